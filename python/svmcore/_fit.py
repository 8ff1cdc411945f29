"""`svmcore.fit`: from a model's name to a fitted estimator."""

from typing import Any

import numpy as np

from svmcore._data.arrays import is_dask
from svmcore._errors import unknown
from svmcore._estimators.base import MODELS, Estimator


def _model_for(y: Any) -> str:
    if y is None:
        raise ValueError("Without y, say what to fit: pass y, or model='one_class'.")
    if is_dask(y):
        raise ValueError("For Dask arrays, pass model='smooth_svc', 'lagrangian_svc' or 'ksvcr'.")
    targets = np.asarray(y).ravel()
    if targets.dtype == object and all(
        isinstance(value, int | float | np.number) for value in targets
    ):
        targets = targets.astype(float)
    if targets.dtype.kind not in "fiu":
        return "svc"
    if (targets != targets.round()).any():
        return "svr"
    distinct = len(np.unique(targets))
    if distinct > 100 or (len(targets) > 20 and distinct > len(targets) / 2):
        raise ValueError(
            f"y has {distinct} distinct whole numbers in {len(targets)} rows, which could be "
            "measurements or classes; pass model='svr' or model='svc'."
        )
    return "svc"


def make_estimator(model: str, y: Any, params: dict[str, Any]) -> Estimator:
    name = _model_for(y) if model == "auto" else model
    if not isinstance(name, str) or name not in MODELS:
        raise unknown("model", name, ["auto", *MODELS])
    estimator = MODELS[name]()
    for key, value in params.items():
        if key not in vars(estimator):
            raise unknown(f"{type(estimator).__name__} parameter", key, sorted(vars(estimator)))
        setattr(estimator, key, value)
    return estimator


def fit(
    X: Any, y: Any = None, model: str = "auto", *, sample_weight: Any = None, **params: Any
) -> Any:
    """Builds the estimator that `model` names, fits it and returns it.

    "auto" takes "svr" for targets with fractions, and "svc" for labels or whole numbers. The others
    are "nu_svc", "nu_svr", "one_class", "huber_svr", "l2_svc", "smooth_svc", "lagrangian_svc",
    "ksvcr", "triclass_svc", "nu_ksvcr", "all_together_svc" and "sphere". Further keywords are that
    estimator's parameters.
    """
    return make_estimator(model, y, params).fit(X, y, sample_weight=sample_weight)
