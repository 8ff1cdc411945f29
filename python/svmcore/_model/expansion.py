"""The arrays of a kernel expansion: output o is Σₛ coefficient(s, o) · k(basis[s], x) + bₒ."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from svmcore._data.arrays import Matrix, readable


@dataclass(frozen=True, eq=False)
class Basis:
    """The support vectors, which all machines share. A classifier's come class by class."""

    rows: np.ndarray  # their numbers among the training rows
    vectors: Matrix | None  # unscaled; None for a precomputed kernel, and where weights suffice
    n_training_rows: int
    class_counts: np.ndarray | None = None  # how many belong to each class

    @property
    def classes(self) -> np.ndarray:
        """The class of each of a classifier's support vectors."""
        counts: Any = self.class_counts
        return np.arange(len(counts)).repeat(counts)


@dataclass(frozen=True, eq=False)
class Kept:
    """What it takes to train on from a model: facts on its support vectors, then on its reserve."""

    targets: np.ndarray  # or places among the classes
    weights: np.ndarray
    reserve: Matrix | None = None  # unscaled rows near the margin, which have no coefficient


@dataclass(frozen=True, eq=False)
class Seen:
    """For a warm start: the machines' sums at each training row, which is known by its hash."""

    hashes: np.ndarray
    values: np.ndarray  # rows × outputs, without the intercepts
    reuses: int  # how many fits have carried them on since they were computed afresh


@dataclass(frozen=True, eq=False)
class Coefficients:
    """A CSR matrix of basis rows × outputs, held as bare arrays because SciPy is slow to build."""

    values: np.ndarray
    outputs: np.ndarray
    offsets: np.ndarray
    intercepts: np.ndarray
    weights: np.ndarray | None = None  # scaled features × outputs: a linear kernel's shortcut
    # For very wide data, the features that the weights belong to, ascending. The others have none.
    weighted_features: np.ndarray | None = None

    @classmethod
    def from_matrix(
        cls, matrix: sp.csr_matrix, intercepts: np.ndarray, weights: np.ndarray | None
    ) -> Self:
        matrix.sort_indices()
        outputs, offsets = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int64)
        return cls(matrix.data, outputs, offsets, intercepts, weights)

    @property
    def n_outputs(self) -> int:
        return len(self.intercepts)

    @property
    def matrix(self) -> sp.csr_matrix:
        shape = (len(self.offsets) - 1, self.n_outputs)
        return sp.csr_matrix((self.values, self.outputs, self.offsets), shape=shape)

    def all_weights(self, n_features: int) -> np.ndarray | None:
        """The weights, with a row for every feature."""
        if self.weighted_features is None:
            return self.weights
        weights = np.zeros((n_features, self.n_outputs))
        weights[self.weighted_features] = self.weights
        return weights

    def affine(self, factors: np.ndarray, shifts: np.ndarray) -> Self:
        """Those of factor · f + shift for each output f. One entry may serve all outputs."""
        factors = np.broadcast_to(factors, self.n_outputs)
        return replace(
            self,
            values=self.values * factors[self.outputs],
            intercepts=self.intercepts * factors + shifts,
            weights=None if self.weights is None else self.weights * factors,
        )

    def native(self) -> Any:
        return readable(self.values), readable(self.outputs), readable(self.offsets), self.n_outputs
