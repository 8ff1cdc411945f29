"""Predicting block by block: to bound the memory, and lazily for Dask arrays."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from svmcore._data.arrays import Matrix, as_given, by_rows, check_matrix, take_rows
from svmcore._model.fitted import FittedModel

# A method of a fitted model, which takes checked rows and a number of threads.
Method = Callable[[Matrix, int], np.ndarray]

_BLOCK_ENTRIES = 2**23  # the most values that one block holds: 64 MB
_FEWEST_BLOCK_ROWS = 64  # below this, a block cannot fill the kernel's tiles


def in_blocks(model: FittedModel, method: Method, n_threads: int, X: Matrix) -> np.ndarray:
    if model.kernel.is_precomputed and sp.issparse(X):
        X = X.toarray()
    # A row costs its machines' values, as many again for voting, and its scaled copy.
    width = 2 * model.coefficients.n_outputs + (X.shape[-1] if model.preparation.scaler else 0)
    rows = max(_FEWEST_BLOCK_ROWS, _BLOCK_ENTRIES // max(width, 1))
    if X.shape[0] <= rows:
        return method(X, n_threads)
    blocks = (take_rows(X, slice(first, first + rows)) for first in range(0, X.shape[0], rows))
    return np.concatenate([method(block, n_threads) for block in blocks])


def lazily(model: FittedModel, method: Method, n_threads: int, X: Any) -> Any:
    """The same for a Dask array. The model is immutable, so a later fit changes nothing."""
    X, features = by_rows(X), model.preparation.n_features
    if X.shape[1] != features:
        raise ValueError(f"X has {X.shape[1]} features, but the model expects {features}.")
    empty = method(_checked(model, np.zeros((1, X.shape[1]), X.dtype), 1), n_threads)[:0]
    shape = {"drop_axis": 1} if empty.ndim == 1 else {"chunks": (X.chunks[0], empty.shape[1:])}
    import dask  # here, because it is optional

    # As a task of its own, the model travels to each worker once, and not with every block.
    compute = dask.delayed(partial(_on_partition, model, method, n_threads, empty), traverse=False)
    return X.map_blocks(_call, compute, meta=empty, **shape)


def _call(block: Any, compute: Callable[[Any], np.ndarray]) -> np.ndarray:
    return compute(block)


def _on_partition(
    model: FittedModel, method: Method, n_threads: int, empty: np.ndarray, block: Any
) -> np.ndarray:
    if not block.shape[0]:
        return empty
    return in_blocks(model, method, n_threads, _checked(model, block, n_threads))


def _checked(model: FittedModel, block: Any, n_threads: int) -> Matrix:
    if model.kernel.function is not None and model.preparation.scaler is None:
        return as_given(block)
    return check_matrix(block, "X", n_threads)
