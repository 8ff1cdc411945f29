"""`svmcore.certify`: from a fitted estimator and its training data to a certificate."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from svmcore._certify.data import TrainingData, blocks
from svmcore._certify.machines import machines_of, other_data
from svmcore._certify.verdict import Certificate, certificate
from svmcore._data.arrays import Matrix, check_weights
from svmcore._estimators.attributes import fitted_model
from svmcore._estimators.base import Estimator
from svmcore._model.fitted import FittedModel
from svmcore._model.rules import ClassRule
from svmcore._training.memory import Examples


def certify(model: Any, X: Any, y: Any = None, sample_weight: Any = None) -> Certificate:
    """Recomputes how near a fitted model is to its optimum, without the solver that trained it.

    Every kernel value and every sum is computed in float64, and none is skipped. The problem is the
    one that the model's parameters state, so change none of them after fitting.

    Parameters
    ----------
    model : estimator
        A fitted, loaded or unpickled svmcore estimator, or a fitted search over one.
    X : array-like, sparse matrix, frame or Dask array of shape (n_samples, n_features)
        The training rows as `fit` got them, in the same order.
    y : array-like of shape (n_samples,) or (n_samples, n_targets), default=None
        The labels or targets. A one-class model ignores them.
    sample_weight : array-like of shape (n_samples,), default=None
        The weights that `fit` got.

    Returns
    -------
    Certificate
        With `objective`, `duality_gap`, `violation` and `optimal`, which says whether the violation
        is at most twice the model's `tol`.

    Raises
    ------
    ValueError
        If the data are plainly not those of the fit, or the model came from a LIBSVM file.
    TypeError
        If the model is not one of svmcore's.

    Examples
    --------
    >>> X, y = [[0.0], [1.0], [2.0], [3.0]], [0, 0, 1, 1]
    >>> svmcore.certify(svmcore.fit(X, y), X, y).optimal
    True
    """
    estimator = _estimator_in(model)
    fitted = fitted_model(estimator)
    estimator._check_parameters()
    if estimator.report_.status == "imported":
        raise ValueError(
            "A LIBSVM file does not say which C or training rows its model had, so it cannot be "
            "certified; save the model in svmcore's own format."
        )
    X = estimator._check_features(X, reset=False)
    examples = estimator._with_targets(X, y, check_weights(sample_weight, X.shape[0]))
    _compare(fitted, examples)
    data = TrainingData(X, fitted, estimator._threads())
    machines = machines_of(data, examples.labels, examples.targets, examples.weights)
    return certificate(map(estimator._formulation, machines), estimator.tol)


def _estimator_in(model: Any) -> Estimator:
    if hasattr(model, "refit") and not hasattr(model, "best_estimator_"):
        raise ValueError("The search has no model to certify; fit it with refit=True first.")
    estimator = getattr(model, "best_estimator_", model)
    if hasattr(estimator, "steps"):
        raise TypeError(
            "certify needs a pipeline's last step and the rows that reach it: "
            "certify(pipeline[-1], pipeline[:-1].transform(X), y)."
        )
    if not isinstance(estimator, Estimator):
        raise TypeError(f"certify needs an svmcore model; got {type(estimator).__name__}.")
    return estimator


def _compare(model: FittedModel, examples: Examples) -> None:
    """Refuses data that contradict what the model remembers of its own."""
    basis, rule, count = model.basis, model.rule, len(examples.weights)
    if count != basis.n_training_rows:
        raise other_data(f"X has {count} rows, and they had {basis.n_training_rows}")
    if isinstance(rule, ClassRule) and not np.array_equal(examples.classes, rule.classes.labels):
        raise other_data("y has other classes")
    if basis.vectors is None or model.kernel.function is not None:
        return
    for block in blocks(len(basis.rows), 0 if sp.issparse(basis.vectors) else examples.shape[1]):
        if _differ(examples.X[basis.rows[block]], basis.vectors[block]):
            raise other_data("the support vectors are not at their places in X")


def _differ(first: Matrix, second: Matrix) -> bool:
    if sp.issparse(first) or sp.issparse(second):
        return (sp.csr_matrix(first) != sp.csr_matrix(second)).nnz > 0
    return not np.array_equal(first, second)
