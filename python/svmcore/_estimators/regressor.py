"""What every regressor shares: several targets, their scaling, and the check for a flat fit."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score

from svmcore._data.arrays import Matrix, check_targets, take_rows
from svmcore._data.outliers import resistant_moments
from svmcore._data.scaling import Moments, Scaler
from svmcore._estimators.attributes import fitted_model
from svmcore._estimators.kernel_machine import KernelMachine
from svmcore._model.fitted import FittedModel
from svmcore._model.rules import DecisionRule, Regression
from svmcore._parameters import FLAG, parameter
from svmcore._training.memory import Examples, in_memory
from svmcore._training.problem import Control, Problem, Rows, Solution, Trainer

# A fit is nearly constant if its values vary by less than this share of the target's standard
# deviation. It then explains a tenth of the variance at the very most.
_NEARLY_CONSTANT = 0.05
# In the same unit: a row with a smaller C hardly moves the fit, and a wider tube holds most rows.
_SMALL_COST, _WIDE_TUBE = 0.05, 1.0
_SAMPLED_ROWS = 200  # enough to know a standard deviation within a tenth


@dataclass(kw_only=True, repr=False, eq=False)
class Regressor(RegressorMixin, KernelMachine):
    """A machine for each column of y. All of them share the kernel's values.

    Parameters
    ----------
    standardize_target : bool
        Whether to fit each target scaled to mean 0 and variance 1. Then `C`, `epsilon`, `mu` and
        `report_` are in its standard deviations. Predictions and coefficients stay in its own
        units. Gross outliers do not count towards that mean and variance.
    """

    standardize_target: bool = parameter(False, FLAG)

    _rule_types = (Regression,)

    def predict(self, X: Any) -> np.ndarray:
        """The value of f at each row.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows; for a precomputed kernel, its values against the training rows.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_targets)
            In the units of the training targets.
        """
        model = fitted_model(self)
        quick = model.predict_one_row(X)
        return self._apply(X, model.predict) if quick is None else quick

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The share of the target's variance that the predictions explain, R².

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The rows, as for `predict`.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            Their true targets.
        sample_weight : array-like of shape (n_samples,), default=None
            How much each row counts.

        Returns
        -------
        float
            The mean over the targets. The best is 1, and a constant gets 0 at most.
        """
        predicted, y, sample_weight = self._predict_beside(X, y, sample_weight)
        return float(r2_score(y, predicted, sample_weight=sample_weight))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        return tags

    def _with_targets(self, X: Matrix, y: Any, weights: np.ndarray) -> Examples:
        rows = len(weights)
        return Examples(X, weights, np.zeros(rows, np.intp), targets=check_targets(y, rows))

    def _n_machines(self, rows: Rows) -> int:
        targets = in_memory(rows).targets
        return 1 if targets.ndim == 1 else targets.shape[1]

    def _reuses_kernel(self, rows: Rows) -> bool:
        return self._n_machines(rows) > 1

    def _decision_rule(self, rows: Rows, trainer: Trainer) -> Regression:
        return Regression(self._n_machines(rows))

    def _target_scaler(self, examples: Examples) -> Scaler | None:
        if examples.settled:
            return examples.settled.target_scaler
        if not self.standardize_target:
            return None
        return Scaler.from_moments(_target_moments(examples), centre=True)

    def _best_guess(self, examples: Examples) -> tuple[DecisionRule, np.ndarray]:
        count, targets = self._n_machines(examples), examples.targets
        levels = np.quantile(targets, getattr(self, "quantile", 0.5), axis=0)
        return Regression(count), np.full(count, levels)

    def _make_problem(self, rows: Rows, trainer: Trainer) -> Problem:
        problem = super()._make_problem(rows, trainer)
        problem.target_scaler = self._target_scaler(in_memory(rows))
        return problem

    def _solve(
        self, problem: Problem, trainer: Trainer, control: Control
    ) -> tuple[FittedModel, Solution]:
        scaler, start = problem.target_scaler, control.start
        if scaler and isinstance(start, FittedModel):
            scaled = start.coefficients.affine(1 / scaler.scale, -scaler.mean / scaler.scale)
            control.start = replace(start, coefficients=scaled, seen=None)
        return super()._solve(problem, trainer, control)

    def _accept(self, problem: Problem, solution: Solution) -> Solution:
        tubes, coefficients = solution.extras, solution.coefficients
        if not len(tubes):  # a ν model chooses its own
            tubes = np.full(coefficients.n_outputs, problem.settings.epsilon)
        if scaler := problem.target_scaler:
            tubes = tubes * scaler.scale
            coefficients = coefficients.affine(scaler.scale, scaler.mean)
        return solution._replace(coefficients=coefficients, extras=tubes)

    def _fit_warning(self, rows: Rows, solution: Solution) -> Warning | None:
        failure = super()._fit_warning(rows, solution)
        return failure or (self._explain_flat_fit(rows) if isinstance(rows, Examples) else None)

    def _explain_flat_fit(self, examples: Examples) -> Warning | None:
        """Why the model is nearly constant, if it is, and C or ε is far from the target's scale."""
        parameters: Any = self  # every regressor has a C, but not every one an ε
        weights, epsilon = examples.weights, getattr(self, "epsilon", 0.0)
        cost = parameters.C * weights.sum() / np.count_nonzero(weights)
        spreads = np.sqrt(_target_moments(examples)[1]).tolist()
        for column, spread in enumerate(spreads):
            unit = 1.0 if self.standardize_target else spread
            if epsilon > _WIDE_TUBE * unit:
                cause, remedy = f"epsilon={epsilon:g} is too large", "lower epsilon"
            elif cost < _SMALL_COST * unit:
                cause, remedy = f"C={parameters.C:g} is too small", "raise C"
            else:
                continue
            machines = slice(None) if len(spreads) == 1 else column
            if self._spreads_of_fit(examples)[machines].max() < _NEARLY_CONSTANT * spread:
                if not self.standardize_target:
                    remedy = f"pass standardize_target=True, or {remedy}"
                target = "y" if len(spreads) == 1 else f"column {column} of y"
                return UserWarning(
                    f"{type(self).__name__} came out nearly constant: {cause} for {target}, whose "
                    f"standard deviation is {spread:.3g}. To mend that, {remedy}."
                )
        return None

    def _spreads_of_fit(self, examples: Examples) -> np.ndarray:
        """The standard deviation of each machine's values on some training rows."""
        rows = np.flatnonzero(examples.weights)
        X = take_rows(examples.X, rows[:: 1 + len(rows) // _SAMPLED_ROWS])
        return fitted_model(self).machine_values(X, self._threads()).std(axis=0)


def _target_moments(examples: Examples) -> Moments:
    targets = examples.targets
    return resistant_moments(targets.reshape(len(targets), -1), examples.weights)
