"""What every classifier shares: labels, class weights, scores and probabilities."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score
from sklearn.utils import check_random_state
from sklearn.utils.metaestimators import available_if

from svmcore._data.arrays import Matrix, as_column, encode_labels
from svmcore._errors import TooLargeError
from svmcore._estimators.attributes import fitted_model
from svmcore._estimators.base import Estimator
from svmcore._estimators.kernel_machine import KernelMachine
from svmcore._model.calibration import DEFAULT_SIGMOID, Calibration
from svmcore._model.class_rules import OneAgainstOne
from svmcore._model.fitted import FittedModel
from svmcore._model.rules import MAX_CLASSES, Classes, ClassRule, DecisionRule
from svmcore._native import core
from svmcore._parameters import DICT, FLAG, NONE, NOT_NEGATIVE, one_of, parameter
from svmcore._training.calibration import calibrate
from svmcore._training.memory import Examples, MemoryTrainer
from svmcore._training.problem import Control, Problem, Rows, Solution, Trainer


def _probability_is_on(estimator: "Classifier") -> bool:
    if not estimator.probability:
        raise AttributeError("predict_proba is not available when probability=False")
    return True


def _winning_labels(
    model: FittedModel, labels: np.ndarray, X: Matrix, n_threads: int, **voting: bool
) -> np.ndarray:
    return labels[model.winners(X, n_threads, **voting)]


@dataclass(kw_only=True, repr=False, eq=False)
class Classifier(ClassifierMixin, Estimator):
    """An estimator whose machines vote for a class.

    Parameters
    ----------
    class_weight : dict, "balanced" or None
        A factor on the loss of each class's rows. "balanced" gives all classes the same total.
    probability : bool
        Whether to calibrate `predict_proba`, by a few refits. `predict` then gives the most
        probable class.

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The sorted labels.
    class_weight_ : ndarray of shape (n_classes,)
        The factors that `class_weight` came to.
    """

    class_weight: Mapping[Any, float] | str | None = parameter(
        None, one_of("balanced") | DICT | NONE
    )
    probability: bool = parameter(False, FLAG)

    def predict(self, X: Any) -> np.ndarray:
        """The class of each row. With probabilities on, it is the most probable one.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows; for a precomputed kernel, its values against the training rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            Labels from `classes_`.
        """
        model = fitted_model(self)
        if (winner := model.predict_one_row(X)) is not None:
            return self.classes_[winner]
        voting = {"calibrated": self.probability, "break_ties": self._breaks_ties()}
        return self._apply(X, partial(_winning_labels, model, self.classes_, **voting))

    def decision_function(self, X: Any) -> np.ndarray:
        """A score for each class, of which the highest wins.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows, as for `predict`.

        Returns
        -------
        ndarray of shape (n_samples, n_classes) or (n_samples,)
            For two classes, one value that is positive for `classes_[1]`.
        """
        return self._apply(X, fitted_model(self).decision_values)

    @available_if(_probability_is_on)
    def predict_proba(self, X: Any) -> np.ndarray:
        """The probability of each class. Needs `probability=True`.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows, as for `predict`.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            The columns follow `classes_`, and each row sums to 1.
        """
        return self._apply(X, fitted_model(self).probabilities)

    @available_if(_probability_is_on)
    def predict_log_proba(self, X: Any) -> np.ndarray:
        """The logarithm of `predict_proba`.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows, as for `predict`.

        Returns
        -------
        ndarray of shape (n_samples, n_classes)
            The columns follow `classes_`.
        """
        with np.errstate(divide="ignore"):
            return np.log(self.predict_proba(X))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The share of the rows whose class is predicted correctly.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The rows, as for `predict`.
        y : array-like of shape (n_samples,)
            Their true labels.
        sample_weight : array-like of shape (n_samples,), default=None
            How much each row counts.

        Returns
        -------
        float
            The accuracy, from 0 to 1.
        """
        predicted, y, sample_weight = self._predict_beside(X, y, sample_weight)
        if predicted.dtype.kind not in "fO":
            return float(accuracy_score(y, predicted, sample_weight=sample_weight))
        # scikit-learn's metrics refuse fractions, and objects that are not strings.
        correct = as_column(y, len(predicted)) == predicted
        return float(np.average(correct, weights=sample_weight))

    def _breaks_ties(self) -> bool:
        return fitted_model(self).class_rule.tie_order is None

    def _with_targets(self, X: Matrix, y: Any, weights: np.ndarray) -> Examples:
        classes, labels = encode_labels(y, X.shape[0])
        return Examples(X, weights, labels, classes)

    def _most_classes(self) -> int:
        return MAX_CLASSES

    def _fewest_weighted_classes(self) -> int:
        return 2

    def _class_factors(self, rows: Rows) -> np.ndarray:
        """What `class_weight` comes to."""
        if rows.settled:
            return rows.settled.class_factors
        labels = rows.classes
        if len(labels) < 2:
            raise ValueError("A classifier needs at least two classes in y; got 1 class.")
        if len(labels) > (most := self._most_classes()):
            raise TooLargeError(
                f"y has {len(labels)} classes, and the limit is {most}; for measurements, "
                "use a regression model."
            )
        factors = np.ones(len(labels))
        if isinstance(self.class_weight, str):  # "balanced"
            totals = rows.class_totals()
            mean = totals.sum() / np.count_nonzero(totals)
            np.divide(mean, totals, out=factors, where=totals > 0)
        elif self.class_weight:
            names = labels.tolist()
            strangers = [key for key in self.class_weight if key not in names]
            if strangers and any(name not in self.class_weight for name in names):
                raise ValueError(f"class_weight names {strangers}, which are not classes in y.")
            for weight in self.class_weight.values():
                NOT_NEGATIVE.check("class_weight", weight)
            factors[:] = [self.class_weight.get(name, 1) for name in names]
        return factors

    def _weigh_classes(self, rows: Rows) -> Classes:
        labels, factors = rows.classes, self._class_factors(rows)
        (present,) = (rows.class_totals() * factors).nonzero()
        if len(present) < self._fewest_weighted_classes():
            raise ValueError(
                "Invalid input - all samples with positive weights belong to the same class."
            )
        return Classes(labels, factors, present)


@dataclass(kw_only=True, repr=False, eq=False)
class KernelClassifier(Classifier, KernelMachine):
    # Joins labels to kernels, and calibrates probabilities after the solve.

    def _decision_rule(self, rows: Rows, trainer: Trainer) -> ClassRule:
        return self._class_rule(self._weigh_classes(rows), rows, trainer)

    def _class_rule(self, classes: Classes, rows: Rows, trainer: Trainer) -> ClassRule:
        raise NotImplementedError

    def _best_guess(self, examples: Examples) -> tuple[DecisionRule, np.ndarray]:
        """The heaviest class alone, which needs no machine."""
        factors = self._class_factors(examples)
        heaviest = np.lexsort((factors, examples.class_totals() * factors))[-1:]
        return OneAgainstOne(Classes(examples.classes, factors, heaviest)), np.empty(0)

    def _constant_model(self, examples: Examples, n_training_rows: int) -> FittedModel:
        model = super()._constant_model(examples, n_training_rows)
        sigmoids = np.tile(DEFAULT_SIGMOID, (model.class_rule.n_sigmoids, 1))
        return replace(model, calibration=Calibration(sigmoids)) if self.probability else model

    def _settings(self) -> core.Settings:
        settings = super()._settings()
        settings.refits = self.probability
        return settings

    def _solve(
        self, problem: Problem, trainer: Trainer, control: Control
    ) -> tuple[FittedModel, Solution]:
        model, solution = super()._solve(problem, trainer, control)
        if not self.probability:
            return model, solution
        assert isinstance(trainer, MemoryTrainer)
        random = check_random_state(self.random_state)
        calibration, status = calibrate(model, solution, trainer, problem, control, random)
        report = replace(solution.report, seconds=control.seconds(), calibration_status=status)
        if report.converged:
            report = replace(report, status=status, proven=report.proven and status == "converged")
        return replace(model, calibration=calibration), solution._replace(report=report)
