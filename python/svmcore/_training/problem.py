"""The terms of a fit: rows give a trainer, which turns a problem into a solution.

`memory` and `distributed` are the two kinds of rows.
"""

import math
import time
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from svmcore._data.arrays import Matrix, to_native
from svmcore._data.scaling import Moments, Scaler, rows_to_sample
from svmcore._data.tables import TablePreparation
from svmcore._data.warp import Warp
from svmcore._model.codes import ABSENT
from svmcore._model.expansion import Basis, Coefficients
from svmcore._model.fitted import FittedModel
from svmcore._model.kernel import HISTOGRAM_KINDS, Kernel, resolve_kernel
from svmcore._model.report import FitReport
from svmcore._model.rules import Classes, ClassRule, DecisionRule
from svmcore._native import core
from svmcore._training.watching import Observer


class KernelOptions(NamedTuple):
    """The parameters that decide the kernel's values. Fits that agree in them can share those."""

    kernel: Any
    gamma: float | str
    degree: int
    coef0: float
    standardize: bool | str
    cache_size: float
    feature_weights: np.ndarray | None = None


class Settled(NamedTuple):
    """What a fit derives from its rows, where other rows have decided that already."""

    scaler: Scaler | None
    kernel: Kernel
    target_scaler: Scaler | None
    class_factors: np.ndarray  # those of `class_weight`; empty without classes

    @classmethod
    def of(cls, model: FittedModel, class_factors: np.ndarray) -> "Settled":
        preparation = model.preparation
        return cls(preparation.scaler, model.kernel, preparation.target_scaler, class_factors)


class Rows(ABC):
    """Checked training rows, with their targets and weights."""

    classes: np.ndarray  # the sorted labels; empty without classes
    columns: TablePreparation | None = None  # how the features were made from a table
    settled: Settled | None = None  # for a region of the rows, or a later part of them

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]: ...

    @property
    @abstractmethod
    def is_sparse(self) -> bool: ...

    @abstractmethod
    def class_totals(self) -> np.ndarray:
        """The weight of each class."""

    @abstractmethod
    def class_counts(self) -> np.ndarray:
        """The rows of each class that have weight."""

    @abstractmethod
    def moments(self, n_threads: int, *, skip_empty: bool = False) -> Moments:
        """The weighted moments of the columns, where those that are all zero may be skipped."""

    @abstractmethod
    def trainer(self, options: KernelOptions, much_reused: bool, n_threads: int) -> "Trainer":
        """`much_reused` says that many machines will each use most of the kernel matrix."""

    @abstractmethod
    def drawn(self, most: int) -> Any:
        """`Examples` of at most so many of the weighted rows: the same ones, wherever they lie."""

    def sample(self) -> tuple[Matrix, np.ndarray]:
        """Enough rows in memory to describe each column, and their weights."""
        examples = self.drawn(rows_to_sample(self.shape[1]))
        return examples.X, examples.weights

    def scaler_and_kernel(
        self, options: KernelOptions, n_threads: int
    ) -> tuple[Scaler | None, Kernel]:
        """The scaling and the kernel that these options mean for these rows."""
        if self.settled:
            return self.settled.scaler, self.settled.kernel
        scaler, width, unscaled = None, self.shape[-1], cache(lambda: self.moments(n_threads))
        if options.standardize:
            if options.kernel == "precomputed" or len(self.shape) != 2:
                raise ValueError(
                    f"standardize={options.standardize!r} needs numeric features, not a "
                    "precomputed kernel or objects."
                )
            centre = not self.is_sparse and options.kernel not in HISTOGRAM_KINDS
            if options.standardize == "robust":
                scaler = Scaler.plain(width, Warp.learn(*self.sample(), not centre, n_threads))
            else:
                scaler = Scaler.from_moments(unscaled(), centre)
                if self.columns is not None:
                    scaler = scaler.sparing(self.columns.indicators())
        if options.feature_weights is not None:
            scaler = (scaler or Scaler.plain(width)).weighted(options.feature_weights)
            width = int(scaler.kept.sum())

        def moments() -> Moments:
            if scaler is None:
                return self.moments(n_threads, skip_empty=True)
            if scaler.warp:
                X, weights = self.sample()
                scaled = to_native(scaler.transform(X, n_threads))
                mean, variance = core.column_moments(scaled, weights, n_threads)
            else:
                mean, variance = scaler.moments_after(unscaled())
            return mean[scaler.kept], variance[scaler.kept]

        return scaler, resolve_kernel(
            options.kernel, options.gamma, options.degree, options.coef0, width, moments
        )


@dataclass(eq=False)
class Problem:
    """What to train."""

    rows: Rows
    rule: DecisionRule  # lays out the machines
    settings: core.Settings
    keeps_linear_basis: bool  # even where the weights make the support vectors needless
    # For a reduced basis: which of each class's weighted rows belong to it.
    basis_ranks: list[np.ndarray] | None = None
    target_scaler: Scaler | None = None  # the solution is then for the scaled targets
    machines: slice | None = None  # where only a share of the rule's machines is wanted

    @property
    def classes(self) -> Classes:
        """Those of a problem that is known to be a classification."""
        if not isinstance(self.rule, ClassRule):
            raise TypeError("This problem has no classes.")
        return self.rule.classes

    def machine_rows(self) -> np.ndarray:
        """How many rows each machine trains on."""
        codes = self.rule.codes
        if codes.others != ABSENT:
            return np.full(len(codes), self.rows.shape[0])
        counts = self.rows.class_counts()[self.classes.present]
        return np.bincount(codes.machines, counts[codes.classes], len(codes))


@dataclass(eq=False)
class Control:
    """How to run a fit. Its clock starts when this is made."""

    n_threads: int
    time_limit: float | None
    start: core.Batch | FittedModel | None = None  # an earlier solution
    observer: Observer | None = None
    started: float = field(default_factory=time.perf_counter)

    def seconds(self) -> float:
        return time.perf_counter() - self.started

    def seconds_left(self) -> float:
        return math.inf if self.time_limit is None else self.time_limit - self.seconds()


class Solution(NamedTuple):
    basis: Basis
    coefficients: Coefficients
    extras: np.ndarray  # what the rule learnt
    report: FitReport
    batch: core.Batch | None = None  # the core's own form, from which a refit in memory starts
    started_with_smo: bool = False
    without_margin: int = 0  # machines that had no margin at their ν, and got their C form


class Trainer(ABC):
    """Rows under a scaling and a kernel."""

    scaler: Scaler | None
    kernel: Kernel

    @abstractmethod
    def train(self, problem: Problem, control: Control) -> Solution: ...
