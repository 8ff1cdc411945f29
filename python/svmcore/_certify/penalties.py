"""What a machine's function costs, and how far it is from the function that a dual point gives."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from svmcore._caching import cached_property
from svmcore._certify.features import Columns, Features, KernelColumns, WhitenedColumns
from svmcore._certify.machines import Machine


class Comparison(NamedTuple):
    """Of the machine with some dual coefficients β."""

    gap: float  # the penalty's share of the duality gap
    distance: float = 0  # ‖w − Φᵀβ‖
    intercept_error: float = 0  # a penalised intercept, less the one that β gives
    shrinkage: float = 1  # the factor that makes β feasible


@dataclass(eq=False, kw_only=True)
class Penalty(ABC):
    """A penalised intercept is the weight of one more feature, whose value is `constant`."""

    machine: Machine
    constant: float | None = None  # None for a free intercept, and 0 for none
    stores_duals: bool = True  # whether the machine's coefficients are its dual coefficients

    @abstractmethod
    def total(self) -> float: ...

    @abstractmethod
    def compare(self, coefficients: np.ndarray) -> Comparison: ...

    def radius(self) -> float:
        """The largest ‖φ(x)‖, so that a change in w changes no value by more than this times it."""
        return np.sqrt(np.abs(self.machine.diagonal).max())

    @cached_property
    def intercept_weights(self) -> np.ndarray:
        intercepts = self.machine.intercepts
        if self.constant is None:
            return np.zeros_like(intercepts)
        return intercepts / self.constant if self.constant else np.where(intercepts, np.inf, 0)

    def intercept_pull(self, coefficients: np.ndarray) -> np.ndarray:
        """The entry of Φᵀβ for the constant feature."""
        return (self.constant or 0) * coefficients.sum(axis=0)

    def _by_distance(self, squared_distance: float, intercept_excess: np.ndarray) -> Comparison:
        """Under a squared norm, the gap is half the squared distance."""
        gap = (squared_distance + intercept_excess @ intercept_excess) / 2
        error = (self.constant or 0) * np.abs(intercept_excess).max()
        return Comparison(gap, np.sqrt(abs(squared_distance)), error)


class KernelNorm(Penalty):
    """½‖w‖² in the kernel's own space."""

    def total(self) -> float:
        machine, extra = self.machine, self.intercept_weights
        return (np.vdot(machine.coefficients, machine.values) + extra @ extra) / 2

    def compare(self, coefficients: np.ndarray) -> Comparison:
        machine = self.machine
        difference = coefficients - machine.coefficients
        differs = difference.any(axis=1)
        rows, difference = machine.rows[differs], difference[differs]
        squared = len(rows) and np.vdot(
            difference, machine.data.kernel_values(rows, rows, difference)
        )
        excess = self.intercept_pull(coefficients) - self.intercept_weights
        return self._by_distance(squared, excess)


@dataclass(eq=False, kw_only=True)
class WeightNorm(Penalty):
    """½‖w‖² for weights on explicit features."""

    features: Features
    weights: np.ndarray

    def total(self) -> float:
        extra = self.intercept_weights
        return (np.vdot(self.weights, self.weights) + extra @ extra) / 2

    def excess(self, coefficients: np.ndarray) -> np.ndarray:
        """Φᵀβ − w, whose last row belongs to the constant feature."""
        last = self.intercept_pull(coefficients) - self.intercept_weights
        excess = self.features.combine(coefficients) - self.weights
        rounding = self.features.rounding(coefficients, self.weights)
        return np.vstack([_beyond(excess, rounding), last])

    def compare(self, coefficients: np.ndarray) -> Comparison:
        return self.compare_excess(self.excess(coefficients))

    def compare_excess(self, excess: np.ndarray) -> Comparison:
        return self._by_distance(np.vdot(excess[:-1], excess[:-1]), excess[-1])

    def radius(self) -> float:
        return self.features.radius()


@dataclass(eq=False, kw_only=True)
class AbsoluteSum(Penalty):
    """Σ price · |w| for weights on explicit features. A price depends on the weight's sign.

    An infinite price forbids that sign. In the dual, no entry of Φᵀβ may exceed its price.
    """

    features: Features
    weights: np.ndarray
    positive_prices: np.ndarray | float = 1
    negative_prices: np.ndarray | float = 1

    def total(self) -> float:
        prices, used = self._prices(self.weights), self.weights != 0
        return prices[used] @ np.abs(self.weights[used]) + np.abs(self.intercept_weights).sum()

    def loads(self, coefficients: np.ndarray, pull: np.ndarray) -> np.ndarray:
        """The entries of `pull`, which is Φᵀβ, as shares of their prices."""
        rounding = self.features.rounding(coefficients, self.weights)
        return np.abs(_beyond(pull, rounding)) / self._prices(pull)

    def compare(self, coefficients: np.ndarray) -> Comparison:
        pull, last = self.features.combine(coefficients), self.intercept_pull(coefficients)
        shrinkage = 1 / max(1, self.loads(coefficients, pull).max(), np.abs(last).max())
        paid = np.vdot(self.weights, pull) + self.intercept_weights @ last
        rounding = np.sum(np.abs(self.weights) * self.features.rounding(coefficients, self.weights))
        return Comparison(_beyond(self.total() - shrinkage * paid, rounding), shrinkage=shrinkage)

    def _prices(self, signed: np.ndarray) -> np.ndarray:
        return np.where(signed > 0, self.positive_prices, self.negative_prices)


def _beyond(values: Any, rounding: np.ndarray | float) -> Any:
    """The part of each value that rounding does not explain."""
    return values - np.clip(values, -rounding, rounding)


def squared_norm(machine: Machine, constant: float | None = None, centred: bool = True) -> Penalty:
    """½‖w‖², for a machine whose coefficients are the dual ones.

    Where a free intercept makes Σβ = 0, the rows can be `centred`, which changes nothing in Xᵀβ
    but its rounding.
    """
    weights, data = machine.linear_weights, machine.data
    if weights is None:
        return KernelNorm(machine=machine, constant=constant)
    movable = centred and constant is None and not data.is_sparse
    origin = data.features(machine.rows[:1])[0] if movable else None
    features = Columns(data, machine.rows, origin)
    return WeightNorm(machine=machine, constant=constant, features=features, weights=weights)


def mapped_norm(machine: Machine, kernel_form: str, is_reduced: bool) -> Penalty:
    """½(‖w‖² + b²), for a machine that may be trained on its kernel values against a basis."""
    data = machine.data
    is_reduced = is_reduced and len(data.basis) > 0  # a model that is zero keeps no basis
    if data.model.kernel.is_linear or (kernel_form == "rkhs" and not is_reduced):
        return squared_norm(machine, constant=1)
    if not is_reduced:
        features, weights = KernelColumns(data, machine.rows, machine.rows), machine.coefficients
    else:
        features = KernelColumns(data, machine.rows, data.basis)
        weights = np.zeros((features.width, 1))
        weights[data.basis.searchsorted(machine.sources)] = machine.expansion
        if kernel_form == "rkhs":
            features = WhitenedColumns(data, machine.rows, data.basis, data.basis_spectrum)
            weights = features.weights_of(weights)
    return WeightNorm(
        machine=machine, constant=1, stores_duals=False, features=features, weights=weights
    )


def absolute_weights(machine: Machine, constant: float | None) -> Penalty:
    """‖w‖₁, for a linear machine."""
    assert machine.linear_weights is not None
    features = Columns(machine.data, machine.rows)
    return AbsoluteSum(
        machine=machine, constant=constant, features=features, weights=machine.linear_weights
    )


def absolute_coefficients(
    machine: Machine, positive_prices: np.ndarray, negative_prices: np.ndarray | float = np.inf
) -> Penalty:
    """Σ price · |v| for g = Σ vᵢ k(xᵢ, ·). The prices are by row and output."""
    return AbsoluteSum(
        machine=machine,
        stores_duals=False,
        features=KernelColumns(machine.data, machine.rows, machine.rows),
        weights=machine.coefficients,
        positive_prices=positive_prices,
        negative_prices=negative_prices,
    )
