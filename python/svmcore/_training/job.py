"""From checked arrays to the core: the data under a kernel, and one batch of machines."""

import functools
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse as sp

from svmcore._data.arrays import Matrix, to_native
from svmcore._data.scaling import Scaler
from svmcore._model.kernel import Kernel, Moments, occupied_moments, resolve_kernel
from svmcore._model.machines import Machines
from svmcore._native import core
from svmcore._training.watching import Observer

if TYPE_CHECKING:
    from svmcore._core import Batch
    from svmcore._estimators.base import KernelMachine

ABSENT = 2  # the code of a class whose rows a machine does not see
_EMPTY = np.empty(0)
_cancelled: ContextVar[list[bool] | None] = ContextVar("cancelled", default=None)


@contextmanager
def interruptible_by(flag: list[bool]) -> Iterator[None]:
    """Ends this thread's fits once the list is not empty. Signals reach only the main thread."""
    token = _cancelled.set(flag)
    try:
        yield
    finally:
        _cancelled.reset(token)


@dataclass(frozen=True, eq=False)
class Examples:
    """Checked training data. Without classes, every label is 0."""

    X: Matrix
    weights: np.ndarray
    labels: np.ndarray
    classes: np.ndarray = field(default_factory=lambda: _EMPTY)
    targets: np.ndarray = field(default_factory=lambda: _EMPTY)


class KernelData:
    """Rows under a scaling and a kernel, with the kernel values that all fits on them share."""

    def __init__(self, model: "KernelMachine", examples: Examples) -> None:
        X = examples.X
        self.raw = X
        self.scaler: Scaler | None = None

        @functools.cache
        def raw_moments() -> Moments:
            return core.column_moments(to_native(self.raw), examples.weights, model._threads())

        def moments() -> Moments:
            if self.scaler:
                return self.scaler.moments_after(raw_moments())
            return occupied_moments(self.raw, examples.weights, model._threads())

        if model.standardize:
            if model.kernel == "precomputed" or X.ndim != 2:
                raise ValueError(
                    "standardize=True needs numeric features, not a precomputed kernel or objects."
                )
            self.scaler = Scaler.from_moments(raw_moments(), centre=not sp.issparse(X))
            X = self.scaler.transform(X)
        self.X = X
        self.kernel: Kernel = resolve_kernel(
            model.kernel, model.gamma, model.degree, model.coef0, X.shape[-1], moments
        )
        self.dataset = core.Dataset(
            self.kernel.rows(X),
            self.kernel.native(X, X),
            examples.labels,
            model.cache_size * 2**20,
            model._reuses_kernel(len(examples.classes)),
        )

    def block(self, rows: np.ndarray, n_threads: int) -> np.ndarray:
        """The kernel matrix of some rows."""
        if self.kernel.kind == "precomputed":
            return self.X[np.ix_(rows, rows)]
        return self.kernel.matrix(self.X[rows], self.X[rows], n_threads)


@dataclass(eq=False)
class Job:
    """All that the core needs to train one fit's machines."""

    data: KernelData
    settings: dict[str, Any]
    codes: np.ndarray  # machines × classes: +1, −1, 0 for the rest, or ABSENT
    targets: np.ndarray
    weights: np.ndarray
    n_threads: int
    time_limit: float | None
    started: float = field(default_factory=time.perf_counter)

    def seconds(self) -> float:
        return time.perf_counter() - self.started

    def run(
        self,
        start: "Batch | None" = None,
        observer: Observer | None = None,
        held_out: np.ndarray = _EMPTY,
    ) -> "Batch":
        time_left = (self.time_limit or math.inf) - self.seconds()
        return self.data.dataset.train(
            self.settings,
            self.codes,
            self.targets,
            self.weights,
            held_out,
            start,
            observer,
            _cancelled.get(),
            time_left,
            self.n_threads,
        )

    def collect(self, batch: "Batch", order: np.ndarray, keep_linear_basis: bool) -> Machines:
        """A batch as arrays, with its support vectors in the order given."""
        data = self.data
        support, values, outputs, offsets = batch.coefficients(order)
        intercepts, weights, basis = batch.intercepts(), None, None
        if data.kernel.kind == "linear":
            weights = np.ascontiguousarray(batch.weights().reshape(len(intercepts), -1).T)
        if data.kernel.kind != "precomputed" and (weights is None or keep_linear_basis):
            basis = data.raw[support]
        return Machines(
            data.kernel,
            data.scaler,
            support,
            basis,
            values,
            outputs,
            offsets,
            intercepts,
            weights,
            batch.extras(),
        )
