"""The training rows under a model's scaling and kernel, read a block at a time."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from svmcore._caching import cached_property
from svmcore._data.arrays import Matrix, take_rows, to_native, without_empty_columns
from svmcore._model.fitted import FittedModel
from svmcore._native import core

LAST_DIGITS = 8 * 2.0**-52  # the rounding of one kernel value, or of a sum of a few numbers
_BLOCK_ENTRIES = 2**19  # 4 MB, which stays in the cache between being written and being read
_FEWEST_BLOCK_ROWS = 256  # below this, a block costs more to prepare than to compute
_BASIS_JITTER = 1e-14  # of the trace, as in the core's feature map


class Spectrum(NamedTuple):
    roots: np.ndarray  # of the eigenvalues, as a column
    vectors: np.ndarray


def blocks(count: int, width: int) -> Iterator[slice]:
    """Splits so many rows of this width into blocks."""
    step = max(_FEWEST_BLOCK_ROWS, _BLOCK_ENTRIES // max(1, width))
    return (slice(first, first + step) for first in range(0, count, step))


def numbers_per_row(X: Matrix) -> int:
    return X.nnz // X.shape[0] if sp.issparse(X) else int(np.prod(X.shape[1:]))


def dense(matrix: Any) -> np.ndarray:
    return matrix.toarray() if sp.issparse(matrix) else matrix


class TrainingData:
    """Every argument called `rows` or `sources` holds numbers of training rows."""

    def __init__(self, X: Matrix, model: FittedModel, n_threads: int) -> None:
        self.X, self.model, self.n_threads = X, model, n_threads
        self.is_sparse = sp.issparse(X)
        self.width = numbers_per_row(X)

    def take(self, rows: np.ndarray) -> Matrix:
        """The rows as the kernel sees them."""
        return self.model.preparation.scaled(take_rows(self.X, rows))

    def features(self, rows: np.ndarray) -> Matrix:
        """The same in float64, for a linear kernel."""
        return self.take(rows).astype(np.float64, copy=False)

    def kernel_matrix(self, rows: np.ndarray, sources: np.ndarray) -> np.ndarray:
        kernel = self.model.kernel
        if kernel.is_precomputed:
            return dense(self.X[np.ix_(rows, sources)]).astype(np.float64, copy=False)
        return kernel.matrix(self.take(rows), self.take(sources), self.n_threads)

    @cached_property
    def diagonal(self) -> np.ndarray:
        """k(x, x) for every row."""
        kernel, rows = self.model.kernel, np.arange(self.X.shape[0])
        if kernel.is_precomputed:
            return self.X.diagonal().astype(np.float64)
        parts = (self.take(rows[block]) for block in blocks(len(rows), self.width))
        return np.concatenate([kernel.diagonal(part, self.n_threads) for part in parts])

    @cached_property
    def basis(self) -> np.ndarray:
        """The rows of a reduced basis, ascending."""
        return np.sort(self.model.basis.rows)

    @cached_property
    def basis_spectrum(self) -> Spectrum:
        """Of K[basis, basis], with the small diagonal that training adds to it."""
        gram = self.kernel_matrix(self.basis, self.basis)
        values, vectors = np.linalg.eigh(gram)
        jitter = _BASIS_JITTER * (np.abs(gram.diagonal()).sum() or 1)
        return Spectrum(np.sqrt(values.clip(0) + jitter)[:, None], vectors)

    def linear_values(self, rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """X[rows] · weights"""
        parts = blocks(len(rows), self.width)
        return np.concatenate([self.features(rows[block]) @ weights for block in parts])

    def combine(self, rows: np.ndarray, coefficients: np.ndarray, origin: Any = None) -> np.ndarray:
        """(X[rows] − origin)ᵀ · coefficients"""
        total = np.zeros((self.X.shape[1], coefficients.shape[1]))
        used = np.flatnonzero(coefficients.any(axis=1))
        for block in blocks(len(used), self.width):
            part = self.features(rows[used[block]])
            total += (part if origin is None else part - origin).T @ coefficients[used[block]]
        return total

    def kernel_values(self, rows: np.ndarray, sources: np.ndarray, coefficients: Any) -> np.ndarray:
        """K[rows, sources] · coefficients, which may be a CSR matrix. No term is left out."""
        values = np.zeros((len(rows), coefficients.shape[1]))
        if not sp.issparse(coefficients):
            if self.model.coefficients.weights is not None:
                return self.linear_values(rows, self.combine(sources, coefficients))
            used = coefficients.any(axis=1)
            sources, coefficients = sources[used], coefficients[used]
        for some in blocks(len(sources), self.width):
            table = coefficients[some]
            for block in blocks(len(rows), max(self.width, values.shape[1])):
                values[block] += self._block_product(rows[block], sources[some], table)
        return values

    def _block_product(self, rows: np.ndarray, sources: np.ndarray, table: Any) -> np.ndarray:
        kernel = self.model.kernel
        if kernel.is_precomputed:
            return self.kernel_matrix(rows, sources) @ table
        X, vectors = self.take(rows), self.take(sources)
        if kernel.needs_narrowing(X, vectors):
            _, (X, vectors) = without_empty_columns(X, vectors)
        expansion = core.Expansion(
            kernel.native(X, vectors), kernel.rows(vectors), sources, _native_table(table)
        )
        allowed_error, every_term = 0, True
        return expansion.values(kernel.rows(X), allowed_error, every_term, self.n_threads)[0]


def _native_table(table: Any) -> Any:
    """As the core's CSR arrays. SciPy would take longer to make them than a small machine does."""
    if sp.issparse(table):
        return to_native(table)
    count, outputs = table.shape
    columns = np.arange(table.size, dtype=np.int32) % outputs
    return table.ravel(), columns, outputs * np.arange(count + 1), outputs
