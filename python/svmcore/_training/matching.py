"""Finding an earlier model's rows among new ones, by their content."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from svmcore._data.arrays import Matrix, to_native
from svmcore._data.scaling import Scaler
from svmcore._model.expansion import Basis, Coefficients, Seen
from svmcore._model.fitted import FittedModel
from svmcore._model.kernel import Kernel
from svmcore._native import core

_ODD_FACTOR = 0x1E3779B97F4A7C15  # spreads a tag over all the bits of a key
_MOST_REUSES = 8  # values gather rounding with each fit, so after so many they are computed afresh
_NO_VALUES = ("linear", "precomputed", "callable")  # the first needs none, and the rest no hashes
_MOST_CHANGED = 0.25  # of the rows; beyond it, mending the values costs more than computing them


def places_of_support(
    model: FittedModel, X: Matrix, tags: np.ndarray, n_threads: int
) -> np.ndarray:
    """The row of X that each support vector is, or −1.

    `tags` are the rows' classes or targets, which tell equal rows apart. The rows of a kernel
    function, and those that the model does not hold, are taken to be in their old places.
    """
    basis = model.basis
    if (
        model.kernel.function
        or basis.vectors is None
        or not _holds_numbers(X)
        or not len(basis.rows)
    ):
        return np.where(basis.rows < X.shape[0], basis.rows, -1)
    keys, wanted = (core.row_hashes(to_native(own), n_threads) for own in (X, basis.vectors))
    if basis.rows.max() < len(keys) and (keys[basis.rows] == wanted).all():
        return basis.rows
    own_tags = model.kept.targets[: len(wanted)] if model.kept else None
    own_tags = own_tags if basis.class_counts is None else basis.classes
    if own_tags is not None:
        places = _match(keys + _spread(tags), wanted + _spread(own_tags))
        if (places >= 0).mean() > 0.5:  # otherwise the targets themselves have changed
            return places
    return _match(keys, wanted)


def note_values(
    model: FittedModel, earlier: FittedModel | None, X: Matrix, values: np.ndarray, n_threads: int
) -> Seen | None:
    """From the solver's values, machine by machine. They serve if each machine saw all of X."""
    shape = model.coefficients.n_outputs, X.shape[0]
    is_plain = model.preparation.target_scaler is None and model.kernel.kind not in _NO_VALUES
    if not is_plain or values.size != np.prod(shape):
        return None
    reuses = 0
    if earlier is not None and earlier.seen is not None and earlier.seen.reuses < _MOST_REUSES:
        # Their rounding follows the earlier coefficients, so it may be too much for smaller ones.
        before, now = (np.square(own.coefficients.values).sum() for own in (earlier, model))
        reuses = earlier.seen.reuses + 1 if now > before / 2 else _MOST_REUSES
    return Seen(core.row_hashes(to_native(X), n_threads), values.reshape(shape).T, reuses)


def values_of_start(
    model: FittedModel,
    X: Matrix,
    found: np.ndarray,
    scaler: Scaler | None,
    kernel: Kernel,
    n_threads: int,
) -> np.ndarray | None:
    """The sums over the `found` support vectors at X, if they can be had from those noted."""
    seen, vectors = model.seen, model.basis.vectors
    if seen is None or seen.reuses >= _MOST_REUSES or kernel != model.kernel or vectors is None:
        return None
    if (X.shape[1], X.dtype) != (vectors.shape[1], vectors.dtype):
        return None
    if not _scale_alike(scaler, model.preparation.scaler):
        return None
    hashes, order = core.row_hashes(to_native(X), n_threads), seen.hashes.argsort()
    old = order[seen.hashes[order].searchsorted(hashes).clip(max=len(order) - 1)]
    new, gone = np.flatnonzero(seen.hashes[old] != hashes), np.flatnonzero(~found)
    if len(new) / len(hashes) + len(gone) / max(1, len(found)) > _MOST_CHANGED:
        return None

    def sums(support: np.ndarray, rows: Matrix) -> np.ndarray:
        table, zeros = model.coefficients.matrix[support], np.zeros(seen.values.shape[1])
        basis = Basis(support, vectors[support], len(found))
        part = replace(
            model, basis=basis, coefficients=Coefficients.from_matrix(table, zeros, None)
        )
        return part.machine_values(rows, n_threads)

    values = seen.values[old]
    if len(new):
        values[new] = sums(np.arange(len(found)), X[new])
    return values - sums(gone, X) if len(gone) else values


def _scale_alike(first: Scaler | None, second: Scaler | None) -> bool:
    if first is None or second is None or first.warp or second.warp:
        return first is second
    return np.array_equal([first.mean, first.scale], [second.mean, second.scale])


def _holds_numbers(X: Matrix) -> bool:
    is_matrix = sp.issparse(X) or (isinstance(X, np.ndarray) and X.ndim == 2)
    return is_matrix and X.dtype in (np.float64, np.float32)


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
