"""What runs on the workers: summaries of one partition, and its share of each machine's loss."""

from dataclasses import dataclass
from typing import Any

import dask.array as da
import numpy as np
import scipy.sparse as sp

from svmcore._data.arrays import (
    Matrix,
    by_rows,
    check_matrix,
    check_weights,
    encode_labels,
    is_dask,
    to_native,
)
from svmcore._data.scaling import Moments, Scaler
from svmcore._model.codes import ABSENT
from svmcore._model.kernel import Kernel
from svmcore._native import core


def split(X: Any, y: Any, weights: Any) -> list[tuple[Any, Any, Any]]:
    """The delayed blocks of X, y and the weights, for each partition that has rows."""
    X = by_rows(X)
    if np.isnan(X.shape[0]):
        X = X.compute_chunk_sizes()

    def blocks(name: str, column: Any) -> Any:
        if hasattr(column, "to_dask_array"):
            column = column.to_dask_array(lengths=True)
        column = column if is_dask(column) else da.from_array(np.asarray(column), chunks=-1)
        if np.isnan(column.shape).any():
            column = column.compute_chunk_sizes()
        if column.shape != X.shape[:1]:
            raise ValueError(f"{name} must have one entry for each of the {X.shape[0]} rows of X.")
        return column.rechunk(X.chunks[:1]).to_delayed()

    weight_blocks = [None] * X.numblocks[0] if weights is None else blocks("sample_weight", weights)
    parts = zip(X.to_delayed().ravel(), blocks("y", y), weight_blocks, strict=True)
    return [part for part, rows in zip(parts, X.chunks[0], strict=True) if rows]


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
    shape: str
    width: float
    n_threads: int

    def _losses(self, X: Any, y: Any, weight_block: Any, machines: np.ndarray) -> Any:
        X = check_matrix(X, n_threads=1)
        labels, weights = self.classes.searchsorted(y), _weights(weight_block, X.shape[0])
        X = self.scaler.transform(X) if self.scaler else X
        if self.basis is not None:
            X = self.kernel.matrix(X, self.basis, self.n_threads)
        if self.whitening is not None:
            X = X @ self.whitening
        for machine in machines:
            targets = self.codes[machine, labels]
            rows = np.flatnonzero((targets != ABSENT) & (weights > 0))
            costs = weights[rows] * self.costs[machine, labels[rows]]
            yield core.PartitionLoss(
                to_native(X), rows, self.shape, self.width, targets[rows], costs, self.n_threads
            )

    def derivatives(
        self, X: Any, y: Any, weights: Any, machines: np.ndarray, points: np.ndarray
    ) -> np.ndarray:
        """For each machine: the loss, the gradient and the Hessian's lower triangle, end to end."""
        lower = np.tril_indices(points.shape[1])
        parts = [
            loss.derivatives(z)
            for loss, z in zip(self._losses(X, y, weights, machines), points, strict=True)
        ]
        return np.array(
            [np.r_[value, gradient, hessian[lower]] for value, gradient, hessian in parts]
        )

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
        lines = zip(self._losses(X, y, weights, machines), points, directions, strict=True)
        return np.array([loss.along(z, direction, steps) for loss, z, direction in lines])
