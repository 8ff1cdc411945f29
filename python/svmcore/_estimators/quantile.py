"""Quantile regression."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.metrics import d2_pinball_score

from svmcore._certify import Formulation, Machine, squared_norm, tubes
from svmcore._data.arrays import Matrix
from svmcore._estimators.attributes import fitted_model
from svmcore._estimators.regressor import Regressor
from svmcore._model.fitted import FittedModel
from svmcore._parameters import COST, FLAG, number, parameter, sequence_of
from svmcore._training.problem import Problem, Rows, Trainer

_QUANTILE = number("a number in (0, 1)", lambda value: 0 < value < 1)


def _in_order(model: FittedModel, quantiles: Any, X: Matrix, n_threads: int) -> np.ndarray:
    """Each row's values, rearranged to rise as the quantiles do."""
    values = np.sort(model.machine_values(X, n_threads), axis=1)
    return np.ascontiguousarray(values[:, np.argsort(np.argsort(quantiles))])


@dataclass(kw_only=True, repr=False, eq=False)
class QuantileSVR(Regressor):
    """Quantile regression: minimises ½‖w‖² + C Σ max(q·r, (q − 1)·r), where r = y − f.

    At most the share q of the training targets lie below f, and at most 1 − q above it. Two
    quantiles thus give a prediction interval. Each is fitted by itself, and where the machines'
    values cross, `predict` sorts them, which can only lower their pinball loss.

    Parameters
    ----------
    quantile : float or sequence of float
        The share q, strictly between 0 and 1. With a sequence, `predict` has a column for each,
        and y must be a single target.
    C : float
        The cost of an error. A larger one follows the data more closely.
    solver : {"auto", "smo", "interior_point"}
        The method. "auto" chooses by the problem's shape and by the progress made.
    shrinking : bool
        Whether SMO sets aside the rows that seem settled. It changes only the time.

    Examples
    --------
    >>> import numpy as np, svmcore
    >>> X = np.linspace(0, 3, 200)[:, None]
    >>> y = np.sin(X[:, 0]) + np.random.default_rng(0).normal(0, 0.1, 200)
    >>> svmcore.QuantileSVR(quantile=[0.05, 0.95]).fit(X, y).predict([[1.0]]).shape
    (1, 2)
    """

    quantile: float | Sequence[float] = parameter(0.5, _QUANTILE | sequence_of(_QUANTILE))
    C: float = parameter(1.0, COST, for_core=True)
    shrinking: bool = parameter(True, FLAG, for_core=True)

    _model = "quantile_svr"
    _solvers = ("smo", "interior_point")
    _keeps_linear_basis = True

    def predict(self, X: Any) -> np.ndarray:
        """The quantiles of the target at each row.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows; for a precomputed kernel, its values against the training rows.

        Returns
        -------
        ndarray of shape (n_samples,), (n_samples, n_quantiles) or (n_samples, n_targets)
            In the units of the training targets.
        """
        if not np.ndim(self.quantile):
            return super().predict(X)
        return self._apply(X, partial(_in_order, fitted_model(self), self.quantile))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The share of the pinball loss that the model saves over the best constant.

        This is D², which searches use by default. R² would favour the mean over any quantile.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The rows, as for `predict`.
        y : array-like of shape (n_samples,) or (n_samples, n_targets)
            Their true targets.
        sample_weight : array-like of shape (n_samples,), default=None
            A factor on each row's loss.

        Returns
        -------
        float
            The mean over quantiles or targets. The best is 1, and a constant gets 0 at most.
        """
        values, y, sample_weight = self._predict_beside(X, y, sample_weight)
        fits = values.T if np.ndim(self.quantile) else [values]
        scores = [
            d2_pinball_score(y, fit, sample_weight=sample_weight, alpha=quantile)
            for fit, quantile in zip(fits, np.atleast_1d(self.quantile).tolist(), strict=True)
        ]
        return float(np.mean(scores))

    def _n_machines(self, rows: Rows) -> int:
        n_targets = super()._n_machines(rows)
        if not np.ndim(self.quantile):
            return n_targets
        if n_targets > 1:
            raise ValueError(
                f"y has {n_targets} columns, and a sequence of quantiles needs a single target; "
                "fit a model for each target or for each quantile."
            )
        return np.size(self.quantile)

    def _quantiles(self, n_machines: int) -> list[float]:
        return np.full(n_machines, self.quantile, float).tolist()

    def _make_problem(self, rows: Rows, trainer: Trainer) -> Problem:
        problem = super()._make_problem(rows, trainer)
        problem.settings.quantiles = self._quantiles(problem.rule.n_outputs)
        return problem

    def _formulation(self, machine: Machine) -> Formulation:
        quantile = np.take(self.quantile, machine.number, mode="clip")
        terms = tubes(machine.targets, self.C * machine.weights, shares=(quantile, 1 - quantile))
        return Formulation(squared_norm(machine), terms)
