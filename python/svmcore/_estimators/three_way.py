"""One-vs-one-vs-rest machines: each pair's machine also learns to tell both from the rest."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from svmcore._certify import (
    Formulation,
    Machine,
    Measure,
    Squared,
    Width,
    absolute_coefficients,
    margins,
    squared_norm,
)
from svmcore._estimators.attributes import fitted_model
from svmcore._estimators.base import Estimator
from svmcore._estimators.classifier import KernelClassifier
from svmcore._estimators.feature_maps import FeatureMapped
from svmcore._estimators.nu_limits import check_nu, has_clashing_rows
from svmcore._model.class_rules import ThreeWay
from svmcore._model.codes import pairs_of
from svmcore._model.rules import Classes, ClassRule
from svmcore._native import core
from svmcore._parameters import (
    BELOW_ONE,
    COST,
    FRACTION,
    one_of,
    parameter,
)
from svmcore._training.memory import in_memory
from svmcore._training.problem import Problem, Rows, Solution, Trainer

# As in the core's NuKSVCR: it keeps this share below the largest ν, and widens its tube by this.
_ROOM_BELOW_LARGEST_NU, _TUBE_ALLOWANCE = 1e-7, 1e-6
_STAND_IN_TUBE = 0.1  # of the C form that stands in for a machine without a margin


class ThreeWayMachine(KernelClassifier):
    """A classifier whose machines answer with one of their pair, or with "the rest".

    Attributes
    ----------
    thresholds_ : ndarray of shape (n_machines,)
        Each machine answers "the rest" where its value is within ± this.
    """

    _rule_types = (ThreeWay,)

    def _reuses_kernel(self, rows: Rows) -> bool:
        return len(rows.classes) > 3

    def _class_rule(self, classes: Classes, rows: Rows, trainer: Trainer) -> ClassRule:
        return ThreeWay(classes)

    @property
    def thresholds_(self) -> np.ndarray:
        """Each machine answers "the rest" where its value is within ± this."""
        return cast(ThreeWay, fitted_model(self).rule).thresholds.copy()

    def answers(self, X: Any) -> np.ndarray:
        """What each pair's machine says of each row, before the vote.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows; for a precomputed kernel, its values against the training rows.

        Returns
        -------
        ndarray of shape (n_samples, n_machines)
            +1 or −1 as the sign of `machine_values` names a class of the pair, or 0 for "neither".
        """
        return cast(ThreeWay, fitted_model(self).rule).answers(self.machine_values(X))


@dataclass(kw_only=True, repr=False, eq=False)
class KSVCR(FeatureMapped, ThreeWayMachine):
    """K-SVCR: for each pair of classes, a margin between them and a tube around the rest.

    With the squared loss it minimises
    ½(‖w‖² + b²) + (C/2) Σ_pair (1 − y f)₊² + (C_rest/2) Σ_rest (|f| − ε)₊², and with the hinge
    loss ½‖w‖² + C Σ_pair (1 − y f)₊ + C_rest Σ_rest (|f| − ε)₊.

    Parameters
    ----------
    C : float
        The cost of a margin error on the pair's rows.
    C_rest : float
        The cost of an error beyond the tube, on the other rows.
    epsilon : float
        The half-width of the tube, below 1.
    loss : {"squared", "hinge"}
        Only the squared loss has `kernel_form` and `n_basis`, and trains on Dask arrays.
    solver : {"auto", "smo", "newton", "cg"}
        The method. "auto" chooses by the problem's shape and by the progress made. "newton" and
        "cg" need the squared loss.

    Examples
    --------
    >>> import svmcore
    >>> model = svmcore.KSVCR().fit([[0], [1], [4], [5], [8], [9]], list("aabbcc"))
    >>> model.predict([[4.5]])
    array(['b'], dtype='<U1')
    """

    C: float = parameter(1.0, COST, for_core=True)
    C_rest: float = parameter(1.0, COST, for_core=True)
    epsilon: float = parameter(0.1, BELOW_ONE, for_core=True)
    loss: str = parameter("squared", one_of("squared", "hinge"), for_core=True)

    _model = "ksvcr"
    _solvers = ("newton", "cg", "smo")

    def _settings(self) -> core.Settings:
        settings = super()._settings()
        explicit = self.kernel == "linear" or self.n_basis or self.kernel_form != "rkhs"
        if self.loss == "squared" and (
            self.solver == "newton" or (self.solver == "auto" and explicit)
        ):
            settings.tol = min(settings.tol, 1e-6)  # for Newton's method, that is one more step
        return settings

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if self.loss == "hinge" and self.solver not in ("auto", "smo"):
            raise ValueError(
                f"solver={self.solver!r} needs loss='squared'; the hinge loss has 'smo'."
            )
        if self.loss == "hinge" and (self.kernel_form != "rkhs" or self.n_basis is not None):
            raise ValueError("kernel_form and n_basis need loss='squared'.")

    def _check_partitions(self, X: Any, y: Any, sample_weight: Any) -> Rows:
        if self.loss == "hinge":  # refused, like any model without a Newton method
            return Estimator._check_partitions(self, X, y, sample_weight)
        return super()._check_partitions(X, y, sample_weight)

    def _formulation(self, machine: Machine) -> Formulation:
        costs = np.where(machine.targets == 0, self.C_rest, self.C) * machine.weights
        terms = margins(machine.targets, costs, self.epsilon)
        if self.loss == "hinge":
            return Formulation(squared_norm(machine), terms)
        return Formulation(self._norm(machine), terms, Squared())


@dataclass(kw_only=True, repr=False, eq=False)
class TriClassSVC(ThreeWayMachine):
    """For each pair of classes, one function with two thresholds, and the rest between them.

    Parameters
    ----------
    C : float
        The cost of a margin error at either threshold.
    penalty : {"l1", "l2"}
        "l1" is a linear programme with few support vectors, and "l2" adds ½‖w‖².
    solver : {"auto", "interior_point"}
        The method. "interior_point" stores the kernel matrix, so "auto" takes it only for small or
        ill-conditioned problems.

    Examples
    --------
    >>> import svmcore
    >>> model = svmcore.TriClassSVC(C=10).fit([[0], [1], [4], [5], [8], [9]], list("aabbcc"))
    >>> model.predict([[4.5]])
    array(['b'], dtype='<U1')
    """

    C: float = parameter(1.0, COST, for_core=True)
    penalty: str = parameter("l1", one_of("l1", "l2"), for_core=True)
    tol: float = 1e-6

    _model = "triclass_svc"
    _solvers = ("interior_point",)

    def _formulation(self, machine: Machine) -> Formulation:
        """With h = (b₂ − b₁)/2, the pair needs y·f ≥ 1 + h, and the rest |f| ≤ h − 1."""
        y, weights, half_width = machine.targets, machine.weights, machine.extras[0]
        terms = margins(y, self.C * weights, tube=half_width - 1, margin=half_width + 1)
        band = Width(half_width, 0, np.where(y[terms.places] == 0, -1.0, 1.0))
        if self.penalty == "l2":
            penalty = squared_norm(machine)
        else:
            groups = y.astype(np.intp) + 1
            prices = 1 / np.bincount(groups, weights)[groups, None]
            by_sign = (np.where(y[:, None] == -sign, np.inf, prices) for sign in (1, -1))
            penalty = absolute_coefficients(machine, *by_sign)
        return Formulation(penalty, terms, measure=Measure.GAP, widths=(band,), overlap=band)


@dataclass(kw_only=True, repr=False, eq=False)
class NuKSVCR(ThreeWayMachine):
    """ν-K-SVCR, which chooses the margin ρ and the tube ε itself.

    It minimises ½‖w‖² + C Σ_pair [(ρ − y f)₊ − νρ] + C_rest Σ_rest [(|f| − ε)₊ + ν_rest ε].

    Parameters
    ----------
    nu : float
        Bounds the share of margin errors among the pair's rows.
    nu_rest : float
        Bounds the share of the other rows that lie outside the tube.
    C : float
        The weight of the pair's rows.
    C_rest : float
        The weight of the other rows.
    solver : {"auto", "interior_point"}
        The method. "interior_point" stores the kernel matrix, so "auto" takes it only for small or
        ill-conditioned problems.

    Examples
    --------
    >>> import svmcore
    >>> model = svmcore.NuKSVCR().fit([[0], [1], [4], [5], [8], [9]], list("aabbcc"))
    >>> model.predict([[4.5]])
    array(['b'], dtype='<U1')
    """

    nu: float = parameter(0.2, FRACTION, for_core=True)
    nu_rest: float = parameter(0.2, FRACTION, for_core=True)
    C: float = parameter(1.0, COST, for_core=True)
    C_rest: float = parameter(1.0, COST, for_core=True)
    tol: float = 1e-6

    _model = "nu_ksvcr"
    _solvers = ("interior_point",)

    def _make_problem(self, rows: Rows, trainer: Trainer) -> Problem:
        problem = super()._make_problem(rows, trainer)
        check_nu(self.nu, problem, self._largest_nus)
        return problem

    def _largest_nus(self, sizes: np.ndarray) -> np.ndarray:
        first, second = pairs_of(len(sizes))
        pair = sizes[first] + sizes[second]
        tube = self.nu_rest * self.C_rest / self.C * (sizes.sum() - pair)
        return (2 * np.minimum(sizes[first], sizes[second]) + tube) / pair

    def _at_the_largest_nus(self, problem: Problem, solution: Solution) -> Solution:
        """Undoes how the core moves a lighter class's margin out, where ν asks for too much."""
        classes, codes = problem.classes, problem.rule.codes
        sizes = (problem.rows.class_totals() * classes.weights)[classes.present]
        growth = np.maximum(1, self.nu / self._largest_nus(sizes))
        growth[solution.extras == _STAND_IN_TUBE] = 1
        shifts = np.copysign(growth - 1, codes.side_totals(sizes, 1) - codes.side_totals(sizes, -1))
        return solution._replace(
            coefficients=solution.coefficients.affine(growth, -shifts),
            extras=solution.extras + (growth - 1) * (solution.extras - _TUBE_ALLOWANCE),
        )

    def _accept(self, problem: Problem, solution: Solution) -> Solution:
        if problem.rows.settled:  # a region, whose classes may have any sizes
            return self._at_the_largest_nus(problem, solution)
        no_margin = solution.without_margin == len(problem.rule.codes)
        if no_margin and not has_clashing_rows(in_memory(problem.rows)):
            raise ValueError(
                "The margin rho is 0 at these values of nu and nu_rest, so no classifier exists; "
                "change nu, lower nu_rest or use a more flexible kernel."
            )
        return solution

    def _formulation(self, machine: Machine) -> Formulation:
        """The machine was divided by ρ. Its widths are ε and ρ − ε."""
        y, sizes = machine.targets, np.abs(machine.coefficients[:, 0])
        costs = np.where(y == 0, self.C_rest, self.C) * machine.weights
        negative, rest, positive = (costs[y == label].sum() for label in (-1, 0, 1))
        tube_price = self.nu_rest * rest
        largest = min(negative + positive, 2 * min(negative, positive) + tube_price)
        reward = min(self.nu * (negative + positive), (1 - _ROOM_BELOW_LARGEST_NU) * largest)

        # 1/ρ is the largest divisor of the coefficients that meets the dual's constraints.
        on_pair, on_rest = sizes[y != 0].sum(), sizes[y == 0].sum()
        scale = on_pair / reward
        if reward - tube_price > self.tol * reward:
            scale = min(scale, (on_pair - on_rest) / (reward - tube_price))
        scale = max(scale, (sizes / costs).max()) or 1

        epsilon = max(0, machine.extras[0] - _TUBE_ALLOWANCE)
        terms = margins(y, scale * costs, epsilon)
        is_pair = np.abs(y[terms.places])
        widths = (
            Width(epsilon, scale * (tube_price - reward), 2 * is_pair - 1),
            Width(1 - epsilon, -scale * reward, is_pair),
        )
        return Formulation(
            squared_norm(machine),
            terms,
            measure=Measure.GAP,
            widths=widths,
            objective_factor=scale**-2,
        )
