"""The regions of a local model. cpp/svmcore/features/regions.hpp describes their tree."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from sklearn.preprocessing import normalize

from svmcore._data.arrays import Matrix, readable, take_columns, to_native, without_empty_columns
from svmcore._data.preparation import Preparation
from svmcore._model.kernel import Kernel
from svmcore._native import core

OVERLAP = 0.75  # the rows that a region borrows from its neighbours, as a share of its own
_MOST_FEATURES, _FEWEST_FEATURES = 1024, 32  # the planes see only those that vary most
_SPARSE_SAMPLE_VALUES = 2**23  # in the dense copy of a sparse sample
_BLOCK_VALUES = 2**21  # of the rows that are scaled and routed at once
_MANHATTAN_KINDS = ("laplacian", "intersection")


def _in_metric(kernel: Kernel, X: Matrix) -> Matrix:
    """Scaled rows, moved to where near ones are those that the kernel finds alike."""
    if kernel.kind == "cosine":
        return normalize(X)
    if kernel.kind == "chi2":  # Hellinger's distance is within a factor of 2 of this kernel's
        return abs(X).sqrt() if sp.issparse(X) else np.sqrt(abs(X))
    return X


@dataclass(frozen=True, eq=False)
class Regions:
    """A tree of planes. Every method takes the model's preparation and kernel, and checked rows."""

    features: np.ndarray  # those that the directions belong to, ascending
    directions: np.ndarray
    levels: np.ndarray
    children: np.ndarray
    reaches: np.ndarray

    @classmethod
    def learn(
        cls, preparation: Preparation, kernel: Kernel, sample: Matrix, rows_in_each: float
    ) -> "Regions":
        """`rows_in_each` counts rows of the sample."""
        X, most = _in_metric(kernel, preparation.scaled(sample)), _MOST_FEATURES
        features = np.arange(X.shape[1]) if not sp.issparse(X) else np.empty(0)
        if sp.issparse(X):
            features, (X,) = without_empty_columns(X)
            most = int(np.clip(_SPARSE_SAMPLE_VALUES // X.shape[0], _FEWEST_FEATURES, most))
        variances = core.column_moments(to_native(X), np.ones(X.shape[0]), 1)[1]
        widest = np.sort(np.argsort(-variances, kind="stable")[:most])
        X = take_columns(X, widest)
        table = readable(X.toarray() if sp.issparse(X) else X, np.float64)
        along_axes = kernel.kind in _MANHATTAN_KINDS
        tree = core.learn_regions(table, max(1.0, rows_in_each), OVERLAP, along_axes)
        return cls(features[widest], *tree)

    def __len__(self) -> int:
        return len(self.reaches)

    def native(self) -> core.RegionTree:
        return core.RegionTree(
            *map(readable, (self.directions, self.levels, self.children, self.reaches))
        )

    def memberships(
        self, preparation: Preparation, kernel: Kernel, X: Matrix, overlapping: bool, n_threads: int
    ) -> sp.csr_matrix:
        """Rows × regions. It marks a row's own region, and if `overlapping` all that reach it."""
        tree, blocks = self.native(), []
        values_per_row = X.nnz // X.shape[0] if sp.issparse(X) else X.shape[1]
        step = max(1, _BLOCK_VALUES // max(1, values_per_row))
        for first in range(0, X.shape[0], step):
            block = X if step >= X.shape[0] else X[first : first + step]
            block = _in_metric(kernel, preparation.scaled(block, n_threads))
            if len(self.features) < block.shape[1]:
                block = take_columns(block, self.features)
            regions, offsets = tree.route(to_native(block), overlapping, n_threads)
            marks = np.ones(len(regions), bool), regions, offsets
            blocks.append(sp.csr_matrix(marks, shape=(block.shape[0], len(self))))
        return blocks[0] if len(blocks) == 1 else sp.vstack(blocks, "csr")


def rows_by_column(memberships: sp.csr_matrix) -> list[np.ndarray]:
    """For each column, the rows that it marks, ascending."""
    columns = memberships.tocsc()
    return np.split(columns.indices, columns.indptr[1:-1])
