"""What shortfalls cost. Each loss is convex, so that loss(s) = max over α of αs − conjugate(α).

Every method takes arrays by term: the shortfalls s, the multipliers α and the costs C.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

_LOWEST_EXPONENT = 64  # the softplus loss at −64 / sharpness is e⁻¹²⁸ of its size at the margin
_BISECTIONS = 56  # these narrow that range to float64's resolution
_CANCELLED = 1e-8  # a difference below this share of its terms has lost half of its digits


class Loss(ABC):
    @abstractmethod
    def total(self, shortfalls: np.ndarray, costs: np.ndarray) -> float: ...

    @abstractmethod
    def gap(self, shortfalls: np.ndarray, multipliers: np.ndarray, costs: np.ndarray) -> float:
        """Σ loss(s) + conjugate(α) − αs, which is the terms' share of the duality gap."""

    @abstractmethod
    def freedom(self, multipliers: np.ndarray, costs: np.ndarray) -> np.ndarray:
        """How far each multiplier can move for the same rise in the gap."""

    def bounds(self, costs: np.ndarray) -> np.ndarray:
        """The largest multipliers."""
        return costs

    def clip(self, multipliers: np.ndarray, costs: np.ndarray) -> np.ndarray:
        return np.clip(multipliers, 0, self.bounds(costs))


class Hinge(Loss):
    """C s₊. An infinite cost makes its term a constraint, which is taken as met."""

    def total(self, shortfalls: np.ndarray, costs: np.ndarray) -> float:
        return self._steepest(shortfalls, costs) @ shortfalls

    def gap(self, shortfalls: np.ndarray, multipliers: np.ndarray, costs: np.ndarray) -> float:
        return (self._steepest(shortfalls, costs) - multipliers) @ shortfalls

    def freedom(self, multipliers: np.ndarray, costs: np.ndarray) -> np.ndarray:
        return np.minimum(multipliers, costs - multipliers).clip(0)

    def _steepest(self, shortfalls: np.ndarray, costs: np.ndarray) -> np.ndarray:
        return np.where((shortfalls > 0) & (costs < np.inf), costs, 0)


@dataclass
class WorstHinge(Hinge):
    """The hinge of only the largest shortfall among a row's terms, after Crammer and Singer."""

    terms_per_row: int

    def clip(self, multipliers: np.ndarray, costs: np.ndarray) -> np.ndarray:
        """A row's multipliers share one bound."""
        by_row, bounds = self._by_row(multipliers.clip(0)), self._by_row(costs)[:, :1]
        return (by_row * (bounds / np.maximum(bounds, by_row.sum(axis=1, keepdims=True)))).ravel()

    def _steepest(self, shortfalls: np.ndarray, costs: np.ndarray) -> np.ndarray:
        is_worst = self._by_row(shortfalls).argmax(axis=1)[:, None] == np.arange(self.terms_per_row)
        return super()._steepest(shortfalls, costs) * is_worst.ravel()

    def _by_row(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(-1, self.terms_per_row)


class DifferentiableLoss(Loss):
    """The optimal multipliers follow from the function: they are the slopes of the loss."""

    @abstractmethod
    def slopes(self, shortfalls: np.ndarray, costs: np.ndarray) -> np.ndarray: ...

    def bounds(self, costs: np.ndarray) -> np.ndarray:
        return np.full_like(costs, np.inf)


@dataclass
class Squared(DifferentiableLoss):
    """C s₊² / (2 · width)"""

    width: float = 1

    def ridges(self, costs: np.ndarray) -> np.ndarray:
        """The conjugate is ½ ridge · α²."""
        return self.width / costs

    def slopes(self, shortfalls: np.ndarray, costs: np.ndarray) -> np.ndarray:
        return self.clip(shortfalls / self.ridges(costs), costs)

    def total(self, shortfalls: np.ndarray, costs: np.ndarray) -> float:
        return self.gap(shortfalls, np.zeros_like(costs), costs)

    def gap(self, shortfalls: np.ndarray, multipliers: np.ndarray, costs: np.ndarray) -> float:
        best = self.slopes(shortfalls, costs)
        return (best - multipliers) @ (shortfalls - self.ridges(costs) * (best + multipliers) / 2)

    def freedom(self, multipliers: np.ndarray, costs: np.ndarray) -> np.ndarray:
        return ((multipliers > 0) & (multipliers < self.bounds(costs))) / self.ridges(costs)


class Huber(Squared):
    """The same up to s = width, and a straight line beyond."""

    def bounds(self, costs: np.ndarray) -> np.ndarray:
        return costs


@dataclass
class Smoothed(DifferentiableLoss):
    """(C/2) p(s)², where p smooths s₊."""

    smoothing: str
    sharpness: float

    def total(self, shortfalls: np.ndarray, costs: np.ndarray) -> float:
        return costs @ self._derivatives(shortfalls)[0]

    def slopes(self, shortfalls: np.ndarray, costs: np.ndarray) -> np.ndarray:
        return costs * self._derivatives(shortfalls)[1]

    def gap(self, shortfalls: np.ndarray, multipliers: np.ndarray, costs: np.ndarray) -> float:
        """The conjugate has no closed form. It is α·ŝ − loss(ŝ), where the slope at ŝ is α."""
        wanted = multipliers / costs
        loss, slope, _ = self._derivatives(shortfalls)
        touching = self._shortfalls_at(wanted)
        # The gap is the integral of the slope less α, from ŝ to s. Where the exact difference of
        # losses would cancel, the integrand's largest value gives the better bound.
        bound = (slope - wanted) * (shortfalls - touching)
        exact = loss - self._derivatives(touching)[0] - wanted * (shortfalls - touching)
        return costs @ np.where(np.abs(exact) > _CANCELLED * loss, exact, np.abs(bound))

    def freedom(self, multipliers: np.ndarray, costs: np.ndarray) -> np.ndarray:
        return costs * self._derivatives(self._shortfalls_at(multipliers / costs))[2]

    def _shortfalls_at(self, slopes: np.ndarray) -> np.ndarray:
        """Inverts the slope at a cost of 1, by bisection."""
        low = np.full_like(slopes, -_LOWEST_EXPONENT / self.sharpness)
        high = slopes + 1 / self.sharpness
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            too_steep = self._derivatives(middle)[1] > slopes
            low, high = np.where(too_steep, low, middle), np.where(too_steep, middle, high)
        return low

    def _derivatives(self, shortfalls: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """½p², and its first two derivatives."""
        x = self.sharpness * shortfalls
        u, beyond = x.clip(-1, 1), np.maximum(x - 1, 0)
        if self.smoothing == "softplus":
            p, slope = np.logaddexp(0, x), expit(x)
            bend = slope * (1 - slope)
        elif self.smoothing == "quadratic":
            p, slope, bend = (u + 1) ** 2 / 4 + beyond, (u + 1) / 2, (np.abs(x) < 1) / 2
        else:
            p, slope = (u + 1) ** 3 * (3 - u) / 16 + beyond, (u + 1) ** 2 * (2 - u) / 4
            bend = 3 * (1 - u**2) / 4
        return (p / self.sharpness) ** 2 / 2, p * slope / self.sharpness, slope**2 + p * bend
