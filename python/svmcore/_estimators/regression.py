"""The regression machines."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import RegressorMixin

from svmcore._certify import Formulation, Huber, Machine, Width, squared_norm, tubes
from svmcore._data.arrays import Matrix, check_targets
from svmcore._estimators.attributes import fitted_model
from svmcore._estimators.base import Estimator
from svmcore._estimators.kernel_machine import KernelMachine
from svmcore._model.rules import Regression
from svmcore._parameters import (
    COST,
    FLAG,
    FRACTION,
    INFINITY,
    NOT_NEGATIVE,
    parameter,
)
from svmcore._training.memory import Examples


class Regressor(RegressorMixin, Estimator):
    _rule_types = (Regression,)

    def predict(self, X: Any) -> np.ndarray:
        """The value of f at each row.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows; for a precomputed kernel, its values against the training rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            In the units of the training targets.
        """
        return self._apply(X, fitted_model(self).predict)

    def _with_targets(self, X: Matrix, y: Any, weights: np.ndarray) -> Examples:
        rows = len(weights)
        return Examples(X, weights, np.zeros(rows, np.intp), targets=check_targets(y, rows))


@dataclass(kw_only=True, repr=False, eq=False)
class SVR(Regressor, KernelMachine):
    """Support vector regression: minimises ½‖w‖² + C Σ (|f − y| − ε)₊.

    Parameters
    ----------
    C : the cost of an error beyond the tube; with `inf`, every row must lie within it.
    epsilon : the half-width of the tube, in the units of y.
    solver : "auto", "smo" or "interior_point".
    """

    C: float = parameter(1.0, COST | INFINITY, for_core=True)
    epsilon: float = parameter(0.1, NOT_NEGATIVE, for_core=True)
    shrinking: bool = parameter(True, FLAG, for_core=True)

    _model = "svr"
    _solvers = ("smo", "interior_point")
    _keeps_linear_basis = True

    def _formulation(self, machine: Machine) -> Formulation:
        terms = tubes(machine.targets, self.C * machine.weights, self.epsilon)
        return Formulation(squared_norm(machine), terms)


@dataclass(kw_only=True, repr=False, eq=False)
class NuSVR(Regressor, KernelMachine):
    """ν-support vector regression: minimises ½‖w‖² + C Σ [(|f − y| − ε)₊ + νε], over ε too.

    Parameters
    ----------
    C : the cost of an error beyond the tube.
    nu : at most this share of the rows lie outside the tube.
    """

    C: float = parameter(1.0, COST, for_core=True)
    nu: float = parameter(0.5, FRACTION, for_core=True)
    shrinking: bool = parameter(True, FLAG, for_core=True)

    _model = "nu_svr"
    _keeps_linear_basis = True

    def _formulation(self, machine: Machine) -> Formulation:
        costs, epsilon = self.C * machine.weights, abs(machine.extras[0])
        tube = Width(epsilon, self.nu * costs.sum(), np.full(2 * len(costs), -1.0))
        terms = tubes(machine.targets, costs, epsilon)
        return Formulation(squared_norm(machine), terms, widths=(tube,))


@dataclass(kw_only=True, repr=False, eq=False)
class HuberSVR(Regressor, KernelMachine):
    """Huber regression: minimises ½‖w‖² + C Σ h(f − y). The kernel may be indefinite.

    Parameters
    ----------
    C : the cost of an error.
    mu : h(r) is r²/(2μ) for |r| < μ, and |r| − μ/2 beyond.
    solver : "auto", "smo", or "newton", which needs a positive semi-definite kernel.
    """

    C: float = parameter(1.0, COST, for_core=True)
    mu: float = parameter(0.1, COST, for_core=True)

    _model = "huber_svr"
    _solvers = ("smo", "newton")

    def _formulation(self, machine: Machine) -> Formulation:
        terms = tubes(machine.targets, self.C * machine.weights)
        return Formulation(squared_norm(machine), terms, Huber(self.mu))
