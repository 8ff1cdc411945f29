"""Rows in the partitions of a Dask array, and the trainer that leaves them where they are."""

from functools import partial
from typing import Any

import dask
import numpy as np
import scipy.sparse as sp

from svmcore._data.scaling import Moments, draw_ranks
from svmcore._errors import TooLargeError
from svmcore._model.codes import ABSENT, REST
from svmcore._model.expansion import Basis, Coefficients
from svmcore._model.report import report_of
from svmcore._native import core
from svmcore._training.distributed import partitions
from svmcore._training.distributed.partitions import Loss, Objective
from svmcore._training.distributed.splitting import split
from svmcore._training.memory import Examples, joined
from svmcore._training.problem import Control, KernelOptions, Problem, Rows, Solution, Trainer
from svmcore._training.watching import once_per_iteration

MAX_HESSIAN_ENTRIES = 10**8  # machines × (features + 1)²
_FAN_IN = 8  # terms that one task adds up, which bounds the Hessians that a worker holds at once


class Partitions(Rows):
    """Rows that are known here only by a summary of each partition."""

    def __init__(
        self, X: Any, y: Any, sample_weight: Any, n_threads: int | None, labelled: bool = True
    ) -> None:
        self.parts = split(X, y, sample_weight)
        self.worker_threads = max(1, n_threads or 1)  # Dask's workers are the parallelism
        self._summaries = dask.compute(
            *(dask.delayed(partitions.summarise)(*part, labelled) for part in self.parts)
        )
        if not any(summary.totals.any() for summary in self._summaries):
            raise ValueError("X has no rows of positive weight.")
        self.classes = np.unique(np.concatenate([own.classes for own in self._summaries]))
        # Partitions × classes.
        self._totals = np.zeros((len(self.parts), len(self.classes)))
        self._counts = np.zeros(self._totals.shape, np.intp)
        for part, summary in enumerate(self._summaries):
            places = self.classes.searchsorted(summary.classes)
            self._totals[part, places], self._counts[part, places] = summary.totals, summary.counts
        self.classes = self.classes if labelled else np.empty(0)

    @property
    def shape(self) -> tuple[int, ...]:
        return sum(own.rows for own in self._summaries), len(self._summaries[0].moments[0])

    @property
    def is_sparse(self) -> bool:
        return self._summaries[0].sparse

    def class_totals(self) -> np.ndarray:
        return self._totals.sum(axis=0)

    def class_counts(self) -> np.ndarray:
        return self._counts.sum(axis=0)

    def moments(self, n_threads: int, *, skip_empty: bool = False) -> Moments:
        weights = np.array([summary.totals.sum() for summary in self._summaries])
        means, variances = np.array([own.moments for own in self._summaries]).swapaxes(0, 1)
        origin = means[weights.argmax()]  # keeps a constant column's variance at exactly zero
        shift = np.average(means - origin, axis=0, weights=weights)
        spreads = variances + (means - origin - shift) ** 2
        return origin + shift, np.average(spreads, axis=0, weights=weights)

    def drawn(self, most: int) -> Examples:
        counts = self._counts.sum(axis=1)
        ranks, ends = draw_ranks(int(counts.sum()), most), counts.cumsum()
        by_part = np.split(ranks, ranks.searchsorted(ends[:-1]))
        picks = [
            dask.delayed(partitions.pick_examples)(*part, self.classes, own - first)
            for part, own, first in zip(self.parts, by_part, ends - counts, strict=True)
            if len(own)
        ]
        return joined(list(dask.compute(*picks)))

    def trainer(self, options: KernelOptions, much_reused: bool, n_threads: int) -> Trainer:
        return PartitionTrainer(self, options, n_threads)

    def total(self, objective: Objective, *arguments: np.ndarray) -> np.ndarray:
        """Adds up the objective's sums over the partitions, in a fixed tree on the workers."""
        own, *shared = (dask.delayed(item, traverse=False) for item in (objective, *arguments))
        terms = [dask.delayed(Objective.sums)(own, *part, *shared) for part in self.parts]
        while len(terms) > 1:
            groups = (terms[k : k + _FAN_IN] for k in range(0, len(terms), _FAN_IN))
            terms = [dask.delayed(sum)(group) for group in groups]
        return np.array(terms[0].compute())

    def gather(self, ranks: list[np.ndarray]) -> Basis:
        """The rows at these ranks among each class's weighted ones, class by class."""
        picks, labels = [], []
        firsts = self._counts.cumsum(axis=0) - self._counts
        for part, first, sizes in zip(self.parts, firsts, self._counts, strict=True):
            local = [
                own[(own >= 0) & (own < size)]
                for own, size in zip(map(np.subtract, ranks, first), sizes, strict=True)
            ]
            picks.append(dask.delayed(partitions.pick_rows)(*part, self.classes, local))
            labels.append(np.repeat(np.arange(len(local)), [len(own) for own in local]))
        numbers, blocks = zip(*dask.compute(*picks), strict=True)
        offsets = np.cumsum([0] + [summary.rows for summary in self._summaries[:-1]])
        rows = np.concatenate([own + offset for own, offset in zip(numbers, offsets, strict=True)])
        order = np.lexsort((rows, np.concatenate(labels)))
        vectors = sp.vstack(blocks, "csr") if self.is_sparse else np.vstack(blocks)
        counts = np.array([len(own) for own in ranks])
        return Basis(rows[order], vectors[order], self.shape[0], counts)


class PartitionTrainer(Trainer):
    """Newton's method on explicit features: the columns, or the kernel against a reduced basis."""

    def __init__(self, rows: Partitions, options: KernelOptions, n_threads: int) -> None:
        self._rows = rows
        self.scaler, self.kernel = rows.scaler_and_kernel(options, n_threads)

    def train(self, problem: Problem, control: Control) -> Solution:
        rows, rule, ranks = self._rows, problem.rule, problem.basis_ranks
        settings = problem.settings
        width = 1 + (rows.shape[1] if ranks is None else sum(map(len, ranks)))
        _check_size(len(rule.codes), width)

        free_bias = settings.fit_intercept and not settings.penalize_intercept
        constant = 1.0 if free_bias else settings.fit_intercept * settings.intercept_scaling
        scaled_basis, whitening, offsets = None, None, np.empty(0)
        if ranks is None:
            no_rows = np.zeros(len(rows.classes), np.intp)
            basis = Basis(np.empty(0, np.intp), None, rows.shape[0], no_rows)
            moments = rows.moments(control.n_threads)
            offsets = core.large_offsets(
                *(self.scaler.moments_after(moments) if self.scaler else moments)
            )
        else:
            basis = rows.gather(ranks)
            scaled_basis = self.scaler.transform(basis.vectors) if self.scaler else basis.vectors
            if settings.kernel_form == core.KernelForm.rkhs:
                gram = self.kernel.matrix(scaled_basis, scaled_basis, 1)
                whitening = core.whitening(gram, control.n_threads)

        codes = np.full((len(rule.codes), len(rows.classes)), ABSENT, np.int8)
        codes[:, problem.classes.present] = rule.codes.table()
        class_weights = problem.classes.weights
        if settings.class_weights:  # each counts only in its own class's machine
            class_weights = np.where(codes == -1, class_weights > 0, class_weights)
        costs = np.where(codes == REST, settings.C_rest, settings.C) * class_weights
        objective = Objective(
            self.scaler,
            self.kernel,
            scaled_basis,
            whitening,
            rows.classes,
            codes,
            costs,
            _loss_of(settings, free_bias),
            offsets,
            constant,
            rows.worker_threads,
        )
        points, iterations, summary = core.minimise_on_partitions(
            partial(rows.total, objective),
            objective.loss.native(),
            len(codes),
            width,
            offsets,
            settings.tol,
            settings.max_iter,
            control.observer and once_per_iteration(control.observer),
            control.seconds_left(),
        )

        weights, intercepts = np.ascontiguousarray(points[:-1]), constant * points[-1]
        if ranks is None:
            coefficients = Coefficients.from_matrix(sp.csr_matrix(weights[:0]), intercepts, weights)
        else:
            matrix = sp.csr_matrix(weights if whitening is None else whitening @ weights)
            coefficients = Coefficients.from_matrix(matrix, intercepts, None)
        return Solution(
            basis,
            coefficients,
            np.full(len(codes), objective.loss.width),  # a three-way rule's tube
            report_of(summary, control.seconds(), iterations),
        )


def _check_size(machines: int, width: int) -> None:
    if machines * width**2 > MAX_HESSIAN_ENTRIES:
        raise TooLargeError(
            f"Each partition would send {machines} Hessians of {width} x {width}, over the limit "
            f"of {MAX_HESSIAN_ENTRIES:,} entries; use fewer features, or a smaller n_basis."
        )


def _loss_of(settings: core.Settings, free_bias: bool) -> Loss:
    if settings.model == "linear_svc":
        return Loss("margin", 0, ridge=0.5, free_intercept=free_bias, roots_gap=False)
    smoothed = np.isfinite(settings.alpha)
    kind = settings.smoothing.name if smoothed else "margin"
    width = 1 / settings.alpha if smoothed else settings.epsilon
    return Loss(kind, width, ridge=1, free_intercept=free_bias, roots_gap=True)
