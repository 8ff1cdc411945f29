"""Training on rows in memory: all the machines of a fit go to the core in one call."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from svmcore._data.arrays import Matrix, stack_rows, take_rows, to_native, without_empty_columns
from svmcore._data.scaling import Moments, draw_ranks, occupied_moments, sampled
from svmcore._data.tables import TablePreparation
from svmcore._model.class_rules import AllTogether, Labels
from svmcore._model.expansion import Basis, Coefficients
from svmcore._model.fitted import FittedModel
from svmcore._model.report import report_of
from svmcore._model.rules import ClassRule, DecisionRule
from svmcore._native import core
from svmcore._training.matching import places_of_support, values_of_start
from svmcore._training.problem import (
    Control,
    KernelOptions,
    Problem,
    Rows,
    Settled,
    Solution,
    Trainer,
)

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


def cancellation() -> list[bool] | None:
    """The flag of `interruptible_by`, for handing on to other threads."""
    return _cancelled.get()


@dataclass(eq=False)
class Examples(Rows):
    """Rows in memory."""

    X: Matrix
    weights: np.ndarray
    labels: np.ndarray  # each row's place among the classes; 0 without classes
    classes: np.ndarray = field(default_factory=lambda: _EMPTY)
    targets: np.ndarray = field(default_factory=lambda: _EMPTY)  # of a regression, or many labels
    columns: TablePreparation | None = None
    groups: np.ndarray | None = None  # numbered from 0; calibration keeps each one whole
    settled: Settled | None = None
    sparse_targets: bool = False  # whether the labels came as a sparse matrix

    @property
    def shape(self) -> tuple[int, ...]:
        return self.X.shape

    @property
    def is_sparse(self) -> bool:
        return sp.issparse(self.X)

    def class_totals(self) -> np.ndarray:
        return np.bincount(self.labels, self.weights, len(self.classes))

    def class_counts(self) -> np.ndarray:
        return np.bincount(self.labels[self.weights > 0], minlength=len(self.classes))

    def moments(self, n_threads: int, *, skip_empty: bool = False) -> Moments:
        if skip_empty:
            return occupied_moments(self.X, self.weights, n_threads)
        return core.column_moments(to_native(self.X), self.weights, n_threads)

    def sample(self) -> tuple[Matrix, np.ndarray]:
        return sampled(self.X, self.weights)

    def drawn(self, most: int) -> "Examples":
        weighted = np.flatnonzero(self.weights)
        return self.take(weighted[draw_ranks(len(weighted), most)])

    def take(self, rows: np.ndarray) -> "Examples":
        groups = self.groups
        return replace(
            self,
            X=take_rows(self.X, rows),
            weights=self.weights[rows],
            labels=self.labels[rows],
            targets=self.targets[rows] if self.targets.size else self.targets,
            groups=None if groups is None else np.unique(groups[rows], return_inverse=True)[1],
        )

    def among(self, classes: np.ndarray) -> "Examples":
        """With its labels numbered among these classes, of which it may lack some."""
        known = {label: place for place, label in enumerate(classes.tolist())}
        if strangers := [label for label in self.classes.tolist() if label not in known]:
            raise ValueError(
                f"y has the labels {strangers[:10]}, which are not among the model's classes; the "
                "first call of partial_fit must name all of them, in classes."
            )
        places = np.array([known[label] for label in self.classes.tolist()], np.intp)
        return replace(self, labels=places[self.labels], classes=classes)

    def lacks_a_second_class(self) -> bool:
        """For settled rows: whether there are classes, but fewer than two have weight."""
        if not (self.settled and len(self.classes)):
            return False
        return int(np.count_nonzero(self.class_totals() * self.settled.class_factors)) < 2

    def trainer(self, options: KernelOptions, much_reused: bool, n_threads: int) -> Trainer:
        return MemoryTrainer(self, options, much_reused, n_threads)

    def weights_under(self, rule: DecisionRule) -> np.ndarray:
        """Each row's weight, times that of its class."""
        if isinstance(rule, ClassRule):
            return self.weights * rule.classes.weights[self.labels]
        return self.weights

    def class_by_class(self) -> np.ndarray:
        """All rows, in the order of their classes."""
        narrow = self.labels.astype(np.min_scalar_type(len(self.classes)))  # which sorts by radix
        return narrow.argsort(kind="stable")

    def rows_at(self, ranks: list[np.ndarray]) -> np.ndarray:
        """The rows at these ranks among each class's weighted ones, in ascending order."""
        weighted = np.flatnonzero(self.weights > 0)
        labels = self.labels[weighted]
        chosen = [weighted[labels == label][own] for label, own in enumerate(ranks)]
        return np.sort(np.concatenate(chosen))


def joined(parts: list[Examples]) -> Examples:
    """Parts without groups, whose classes are the same."""
    arrays: dict[str, Any] = {
        name: np.concatenate([getattr(part, name) for part in parts])
        for name in ("weights", "labels", "targets")
    }
    return replace(parts[0], X=stack_rows([part.X for part in parts]), **arrays)


def in_memory(rows: Rows) -> Examples:
    """For the steps that an estimator has ruled out for Dask arrays beforehand."""
    if not isinstance(rows, Examples):
        raise TypeError("This needs the rows in memory.")
    return rows


class MemoryTrainer(Trainer):
    """Holds the kernel values that all fits on these rows share, whatever their weights."""

    def __init__(
        self, examples: Examples, options: KernelOptions, much_reused: bool, n_threads: int
    ) -> None:
        self.scaler, self.kernel = examples.scaler_and_kernel(options, n_threads)
        X = self.scaler.transform(examples.X, n_threads) if self.scaler else examples.X
        self._used_columns = None  # where the core sees only some
        if self.kernel.needs_narrowing(X):
            self._used_columns, (X,) = without_empty_columns(X)
        self._scaled = X
        self._dataset = core.Dataset(
            self.kernel.rows(X),
            self.kernel.native(X, X),
            examples.labels,
            options.cache_size * 2**20,
            much_reused,
        )

    def train(self, problem: Problem, control: Control) -> Solution:
        batch = self.run(problem, control)
        summary = batch.summary()
        return Solution(
            *self.expansion(problem, batch, control.n_threads),
            batch.extras(),
            report_of(summary, control.seconds(), batch.iterations()),
            batch,
            summary.methods[:1] == [core.Method.smo],
            summary.without_margin,
        )

    def run(self, problem: Problem, control: Control, held_out: np.ndarray = _EMPTY) -> core.Batch:
        """The call of the core. `held_out` marks rows to leave out, and to evaluate instead."""
        examples, rule, settings = in_memory(problem.rows), problem.rule, problem.settings
        if problem.basis_ranks is not None:
            settings.basis = examples.rows_at(problem.basis_ranks)
        start = control.start
        if isinstance(start, FittedModel):
            start = self._as_start(start, examples, control.n_threads)
        return self._dataset.train(
            settings,
            _layout(problem),
            _targets(problem),
            examples.weights_under(rule),
            held_out,
            start,
            control.observer,
            _cancelled.get(),
            control.seconds_left(),
            control.n_threads,
        )

    def expansion(
        self, problem: Problem, batch: core.Batch, n_threads: int
    ) -> tuple[Basis, Coefficients]:
        """A batch as arrays, with its support vectors class by class."""
        examples = in_memory(problem.rows)
        support, values, outputs, offsets = batch.coefficients(examples.class_by_class())
        weights = batch.linear_weights()  # none either where they would dwarf the support vectors
        if self._used_columns is not None and problem.keeps_linear_basis:
            weights = None
        features = None if weights is None else self._used_columns
        with_vectors = weights is None or problem.keeps_linear_basis
        return (
            self.basis(examples, support, with_vectors, n_threads),
            Coefficients(values, outputs, offsets, batch.intercepts(), weights, features),
        )

    def basis(
        self, examples: Examples, support: np.ndarray, with_vectors: bool, n_threads: int
    ) -> Basis:
        n_classes, labels, vectors = len(examples.classes), examples.labels, None
        if with_vectors and not self.kernel.is_precomputed:
            vectors = take_rows(examples.X, support, n_threads)
        counts = np.bincount(labels[support], minlength=n_classes) if n_classes else None
        return Basis(support, vectors, len(labels), counts)

    def kernel_block(self, rows: np.ndarray, n_threads: int) -> np.ndarray:
        """The kernel matrix of some rows."""
        X = self._scaled
        if self.kernel.is_precomputed:
            return X[np.ix_(rows, rows)]
        X = take_rows(X, rows)
        return self.kernel.matrix(X, X, n_threads)

    def _as_start(self, model: FittedModel, examples: Examples, n_threads: int) -> core.Batch:
        """As much of a model as applies to these rows, which need not be those that it saw."""
        n_rows, features = (
            self._scaled.shape[0],
            0 if self.kernel.function else self._scaled.shape[1],
        )
        coefficients = model.coefficients
        entries = coefficients.matrix.tocoo()
        tags = examples.targets if examples.targets.size else examples.labels
        places = places_of_support(model, examples.X, tags, n_threads)
        values = values_of_start(
            model, examples.X, places >= 0, self.scaler, self.kernel, n_threads
        )
        rows = places[entries.row]
        kept = rows >= 0
        by_output = sp.csr_matrix(
            (entries.data[kept], (entries.col[kept], rows[kept])),
            shape=(coefficients.n_outputs, n_rows),
        )
        weights = coefficients.weights
        same_columns = coefficients.weighted_features is None and self._used_columns is None
        if weights is None or len(weights) != features or not same_columns:
            weights = np.empty((0, 0))
        together = isinstance(model.rule, AllTogether)
        return core.Batch(
            to_native(by_output),
            coefficients.intercepts,
            weights,
            features,
            together,
            np.empty((0, 0)) if values is None else values,
        )


def _layout(problem: Problem) -> core.Layout:
    """The machines' codes over all classes, whether they have weight or not."""
    rule, codes = problem.rule, problem.rule.codes
    if isinstance(rule, ClassRule) and not rule.classes.all_present:
        codes = codes.renumbered(rule.classes.present, len(rule.classes.labels))
    return (codes if problem.machines is None else codes.share(problem.machines)).layout


def _targets(problem: Problem) -> np.ndarray:
    """A regression's targets, those of many labels, or the classes for a machine that has all."""
    examples, rule = in_memory(problem.rows), problem.rule
    if isinstance(rule, AllTogether):
        present = rule.classes.present
        return present.searchsorted(examples.labels).clip(max=len(present) - 1).astype(float)
    scaler, share = problem.target_scaler, problem.machines
    targets = scaler.transform(examples.targets) if scaler else examples.targets
    targets = rule.signed_weights(targets) if isinstance(rule, Labels) else targets
    return targets if share is None or targets.ndim == 1 else targets[:, share]
