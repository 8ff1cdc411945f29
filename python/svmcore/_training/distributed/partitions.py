"""What runs on the workers: summaries of one partition, and its share of each machine's loss."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from svmcore._data.arrays import (
    Matrix,
    check_matrix,
    check_weights,
    encode_labels,
    to_native,
)
from svmcore._data.scaling import Moments, Scaler
from svmcore._model.codes import ABSENT
from svmcore._model.kernel import Kernel
from svmcore._native import core


def _weights(block: Any, rows: int) -> np.ndarray:
    return np.zeros(rows) if block is not None and not np.any(block) else check_weights(block, rows)


@dataclass(frozen=True)
class Summary:
    rows: int
    sparse: bool
    classes: np.ndarray
    totals: np.ndarray  # of weight, by class
    counts: np.ndarray  # of rows with weight, by class
    moments: Moments


def summarise(X: Any, y: Any, weight_block: Any) -> Summary:
    X = check_matrix(X, n_threads=1)
    rows, features = X.shape
    classes, labels = encode_labels(y, rows)
    weights = _weights(weight_block, rows)
    moments = np.zeros(features), np.zeros(features)
    if weights.any():
        moments = core.column_moments(to_native(X), weights, 1)
    return Summary(
        rows,
        sp.issparse(X),
        classes,
        np.bincount(labels, weights),
        np.bincount(labels, weights > 0),
        moments,
    )


def pick_rows(
    X: Any, y: Any, weight_block: Any, classes: np.ndarray, ranks: list[np.ndarray]
) -> tuple[np.ndarray, Matrix]:
    """The rows at these ranks among each class's weighted ones, after their numbers."""
    X = check_matrix(X, n_threads=1)
    used = _weights(weight_block, X.shape[0]) > 0
    rows = np.concatenate(
        [
            np.flatnonzero(used & (y == label))[own]
            for label, own in zip(classes, ranks, strict=True)
        ]
    )
    return rows, X[rows]


@dataclass(frozen=True, eq=False)
class Objective:
    """All that a worker needs to turn a partition into losses."""

    scaler: Scaler | None
    kernel: Kernel
    basis: Matrix | None  # scaled
    whitening: np.ndarray | None
    classes: np.ndarray
    codes: np.ndarray  # machines × classes
    costs: np.ndarray  # machines × classes
    shape: str  # a member of `core.LossShape`, by name because a worker may load another core
    width: float
    offsets: np.ndarray  # taken off the features, so that their sums do not cancel
    constant: float  # the feature whose weight gives the intercept
    n_threads: int

    def derivatives(
        self, X: Any, y: Any, weights: Any, machines: np.ndarray, points: np.ndarray
    ) -> np.ndarray:
        """For each machine: the loss, the gradient and the Hessian's lower triangle, end to end."""
        features = self._features(X)
        shares = zip(self._shares(y, weights, machines), points, strict=True)
        return np.array([features.derivatives(share, point) for share, point in shares])

    def along(
        self,
        X: Any,
        y: Any,
        weights: Any,
        machines: np.ndarray,
        points: np.ndarray,
        directions: np.ndarray,
        steps: np.ndarray,
    ) -> np.ndarray:
        """For each machine, the loss at each step along its direction."""
        features = self._features(X)
        lines = zip(self._shares(y, weights, machines), points, directions, strict=True)
        return np.array([features.along(*line, steps) for line in lines])

    def _features(self, X: Any) -> core.Partition:
        X = check_matrix(X, n_threads=1)
        X = self.scaler.transform(X) if self.scaler else X
        if self.basis is not None:
            X = self.kernel.matrix(X, self.basis, self.n_threads)
        if self.whitening is not None:
            X = X @ self.whitening
        return core.Partition(to_native(X), self.offsets, self.n_threads, self.constant)

    def _shares(self, y: Any, weight_block: Any, machines: np.ndarray) -> Iterator[core.LossShare]:
        labels, weights = self.classes.searchsorted(y), _weights(weight_block, len(y))
        shape = getattr(core.LossShape, self.shape)
        for machine in machines:
            targets = self.codes[machine, labels]
            rows = np.flatnonzero((targets != ABSENT) & (weights > 0))
            costs = weights[rows] * self.costs[machine, labels[rows]]
            yield core.LossShare(rows, shape, self.width, targets[rows], costs)
