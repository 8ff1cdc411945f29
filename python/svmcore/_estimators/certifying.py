"""`svmcore.certify`: from a fitted estimator and its training data to a certificate."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from svmcore._certify.data import TrainingData, blocks, numbers_per_row
from svmcore._certify.machines import machines_of, other_data
from svmcore._certify.verdict import Certificate, certificate
from svmcore._data.arrays import Matrix, check_weights, is_dask, take_rows, without_empty_columns
from svmcore._estimators.attributes import fitted_model
from svmcore._estimators.base import Estimator
from svmcore._estimators.features import check_names, check_width
from svmcore._estimators.local import LocalSVM
from svmcore._estimators.regressor import Regressor
from svmcore._model.class_rules import Labels
from svmcore._model.fitted import FittedModel
from svmcore._model.local import LocalModel
from svmcore._model.regions import rows_by_column
from svmcore._model.rules import ClassRule
from svmcore._training.memory import Examples


def certify(model: Any, X: Any, y: Any = None, sample_weight: Any = None) -> Certificate:
    """Recomputes how near a fitted model is to its optimum, without the solver that trained it.

    Every kernel value and every sum is computed in float64, and none is skipped. The problem is the
    one that the model's parameters state, so change none of them after fitting. For a `LocalSVM` it
    is each region's problem, and after `partial_fit` that of the model's `kept_rows_`.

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
    >>> import svmcore
    >>> X, y = [[0.0], [1.0], [2.0], [3.0]], [0, 0, 1, 1]
    >>> svmcore.certify(svmcore.fit(X, y), X, y).optimal
    True
    """
    estimator = _estimator_in(model)
    fitted = fitted_model(estimator)
    estimator._check_parameters()
    if estimator.report_.status == "imported":
        raise ValueError(
            "A LIBSVM file, a LIBLINEAR file or a model of scikit-learn does not say all that it "
            "was trained on, so it cannot be certified; train it here."
        )
    examples = _checked_examples(estimator, X, y, sample_weight)
    if isinstance(fitted, LocalModel):
        return _certify_regions(estimator, fitted, examples)
    found = _certify(estimator, examples)
    return replace(found, violation=np.inf, optimal=False) if _was_edited(estimator) else found


def _certify_regions(estimator: Estimator, model: LocalModel, examples: Examples) -> Certificate:
    """The sums and the worst case over the regions, each on the rows that it reaches."""
    _compare(model, examples)
    members = rows_by_column(model.memberships(examples.X, True, estimator._threads()))
    region, found = copy.copy(estimator), []
    for part, rows in zip(model.parts, members, strict=True):
        if not part.basis.n_training_rows:  # the fit did not reach it
            return Certificate(np.nan, np.inf, np.inf, False)
        region._fitted_model = part
        found.append(_certify(region, examples.take(rows)))
    return Certificate(
        sum(own.objective for own in found),
        sum(own.duality_gap for own in found),
        max(own.violation for own in found),
        all(own.optimal for own in found),
    )


def _certify(estimator: Estimator, examples: Examples) -> Certificate:
    fitted = fitted_model(estimator)
    _compare(fitted, examples)
    if isinstance(estimator, Regressor):
        fitted, examples = _as_trained(estimator, fitted, examples)
    if fitted.coefficients.weights is not None and fitted.kernel.needs_narrowing(examples.X):
        fitted, examples = _narrowed(fitted, examples)
    elif fitted.coefficients.weighted_features is not None:  # its sparse rows, given as dense ones
        fitted, examples = _narrowed(fitted, replace(examples, X=sp.csr_matrix(examples.X)))
    data = TrainingData(examples.X, fitted, estimator._threads())
    machines = machines_of(data, examples.labels, examples.targets, examples.weights)
    return certificate(map(estimator._formulation, machines), estimator.tol)


def _estimator_in(model: Any) -> Estimator:
    if hasattr(model, "cv") and not hasattr(model, "best_estimator_"):
        raise ValueError("The search has no model to certify; fit it with refit=True first.")
    estimator = getattr(model, "best_estimator_", model)
    if hasattr(estimator, "steps"):
        raise TypeError(
            "certify needs a pipeline's last step and the rows that reach it: "
            "certify(pipeline[-1], pipeline[:-1].transform(X), y)."
        )
    if isinstance(estimator, LocalSVM):
        return estimator._fitted()
    if not isinstance(estimator, Estimator):
        raise TypeError(f"certify needs an svmcore model; got {type(estimator).__name__}.")
    return estimator


def _checked_examples(estimator: Estimator, X: Any, y: Any, sample_weight: Any) -> Examples:
    if is_dask(X) and y is not None:
        # Imported here because Dask is optional.
        from svmcore._training.distributed.spilling import spill

        check_names(estimator, X, reset=False)
        X, y, sample_weight = spill(X, y, sample_weight)
        check_width(estimator, fitted_model(estimator).preparation, X)
    else:
        X = estimator._check_features(X.compute() if is_dask(X) else X, reset=False)
    examples = estimator._with_targets(X, y, check_weights(sample_weight, X.shape[0]))
    classes = getattr(estimator, "classes_", examples.classes)
    # `partial_fit` may have been told of classes that have not come yet.
    has_fewer = len(examples.classes) and set(examples.classes.tolist()) < set(classes.tolist())
    return examples.among(classes) if has_fewer else examples


def _as_trained(
    estimator: Regressor, model: FittedModel, examples: Examples
) -> tuple[FittedModel, Examples]:
    """A regression in the units of its problem, with a column of targets for each machine."""
    n_machines, expected = model.rule.n_outputs, estimator._n_machines(examples)
    if expected != n_machines:
        raise other_data(f"they call for {expected} machines, and it has {n_machines}")
    targets = examples.targets.reshape(len(examples.targets), -1)
    if scaler := model.preparation.target_scaler or estimator._target_scaler(examples):
        targets = scaler.transform(targets)
        # In two steps, so that an intercept that was exactly zero is so again.
        centred = model.coefficients.affine(np.ones(1), -scaler.mean)
        coefficients = centred.affine(1 / scaler.scale, np.zeros(1))
        rule = model.rule.with_extras(model.rule.extras / scaler.scale)
        model = replace(model, coefficients=coefficients, rule=rule)
    return model, replace(examples, targets=np.broadcast_to(targets, (len(targets), n_machines)))


def _narrowed(model: FittedModel, examples: Examples) -> tuple[FittedModel, Examples]:
    """A linear model and its very wide sparse rows, without the columns that are empty."""
    used, (X,) = without_empty_columns(model.preparation.scaled(examples.X))
    weights: Any = model.coefficients.weights
    features = model.coefficients.weighted_features
    if features is None:
        features = np.flatnonzero(weights.any(axis=1))
        weights = weights[features]
    narrow, is_used = np.zeros((len(used), weights.shape[1])), np.isin(features, used)
    narrow[used.searchsorted(features[is_used])] = weights[is_used]
    if weights[~is_used].any():
        raise other_data("it has weights on columns that are empty in X")
    preparation = replace(model.preparation, scaler=None)
    coefficients = replace(model.coefficients, weights=narrow, weighted_features=None)
    return replace(model, preparation=preparation, coefficients=coefficients), replace(
        examples, X=X
    )


def _compare(model: FittedModel, examples: Examples) -> None:
    """Refuses data that contradict what the model remembers of its own."""
    basis, rule, count = model.basis, model.rule, len(examples.weights)
    if count != basis.n_training_rows:
        raise other_data(f"X has {count} rows, and they had {basis.n_training_rows}")
    if isinstance(rule, Labels):
        if examples.targets.shape[1:] != (rule.n_outputs,):
            raise other_data(f"they had a matrix of {rule.n_outputs} labels")
    elif isinstance(rule, ClassRule) and not np.array_equal(examples.classes, rule.classes.labels):
        raise other_data("y has other classes")
    if basis.vectors is None:
        return
    for block in blocks(len(basis.rows), numbers_per_row(examples.X)):
        if _differ(take_rows(examples.X, basis.rows[block]), take_rows(basis.vectors, block)):
            raise other_data("the support vectors are not at their places in X")


def _was_edited(estimator: Estimator) -> bool:
    """Whether `dual_coef_` no longer shows the model that predicts."""
    if "dual_coef_" not in vars(estimator).keys() & estimator._views:
        return False
    view: Any = type(estimator)
    return _differ(vars(estimator)["dual_coef_"], view.dual_coef_.func(estimator))


def _differ(first: Matrix, second: Matrix) -> bool:
    if sp.issparse(first) or sp.issparse(second):
        return (sp.csr_matrix(first) != sp.csr_matrix(second)).nnz > 0
    first, second = np.asarray(first), np.asarray(second)
    # The rows of a callable kernel may have gaps, or be objects that cannot be compared.
    return first.dtype.kind in "biuf" and not np.array_equal(first, second, equal_nan=True)
