"""Standardisation inside a model."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from svmcore._data.arrays import Matrix, to_native, without_empty_columns
from svmcore._native import core

Moments = tuple[np.ndarray, np.ndarray]  # each column's mean and variance


def occupied_moments(X: Matrix, weights: np.ndarray, n_threads: int) -> Moments:
    """The moments that gamma="scale" needs. Empty columns of very wide rows are left out."""
    if sp.issparse(X) and X.shape[1] > 4 * X.nnz > 0:
        _, (X,) = without_empty_columns(X)
    return core.column_moments(to_native(X), weights, n_threads)


@dataclass(frozen=True, eq=False)
class Scaler:
    mean: np.ndarray
    scale: np.ndarray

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

    def moments_after(self, moments: Moments) -> Moments:
        return (moments[0] - self.mean) / self.scale, moments[1] / self.scale**2

    def transform(self, X: Matrix) -> Matrix:
        """A scaled copy, of the same precision."""
        if sp.issparse(X):
            if not self.mean.any():
                scaled = X.copy()
                scaled.data /= self.scale[scaled.indices]
                return scaled
            X = X.toarray()
        scaled = np.subtract(X, self.mean, out=np.empty(X.shape, X.dtype))
        return np.divide(scaled, self.scale, out=scaled)
