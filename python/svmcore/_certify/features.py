"""The features of a machine that is linear in something explicit. They are never held whole."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from svmcore._certify.data import LAST_DIGITS, Spectrum, TrainingData, blocks, dense


@dataclass(eq=False)
class Features(ABC):
    """A matrix Φ with a row for each of the machine's rows."""

    data: TrainingData
    rows: np.ndarray

    @property
    @abstractmethod
    def width(self) -> int: ...

    @abstractmethod
    def at(self, places: np.ndarray) -> np.ndarray:
        """Φ[places]"""

    @abstractmethod
    def combine(self, coefficients: np.ndarray) -> np.ndarray:
        """Φᵀ · coefficients"""

    def rounding(self, coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray | float:
        """How far the rounding of the features themselves may move each entry of Φᵀβ − w."""
        return 0

    def radius(self) -> float:
        """The length of the longest row."""
        places = np.arange(len(self.rows))
        parts = (self.at(places[block]) for block in blocks(len(places), self.width))
        return max(np.linalg.norm(part, axis=1).max() for part in parts)


@dataclass(eq=False)
class Columns(Features):
    """The columns of X, measured from an origin if one is given."""

    origin: np.ndarray | None = None

    @property
    def width(self) -> int:
        return self.data.X.shape[1]

    def at(self, places: np.ndarray) -> np.ndarray:
        part = dense(self.data.features(self.rows[places]))
        return part if self.origin is None else part - self.origin

    def combine(self, coefficients: np.ndarray) -> np.ndarray:
        return self.data.combine(self.rows, coefficients, self.origin)

    def radius(self) -> float:
        if self.origin is None:
            return np.sqrt(self.data.diagonal[self.rows].max())
        return super().radius()


@dataclass(eq=False)
class KernelColumns(Features):
    """K[rows, basis]"""

    basis: np.ndarray

    @property
    def width(self) -> int:
        return len(self.basis)

    def at(self, places: np.ndarray) -> np.ndarray:
        return self.data.kernel_matrix(self.rows[places], self.basis)

    def combine(self, coefficients: np.ndarray) -> np.ndarray:
        return self.data.kernel_values(self.basis, self.rows, coefficients)

    def rounding(self, coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray | float:
        """By |k(x, z)| ≤ √(k(x, x) k(z, z))."""
        lengths = np.sqrt(np.abs(self.data.diagonal))
        return LAST_DIGITS * np.outer(
            lengths[self.basis], lengths[self.rows] @ np.abs(coefficients)
        )


@dataclass(eq=False)
class WhitenedColumns(KernelColumns):
    """K[rows, basis] · V Λ^(−½), where V Λ Vᵀ is the basis's own matrix."""

    spectrum: Spectrum

    def weights_of(self, expansion: np.ndarray) -> np.ndarray:
        """Those that give the same function as these coefficients of the basis."""
        return self.spectrum.roots * (self.spectrum.vectors.T @ expansion)

    def at(self, places: np.ndarray) -> np.ndarray:
        return super().at(places) @ self.spectrum.vectors / self.spectrum.roots.T

    def combine(self, coefficients: np.ndarray) -> np.ndarray:
        return self.spectrum.vectors.T @ super().combine(coefficients) / self.spectrum.roots

    def rounding(self, coefficients: np.ndarray, weights: np.ndarray) -> np.ndarray | float:
        """The least eigenvalues are themselves mostly rounding, and whitening magnifies that."""
        roots = self.spectrum.roots
        of_basis = LAST_DIGITS * roots.max() ** 2 * np.linalg.norm(weights / roots)
        return (np.max(super().rounding(coefficients, weights)) + of_basis) / roots
