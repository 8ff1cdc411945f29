"""`svmcore.from_sklearn`."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from svmcore._data.arrays import as_given, take_rows
from svmcore._data.preparation import Preparation
from svmcore._estimators.attributes import adopt
from svmcore._estimators.base import MODELS
from svmcore._exchange.namesakes import LINEAR, LISTED, their_name, with_parameters_of
from svmcore._exchange.wrappers import joined, steps_of
from svmcore._files.models import imported
from svmcore._model.class_rules import AllTogether, OneAgainstOne, OneAgainstRest
from svmcore._model.expansion import Basis
from svmcore._model.fitted import FittedModel
from svmcore._model.kernel import NAMED_KERNELS, Kernel
from svmcore._model.rules import MAX_CLASSES, Classes, DecisionRule, Novelty, Regression


def from_sklearn(model: Any) -> Any:
    """Converts a fitted model of `sklearn.svm` to its namesake here, without training.

    The result predicts faster, and can be saved in a file that runs no code.

    Parameters
    ----------
    model : estimator
        scikit-learn's fitted `SVC`, `NuSVC`, `SVR`, `NuSVR`, `OneClassSVM`, `LinearSVC` or
        `LinearSVR`, or a search or pipeline that ends in one.

    Returns
    -------
    estimator
        svmcore's, with the same parameters, decision values and probabilities. A pipeline keeps
        its other steps. The report's `status` is "imported".

    Raises
    ------
    ValueError
        With the reason, if svmcore cannot express the model.

    Examples
    --------
    >>> import sklearn.svm, svmcore
    >>> ours = svmcore.from_sklearn(sklearn.svm.SVC().fit([[0], [1]], ["no", "yes"]))
    >>> type(ours) is svmcore.SVC, ours.predict([[0.9]]).tolist()
    (True, ['yes'])
    """
    *steps, (step_name, theirs) = steps_of(model)
    if (name := their_name(theirs)) is None:
        raise TypeError(
            f"from_sklearn takes scikit-learn's {LISTED}; got a {type(theirs).__name__}."
        )
    ours = with_parameters_of(theirs, MODELS[name])
    fitted = _linear_model(theirs) if name in LINEAR else _kernel_model(theirs, name)
    if fitted.calibration is not None:
        ours.probability = True
    ours._check_parameters()
    adopt(ours, fitted, imported.imported_report("scikit-learn", fitted))
    return joined([*steps, (step_name, ours)])


def _dense(table: Any) -> np.ndarray:
    return np.array(table.toarray() if sp.issparse(table) else table, np.float64, ndmin=2)


def _preparation(theirs: Any, n_features: int | None) -> Preparation:
    return Preparation(n_features, getattr(theirs, "feature_names_in_", None))


def _classes(theirs: Any) -> Classes:
    count = len(theirs.classes_)
    weights = np.array(getattr(theirs, "class_weight_", np.ones(count)), np.float64)
    return Classes(theirs.classes_, weights, np.arange(count))


def _linear_model(theirs: Any) -> FittedModel:
    weights = _dense(theirs.coef_).T
    intercepts = np.zeros(weights.shape[1]) + theirs.intercept_
    rule: DecisionRule = Regression()
    if hasattr(theirs, "classes_"):
        several = OneAgainstRest if theirs.multi_class == "ovr" else AllTogether
        rule = (OneAgainstOne if len(theirs.classes_) == 2 else several)(_classes(theirs))
    if rule.n_outputs != len(intercepts):
        raise _lost_class()
    return imported.linear_model(_preparation(theirs, len(weights)), weights, intercepts, rule)


def _kernel_model(theirs: Any, name: str) -> FittedModel:
    packed, intercepts = _dense(theirs._dual_coef_).T, np.array(theirs._intercept_, np.float64)
    if hasattr(theirs, "classes_"):
        rule, counts = OneAgainstOne(_classes(theirs)), theirs.n_support_.astype(np.intp)
        if len(counts) != len(theirs.classes_):
            raise _lost_class()
        if len(counts) > MAX_CLASSES:
            raise ValueError(f"The model has {len(counts)} classes; the limit is {MAX_CLASSES}.")
        sigmoids = [theirs._probA, theirs._probB] if len(getattr(theirs, "_probA", ())) else []
        machines = imported.pair_machines(rule, counts, packed, intercepts, sigmoids)
    else:
        single = Novelty() if name == "one_class" else Regression()
        machines = imported.single_machine(packed, intercepts, single)

    support, (n_rows, *width) = theirs.support_.astype(np.intp), theirs.shape_fit_
    if callable(theirs.kernel):
        kernel = Kernel("callable", function=theirs.kernel)
        vectors = take_rows(as_given(theirs._BaseLibSVM__Xfit), support)
    else:
        settled = {"gamma": float(theirs._gamma), "degree": theirs.degree, "coef0": theirs.coef0}
        kernel = Kernel(
            theirs.kernel, **{key: settled[key] for key in NAMED_KERNELS[theirs.kernel]}
        )
        vectors = None if kernel.is_precomputed else theirs.support_vectors_.copy()
        if not len(support) and vectors is not None:
            vectors = np.empty((0, *width))
    preparation = _preparation(theirs, width[0] if len(width) == 1 else None)
    basis = Basis(support, vectors, n_rows, machines.class_counts)
    return imported.kernel_model(preparation, kernel, basis, machines)


def _lost_class() -> ValueError:
    return ValueError(
        "The model has fewer machines than its classes need, as scikit-learn leaves it when a "
        "class has no weight. Its labels are then shifted, so train it again."
    )
