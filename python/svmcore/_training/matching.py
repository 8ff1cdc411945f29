"""Finding an earlier model's support vectors among new rows, by their content."""

import numpy as np
import scipy.sparse as sp

from svmcore._data.arrays import Matrix, to_native, without_empty_columns
from svmcore._model.fitted import FittedModel
from svmcore._native import core

# The last bits of a fingerprint depend on the order of its sum, which may differ between rows.
_IGNORED_BITS = 12
_ODD_FACTOR = 0x1E3779B97F4A7C15  # spreads a tag over all the bits of a key


def places_of_support(
    model: FittedModel, X: Matrix, tags: np.ndarray, n_threads: int
) -> np.ndarray:
    """The row of X that each support vector is, or −1. A wrong match costs only time.

    `tags` are the rows' classes or targets, which tell equal rows apart. Rows that are no numbers,
    or that the model does not hold, are taken to be in their old places.
    """
    basis = model.basis
    vectors: Matrix = basis.vectors
    if not (_holds_numbers(X) and _holds_numbers(vectors)) or not len(basis.rows):
        return np.where(basis.rows < X.shape[0], basis.rows, -1)
    if vectors.shape[1] != X.shape[1]:
        return np.full(len(basis.rows), -1)
    keys, wanted = _fingerprints(X, vectors, n_threads)
    if basis.rows.max() < len(keys) and (keys[basis.rows] == wanted).all():
        return basis.rows
    own_tags = model.kept.targets[: len(wanted)] if model.kept else None
    own_tags = own_tags if basis.class_counts is None else basis.classes
    if own_tags is not None:
        places = _match(keys + _spread(tags), wanted + _spread(own_tags))
        if (places >= 0).mean() > 0.5:  # otherwise the targets themselves have changed
            return places
    return _match(keys, wanted)


def _holds_numbers(X: Matrix) -> bool:
    is_matrix = sp.issparse(X) or (isinstance(X, np.ndarray) and X.ndim == 2)
    return is_matrix and X.dtype in (np.float64, np.float32)


def _fingerprints(X: Matrix, vectors: Matrix, n_threads: int) -> list[np.ndarray]:
    """Each row's product with one random direction, as a whole number."""
    matrices = [X, vectors.astype(X.dtype, copy=False)]
    if all(map(sp.issparse, matrices)) and X.shape[1] > X.nnz:
        _, matrices = without_empty_columns(*matrices)
    direction = np.random.default_rng(0).standard_normal((matrices[0].shape[1], 1))
    products = (core.linear_values(to_native(own), direction, n_threads) for own in matrices)
    return [np.ravel(own).view(np.int64) >> _IGNORED_BITS for own in products]


def _spread(tags: np.ndarray) -> np.ndarray:
    bits = np.ascontiguousarray(tags.reshape(len(tags), -1)[:, 0], np.float64).view(np.int64)
    return (bits ^ bits >> 32) * _ODD_FACTOR


def _match(keys: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The k-th of several equal wanted keys gets the k-th place that has it."""
    order, turn = keys.argsort(kind="stable"), wanted.argsort(kind="stable")
    ascending = wanted[turn]
    repeats = np.arange(len(wanted)) - ascending.searchsorted(ascending)
    at = keys[order].searchsorted(ascending) + repeats
    found = order[at.clip(max=len(keys) - 1)]
    places = np.empty(len(wanted), np.intp)
    places[turn] = np.where((at < len(keys)) & (keys[found] == ascending), found, -1)
    return places
