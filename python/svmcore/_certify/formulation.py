"""The problem that one machine should solve, as its estimator states it."""

from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from svmcore._caching import cached_property
from svmcore._certify.data import LAST_DIGITS
from svmcore._certify.losses import Hinge, Loss
from svmcore._certify.machines import Machine
from svmcore._certify.penalties import Penalty
from svmcore._certify.terms import Terms

# Sums that a solver keeps up over millions of steps are good to this share of their terms.
ROUNDING = 1e-9


class Measure(Enum):
    """What the model's `tol` bounds."""

    CONDITIONS = auto()  # the violation of the optimality conditions, or else the next measure
    ROOT_GAP = auto()  # √(gap / objective)
    GAP = auto()  # gap / objective


class Width(NamedTuple):
    """A margin or a tube u ≥ 0 that the machine chose itself. The terms' margins include it.

    The dual requires price + couplingᵀα ≥ 0, with equality where u > 0.
    """

    value: float
    price: float  # the objective has price · u
    coupling: np.ndarray  # how much each term's margin grows with u

    def slack(self, multipliers: np.ndarray) -> float:
        return self.price + self.coupling @ multipliers


@dataclass(eq=False)
class Formulation:
    """minimise  penalty + Σ loss(shortfalls) + intercept_price · b + Σ price · width"""

    penalty: Penalty
    terms: Terms
    loss: Loss = field(default_factory=Hinge)
    measure: Measure = Measure.CONDITIONS
    intercept_price: float = 0  # of a free intercept; the dual then requires Σβ to equal it
    widths: tuple[Width, ...] = ()
    objective_factor: float = 1  # for a model whose objective is a multiple of this one
    objective_offset: float = 0  # a constant in it, beside which no gap should look small
    overlap: Width | None = None  # one so narrow that a row may miss it on both sides at once
    unit: float | None = None  # of the conditions, where it does not follow the size of the values
    stored_error: float = 0  # of any number that the model stores twice, in the units of f

    @property
    def machine(self) -> Machine:
        return self.penalty.machine

    @property
    def has_free_intercept(self) -> bool:
        return self.penalty.constant is None

    @cached_property
    def shortfalls(self) -> np.ndarray:
        terms, values, intercepts = self.terms, self.machine.values, self.machine.intercepts
        shortfalls = terms.margins - terms.apply(values + intercepts)
        if isinstance(self.loss, Hinge):  # a huge cost would turn the last digit into a loss
            sizes = np.abs(values).max(axis=1) + np.abs(intercepts).max()
            shortfalls[np.abs(shortfalls) <= LAST_DIGITS * sizes[terms.places]] = 0
        return shortfalls

    @cached_property
    def objective(self) -> float:
        offsets = self.intercept_price * self.machine.intercepts[0]
        offsets += sum(width.price * width.value for width in self.widths)
        return self.penalty.total() + self.loss.total(self.shortfalls, self.terms.costs) + offsets

    def imbalance(self, multipliers: np.ndarray) -> float:
        """How far multipliers miss the constraints that the intercept and the widths put on them.

        It is a share of their sum.
        """
        misses = [0.0, *(-width.slack(multipliers) for width in self.widths)]
        if self.has_free_intercept:
            misses.append(np.abs(self.intercept_excess(multipliers)).max())
        worst = max(misses)
        return worst and worst / max(worst, multipliers.sum())

    def intercept_excess(self, multipliers: np.ndarray) -> np.ndarray:
        return self.terms.to_rows(multipliers).sum(axis=0) - self.intercept_price
