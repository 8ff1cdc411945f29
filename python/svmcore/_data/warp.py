"""The map behind `standardize="robust"`. cpp/svmcore/features/warp.hpp has its formula."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from svmcore._data.arrays import Matrix, readable, to_native
from svmcore._native import core


@dataclass(frozen=True, eq=False)
class Warp:
    """A smooth, rising function of each column. One without terms is left as it is."""

    terms: np.ndarray  # a centre, a width and a height for each; those of all columns end to end
    offsets: np.ndarray  # where each column's begin
    keeps_zero: bool  # whether it is shifted to map 0 to 0, as sparse rows and histograms need

    @classmethod
    def learn(cls, X: Matrix, weights: np.ndarray, keeps_zero: bool, n_threads: int) -> "Warp":
        columns = X.T.tocsr() if sp.issparse(X) else X.T
        return cls(*core.learn_warps(to_native(columns), weights, n_threads), keeps_zero)

    def apply(self, X: Matrix, n_threads: int = 1) -> Matrix:
        """A mapped copy, of the same precision. Sparse rows need a map that keeps zero."""
        terms, offsets = readable(self.terms), readable(self.offsets)
        values = core.apply_warps(to_native(X), terms, offsets, self.keeps_zero, n_threads)
        values = values.astype(X.dtype, copy=False)
        if sp.issparse(X):
            return type(X)((values, X.indices[: X.nnz], X.indptr), shape=X.shape)
        return values.reshape(X.shape)
