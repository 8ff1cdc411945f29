"""Means and spreads that a few wild values cannot take over."""

import numpy as np

from svmcore._data.scaling import Moments
from svmcore._native import core

# The mean deviation is 0.8 standard deviations of normal data, and 0.74 of exponential data. Wild
# values bring it far below this, so other columns need no sorting.
_SUSPECT_SHAPE = 0.7
_REACH = 15.0  # in median deviations, which for normal data is ten standard deviations
_LEAST_KEPT = 0.9  # of the weight: what is more common than a tenth is no outlier
_MOST_STRAYS = 0.05
_INFLATION = 3.0  # far values are outliers only if they multiply the standard deviation by this


def inliers(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Marks the entries of a matrix that are no outliers in their column. Usually that is all."""
    kept = np.ones(values.shape, bool)
    mean, variance = core.column_moments(values, weights, 1)
    with np.errstate(all="ignore"):
        deviation = np.einsum("i,ij->j", weights / weights.sum(), np.abs(values - mean))
    for column in np.flatnonzero(deviation < _SUSPECT_SHAPE * np.sqrt(variance)):
        near = _near_the_median(values[:, column], weights)
        inner = core.column_moments(values[:, column, None], weights * near, 1)[1][0]
        if 0 < _INFLATION**2 * inner < variance[column]:
            kept[:, column] = near
    return kept


def stray_rows(targets: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Marks the rows with an outlier, if they are so few as to be errors and not a long tail."""
    stray = ~inliers(targets, weights)
    shares = np.einsum("i,ij->j", weights / weights.sum(), stray)
    return np.asarray(stray[:, shares <= _MOST_STRAYS].any(axis=1))


def resistant_moments(values: np.ndarray, weights: np.ndarray) -> Moments:
    """Each column's mean and variance without its outliers."""
    mean, variance = core.column_moments(values, weights, 1)
    kept = inliers(values, weights)
    for column in np.flatnonzero(~kept.all(axis=0)):
        own = core.column_moments(values[:, column, None], weights * kept[:, column], 1)
        mean[column], variance[column] = own[0][0], own[1][0]
    return mean, variance


def _near_the_median(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The median's own rows say nothing of the spread, and in a column of counts they are most."""
    distances = np.abs(values - weighted_quantile(values, weights, 0.5))
    typical = weighted_quantile(distances, weights * (distances > 0), 0.5)
    return distances <= max(_REACH * typical, weighted_quantile(distances, weights, _LEAST_KEPT))


def weighted_quantile(values: np.ndarray, weights: np.ndarray, share: float) -> float:
    order = values.argsort()
    totals = weights[order].cumsum()
    return values[order[totals.searchsorted(share * totals[-1] * (1 - 1e-12))]]
