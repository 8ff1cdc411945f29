"""`svmcore.to_sklearn`: the attributes that scikit-learn's own `fit` would have left."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.preprocessing import StandardScaler

from svmcore._data.scaling import Scaler
from svmcore._estimators.attributes import adopt, fitted_model
from svmcore._exchange.namesakes import LINEAR, LISTED, THEIRS, our_name, with_parameters_of
from svmcore._exchange.wrappers import joined, steps_of
from svmcore._files.models.libsvm_export import KERNEL_TYPES, rule_obstacle, table_obstacle
from svmcore._model.class_rules import OneAgainstOne
from svmcore._model.fitted import FittedModel
from svmcore._model.rules import ClassRule


def to_sklearn(model: Any) -> Any:
    """Converts a fitted model to its namesake in `sklearn.svm`, without training.

    Tools that go by the class, such as eli5 and m2cgen, accept the result. Parameters that
    scikit-learn lacks are dropped, so fitting it again need not give the same model.

    Parameters
    ----------
    model : estimator
        A fitted `SVC`, `NuSVC`, `SVR`, `NuSVR`, `OneClassSVM`, `LinearSVC` or `LinearSVR`, or a
        search or pipeline that ends in one.

    Returns
    -------
    estimator
        scikit-learn's, with the same decision values. It is a pipeline if the model was one, or if
        it has `standardize=True` or `feature_weights`, which become a `StandardScaler`.

    Raises
    ------
    ValueError
        With the reason, if scikit-learn cannot express the model.

    Examples
    --------
    >>> import svmcore
    >>> theirs = svmcore.to_sklearn(svmcore.SVC().fit([[0], [1]], ["no", "yes"]))
    >>> type(theirs).__module__.startswith("sklearn"), theirs.predict([[0.9]]).tolist()
    (True, ['yes'])
    """
    *steps, (step_name, ours) = steps_of(model)
    if (name := our_name(ours)) is None:
        error = ValueError if hasattr(ours, "report_") else TypeError
        raise error(f"to_sklearn takes svmcore's {LISTED}; got a {type(ours).__name__}.")
    fitted = fitted_model(ours)
    if obstacle := _obstacle(name, fitted):
        raise ValueError(f"scikit-learn cannot express this model: {obstacle}.")
    theirs = with_parameters_of(ours, THEIRS[name])
    (_copy_weights if name in LINEAR else _copy_expansion)(_unscaled(ours), theirs)
    if theirs.max_iter is None or (name in LINEAR and theirs.max_iter < 0):
        theirs.max_iter = THEIRS[name]().max_iter
    first = theirs
    if scaler := fitted.preparation.scaler:
        steps.append(
            ("svmcore_scaler", first := _standard_scaler(scaler, fitted.training_shape[0]))
        )
    if hasattr(ours, "n_features_in_"):
        first.n_features_in_ = theirs.n_features_in_ = ours.n_features_in_
    if hasattr(ours, "feature_names_in_"):
        first.feature_names_in_ = ours.feature_names_in_
    return joined([*steps, (step_name, theirs)])


def _obstacle(name: str, model: FittedModel) -> str | None:
    rule, scaler = model.rule, model.preparation.scaler
    if model.kernel.kind not in (*KERNEL_TYPES, "callable"):
        return f"it has no {model.kernel.kind} kernel"
    if scaler and scaler.warp:
        return "it has no scaler like standardize='robust'"
    if model.calibration is not None and "probability" not in THEIRS[name]().get_params():
        return f"its {THEIRS[name].__name__} has no probabilities"
    if obstacle := table_obstacle(model.preparation) or rule_obstacle(rule):
        return obstacle
    if isinstance(rule, ClassRule) and len(rule.classes.labels) < 2:
        return "it needs at least two classes"
    if isinstance(rule, ClassRule) and not (name in LINEAR or isinstance(rule, OneAgainstOne)):
        return f"it votes one against one, and this model has multi_class={rule.scheme!r}"
    return None


def _unscaled(estimator: Any) -> Any:
    """A twin that takes rows which are scaled already."""
    twin, model = copy.copy(estimator), fitted_model(estimator)
    preparation, basis = model.preparation, model.basis
    if basis.vectors is not None and basis.vectors.shape[0]:
        basis = replace(basis, vectors=preparation.scaled(basis.vectors))
    plain = replace(model, preparation=replace(preparation, scaler=None), basis=basis)
    adopt(twin, plain, estimator.report_)
    return twin


def _standard_scaler(scaler: Scaler, n_rows: int) -> StandardScaler:
    theirs = StandardScaler(with_mean=bool(scaler.mean.any()))
    theirs.mean_, theirs.scale_, theirs.var_ = scaler.mean + 0, scaler.scale + 0, scaler.scale**2
    theirs.n_samples_seen_ = n_rows
    return theirs


def _dense(table: Any) -> np.ndarray:
    return np.array(table.toarray() if sp.issparse(table) else table, np.float64, order="C")


def _copy_weights(ours: Any, theirs: Any) -> None:
    theirs.coef_, theirs.intercept_ = _dense(ours.coef_), copy.copy(ours.intercept_)
    theirs.n_iter_ = ours.n_iter_
    if hasattr(ours, "classes_"):
        theirs.classes_ = ours.classes_


def _copy_expansion(ours: Any, theirs: Any) -> None:
    model = fitted_model(ours)
    vectors, dual, intercepts = ours.support_vectors_, _dense(ours.dual_coef_), ours.intercept_
    support, shape, counts = ours.support_, ours.shape_fit_, ours.n_support_
    if model.kernel.function is not None:  # the support vectors stand for the training rows
        theirs._BaseLibSVM__Xfit, vectors = vectors, np.empty((0, 0))
        support, shape = np.arange(len(support), dtype=np.int32), (len(support), *shape[1:])
    elif model.kernel.is_precomputed:
        shape = (shape[1], shape[1])
    theirs._sparse = sp.issparse(vectors)
    if theirs._sparse:
        vectors = sp.csr_matrix(vectors, dtype=np.float64).sorted_indices()
        vectors.indices, vectors.indptr = map(np.int32, (vectors.indices, vectors.indptr))
        values, dual = dual.ravel(), sp.csr_matrix(np.ones(dual.shape))
        dual.data = values  # LIBSVM reads these as a dense table, so the zeros must be stored
    theirs.support_vectors_ = vectors if theirs._sparse else _dense(vectors)
    theirs.support_, theirs.shape_fit_, theirs._gamma = support, shape, model.kernel.gamma
    theirs.dual_coef_, theirs.intercept_ = dual, _dense(intercepts)
    theirs.n_iter_, theirs.fit_status_ = ours.n_iter_, int(ours.report_.status == "max_iter")
    theirs._probA, theirs._probB = (_dense(getattr(ours, own, [])) for own in ("probA_", "probB_"))
    theirs._effective_probability = model.calibration is not None and ours.probability
    if theirs._effective_probability:
        theirs.probability = True
    sign = 1
    if isinstance(model.rule, ClassRule):
        theirs.classes_, theirs.class_weight_ = ours.classes_, ours.class_weight_
        theirs.break_ties = ours.break_ties and ours.decision_function_shape == "ovr"
        sign = -1 if len(counts) == 2 else 1  # LIBSVM's lone machine favours the first class
    elif hasattr(ours, "offset_"):
        theirs.offset_ = _dense(ours.offset_)
    theirs._dual_coef_, theirs._intercept_ = sign * dual, sign * theirs.intercept_
    theirs._n_support = counts.repeat(2) if len(counts) == 1 else counts
