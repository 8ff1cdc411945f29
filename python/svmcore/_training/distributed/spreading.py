"""Spreading the machines of one kernel fit over Dask's workers, each of which gets all the rows."""

import contextlib
import itertools
import time
import uuid
import warnings
from dataclasses import dataclass, replace
from typing import Any

import distributed
import numpy as np
import scipy.sparse as sp

from svmcore._model.expansion import Coefficients
from svmcore._model.report import combine_reports
from svmcore._native import core
from svmcore._native.settings import from_plain, to_plain
from svmcore._training.memory import Examples, MemoryTrainer, in_memory
from svmcore._training.problem import Control, KernelOptions, Problem, Solution

# More shares even out unequal machines, and lose less with a worker; but each computes its own
# kernel values.
_SHARES_PER_WORKER = 2
_POLL_SECONDS = 0.2  # how soon the caller notices Ctrl-C, and a worker that the fit is over


@dataclass(frozen=True, eq=False)
class _Job:
    """All that a worker needs. It holds nothing of the core, as a worker may load another."""

    problem: dict[str, Any]  # the fields of a `Problem`, with plain settings
    options: KernelOptions
    much_reused: bool
    deadline: float  # by the wall clock, since a share may have to wait for its turn
    stop_signal: str  # the name of a `distributed.Event`


class SpreadTrainer(MemoryTrainer):
    """Trains shares of the machines on a cluster. Refits from a solution stay in this process."""

    def __init__(
        self, client: Any, rows: Examples, options: KernelOptions, much_reused: bool, n_threads: int
    ) -> None:
        super().__init__(rows, options, much_reused, n_threads)
        self._client, self._options, self._much_reused = client, options, much_reused

    def train(self, problem: Problem, control: Control) -> Solution:
        n_machines = len(problem.rule.codes)
        n_shares = min(n_machines, _SHARES_PER_WORKER * len(self._client.nthreads()))
        # Linear machines share their passes over the rows, which spreading would repeat.
        if n_shares < 2 or self.kernel.is_linear or control.start is not None:
            return super().train(problem, control)
        job = _Job(
            {**vars(problem), "settings": to_plain(problem.settings)},
            self._options,
            self._much_reused,
            time.time() + control.seconds_left(),
            f"svmcore-stop-{uuid.uuid4().hex}",
        )
        bounds = [share * n_machines // n_shares for share in range(n_shares + 1)]
        shares = [slice(*ends) for ends in itertools.pairwise(bounds)]
        return self._join(problem, self._train_shares(job, shares, control), control)

    def _train_shares(self, job: _Job, shares: list[slice], control: Control) -> list[Solution]:
        client, stop = self._client, distributed.Event(job.stop_signal, self._client)
        # As a task, the rows stay with the scheduler, and so outlive any worker. Scattered, they
        # would be lost with the last worker that held them.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            held = client.submit(_identity, job, pure=False)
        futures = [client.submit(_train_share, held, share, pure=False) for share in shares]
        finished: dict[Any, Solution] = {}
        try:
            while waiting := [future for future in futures if future not in finished]:
                with contextlib.suppress(TimeoutError):
                    distributed.wait(waiting, _POLL_SECONDS, "FIRST_COMPLETED")
                for future in filter(distributed.Future.done, waiting):
                    finished[future] = future.result()
                    if _observer_stops(control, finished[future], list(finished.values())):
                        stop.set()
        except BaseException:
            stop.set()
            client.cancel(futures)
            raise
        stop.clear()
        return [finished[future] for future in futures]

    def _join(self, problem: Problem, shares: list[Solution], control: Control) -> Solution:
        examples = in_memory(problem.rows)
        table = sp.hstack([_by_training_row(share) for share in shares], "csr")
        order = examples.class_by_class()
        support = order[np.diff(table.indptr)[order] > 0]
        intercepts = np.concatenate([share.coefficients.intercepts for share in shares])
        return Solution(
            self.basis(examples, support, with_vectors=True, n_threads=control.n_threads),
            Coefficients.from_matrix(table[support], intercepts, None),
            np.concatenate([share.extras for share in shares]),
            combine_reports([share.report for share in shares], control.seconds()),
            started_with_smo=shares[0].started_with_smo,
            without_margin=sum(share.without_margin for share in shares),
        )


def _observer_stops(control: Control, latest: Solution, finished: list[Solution]) -> bool:
    if control.observer is None:
        return False
    report, done = latest.report, sum(share.coefficients.n_outputs for share in finished)
    n_iter, _, objective, violation = report.history[-1] if len(report.history) else np.zeros(4)
    return control.observer(int(n_iter), objective, violation, control.seconds(), done)


def _by_training_row(share: Solution) -> sp.csr_matrix:
    entries = share.coefficients.matrix.tocoo()
    shape = share.basis.n_training_rows, entries.shape[1]
    return sp.csr_matrix((entries.data, (share.basis.rows[entries.row], entries.col)), shape=shape)


# These run on the workers.


def _identity(job: _Job) -> _Job:
    return job


def _train_share(job: _Job, machines: slice) -> Solution:
    settings: core.Settings = from_plain(job.problem["settings"])
    settings.quantiles = settings.quantiles[machines]
    problem = Problem(**{**job.problem, "settings": settings, "machines": machines})
    n_threads = max(1, distributed.get_worker().state.nthreads // _SHARES_PER_WORKER)
    trainer = MemoryTrainer(in_memory(problem.rows), job.options, job.much_reused, n_threads)
    stop, next_look = distributed.Event(job.stop_signal), 0.0

    def is_stopped(*progress: float) -> bool:
        nonlocal next_look
        if time.monotonic() < next_look:
            return False
        next_look = time.monotonic() + _POLL_SECONDS
        return stop.is_set()

    n_threads = 1 if trainer.kernel.function else n_threads
    control = Control(n_threads, job.deadline - time.time(), observer=is_stopped)
    solution = trainer.train(problem, control)
    return solution._replace(basis=replace(solution.basis, vectors=None), batch=None)
