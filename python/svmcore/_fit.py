"""`svmcore.fit`: from data and a model's name to a fitted estimator."""

from typing import Any

import numpy as np
from sklearn.base import is_regressor

from svmcore._data.arrays import is_dask
from svmcore._data.tables.frames import is_frame
from svmcore._data.tables.targets import are_measurements, could_be_classes
from svmcore._data.tables.training_set import TrainingSet, from_frame
from svmcore._errors import unknown
from svmcore._estimators.base import MODELS, Estimator
from svmcore._model.kernel import is_python_kernel

_UNSCALED_KERNELS = ("precomputed", "chi2", "intersection")  # the last two take nothing negative
_IN_TARGET_UNITS = ("C", "epsilon", "mu")
# Their defaults, C = 1 and ε = 0.1, suit a target whose standard deviation is in this range. Below
# it the tube holds most rows, and above it C keeps the fit near a constant.
_SUITED_SPREAD = (0.25, 4.0)


def fit(
    X: Any, y: Any = None, model: str = "auto", *, sample_weight: Any = None, **params: Any
) -> Any:
    """Builds the estimator that `model` names, fits it and returns it.

    A pandas or Polars frame with text, dates or gaps is prepared as the command line prepares a
    file: gaps are filled, categories become indicators, ids and free text are set aside, rows
    without a target are left out, and numbers and a regression's target are standardised. The model
    keeps that preparation, and predicts from frames with the same columns. A frame of complete
    numbers only loses its ids, and has its target standardised if it is far from the scale of 1.

    Parameters
    ----------
    X : array-like, frame, sparse matrix or Dask array of shape (n_samples, n_features)
        The training rows.
    y : array-like of shape (n_samples,) or (n_samples, n_targets), or str
        The labels or targets, or the name of the frame's column that holds them.
    model : str, default="auto"
        "auto" takes "svr" for measurements and "svc" for labels. The others are "nu_svc", "nu_svr",
        "linear_svc", "linear_svr", "one_class", "huber_svr", "quantile_svr", "l2_svc",
        "smooth_svc", "lagrangian_svc", "ksvcr", "triclass_svc", "nu_ksvcr", "all_together_svc"
        and "sphere".
    sample_weight : array-like of shape (n_samples,), optional
        A factor on each row's loss.
    **params : dict
        The estimator's parameters. A `C`, `epsilon` or `mu` is in the target's own units, unless
        `standardize_target=True` is given too.

    Returns
    -------
    estimator
        The fitted estimator.

    Examples
    --------
    >>> import pandas, svmcore
    >>> plants = pandas.DataFrame({"height": ["2 cm", "3 cm", "40 cm", "0.5 m"]})
    >>> svmcore.fit(plants, ["moss", "moss", "fern", "fern"]).predict(plants).tolist()
    ['moss', 'moss', 'fern', 'fern']
    """
    return fit_to(training_set(X, y, params, sample_weight), model, params)


def training_set(
    X: Any, y: Any, params: dict[str, Any], sample_weight: Any, groups: Any = None
) -> TrainingSet:
    """A frame is prepared, unless the kernel is to get its rows as they are."""
    kernel = params.get("kernel", "rbf")
    if not is_frame(X) or is_python_kernel(kernel) or kernel == "precomputed":
        return TrainingSet(X, y, sample_weight, groups)
    return from_frame(X, y, sample_weight, groups)


def fit_to(data: TrainingSet, model: str, params: dict[str, Any]) -> Estimator:
    estimator = make_estimator(model, data, params, standardize=data.source == "raw table")
    if data.source != "matrix" and is_regressor(estimator):
        _suit_target_units(estimator, data, params)
    return estimator.fit(data.X, data.y, sample_weight=data.sample_weight)


def make_estimator(
    model: str, data: TrainingSet, params: dict[str, Any], standardize: bool
) -> Estimator:
    """`standardize` is the default for that parameter."""
    name = _model_for(data) if model == "auto" else model
    if not isinstance(name, str) or name not in MODELS:
        raise unknown("model", name, ["auto", *MODELS])
    estimator = MODELS[name](
        standardize=standardize and params.get("kernel") not in _UNSCALED_KERNELS
    )
    for key, value in params.items():
        if key not in vars(estimator):
            raise unknown(f"{type(estimator).__name__} parameter", key, sorted(vars(estimator)))
        setattr(estimator, key, value)
    return estimator


def _model_for(data: TrainingSet) -> str:
    if data.y is None:
        raise ValueError("Without y, say what to fit: pass y, or model='one_class'.")
    if is_dask(data.y):
        raise ValueError(
            "For Dask arrays, pass model='smooth_svc', 'lagrangian_svc', 'ksvcr' or 'linear_svc'."
        )
    y = np.asarray(data.y)
    if y.dtype == object and all(isinstance(value, int | float | np.number) for value in y.flat):
        y = y.astype(float)
    if y.dtype.kind not in "fiu":
        return "svc"
    if (y != y.round()).any() or (y.ndim == 2 and y.shape[1] > 1):
        return "svr"
    if data.source != "raw table" and could_be_classes(y):
        return "svc"
    if data.source == "matrix":
        raise ValueError(
            f"y has {len(np.unique(y))} distinct whole numbers in {len(y)} rows, which could be "
            "measurements or classes; pass model='svr' or model='svc'."
        )
    return "svr" if are_measurements(y) else "svc"


def _suit_target_units(estimator: Estimator, data: TrainingSet, given: dict[str, Any]) -> None:
    """Adapts the defaults to the target's scale. Parameters that were given keep their meaning."""
    try:
        spread = np.asarray(data.y, dtype=float).std(axis=0)
    except (TypeError, ValueError):  # the estimator explains what is wrong with such a target
        return
    if given.get("standardize_target") is not None or not np.all((spread > 0) & (spread < np.inf)):
        return
    suited = np.all((_SUITED_SPREAD[0] <= spread) & (spread <= _SUITED_SPREAD[1]))
    if given.keys().isdisjoint(_IN_TARGET_UNITS):
        estimator.set_params(standardize_target=data.source == "raw table" or not suited)
    elif not suited:
        scale = float(np.mean(spread))
        # A narrow tube does no harm, so its default is never widened.
        factors = {"C": scale, "epsilon": min(scale, 1.0), "mu": min(scale, 1.0)}
        for name in (factors.keys() & vars(estimator).keys()) - given.keys():
            setattr(estimator, name, factors[name] * getattr(estimator, name))
