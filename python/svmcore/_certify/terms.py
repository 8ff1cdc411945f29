"""What a machine is asked to achieve. Term j has a cost, and falls short by marginⱼ − (A f)ⱼ.

The dual problem has a multiplier α for each term, and the rows' dual coefficients are β = Aᵀα.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from svmcore._caching import cached_property


@dataclass(eq=False)
class Terms(ABC):
    """f and β are matrices of rows × outputs."""

    places: np.ndarray  # each term's row
    signs: np.ndarray
    margins: np.ndarray
    costs: np.ndarray
    shape: tuple[int, int]  # of f

    @abstractmethod
    def apply(self, values: np.ndarray) -> np.ndarray:
        """A f"""

    @abstractmethod
    def to_rows(self, multipliers: np.ndarray) -> np.ndarray:
        """Aᵀα"""

    @abstractmethod
    def from_rows(self, coefficients: np.ndarray) -> np.ndarray:
        """The least α ≥ 0 with Aᵀα = β, if there is any."""

    @abstractmethod
    def by_output(self, chosen: np.ndarray) -> np.ndarray:
        """These terms × outputs: the factor of each output at the term's row."""


class Sides(Terms):
    """Each term asks for sign · f ≥ margin at its row. There is one output."""

    def apply(self, values: np.ndarray) -> np.ndarray:
        return self.signs * values[self.places, 0]

    def to_rows(self, multipliers: np.ndarray) -> np.ndarray:
        return np.bincount(self.places, self.signs * multipliers, self.shape[0])[:, None]

    def from_rows(self, coefficients: np.ndarray) -> np.ndarray:
        return np.maximum(self.apply(coefficients), 0)

    def by_output(self, chosen: np.ndarray) -> np.ndarray:
        return self.signs[chosen, None]


@dataclass(eq=False)
class Contests(Terms):
    """Each term asks a row's own class to beat one rival by the margin. They come row by row."""

    labels: np.ndarray

    @cached_property
    def is_rival(self) -> np.ndarray:
        """Rows × classes."""
        return self.labels[:, None] != np.arange(self.shape[1])

    def apply(self, values: np.ndarray) -> np.ndarray:
        return (values[~self.is_rival][:, None] - values)[self.is_rival]

    def to_rows(self, multipliers: np.ndarray) -> np.ndarray:
        coefficients = np.empty(self.shape)
        coefficients[self.is_rival] = -multipliers
        coefficients[~self.is_rival] = multipliers.reshape(self.shape[0], -1).sum(axis=1)
        return coefficients

    def from_rows(self, coefficients: np.ndarray) -> np.ndarray:
        return np.maximum(-coefficients[self.is_rival], 0)

    def by_output(self, chosen: np.ndarray) -> np.ndarray:
        own, slot = self.labels[self.places[chosen], None], chosen[:, None] % (self.shape[1] - 1)
        classes = np.arange(self.shape[1])
        return 1.0 * (classes == own) - (classes == slot + (slot >= own))


def margins(labels: np.ndarray, costs: np.ndarray, tube: float = 0, margin: float = 1) -> Sides:
    """y·f ≥ margin on the rows labelled ±1, and |f| ≤ tube on those labelled 0."""
    above, below = np.flatnonzero(labels >= 0), np.flatnonzero(labels <= 0)
    places = np.concatenate([above, below])
    signs = np.repeat([1.0, -1.0], [len(above), len(below)])
    wanted = np.where(labels[places] == 0, -float(tube), float(margin))
    return Sides(places, signs, wanted, costs[places], (len(labels), 1))


def tubes(
    targets: np.ndarray, costs: np.ndarray, epsilon: float = 0, shares: tuple[float, float] = (1, 1)
) -> Sides:
    """|f − y| ≤ ε. The shares multiply the costs of an f that is too low, and too high."""
    count = len(targets)
    places, signs = np.tile(np.arange(count), 2), np.repeat([1.0, -1.0], count)
    wanted = signs * targets[places] - epsilon
    return Sides(places, signs, wanted, np.outer(shares, costs).ravel(), (count, 1))


def floors(levels: np.ndarray, costs: np.ndarray) -> Sides:
    """f ≥ level."""
    return Sides(np.arange(len(costs)), np.ones(len(costs)), levels, costs, (len(costs), 1))


def contests(labels: np.ndarray, costs: np.ndarray, margin: float) -> Contests:
    """f_y − f_k ≥ margin for every class k other than the row's own."""
    shape = len(labels), int(labels.max()) + 1
    places = np.arange(len(labels)).repeat(shape[1] - 1)
    ones = np.broadcast_to(1.0, places.shape)
    return Contests(places, ones, margin * ones, costs[places], shape, labels)
