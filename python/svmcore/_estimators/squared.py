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
    """The squared hinge loss: minimises ½‖w‖² + (C/2) Σ (1 − y f)₊².

    Parameters
    ----------
    C : the cost of a margin error.
    solver : "auto", "smo" or "smoothing_newton".
    solver_options : "kappa" (0.5), "p" (2) and "eta" (0.85), for the smoothing Newton method.
    multi_class, class_weight, probability : as in `SVC`.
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

    Parameters
    ----------
    C : the cost of a margin error.
    alpha : the sharpness of p; `inf` gives `LagrangianSVC`.
    smoothing : "softplus", "quadratic" or "quartic".
    solver : "auto", "newton" or "bfgs".
    kernel_form : "rkhs" is the usual kernel model; "generalized" takes K(x, basis) as features.
    n_basis : train on this many basis rows, drawn within classes, instead of all.
    multi_class, class_weight, probability : as in `SVC`.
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

    With a linear kernel it is LIBLINEAR's default model at half this C.

    Parameters
    ----------
    C : the cost of a margin error.
    solver : "auto", "descent", "lsvm", "newton" or "smo".
    kernel_form, n_basis : as in `SmoothSVC`.
    multi_class, class_weight, probability : as in `SVC`.
    """

    C: float = parameter(1.0, COST, for_core=True)
    tol: float = 1e-6

    _model = "lagrangian_svc"
    _solvers = ("descent", "lsvm", "newton", "smo")

    def _formulation(self, machine: Machine) -> Formulation:
        terms = margins(machine.targets, self.C * machine.weights)
        return Formulation(self._norm(machine), terms, Squared())
