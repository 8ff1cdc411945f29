"""What runs on the workers: summaries of one partition, and its share of each machine's loss."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from svmcore._data.arrays import (
    Matrix,
    as_column,
    check_matrix,
    check_targets,
    check_weights,
    encode_labels,
    to_native,
)
from svmcore._data.scaling import Moments, Scaler
from svmcore._model.codes import ABSENT
from svmcore._model.kernel import Kernel
from svmcore._native import core
from svmcore._training.memory import Examples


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


def summarise(X: Any, y: Any, weight_block: Any, labelled: bool) -> Summary:
    """The rows of a regression count as one class."""
    X = check_matrix(X, n_threads=1)
    rows, features = X.shape
    classes, labels = encode_labels(y if labelled else np.zeros(rows), rows)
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


def examples_of(X: Any, y: Any, weight_block: Any, classes: np.ndarray) -> Examples:
    """Without classes, y holds a regression's targets."""
    X = check_matrix(X, n_threads=1)
    rows, weights = X.shape[0], _weights(weight_block, X.shape[0])
    if len(classes):
        return Examples(X, weights, classes.searchsorted(as_column(y, rows)), classes)
    return Examples(X, weights, np.zeros(rows, np.intp), targets=check_targets(y, rows))


def pick_examples(
    X: Any, y: Any, weight_block: Any, classes: np.ndarray, ranks: np.ndarray
) -> Examples:
    """The rows at these ranks among the weighted ones."""
    examples = examples_of(X, y, weight_block, classes)
    return examples.take(np.flatnonzero(examples.weights)[ranks])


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


class Loss(NamedTuple):
    """A `core.Objective` in plain values, because a worker may load another core."""

    kind: str
    width: float  # of the tube, or of the smoothing
    ridge: float  # a shortfall s costs s² / (2 · ridge)
    free_intercept: bool
    roots_gap: bool  # whether `tol` bounds the square root of the relative gap

    def native(self) -> core.Objective:
        kind = getattr(core.LossKind, self.kind)
        return core.Objective(
            kind, self.width, self.ridge, np.inf, self.free_intercept, self.roots_gap
        )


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
    loss: Loss
    offsets: np.ndarray  # taken off the features, so that their sums do not cancel
    constant: float  # the feature whose weight gives the intercept
    n_threads: int

    def sums(
        self, X: Any, y: Any, weight_block: Any, machines: np.ndarray, points: np.ndarray
    ) -> np.ndarray:
        """For each machine: the loss and its derivatives at its point, end to end."""
        features = self._features(X)
        labels, weights = self.classes.searchsorted(y), _weights(weight_block, len(y))
        sums = []
        for machine, point in zip(machines, points, strict=True):
            targets = self.codes[machine, labels]
            costs = weights * self.costs[machine, labels]
            rows = np.flatnonzero((targets != ABSENT) & (costs > 0))
            sums.append(features.sums(rows, targets[rows], costs[rows], point))
        return np.array(sums)

    def _features(self, X: Any) -> core.Partition:
        X = check_matrix(X, n_threads=1)
        X = self.scaler.transform(X) if self.scaler else X
        if self.basis is not None:
            X = self.kernel.matrix(X, self.basis, self.n_threads)
        if self.whitening is not None:
            X = X @ self.whitening
        return core.Partition(
            to_native(X), self.loss.native(), self.offsets, self.constant, self.n_threads
        )
