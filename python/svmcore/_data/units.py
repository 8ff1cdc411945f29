"""What the columns' sizes say about the scaling that they need."""

import numpy as np
import scipy.sparse as sp

from svmcore._data.arrays import Matrix, to_native, without_empty_columns
from svmcore._data.outliers import resistant_moments
from svmcore._data.scaling import occupied_moments
from svmcore._native import core

_FEWEST_WORDS = 200  # columns in use; a table with fewer is no text
_RARE = 0.05  # of the rows have the word
_UNEQUAL = 20.0  # times the median spread: such a column outweighs 400 of the others
_SQUASHED = 10.0  # outliers that widen a column by this leave its other values all alike
_SAMPLED_VALUES = 2**20


def _some_rows(X: Matrix) -> Matrix:
    step = (X.nnz if sp.issparse(X) else X.size) // _SAMPLED_VALUES | 1
    return X if step == 1 else X[::step]


def looks_like_text(X: Matrix) -> bool:
    """Whether the columns share a unit and most are rare, so that scaling would magnify noise.

    Categories are rare too, but the measurements beside them are not, and still need scaling.
    """
    if X.shape[1] < _FEWEST_WORDS:
        return False
    _, (X,) = without_empty_columns(sp.csr_matrix(_some_rows(X)))
    rows, width = X.shape
    is_rare = np.bincount(X.indices, minlength=width) <= max(2, _RARE * rows)
    has_amounts = np.bincount(X.indices[X.data != 1], minlength=width) > 0
    judged = is_rare[has_amounts] if has_amounts.any() else is_rare
    return width >= _FEWEST_WORDS and bool(judged.mean() > 0.5)


def dominant_column(X: Matrix) -> tuple[int, float] | None:
    """The column whose spread dwarfs the median one, if there is one, and by what factor."""
    if looks_like_text(X) or (sp.issparse(X) and X.shape[1] > X.nnz):
        return None
    X = _some_rows(X)
    spreads = np.sqrt(occupied_moments(X, np.ones(X.shape[0]), 1)[1])
    varying = np.sort(spreads[spreads > 0])
    if len(varying) < 2 or (factor := varying[-1] / varying[(len(varying) - 1) // 2]) < _UNEQUAL:
        return None
    return int(spreads.argmax()), float(factor)


def squashed_columns(X: np.ndarray) -> np.ndarray:
    """The columns whose standard deviation is nearly all due to a few outliers."""
    X = _some_rows(X)
    weights = np.ones(len(X))
    _, variances = core.column_moments(to_native(X), weights, 1)
    return np.flatnonzero(variances > _SQUASHED**2 * resistant_moments(X, weights)[1])
