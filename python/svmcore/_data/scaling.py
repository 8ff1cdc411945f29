"""The scaling of the features inside a model."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from svmcore._data.arrays import Matrix, to_native, without_empty_columns
from svmcore._data.warp import Warp
from svmcore._native import core

Moments = tuple[np.ndarray, np.ndarray]  # each column's mean and variance

_SAMPLED_VALUES = 2**22  # enough for a dense matrix's quantiles and spreads
_FEWEST_SAMPLED_ROWS, _MOST_SAMPLED_ROWS = 2**12, 2**16


def occupied_moments(X: Matrix, weights: np.ndarray, n_threads: int) -> Moments:
    """The moments that gamma="scale" needs. Empty columns of very wide rows are left out."""
    if sp.issparse(X) and X.shape[1] > 4 * X.nnz > 0:
        _, (X,) = without_empty_columns(X)
    return core.column_moments(to_native(X), weights, n_threads)


def sampled(X: Matrix, weights: np.ndarray) -> tuple[Matrix, np.ndarray]:
    """Enough of the weighted rows to describe each column. A sparse column may need them all."""
    most = rows_to_sample(X.shape[1])
    if sp.issparse(X) or len(weights) <= most:
        return X, weights
    rows = np.flatnonzero(weights)
    rows = rows[draw_ranks(len(rows), most)]
    return X[rows], weights[rows]


def rows_to_sample(n_features: int) -> int:
    return min(max(_SAMPLED_VALUES // n_features, _FEWEST_SAMPLED_ROWS), _MOST_SAMPLED_ROWS)


def draw_ranks(count: int, most: int) -> np.ndarray:
    """At most so many of the numbers below `count`, ascending, and the same every time."""
    if count <= most:
        return np.arange(count)
    return np.sort(np.random.default_rng(0).choice(count, most, replace=False))


@dataclass(frozen=True, eq=False)
class Scaler:
    """x becomes (warp(x) − mean) / scale. A feature's weight divides its scale, so 0 gives inf."""

    mean: np.ndarray
    scale: np.ndarray
    warp: Warp | None = None

    @classmethod
    def plain(cls, n_features: int, warp: Warp | None = None) -> "Scaler":
        return cls(np.zeros(n_features), np.ones(n_features), warp)

    @classmethod
    def from_moments(cls, moments: Moments, centre: bool) -> "Scaler":
        mean, variance = moments
        if not (np.isfinite(mean).all() and np.isfinite(variance).all()):
            raise ValueError("X is so large that its variance overflows; scale the features down.")
        scale = np.sqrt(variance)
        scale[scale <= 4e-16 * np.abs(mean)] = 1  # constant, up to rounding
        return cls(mean if centre else np.zeros_like(mean), scale)

    def sparing(self, features: np.ndarray) -> "Scaler":
        """The same, but it leaves the marked features as they are."""
        return Scaler(np.where(features, 0, self.mean), np.where(features, 1, self.scale))

    def weighted(self, factors: np.ndarray) -> "Scaler":
        with np.errstate(divide="ignore", over="ignore"):
            return replace(self, scale=self.scale / factors)

    @property
    def kept(self) -> np.ndarray:
        """Marks the features whose weight is not zero."""
        return np.isfinite(self.scale)

    def moments_after(self, moments: Moments) -> Moments:
        """From the moments of the warped features."""
        return (moments[0] - self.mean) / self.scale, moments[1] / self.scale / self.scale

    def transform(self, X: Matrix, n_threads: int = 1) -> Matrix:
        """A scaled copy, of the same precision."""
        if sp.issparse(X) and (self.mean.any() or (self.warp and not self.warp.keeps_zero)):
            X = X.toarray()
        if sp.issparse(X):
            scaled = self.warp.apply(X, n_threads) if self.warp else X.copy()
            scaled.data /= self.scale[scaled.indices]
            return scaled
        if self.warp:
            X = self.warp.apply(X, n_threads)
        scaled = np.subtract(X, self.mean, out=X if self.warp else np.empty(X.shape, X.dtype))
        return np.divide(scaled, self.scale, out=scaled)
