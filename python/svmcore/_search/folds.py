"""Scoring candidates on folds, so that they share kernel values and warm starts.

A fold is the whole data with zero weight on its test rows. Every default that a model derives from
the data is weighted, so nothing leaks, and all folds can use one set of kernel values.
"""

import inspect
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import joblib
import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.metrics import check_scoring
from sklearn.utils import _safe_indexing, get_tags

from svmcore._estimators.base import Estimator
from svmcore._estimators.cost_path import CostPath, SharedTrainer
from svmcore._native import thread_count
from svmcore._training.memory import Examples, interruptible_by
from svmcore._training.problem import KernelOptions

Split = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Outcome:
    """One candidate on one fold."""

    score: float = np.nan
    fit_time: float = 0.0
    score_time: float = 0.0
    converged: bool = False
    error: str | None = None


class Scorer:
    def __init__(self, estimator: Any, scoring: Any) -> None:
        if isinstance(scoring, list | tuple | set | dict):
            raise ValueError("scoring must be one metric: a name, a callable or None.")
        if scoring is None and not hasattr(estimator, "score"):
            raise ValueError(f"{type(estimator).__name__} has no score of its own; pass scoring=.")
        self._scorer = check_scoring(estimator, scoring)
        self._accuracy = (
            isinstance(estimator, Estimator)
            and is_classifier(estimator)
            and scoring in (None, "accuracy")
        )
        kinds = inspect.signature(self._scorer).parameters
        self._weighted = "sample_weight" in kinds or any(
            p.kind is p.VAR_KEYWORD for p in kinds.values()
        )

    def __call__(self, model: Any, X: Any, y: Any, weights: np.ndarray | None) -> float:
        if self._accuracy:  # scikit-learn's checks of the labels cost more than a small fit
            return float(np.average(model.predict(X) == y, weights=weights))
        if weights is not None and self._weighted:
            try:
                return float(self._scorer(model, X, y, sample_weight=weights))
            except TypeError as error:  # the metric behind the scorer takes no weights
                if "sample_weight" not in str(error):
                    raise
        return float(self._scorer(model, X, y))


@dataclass(eq=False)
class Folds:
    """The data and its splits. `examples` is set for svmcore's own estimators."""

    X: Any
    y: Any
    weights: np.ndarray | None
    splits: list[Split]
    scorer: Scorer
    examples: Examples | None
    cancelled: list[bool] = field(default_factory=list)

    def score_path(self, models: list[Any], fold: int, shared: SharedTrainer) -> list[Outcome]:
        """Fits models that differ only in C, each from the one before."""
        train, test = self.splits[fold]
        fit = (
            self._plain_fitter(train)
            if self.examples is None
            else self._warm_fitter(self.examples, train, shared)
        )
        X = _safe_indexing(self.X, test)
        if self.examples is None and get_tags(models[0]).input_tags.pairwise:
            X = _safe_indexing(X, train, axis=1)
        y, weights = (
            None if part is None else _safe_indexing(part, test) for part in (self.y, self.weights)
        )
        outcomes = []
        for template in models:
            if self.cancelled:
                break
            started = time.perf_counter()
            try:
                model = fit(template)
                fitted = time.perf_counter()
                score = self.scorer(model, X, y, weights)
            except Exception as error:
                outcomes.append(Outcome(error=f"{type(error).__name__}: {error}"))
            else:
                converged = not hasattr(model, "report_") or model.report_.converged
                outcomes.append(
                    Outcome(score, fitted - started, time.perf_counter() - fitted, converged)
                )
        shared.release()
        return outcomes

    def _plain_fitter(self, train: np.ndarray) -> Callable[[Any], Any]:
        def fit(template: Any) -> Any:
            X = _safe_indexing(self.X, train)
            if get_tags(template).input_tags.pairwise:
                X = _safe_indexing(X, train, axis=1)
            y = None if self.y is None else _safe_indexing(self.y, train)
            weighted = {} if self.weights is None else {"sample_weight": self.weights[train]}
            return clone(template).fit(X, y, **weighted)

        return fit

    def _warm_fitter(
        self, whole: Examples, train: np.ndarray, shared: SharedTrainer
    ) -> Callable[[Any], Any]:
        examples = replace(
            whole, weights=whole.weights * np.bincount(train, minlength=len(whole.weights))
        )
        path = CostPath(examples, shared)

        def fit(template: Any) -> Any:
            with interruptible_by(self.cancelled):
                return path.fit(template)

        return fit


def _key(model: Any, names: Any) -> tuple[Any, ...]:
    values = (getattr(model, name) for name in names)
    return tuple(value if isinstance(value, str | int | float) else repr(value) for value in values)


def _paths(models: list[Any], reuse: bool) -> dict[Any, list[list[int]]]:
    """Candidates by kernel, and within a kernel in lists that differ only by a rising C."""
    kernels: dict[Any, dict[Any, list[int]]] = {}
    for number, model in enumerate(models):
        kernel = _key(model, KernelOptions._fields) if reuse else number
        on_path = reuse and isinstance(getattr(model, "C", None), int | float | np.number)
        rest = _key(model, [name for name in vars(model) if name != "C"]) if on_path else number
        kernels.setdefault(kernel, {}).setdefault(rest, []).append(number)
    return {
        kernel: [
            sorted(path, key=lambda number: models[number].C) if len(path) > 1 else path
            for path in paths.values()
        ]
        for kernel, paths in kernels.items()
    }


def score_candidates(
    models: list[Any], folds: Folds, n_jobs: int | None
) -> Iterator[tuple[int, int, Outcome]]:
    """Yields (candidate, fold, outcome) as the work is done, on threads or joblib's backend."""
    reuse, n_folds = folds.examples is not None, len(folds.splits)
    tasks = []
    for paths in _paths(models, reuse).values():
        first = models[paths[0][0]]
        by_fold = not reuse or first.standardize or first.gamma == "scale"
        common = SharedTrainer(len(paths) * n_folds)
        for fold in range(n_folds):
            shared = SharedTrainer(len(paths)) if by_fold else common
            tasks += [(path, fold, shared) for path in paths]

    cores = thread_count(getattr(models[0], "n_threads", None))
    local = (
        type(joblib.parallel.get_active_backend(prefer="threads")[0]).__name__
        != "DaskDistributedBackend"
    )
    workers = n_jobs if n_jobs and n_jobs > 0 else max(1, cores + 1 + (n_jobs or -1))
    workers = min(workers, len(tasks))
    for model in models if reuse else ():  # the workers divide the cores and the one ceiling
        model.n_threads, model.verbose, model.warm_start = max(1, cores // workers), False, False
        if isinstance(model.cache_size, int | float):
            model.cache_size /= workers
    parallel = joblib.Parallel(
        workers if local else n_jobs or -1, prefer="threads", return_as="generator"
    )
    results = parallel(
        joblib.delayed(Folds.score_path)(folds, [models[number] for number in path], fold, shared)
        for path, fold, shared in tasks
    )
    try:
        for outcomes, (path, fold, _) in zip(results, tasks, strict=True):
            yield from (
                (number, fold, outcome) for number, outcome in zip(path, outcomes, strict=True)
            )
    except BaseException:
        folds.cancelled.append(True)  # Ctrl-C reaches only this thread
        raise
