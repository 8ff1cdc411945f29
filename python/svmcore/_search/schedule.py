"""Which candidates share work, and on which threads that work runs."""

from collections.abc import Hashable, Iterator
from numbers import Real
from typing import Any, NamedTuple

import joblib
from sklearn.base import clone

from svmcore._estimators.base import Estimator
from svmcore._estimators.cost_path import SharedKernel, kernel_depends_on_rows
from svmcore._estimators.kernel_machine import KernelMachine
from svmcore._estimators.local import plain
from svmcore._model.kernel import NativeKernel, is_python_kernel
from svmcore._native import thread_count
from svmcore._parameters import POSITIVE, THREADS
from svmcore._search.folds import Folds
from svmcore._search.results import Candidate, Outcome
from svmcore._training.problem import KernelOptions


class _Task(NamedTuple):
    path: list[int]  # candidates that differ only by a rising C
    fold: int
    shared: SharedKernel | None


def configured(estimator: Any, candidate: Candidate) -> Any:
    """A clone with these parameters. They are cloned too, as they may be estimators themselves."""
    return clone(estimator).set_params(**clone(candidate, safe=False))


def identity(value: Any) -> Any:
    """A key that only the same values share. A `repr` may leave their difference out."""
    if isinstance(value, str | Real | NativeKernel):
        return type(value), value
    return id(value)


def score_candidates(
    estimator: Any, candidates: list[Candidate], folds: Folds, n_jobs: int | None, pre_dispatch: Any
) -> Iterator[tuple[int, int, Outcome]]:
    """Yields (candidate, fold, outcome) as the work is done, on threads or joblib's backend."""
    models = [configured(estimator, candidate) for candidate in candidates]
    tasks = _tasks(estimator, candidates, models, folds)
    parts = [_parts(model) for model in models]
    # A Python function need not be safe to call from several threads, so its fits come in turn.
    in_turn = [any(is_python_kernel(getattr(p, "kernel", None)) for p in own) for own in parts]
    on_dask = type(_backend()).__name__ == "DaskDistributedBackend"
    try:
        for serial in (False, True):
            batch = [task for task in tasks if in_turn[task.path[0]] == serial]
            if not batch:
                continue
            workers = 1 if serial else min(worker_count(n_jobs, estimator), len(batch))
            for number in {number for task in batch for number in task.path}:
                _give_share(parts[number], workers)
            parallel = joblib.Parallel(
                n_jobs or -1 if on_dask and not serial else workers,
                backend="sequential" if serial else None,
                prefer="threads",
                pre_dispatch=pre_dispatch,
                return_as="generator" if serial or _backend().supports_return_generator else "list",
            )
            results = parallel(
                joblib.delayed(Folds.score_path)(folds, [models[n] for n in path], fold, shared)
                for path, fold, shared in batch
            )
            for outcomes, task in zip(results, batch, strict=True):
                for number, outcome in zip(task.path, outcomes, strict=True):
                    yield number, task.fold, outcome
    except BaseException:
        folds.cancelled.append(True)  # Ctrl-C reaches only this thread
        raise


def _tasks(
    estimator: Any, candidates: list[Candidate], models: list[Any], folds: Folds
) -> list[_Task]:
    n_folds, tasks = len(folds.splits), []
    if not folds.suit_sharing(estimator):
        return [_Task([n], fold, None) for n in range(len(models)) for fold in range(n_folds)]
    for paths in _paths_by_kernel(estimator, candidates):
        by_fold = kernel_depends_on_rows(models[paths[0][0]], folds.X)
        common = SharedKernel(len(paths) * n_folds)
        for fold in range(n_folds):
            shared = SharedKernel(len(paths)) if by_fold else common
            tasks += [_Task(path, fold, shared) for path in paths]
    return tasks


def _paths_by_kernel(estimator: Any, candidates: list[Candidate]) -> list[list[list[int]]]:
    """Candidates by kernel, and within a kernel in lists that differ only by a rising C."""
    fixed = estimator.get_params(deep=False)
    kernels: dict[Hashable, dict[Hashable, list[tuple[Any, int]]]] = {}
    for number, candidate in enumerate(candidates):
        parameters = {**fixed, **candidate}
        cost = parameters.pop("C") if isinstance(parameters.get("C"), Real) else 0
        keys = [(name, identity(value)) for name, value in parameters.items()]
        # A kernel object may have parameters of its own, such as "kernel__length_scale".
        kernel = frozenset(key for key in keys if key[0].split("__")[0] in KernelOptions._fields)
        kernels.setdefault(kernel, {}).setdefault(frozenset(keys), []).append((cost, number))
    return [
        [[number for _, number in sorted(path)] for path in paths.values()]
        for paths in kernels.values()
    ]


def _parts(model: Any) -> list[Any]:
    """The estimator and those inside it, as in a pipeline."""
    if isinstance(model, Estimator):
        return [model]
    return [model, *(part for part in model.get_params().values() if hasattr(part, "get_params"))]


def worker_count(n_jobs: int | None, estimator: Any) -> int:
    """None and −1 are every core, −2 all but one, and so on."""
    estimator = plain(estimator)
    cores = thread_count(estimator.n_threads if isinstance(estimator, Estimator) else None)
    return n_jobs if n_jobs and n_jobs > 0 else max(1, cores + 1 + (n_jobs or -1))


def _backend() -> Any:
    return joblib.parallel.get_active_backend(prefer="threads")[0]


def _give_share(parts: list[Any], workers: int) -> None:
    """The workers divide each estimator's cores and its one ceiling on memory."""
    for part in {id(part): part for part in parts if isinstance(part, Estimator)}.values():
        part.verbose = False
        if THREADS.accepts(part.n_threads):  # the fit reports a wrong value
            part.n_threads = max(1, thread_count(part.n_threads) // workers)
        if isinstance(part, KernelMachine) and POSITIVE.accepts(part.cache_size):
            part.cache_size /= workers
