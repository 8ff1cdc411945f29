"""The regression machines."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from svmcore._certify import Formulation, Huber, Machine, Width, squared_norm, tubes
from svmcore._estimators.attributes import fitted_model
from svmcore._estimators.incremental import Incremental
from svmcore._estimators.regressor import Regressor
from svmcore._model.rules import Regression
from svmcore._parameters import COST, FLAG, FRACTION, INFINITY, NOT_NEGATIVE, parameter


@dataclass(kw_only=True, repr=False, eq=False)
class TubeRegressor(Regressor):
    """A regressor that ignores errors within a tube, as LIBSVM's two do.

    Parameters
    ----------
    shrinking : bool
        Whether SMO sets aside the rows that seem settled. It changes only the time.

    Attributes
    ----------
    epsilon_ : float or ndarray of shape (n_targets,)
        The half-width of the tube, in the units of y.
    """

    shrinking: bool = parameter(True, FLAG, for_core=True)

    _keeps_linear_basis = True

    @property
    def epsilon_(self) -> Any:
        """The half-width of the tube in the units of y: a float, or one for each target."""
        tubes = abs(cast(Regression, fitted_model(self).rule).tubes)  # a ν model's are negative
        if not len(tubes):  # not every model file holds it
            return float(getattr(self, "epsilon", "nan"))
        return tubes.item() if len(tubes) == 1 else tubes


@dataclass(kw_only=True, repr=False, eq=False)
class SVR(Incremental, TubeRegressor):
    """Support vector regression: minimises ½‖w‖² + C Σ (|f − y| − ε)₊.

    Parameters
    ----------
    C : float
        The cost of an error beyond the tube. A larger one follows the data more closely. With
        `inf`, every row must lie within the tube.
    epsilon : float
        The half-width of the tube within which errors are free, in the units of y.
    solver : {"auto", "smo", "interior_point"}
        The method. "auto" chooses by the problem's shape and by the progress made.

    Examples
    --------
    >>> import svmcore
    >>> model = svmcore.SVR().fit([[0], [1], [2], [3], [4]], [0, 1, 2, 3, 4])
    >>> model.predict([[2]]).round()
    array([2.])
    """

    C: float = parameter(1.0, COST | INFINITY, for_core=True)
    epsilon: float = parameter(0.1, NOT_NEGATIVE, for_core=True)

    _model = "svr"
    _solvers = ("smo", "interior_point")

    def _formulation(self, machine: Machine) -> Formulation:
        terms = tubes(machine.targets, self.C * machine.weights, self.epsilon)
        return Formulation(squared_norm(machine), terms)


@dataclass(kw_only=True, repr=False, eq=False)
class NuSVR(TubeRegressor):
    """ν-support vector regression: minimises ½‖w‖² + C Σ [(|f − y| − ε)₊ + νε], over ε too.

    Parameters
    ----------
    C : float
        The cost of an error beyond the tube. A larger one follows the data more closely.
    nu : float
        At most this share of the rows lie outside the tube, and at least this share are support
        vectors.
    solver : {"auto", "smo"}
        The method. "auto" may finish a linear machine by the interior-point method.

    Examples
    --------
    >>> import svmcore
    >>> model = svmcore.NuSVR().fit([[0], [1], [2], [3], [4]], [0, 1, 2, 3, 4])
    >>> model.predict([[2]]).round()
    array([2.])
    """

    C: float = parameter(1.0, COST, for_core=True)
    nu: float = parameter(0.5, FRACTION, for_core=True)

    _model = "nu_svr"

    def _formulation(self, machine: Machine) -> Formulation:
        costs, epsilon = self.C * machine.weights, abs(machine.extras[0])
        tube = Width(epsilon, self.nu * costs.sum(), np.full(2 * len(costs), -1.0))
        terms = tubes(machine.targets, costs, epsilon)
        return Formulation(squared_norm(machine), terms, widths=(tube,))


@dataclass(kw_only=True, repr=False, eq=False)
class HuberSVR(Regressor):
    """Huber regression: minimises ½‖w‖² + C Σ h(f − y). The kernel may be indefinite.

    Parameters
    ----------
    C : float
        The cost of an error. A larger one follows the data more closely.
    mu : float
        Where the loss turns from quadratic to linear, in the units of y: h(r) is r²/(2μ) for
        |r| < μ, and |r| − μ/2 beyond.
    solver : {"auto", "smo", "newton"}
        The method. "auto" chooses by the problem's shape and by the progress made. "newton" needs a
        positive semi-definite kernel.

    Examples
    --------
    >>> import svmcore
    >>> model = svmcore.HuberSVR().fit([[0], [1], [2], [3], [4]], [0, 1, 2, 3, 4])
    >>> model.predict([[2]]).round()
    array([2.])
    """

    C: float = parameter(1.0, COST, for_core=True)
    mu: float = parameter(0.1, COST, for_core=True)

    _model = "huber_svr"
    _solvers = ("smo", "newton")

    def _formulation(self, machine: Machine) -> Formulation:
        terms = tubes(machine.targets, self.C * machine.weights)
        return Formulation(squared_norm(machine), terms, Huber(self.mu))
