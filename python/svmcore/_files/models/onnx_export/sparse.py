"""Products with sparse matrices, for which ONNX has no operator."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from svmcore._files.models.onnx_export.graph import Tensor

# A gathered entry costs far more time than one of a dense product, so a matrix stays sparse only
# where that divides the size of the file by about ten.
_LEAST_SAVING = 16


def is_worth_keeping_sparse(matrix: Any) -> bool:
    if not sp.issparse(matrix):
        return False
    longest_column = np.diff(matrix.tocsc().indptr).max(initial=1)
    return _LEAST_SAVING * longest_column < matrix.shape[0]


def times(x: Tensor, matrix: Any) -> Tensor:
    """x @ matrix, where the matrix is dense or sparse."""
    if not is_worth_keeping_sparse(matrix):
        return x @ x.graph.dense(matrix)
    return over_entries(x, matrix, 0.0, lambda total, own, entry: total + own * entry)


def over_entries(
    x: Tensor, matrix: Any, start: Any, step: Callable[[Tensor, Tensor, Tensor], Tensor]
) -> Tensor:
    """For each column j, `total = step(total, x[:, i], matrix[i, j])` over its stored entries i.

    All columns advance together, so the shorter ones are padded with entries of 0.
    """
    matrix = matrix.tocsc()
    lengths = np.diff(matrix.indptr)
    shape = (int(lengths.max(initial=1)), len(lengths))
    x.graph.check_room(12 * shape[0] * shape[1])
    columns = np.arange(len(lengths)).repeat(lengths)
    slots = np.arange(matrix.nnz) - matrix.indptr[columns]
    places, entries = np.zeros(shape, np.int32), np.zeros(shape)
    places[slots, columns], entries[slots, columns] = matrix.indices, matrix.data

    def advance(total: Tensor, place: Tensor, entry: Tensor) -> list[Tensor]:
        return [step(total, x.take(place), entry)]

    return x.graph.fold(advance, [x.filled(start, len(lengths))], [places, entries])[0]
