"""The features of a machine that is linear in something explicit. They are never held whole."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from svmcore._certify.data import TrainingData, blocks, dense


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
    """K[rows, basis], times L⁻ᵀ if a lower triangular factor L is given."""

    basis: np.ndarray
    factor: np.ndarray | None = None

    @property
    def width(self) -> int:
        return len(self.basis)

    def at(self, places: np.ndarray) -> np.ndarray:
        return self._whitened(self.data.kernel_matrix(self.rows[places], self.basis).T).T

    def combine(self, coefficients: np.ndarray) -> np.ndarray:
        return self._whitened(self.data.kernel_values(self.basis, self.rows, coefficients))

    def _whitened(self, columns: np.ndarray) -> np.ndarray:
        if self.factor is None:
            return columns
        return solve_triangular(self.factor, columns, lower=True, check_finite=False)
