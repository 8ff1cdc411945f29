"""What every classifier shares: labels, class weights, scores and probabilities."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils import check_random_state
from sklearn.utils.metaestimators import available_if

from svmcore._data.arrays import Matrix, encode_labels
from svmcore._errors import TooLargeError
from svmcore._estimators.base import KernelMachine
from svmcore._model.machines import Machines
from svmcore._parameters import NOT_NEGATIVE
from svmcore._training import calibration as _calibration
from svmcore._training.job import ABSENT, Examples, Job, KernelData

if TYPE_CHECKING:
    from svmcore._core import Batch

MAX_CLASSES = 1000


@dataclass(frozen=True, eq=False)
class Layout:
    """How a fitted classifier's machines relate to its classes."""

    scheme: str
    present: np.ndarray  # the classes that had weight, as places in classes_
    codes: np.ndarray  # machines × present classes


def _probability_is_on(model: "Classifier") -> bool:
    if not model.probability:
        raise AttributeError("predict_proba is not available when probability=False")
    return True


@dataclass(kw_only=True, repr=False, eq=False)
class Classifier(ClassifierMixin, KernelMachine):
    class_weight: Mapping[Any, float] | str | None = None
    probability: bool = False

    def _lay_out(self, present: np.ndarray, examples: Examples, data: KernelData) -> Layout:
        raise NotImplementedError

    def _scores(self, machines: Machines, X: Matrix) -> np.ndarray:
        """A column for each present class; for two classes, one value that favours the second."""
        raise NotImplementedError

    def predict(self, X: Any) -> np.ndarray:
        """The class of each row. With probabilities on, it is the most probable one."""
        return self._apply(X, self._predict)

    def decision_function(self, X: Any) -> np.ndarray:
        """For two classes, a value that is positive for `classes_[1]`; else a column per class."""
        return self._apply(X, self._decide)

    @available_if(_probability_is_on)
    def predict_proba(self, X: Any) -> np.ndarray:
        """The probability of each class in `classes_`. Needs `probability=True`."""
        return self._apply(X, self._probabilities)

    @available_if(_probability_is_on)
    def predict_log_proba(self, X: Any) -> np.ndarray:
        """The logarithm of `predict_proba`."""
        with np.errstate(divide="ignore"):
            return np.log(self.predict_proba(X))

    @cached_property
    def n_support_(self) -> np.ndarray:
        """The number of support vectors in each class."""
        self._fitted()
        return self._support_counts.astype(np.int32)

    def _with_targets(self, X: Matrix, y: Any, weights: np.ndarray) -> Examples:
        classes, labels = encode_labels(y, X.shape[0])
        return Examples(X, weights, labels, classes)

    def _weigh_classes(self, classes: np.ndarray, totals: np.ndarray) -> np.ndarray:
        """Sets classes_ and class_weight_, and returns the classes that have weight."""
        if len(classes) < 2:
            raise ValueError("A classifier needs at least two classes in y; got 1 class.")
        if len(classes) > MAX_CLASSES:
            raise TooLargeError(
                f"y has {len(classes)} classes, and the limit is {MAX_CLASSES}; for measurements, "
                "use a regression model."
            )
        factors = np.ones(len(classes))
        if isinstance(self.class_weight, str):
            np.divide(
                totals.sum() / np.count_nonzero(totals), totals, out=factors, where=totals > 0
            )
        elif self.class_weight:
            labels = classes.tolist()
            strangers = [key for key in self.class_weight if key not in labels]
            if strangers and any(label not in self.class_weight for label in labels):
                raise ValueError(f"class_weight names {strangers}, which are not classes in y.")
            for weight in self.class_weight.values():
                NOT_NEGATIVE.check("class_weight", weight)
            factors[:] = [self.class_weight.get(label, 1) for label in labels]
        present = np.flatnonzero(totals * factors)
        if len(present) < 2:
            raise ValueError(
                "Invalid input - all samples with positive weights belong to the same class."
            )
        self.classes_, self.class_weight_ = classes, factors
        return present

    def _plan(self, examples: Examples, data: KernelData) -> Job:
        totals = np.bincount(examples.labels, examples.weights, len(examples.classes))
        present = self._weigh_classes(examples.classes, totals)
        self._layout = self._lay_out(present, examples, data)
        job = super()._plan(examples, data)
        job.codes = np.full((len(self._layout.codes), len(totals)), ABSENT, np.int8)
        job.codes[:, present] = self._layout.codes
        if self.class_weight is not None:
            job.weights = examples.weights * self.class_weight_[examples.labels]
        return job

    def _finish(self, examples: Examples, job: Job, batch: "Batch") -> None:
        labels = examples.labels[self._machines.support]
        self._support_counts = np.bincount(labels, minlength=len(self.classes_))
        self._sigmoids = self._calibrate(examples, job, batch) if self.probability else None

    def _has_pair_sigmoids(self) -> bool:
        return self._layout.scheme in ("ovo", "dag")

    def _calibrate(self, examples: Examples, job: Job, batch: "Batch") -> np.ndarray:
        present = self._layout.present
        scored = present[1:] if len(present) == 2 else present
        parts = [(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0))]  # group, row, value

        def collect_pairs(refit: "Batch", rows: np.ndarray) -> None:
            machines, held, values = refit.held_out_values()
            parts.append((machines, held, values + refit.intercepts()[machines]))

        def collect_scores(refit: "Batch", rows: np.ndarray) -> None:
            machines = job.collect(refit, np.arange(len(job.weights)), False)
            scores = self._scores(machines, examples.X[rows]).ravel()
            parts.append(
                (np.tile(np.arange(len(scored)), len(rows)), rows.repeat(len(scored)), scores)
            )

        pairs = self._has_pair_sigmoids()
        random = check_random_state(self.random_state)
        influence = self._machines.coefficient_sizes(len(job.weights))
        _calibration.cross_validate(
            job,
            batch,
            examples.labels,
            influence,
            random,
            collect_pairs if pairs else collect_scores,
        )
        groups, rows, values = map(np.concatenate, zip(*parts, strict=True))
        labels = examples.labels[rows]
        positive = job.codes[groups, labels] == 1 if pairs else scored[groups] == labels
        count = len(job.codes) if pairs else len(scored)
        # The rows that were held out stand for all of them.
        held = int(np.count_nonzero(np.bincount(rows)))
        weights = job.weights[rows] * (np.count_nonzero(job.weights) / max(1, held))
        return _calibration.fit_sigmoids(groups, count, values, positive, weights, job.n_threads)

    def _decide(self, X: Matrix) -> np.ndarray:
        scores = self._scores(self._machines, X)
        if len(self._layout.present) == len(self.classes_):
            return scores
        if scores.ndim == 1:
            scores = np.column_stack([-scores, scores])
        whole = np.empty((len(scores), len(self.classes_)))
        least = scores.min(axis=1, keepdims=True)
        whole[:] = least - 1 - np.abs(least)
        whole[:, self._layout.present] = scores
        return whole

    def _winners(self, X: Matrix) -> np.ndarray:
        """Places among the present classes."""
        scores = self._scores(self._machines, X)
        return (scores > 0).astype(np.intp) if scores.ndim == 1 else scores.argmax(axis=1)

    def _predict(self, X: Matrix) -> np.ndarray:
        if self.probability and self._sigmoids is not None:
            return self.classes_[self._probabilities(X).argmax(axis=1)]
        return self.classes_[self._layout.present][self._winners(X)]

    def _probabilities(self, X: Matrix) -> np.ndarray:
        if self._sigmoids is None:
            raise NotFittedError(
                "predict_proba is not available when fitted with probability=False"
            )
        present = self._layout.present
        if len(present) == 2:
            some = _calibration.two_class_probabilities(
                self._scores(self._machines, X), self._sigmoids
            )
        elif self._has_pair_sigmoids():
            some = _calibration.coupled_probabilities(
                self._outputs(X), self._sigmoids, len(present)
            )
        else:
            some = _calibration.normalised_probabilities(
                self._scores(self._machines, X), self._sigmoids
            )
        whole = np.zeros((len(some), len(self.classes_)))
        whole[:, present] = some
        return whole
