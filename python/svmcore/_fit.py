"""`svmcore.fit`: from data and a model's name to a fitted estimator."""

import warnings
from numbers import Number
from typing import Any

import numpy as np
from sklearn.base import is_regressor

from svmcore._data.arrays import check_matrix, check_weights, is_dask, is_label_matrix
from svmcore._data.outliers import resistant_moments
from svmcore._data.tables import Table
from svmcore._data.tables.frames import is_frame
from svmcore._data.tables.targets import are_measurements, could_be_classes
from svmcore._data.tables.training_set import TrainingSet, from_frame
from svmcore._data.units import dominant_column, squashed_columns
from svmcore._errors import unknown
from svmcore._estimators.attributes import fitted_model
from svmcore._estimators.base import MODELS, Estimator
from svmcore._estimators.local import LocalSVM, plain
from svmcore._model.kernel import HISTOGRAM_KINDS, takes_rows_as_given

_UNSCALED_KERNELS = ("precomputed", *HISTOGRAM_KINDS)
_IN_TARGET_UNITS = ("C", "epsilon", "mu")
# Their defaults, C = 1 and ε = 0.1, suit a target whose standard deviation is in this range. Below
# it the tube holds most rows, and above it C keeps the fit near a constant.
_SUITED_SPREAD = (0.25, 4.0)


def fit(
    X: Any,
    y: Any = None,
    model: str = "auto",
    *,
    sample_weight: Any = None,
    groups: Any = None,
    cell_size: int | None = None,
    **params: Any,
) -> Any:
    """Builds the estimator that `model` names, fits it and returns it.

    A pandas or Polars frame with text, dates or gaps is prepared as the command line prepares a
    file: gaps are filled, categories become indicators, ids and free text are set aside, rows
    without a target are left out, and numbers and a regression's target are standardised. The model
    keeps that preparation, and predicts from frames with the same columns. A frame of complete
    numbers only loses its ids, and has its target standardised if it is far from the scale of 1.
    A warning says when such a frame needs scaling, or when outliers spoil the scaling.

    Parameters
    ----------
    X : array-like, frame, sparse matrix or Dask array of shape (n_samples, n_features)
        The training rows.
    y : array-like of shape (n_samples,) or (n_samples, n_targets), or str
        The labels or targets, or the name of the frame's column that holds them. Several columns
        of 0 and 1 are labels, of which a row can have many.
    model : str, default="auto"
        "auto" takes "svr" for measurements and "svc" for labels. The others are "nu_svc", "nu_svr",
        "linear_svc", "linear_svr", "one_class", "huber_svr", "quantile_svr", "l2_svc",
        "smooth_svc", "lagrangian_svc", "ksvcr", "triclass_svc", "nu_ksvcr", "all_together_svc"
        and "sphere".
    sample_weight : array-like of shape (n_samples,), optional
        A factor on each row's loss.
    groups : array-like of shape (n_samples,), optional
        With `probability=True`, the calibration holds out the rows of a group together.
    cell_size : int, optional
        For very many rows: makes the model a `LocalSVM`, with regions of about this many.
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
    return fit_to(training_set(X, y, params, sample_weight, groups), model, params, cell_size)


def training_set(
    X: Any, y: Any, params: dict[str, Any], sample_weight: Any, groups: Any = None
) -> TrainingSet:
    """A frame is prepared, unless the kernel is to get its rows as they are."""
    if not is_frame(X) or takes_rows_as_given(params.get("kernel")):
        return TrainingSet(X, y, sample_weight, groups)
    return from_frame(X, y, sample_weight, groups, always=bool(params.get("prepare")))


def fit_to(
    data: TrainingSet, model: str, params: dict[str, Any], cell_size: int | None = None
) -> Estimator | LocalSVM:
    estimator = make_estimator(model, data, params, standardize=data.source == "raw table")
    if data.source != "matrix" and is_regressor(estimator):
        _suit_target_units(estimator, data, params)
    whole = in_regions(estimator, cell_size)
    whole.fit(data.X, data.y, sample_weight=data.sample_weight, groups=data.groups)
    if data.source != "matrix" and params.keys().isdisjoint(("standardize", "feature_weights")):
        warn_of_poor_scaling(whole, data.X)
    return whole


def in_regions(estimator: Estimator, cell_size: int | None) -> Estimator | LocalSVM:
    return estimator if cell_size is None else LocalSVM(estimator, cell_size)


def warn_of_poor_scaling(estimator: Any, X: Any) -> None:
    """For a fitted estimator whose scaling was a default of ours."""
    model = fitted_model(estimator)
    if model.kernel.function or model.kernel.kind in _UNSCALED_KERNELS or is_dask(X):
        return
    table, names = model.preparation.columns, model.preparation.feature_names
    X, problem = table.apply(X) if table and isinstance(X, Table) else check_matrix(X), ""

    def named(column: int) -> str:
        return f"column {column}" if names is None else repr(names[column])

    if not plain(estimator).standardize:
        if not model.kernel.is_linear and (found := dominant_column(X)):
            problem = (
                f"The features' units differ so much that few columns decide all distances: "
                f"{named(found[0])} varies {found[1]:,.0f} times as much as the typical one."
            )
    elif isinstance(X, np.ndarray) and len(squashed := squashed_columns(X)):
        problem = (
            f"A few outliers in {', '.join(map(named, squashed[:3]))} leave all other values "
            "alike once they are standardised."
        )
    if problem:
        warnings.warn(f"{problem} To mend that, pass standardize='robust'.", stacklevel=4)


def make_estimator(
    model: str | type[Estimator], data: TrainingSet, params: dict[str, Any], standardize: bool
) -> Estimator:
    """`standardize` is the default for that parameter."""
    name = _model_for(data) if model == "auto" else model
    cls = MODELS.get(name) if isinstance(name, str) else name
    if not (isinstance(cls, type) and issubclass(cls, Estimator)):
        raise unknown("model", name, ["auto", *MODELS])
    estimator = cls(
        standardize=standardize and params.get("kernel") not in _UNSCALED_KERNELS,
        prepare=isinstance(data.X, Table),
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
            "For Dask arrays, pass model='smooth_svc', 'lagrangian_svc', 'ksvcr' or 'linear_svc', "
            "or any model's name with cell_size."
        )
    if is_label_matrix(data.y):
        return "svc"
    y = np.asarray(data.y)
    if y.dtype == object and all(isinstance(value, Number) for value in y.flat):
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
        targets = np.asarray(data.y, dtype=float).reshape(len(data.y), -1)
        weights = check_weights(data.sample_weight, len(targets))
        spread = np.sqrt(resistant_moments(targets, weights)[1])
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
