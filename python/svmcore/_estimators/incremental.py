"""`partial_fit`: the model keeps the rows that matter, and solves exactly on them and new ones."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
from sklearn.base import is_classifier
from sklearn.utils.metaestimators import available_if

from svmcore._data.arrays import Matrix, check_weights, is_dask, is_label_matrix, stack_rows
from svmcore._estimators.attributes import fitted_model
from svmcore._estimators.kernel_machine import KernelMachine
from svmcore._model import blocks
from svmcore._model.class_rules import Labels, PairRule
from svmcore._model.expansion import Kept
from svmcore._model.fitted import FittedModel
from svmcore._model.kernel import takes_rows_as_given
from svmcore._model.report import report_without_solver
from svmcore._model.rules import ClassRule
from svmcore._training.memory import Examples, in_memory, joined
from svmcore._training.problem import Rows, Settled, Solution

_RESERVE, _FEWEST_IN_RESERVE = 0.5, 1000  # rows for each support vector, and in all


def _has_features(estimator: KernelMachine) -> bool:
    if takes_rows_as_given(estimator.kernel):
        raise AttributeError("partial_fit needs a kernel with a formula.")
    return True


@dataclass(kw_only=True, repr=False, eq=False)
class Incremental(KernelMachine):
    """A machine that can learn from new rows without the old ones.

    Attributes
    ----------
    kept_rows_ : tuple of X, y and sample_weight
        What `partial_fit` goes on from: the support vectors, and a reserve of rows near the margin.
        After `partial_fit`, `support_` counts among these, and `certify` takes them.
    """

    @available_if(_has_features)
    def partial_fit(self, X: Any, y: Any, classes: Any = None, sample_weight: Any = None) -> Self:
        """Adds rows to the model. It becomes the exact optimum on them and on `kept_rows_`.

        The first call fixes the scaling and the kernel, so it should have a fair sample of rows.
        It also goes on after `fit` and after `load`.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The new rows.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            Their labels, or a regressor's targets.
        classes : array-like of shape (n_classes,), default=None
            For a classifier's first call, all the labels that will ever come. None takes y's.
        sample_weight : array-like of shape (n_samples,), default=None
            A factor on each row's loss.

        Returns
        -------
        self
            The estimator. After an error or Ctrl-C, it is as it was before.
        """
        return self._fit(partial(self._check_part, X, y, classes, sample_weight), self._train_part)

    @property
    def kept_rows_(self) -> tuple[Matrix, np.ndarray, np.ndarray]:
        """The support vectors and the reserve, their labels or targets, and their weights."""
        if (kept := _kept_examples(fitted_model(self))) is None:
            raise AttributeError("This model does not hold its support vectors and their targets.")
        return (
            kept.X,
            kept.classes[kept.labels] if len(kept.classes) else kept.targets,
            kept.weights,
        )

    def _check_part(self, X: Any, y: Any, classes: Any, sample_weight: Any) -> Examples:
        """The kept rows, and then the new ones."""
        for refused, words in (
            (is_dask(X), "Dask arrays; give it one partition at a time, or use LocalSVM"),
            (is_classifier(self) and is_label_matrix(y), "a matrix of labels"),
            (
                getattr(self, "probability", False),
                "probability=True, as the kept rows are no fair sample; calibrate the last model "
                "on other rows, with CalibratedClassifierCV(FrozenEstimator(model))",
            ),
            (
                isinstance(getattr(self, "class_weight", None), str),
                "class_weight='balanced', as it never sees all rows; give a dict",
            ),
        ):
            if refused:
                raise ValueError(f"partial_fit does not take {words}.")
        if self._fitted_model is None:
            examples = in_memory(
                self._check_data(X, y, sample_weight, None, self._check_partitions)
            )
            if classes is not None and is_classifier(self):
                examples = examples.among(np.unique(np.asarray(classes)))
            examples.settled = self._settle(examples, examples, self._threads())
            return examples

        model = fitted_model(self)
        if (kept := _kept_examples(model)) is None or model.preparation.open_width:
            raise ValueError(
                "This model does not hold the targets of its support vectors, so partial_fit "
                "cannot go on from it; fit it again."
            )
        X = self._check_features(X, reset=False)
        new = self._with_targets(X, y, check_weights(sample_weight, X.shape[0]))
        if len(kept.classes):
            if classes is not None and not np.array_equal(np.unique(classes), kept.classes):
                raise ValueError(
                    f"classes must be the same in every call: {kept.classes.tolist()}."
                )
            new = new.among(kept.classes)
        elif new.targets.shape[1:] != kept.targets.shape[1:]:
            raise ValueError("y must have the same number of targets in every call.")
        examples = joined([kept, new])
        examples.columns = model.preparation.columns
        factors = self._class_factors(examples)
        examples.settled = Settled.of(model, factors)
        return examples

    def _train(self, rows: Rows) -> tuple[FittedModel, Solution]:
        """A plain fit notes what `partial_fit` could not tell from its support vectors."""
        model, solution = super()._train(rows)
        examples, support = in_memory(rows), model.basis.rows
        is_implied = len(rows.classes) and (examples.weights == 1).all()
        if is_implied or rows.settled or isinstance(model.rule, Labels) or model.kernel.function:
            return model, solution
        return replace(model, kept=_keep(examples, support, support[:0])), solution

    def _train_part(self, rows: Rows) -> tuple[FittedModel, Solution]:
        examples = in_memory(rows)
        if examples.lacks_a_second_class():
            model, reserve = self._constant_model(examples, 0), np.flatnonzero(examples.weights)
            report = report_without_solver("converged")
            solution = Solution(model.basis, model.coefficients, model.rule.extras, report)
        else:
            model, solution = self._train_from(self._fitted_model, examples)
            reserve = self._reserve(model, examples)
        support = model.basis.rows
        basis = replace(
            model.basis, rows=np.arange(len(support)), n_training_rows=len(support) + len(reserve)
        )
        return replace(model, basis=basis, kept=_keep(examples, support, reserve)), solution

    def _reserve(self, model: FittedModel, examples: Examples) -> np.ndarray:
        """Of the rows without a coefficient, those that are nearest to getting one."""
        others = np.setdiff1d(np.flatnonzero(examples.weights_under(model.rule)), model.basis.rows)
        count = max(_FEWEST_IN_RESERVE, int(_RESERVE * len(model.basis.rows)))
        if len(others) <= count:
            return others
        rest, rule = examples.take(others), model.rule
        if isinstance(rule, ClassRule):
            margins = blocks.in_blocks(model, partial(_margins, model), self._threads(), rest.X)
            room = margins[np.arange(len(others)), rule.classes.present.searchsorted(rest.labels)]
        else:
            errors = blocks.in_blocks(model, model.predict, self._threads(), rest.X) - rest.targets
            tubes = np.fmax(rule.extras, np.finfo(float).tiny)
            room = (1 - np.abs(errors).reshape(len(others), -1) / tubes).min(axis=1)
        return np.sort(others[room.argsort(kind="stable")[:count]])


def _margins(model: FittedModel, X: Matrix, n_threads: int) -> np.ndarray:
    """Rows × present classes: the least signed value among the machines that see a class."""
    codes, values = model.rule.codes, model.machine_values(X, n_threads)
    if isinstance(model.rule, PairRule) or codes.others != -1:
        return codes.narrowest_margins(values)
    ranked = np.sort(values, axis=1)  # of one against the rest
    first, second = ranked[:, -1:], ranked[:, -2:-1]
    return np.minimum(values, -np.where(values == first, second, first))


def _keep(examples: Examples, support: np.ndarray, reserve: np.ndarray) -> Kept:
    rows = np.concatenate([support, reserve])
    targets = examples.labels if len(examples.classes) else examples.targets
    return Kept(
        targets[rows], examples.weights[rows], examples.X[reserve] if len(reserve) else None
    )


def _kept_examples(model: FittedModel) -> Examples | None:
    rule, basis, kept = model.rule, model.basis, model.kept
    if basis.vectors is None or isinstance(rule, Labels):
        return None
    if kept is None:
        if not isinstance(rule, ClassRule):
            return None
        kept = Kept(basis.classes, np.ones(len(basis.rows)))
    X = basis.vectors if kept.reserve is None else stack_rows([basis.vectors, kept.reserve])
    if isinstance(rule, ClassRule):
        return Examples(X, kept.weights, kept.targets, rule.classes.labels)
    return Examples(X, kept.weights, np.zeros(len(kept.weights), np.intp), targets=kept.targets)
