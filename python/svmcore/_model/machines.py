"""A fitted model as plain arrays, in the one shape that prediction and files are written for."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp

from svmcore._data.arrays import Matrix, readable, to_native
from svmcore._data.scaling import Scaler
from svmcore._model.kernel import Kernel
from svmcore._native import core

if TYPE_CHECKING:
    from svmcore._core import Batch


def _widened(rows: Matrix, width: int) -> Matrix:
    """With zeros for further features, which a model from a LIBSVM file may be given."""
    if rows.shape[1] >= width:
        return rows
    if sp.issparse(rows):
        return sp.csr_matrix((rows.data, rows.indices, rows.indptr), shape=(rows.shape[0], width))
    return np.pad(rows, [(0, 0), (0, width - rows.shape[1])])


@dataclass(frozen=True, eq=False)
class Machines:
    """Output o is Σₛ coefficient(s, o) · k(basis[s], x) + intercepts[o], after the scaling."""

    kernel: Kernel
    scaler: Scaler | None
    support: np.ndarray  # the training row of each basis row
    basis: Matrix | None  # unscaled; None for a precomputed kernel, and where weights suffice
    # The coefficients, as a CSR matrix of basis rows × outputs.
    values: np.ndarray
    outputs: np.ndarray
    offsets: np.ndarray
    intercepts: np.ndarray
    weights: np.ndarray | None  # scaled features × outputs, for a linear kernel
    extras: np.ndarray  # thresholds or radii, where the model has them

    @classmethod
    def from_table(cls, table: sp.csr_matrix, **fields: Any) -> "Machines":
        table.sort_indices()
        outputs, offsets = table.indices.astype(np.int32), table.indptr.astype(np.int64)
        return cls(values=table.data, outputs=outputs, offsets=offsets, **fields)

    @property
    def coefficients(self) -> sp.csr_matrix:
        shape = (len(self.support), len(self.intercepts))
        return sp.csr_matrix((self.values, self.outputs, self.offsets), shape=shape)

    def coefficient_sizes(self, rows: int) -> np.ndarray:
        """Σ|coefficient| for each training row."""
        return np.bincount(self.support.repeat(np.diff(self.offsets)), np.abs(self.values), rows)

    def scaled(self, X: Matrix) -> Matrix:
        return self.scaler.transform(X) if self.scaler else X

    def evaluate(self, X: Matrix, n_threads: int) -> np.ndarray:
        """Rows × outputs, in float64."""
        return self.estimate(X, 0, n_threads)[0]

    def estimate(
        self, X: Matrix, allowed_error: float, n_threads: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The same sooner, with a bound on each row's error; no bounds if the values are exact."""
        X, errors = self.scaled(X), np.empty(0)
        if self.weights is not None:
            weights = _widened(self.weights.T, X.shape[1]).T
            values = core.linear_values(to_native(X), weights, n_threads)
        else:
            basis = np.empty((0, 0)) if self.basis is None else self.scaled(self.basis)
            if self.basis is not None and basis.ndim == 2:
                basis = _widened(basis, X.shape[1])
            values, errors = core.expansion_values(
                self.kernel.native(X, basis),
                self.kernel.rows(basis),
                self.support,
                (
                    readable(self.values),
                    readable(self.outputs),
                    readable(self.offsets),
                    len(self.intercepts),
                ),
                self.kernel.rows(X),
                allowed_error,
                n_threads,
            )
        values += self.intercepts
        if not core.all_finite(values.T, 1):
            raise ValueError("The decision values overflow because X is too large; scale it.")
        return values, errors

    def in_caller_units(self) -> tuple[np.ndarray | None, np.ndarray]:
        """The weights (outputs × features) and intercepts that apply to unscaled rows."""
        if self.weights is None:
            return None, self.intercepts
        if self.scaler is None:
            return self.weights.T, self.intercepts
        weights = self.weights.T / self.scaler.scale
        return weights, self.intercepts - weights @ self.scaler.mean

    def as_start(self, rows: int, features: int) -> "Batch":
        """A warm start for training data of this shape."""
        by_output = self.coefficients.tocoo()
        row = self.support[by_output.row]
        kept = row < rows
        table = sp.csr_matrix(
            (by_output.data[kept], (by_output.col[kept], row[kept])),
            shape=(len(self.intercepts), rows),
        )
        usable = self.weights is not None and len(self.weights) == features
        weights = self.weights if usable and self.weights is not None else np.empty((0, 0))
        return core.Batch(to_native(table), self.intercepts, weights, features)
