"""Two-class machines with squared losses."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

from svmcore._certify import Formulation, Machine, Measure, Smoothed, Squared, margins, squared_norm
from svmcore._estimators.feature_maps import FeatureMapped
from svmcore._estimators.two_class import TwoClassMachine
from svmcore._native import core
from svmcore._parameters import (
    BELOW_ONE,
    COST,
    NOT_NEGATIVE,
    POSITIVE_OR_INFINITE,
    Rule,
    number,
    one_of,
    parameter,
)


@dataclass(kw_only=True, repr=False, eq=False)
class L2SVC(TwoClassMachine):
    """Classification with the squared hinge loss: minimises ½‖w‖² + (C/2) Σ (1 − y f)₊².

    Parameters
    ----------
    C : float
        The cost of a margin error. A larger one follows the data more closely.
    solver : {"auto", "smo", "smoothing_newton"}
        The method. "auto" chooses by the problem's shape and by the progress made.
    solver_options : dict or None
        "kappa" (0.5), "p" (2) and "eta" (0.85), for the smoothing Newton method. With any of them,
        "auto" is that method.

    Examples
    --------
    >>> import svmcore
    >>> model = svmcore.L2SVC().fit([[0], [1], [4], [5], [8], [9]], list("aabbcc"))
    >>> model.predict([[4.5]])
    array(['b'], dtype='<U1')
    """

    C: float = parameter(1.0, COST, for_core=True)
    tol: float = 1e-6

    _model = "l2_svc"
    _solvers = ("smo", "smoothing_newton")
    _option_rules: ClassVar[dict[str, Rule]] = {
        "kappa": NOT_NEGATIVE,
        "p": number("a number from 2 to 1000", lambda value: 2 <= value <= 1000),
        "eta": BELOW_ONE,
    }

    def _settings(self) -> core.Settings:
        settings = super()._settings()
        if self.solver_options and self.solver == "auto":
            settings.solver = core.Method.smoothing_newton
        return settings

    def _formulation(self, machine: Machine) -> Formulation:
        terms = margins(machine.targets, self.C * machine.weights)
        return Formulation(squared_norm(machine), terms, Squared())


@dataclass(kw_only=True, repr=False, eq=False)
class SmoothSVC(FeatureMapped, TwoClassMachine):
    """The smooth machine: minimises ½(‖w‖² + b²) + (C/2) Σ p(1 − y f)², where p smooths x₊.

    With a linear kernel or `n_basis`, it also trains on Dask arrays and frames.

    Parameters
    ----------
    C : float
        The cost of a margin error. A larger one follows the data more closely.
    alpha : float
        The sharpness of p. `inf` gives `LagrangianSVC`.
    smoothing : {"softplus", "quadratic", "quartic"}
        The form of p.
    solver : {"auto", "newton", "bfgs"}
        The method. "auto" chooses by the problem's shape and by the progress made.

    Examples
    --------
    >>> import svmcore
    >>> model = svmcore.SmoothSVC().fit([[0], [1], [4], [5], [8], [9]], list("aabbcc"))
    >>> model.predict([[4.5]])
    array(['b'], dtype='<U1')
    """

    C: float = parameter(1.0, COST, for_core=True)
    alpha: float = parameter(5.0, POSITIVE_OR_INFINITE, for_core=True)
    smoothing: str = parameter(
        "softplus", one_of("softplus", "quadratic", "quartic"), for_core=True
    )
    kernel: Any = "linear"
    tol: float = 1e-6

    _model = "smooth_svc"
    _solvers = ("newton", "bfgs")

    def _formulation(self, machine: Machine) -> Formulation:
        terms = margins(machine.targets, self.C * machine.weights)
        loss = Squared() if math.isinf(self.alpha) else Smoothed(self.smoothing, self.alpha)
        return Formulation(self._norm(machine), terms, loss, Measure.ROOT_GAP)


@dataclass(kw_only=True, repr=False, eq=False)
class LagrangianSVC(FeatureMapped, TwoClassMachine):
    """The Lagrangian machine: minimises ½(‖w‖² + b²) + (C/2) Σ (1 − y f)₊².

    With a linear kernel it is LIBLINEAR's default model at half this C. With that kernel or
    `n_basis`, it also trains on Dask arrays and frames.

    Parameters
    ----------
    C : float
        The cost of a margin error. A larger one follows the data more closely.
    solver : {"auto", "descent", "lsvm", "newton", "smo"}
        The method. "auto" chooses by the problem's shape and by the progress made.

    Examples
    --------
    >>> import svmcore
    >>> model = svmcore.LagrangianSVC().fit([[0], [1], [4], [5], [8], [9]], list("aabbcc"))
    >>> model.predict([[4.5]])
    array(['b'], dtype='<U1')
    """

    C: float = parameter(1.0, COST, for_core=True)
    tol: float = 1e-6

    _model = "lagrangian_svc"
    _solvers = ("descent", "lsvm", "newton", "smo")

    def _formulation(self, machine: Machine) -> Formulation:
        terms = margins(machine.targets, self.C * machine.weights)
        return Formulation(self._norm(machine), terms, Squared())
