"""Evaluating a model's machines in the core, with all that can be prepared once."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from svmcore._caching import cached_property
from svmcore._data.arrays import Matrix, take_columns, to_native, without_empty_columns
from svmcore._data.preparation import Preparation
from svmcore._model.expansion import Basis, Coefficients
from svmcore._model.kernel import Kernel
from svmcore._native import core

_MOST_ENTRIES_FOR_ONE_THREAD = 200_000
_LARGEST_SAFE_COEFFICIENT = 1e100  # kernel values stay below 1e150

# A value is off by at most its row's figure times its machine's. None stands for exact values.
Errors = tuple[np.ndarray, np.ndarray] | None


class Evaluator:
    """Takes checked, unscaled rows. It holds objects of the core, so it is never stored."""

    def __init__(
        self, preparation: Preparation, kernel: Kernel, basis: Basis, coefficients: Coefficients
    ) -> None:
        self._preparation, self._kernel = preparation, kernel
        self._basis, self._coefficients = basis, coefficients
        self._row_shape = (1, preparation.n_features)
        self._expansions: dict[Coefficients, core.Expansion] = {}

    def values(
        self, X: Matrix, n_threads: int, allowed_error: float = 0
    ) -> tuple[np.ndarray, Errors]:
        """The machines' values, and bounds on their errors."""
        X, coefficients = self._preparation.scaled(X, n_threads), self._coefficients
        if coefficients.weighted_features is not None:
            X = take_columns(X, coefficients.weighted_features)
        if coefficients.weights is not None:
            weights = _widened(coefficients.weights.T, X.shape[1]).T
            values, errors = core.linear_values(to_native(X), weights, n_threads), None
        else:
            values, errors = self._sums(coefficients, X, allowed_error, n_threads)
        values += coefficients.intercepts
        if not core.all_finite(values.T, 1):
            raise ValueError("The decision values overflow because X is too large; scale it.")
        return values, errors

    def of_one_row(self, X: Any) -> np.ndarray | None:
        """The values of an unchecked array with one row, or None if it needs the checked way.

        A server's time goes into the checks, so they are left to the core, which makes its own.
        """
        expansion = self._small_expansion
        if expansion is None or X.shape != self._row_shape or X.dtype.char not in "fd":
            return None
        try:
            values = expansion.values(X, 0, False, 1)[0]
        except ValueError:
            return None
        values += self._coefficients.intercepts
        return values

    def undefeated(self, X: Matrix, n_classes: int, n_threads: int) -> np.ndarray:
        """Where the machines are pairs: the class that clearly wins all its own, or else −1."""
        kernel_values, _ = self._sums(self._identity, self._preparation.scaled(X), 0, n_threads)
        intercepts = self._coefficients.intercepts
        return core.undefeated_classes(
            kernel_values, n_classes, *self._by_machine, intercepts, n_threads
        )

    def _sums(
        self, coefficients: Coefficients, X: Matrix, allowed_error: float, n_threads: int
    ) -> tuple[np.ndarray, Errors]:
        kernel, preparation, vectors = self._kernel, self._preparation, self._vectors
        if preparation.open_width and not kernel.is_precomputed:
            vectors = _widened(vectors, X.shape[1])
        if kernel.needs_narrowing(X, vectors):
            _, (X, vectors) = without_empty_columns(X, vectors)
        # For a kernel function, the core knows this X's rows by their numbers.
        reusable = vectors is self._vectors and kernel.function is None
        expansion = self._expansions.get(coefficients) if reusable else None
        if expansion is None:
            expansion = core.Expansion(
                kernel.native(X, vectors),
                kernel.rows(vectors),
                self._basis.rows,
                coefficients.native(),
            )
            if reusable:
                self._expansions[coefficients] = expansion
        return expansion.values(kernel.rows(X), allowed_error, False, n_threads)

    @cached_property
    def _small_expansion(self) -> core.Expansion | None:
        """Only for plain, dense rows, where one row is no work for threads and cannot overflow."""
        preparation, kernel, coefficients = self._preparation, self._kernel, self._coefficients
        vectors = self._basis.vectors
        plain = not (preparation.scaler or preparation.columns or kernel.function)
        if not plain or preparation.feature_names is not None or type(vectors) is not np.ndarray:
            return None
        if coefficients.weights is not None or not 0 < vectors.size <= _MOST_ENTRIES_FOR_ONE_THREAD:
            return None
        if len(coefficients.values) > _MOST_ENTRIES_FOR_ONE_THREAD:
            return None
        if not np.abs(coefficients.values).max(initial=0) < _LARGEST_SAFE_COEFFICIENT:
            return None
        return core.Expansion(
            kernel.native(), to_native(vectors), self._basis.rows, coefficients.native()
        )

    @cached_property
    def _vectors(self) -> Matrix:
        vectors = self._basis.vectors
        return np.empty((0, 0)) if vectors is None else self._preparation.scaled(vectors)

    @cached_property
    def _identity(self) -> Coefficients:
        """The coefficients whose sums are the kernel's values themselves."""
        count = len(self._basis.rows)
        return Coefficients.from_matrix(sp.identity(count, format="csr"), np.zeros(count), None)

    @cached_property
    def _by_machine(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The offsets of the machines, and their support vectors and coefficients end to end."""
        table = self._coefficients.matrix.tocsc()
        return table.indptr.astype(np.int64), table.indices.astype(np.int32), table.data


def _widened(rows: Matrix, width: int) -> Matrix:
    """With zeros for further features, which a model of open width may be given."""
    if rows.shape[1] >= width:
        return rows
    if sp.issparse(rows):
        return sp.csr_matrix((rows.data, rows.indices, rows.indptr), shape=(rows.shape[0], width))
    return np.pad(rows, [(0, 0), (0, width - rows.shape[1])])
