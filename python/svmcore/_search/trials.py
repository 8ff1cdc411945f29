"""Scoring the automatic search's candidates.

Each fold learns its own feature weights from its training rows, so no score has seen its rows'
targets. Candidates are compared on the first few folds, which is enough where folds are large.
"""

import copy
import math
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from svmcore._data.arrays import Matrix
from svmcore._data.scaling import occupied_moments
from svmcore._estimators.attributes import fitted_model
from svmcore._estimators.cost_path import SharedKernel, can_share_kernel
from svmcore._estimators.kernel_machine import KernelMachine
from svmcore._model.class_rules import PairRule
from svmcore._model.kernel import KINDS_WITH_GAMMA
from svmcore._search.choices import Choices, Family, Point
from svmcore._search.folds import Folds
from svmcore._search.metric import Metric, mean_gaps
from svmcore._search.results import Candidate, Outcome
from svmcore._search.sample import Features
from svmcore._search.scoring import ONLY_METRIC, Scorer, Scores

_ROWS_TO_COMPARE = 1000  # held-out rows, over the first folds
_METRIC_STEPS = 30
_USUAL_DISTANCE = {"laplacian": 2.0, "rbf": 2.0, "chi2": 2.0, "poly": 1.0, "sigmoid": 0.5}
_SOFTNESS = 0.2  # of the mean margin: rows this near the boundary count as partly right
_KEPT_KERNELS = 2  # for each fold, so that a walk along C starts from the last solution


class Trial(NamedTuple):
    outcome: Outcome
    merit: float  # what the search goes by: the score, or a smooth form of accuracy
    predicted: np.ndarray  # how many rows a classifier gave to each class


@dataclass(eq=False)
class _Judge:
    """Scores one fit, and notes what else the search wants to know of it."""

    scorer: Scorer
    merit: float = math.nan
    predicted: Any = 0

    @property
    def reads_rows(self) -> bool:
        return self.scorer.reads_rows

    def __call__(self, model: Any, X: Any, y: Any, metadata: dict[str, Any]) -> Scores:
        if not (self.scorer.is_accuracy and np.ndim(y) == 1):
            scores = self.scorer(model, X, y, metadata)
            first = next(iter(scores.values()))
            self.merit = first if isinstance(first, float) else math.nan
            return scores
        margins = _margins(model, X)
        classes, winners = model.classes_, margins.argmax(axis=1)
        is_true, weights = np.asarray(y)[:, None] == classes, metadata.get("sample_weight")
        own = np.where(is_true, margins, -np.inf).max(axis=1)
        lead = own - np.where(is_true, -np.inf, margins).max(axis=1)
        size = np.abs(lead[np.isfinite(lead)]).sum() / len(lead) or 1.0
        self.merit = float(np.average(1 + np.tanh(lead / size / _SOFTNESS), weights=weights) / 2)
        self.predicted = np.bincount(winners, minlength=len(classes))
        hits = is_true[np.arange(len(winners)), winners]
        return {ONLY_METRIC: float(np.average(hits, weights=weights))}


def _margins(model: Any, X: Any) -> np.ndarray:
    """Rows × classes. Where pairs vote, it is each class's narrowest win, as votes are coarse."""
    rule = fitted_model(model).class_rule
    if isinstance(rule, PairRule):
        present = rule.codes.narrowest_margins(model.machine_values(X))
    else:
        present = model._apply(X, fitted_model(model).scores)
        present = np.column_stack([-present, present]) if present.ndim == 1 else present
    margins = np.full((len(present), len(rule.classes.labels)), -np.inf)
    margins[:, rule.classes.present] = present
    return margins


class Trials:
    """`template` is the estimator as the folds fit it, and `folds` has the rows of `features`."""

    def __init__(
        self,
        template: KernelMachine,
        choices: Choices,
        features: Features,
        folds: Folds,
        target_unit: float,
        seed: int,
        deadline: float,
        last_deadline: float,
    ) -> None:
        self._template, self._choices, self._features = template, choices, features
        self._folds, self._target_unit, self._seed = folds, target_unit, seed
        self.deadline, self.last_deadline = deadline, last_deadline  # the last is for the winner
        self.done: dict[Point, dict[int, Trial]] = {}
        tested = np.cumsum([len(split["test"]) for split in folds.splits])
        self.all_folds = range(len(tested))
        self.first_folds = self.all_folds[: max(2, 1 + int(tested.searchsorted(_ROWS_TO_COMPARE)))]
        self.n_compared = int(tested[self.first_folds[-1]])
        self._metrics: dict[tuple[int, int], Metric] = {}
        self._distances: dict[int, float] = {}
        self._fitters: list[dict[Any, tuple[Folds, Any]]] = [{} for _ in self.all_folds]

    def run(
        self, points: Iterable[Point], folds: range, pool: Executor, report: Callable[[], None]
    ) -> None:
        """Fills `done`, but for what the deadline cuts short."""
        points = list(dict.fromkeys(points))
        for point in points:  # what the folds share is made before they part
            self._usual_distance(point.family)

        def on_fold(fold: int) -> dict[Point, Trial | None]:
            return {p: self._try(p, fold) for p in points if fold not in self.done.get(p, ())}

        for fold, trials in zip(folds, list(pool.map(on_fold, folds)), strict=True):
            for point, trial in trials.items():
                if trial is not None:
                    self.done.setdefault(point, {})[fold] = trial
        report()

    def merit(self, point: Point, folds: range) -> float:
        """−inf unless the candidate has a score on all these folds."""
        trials = self.done.get(point, {})
        merit = sum(trials[f].merit if f in trials else math.nan for f in folds) / len(folds)
        return -math.inf if math.isnan(merit) else merit

    def score(self, point: Point) -> float:
        """The mean over the folds that have been tried."""
        outcomes = (trial.outcome for trial in self.done[point].values())
        return float(np.mean([own.score("test", ONLY_METRIC, math.nan) for own in outcomes]))

    def mean_metric(self, point: Point) -> Metric | None:
        """The geometric mean of what the folds have learnt for this candidate's family."""
        metrics = [own for (family, _), own in self._metrics.items() if family == point.family]
        if not metrics:
            return None
        logs = np.sort([np.log(np.append(*own)) for own in metrics], axis=0)  # in a fixed order
        *weights, gamma = np.exp(logs.mean(axis=0))
        return Metric(np.array(weights), float(gamma))

    def parameters(self, point: Point, metric: Metric | None) -> Candidate:
        """What makes the caller's estimator this candidate."""
        choices, template = self._choices, self._template
        family, chosen = choices.families[point.family], choices.values(point)
        distance, unit = self._usual_distance(point.family), self._target_unit
        factor = chosen.pop("gamma", None)
        if factor is not None and family.kernel in KINDS_WITH_GAMMA:
            is_learnt = metric is not None and family.kernel in ("laplacian", "rbf")
            usual = (
                metric.gamma if metric and is_learnt else _USUAL_DISTANCE[family.kernel] / distance
            )
            chosen["gamma"] = factor * usual
        if "C" in chosen:
            # A squared loss grows with the target's unit just as ½‖w‖² does.
            chosen["C"] *= 1 if "squared" in getattr(template, "loss", "") else unit
            chosen["C"] /= distance / 2 if family.kernel == "linear" else 1
        for name in chosen.keys() & {"epsilon", "mu"}:
            chosen[name] *= unit
        if "C_rest" in chosen:
            chosen["C_rest"] *= chosen.get("C", getattr(template, "C", 1))
        chosen = {n: float(f"{v:.3g}") if isinstance(v, float) else v for n, v in chosen.items()}
        own = {"kernel": family.kernel, "standardize": family.standardize}
        if family.weighted and metric is not None:
            own["feature_weights"] = self._named(metric.weights)
        return {name: value for name, value in own.items() if choices.is_free(name)} | chosen

    def _named(self, weights: np.ndarray) -> Any:
        """A table's go by name, as other rows of it may have other categories."""
        table = self._features.examples.columns
        if table is None:
            return weights
        return dict(zip(table.feature_names(), weights.tolist(), strict=True))

    def _usual_distance(self, number: int) -> float:
        """The mean distance between two rows, as this family's kernel measures it."""
        if number not in self._distances:
            family, distance = self._choices.families[number], 0.0
            if self._features.are_numeric:
                distance = _mean_distance(self._features.scaled(family.standardize), family)
            self._distances[number] = distance or 1.0
        return self._distances[number]

    def _try(self, point: Point, fold: int) -> Trial | None:
        family, metric = self._choices.families[point.family], None
        if time.perf_counter() > self.deadline or self._folds.cancelled:
            return None
        if family.weighted:
            if (point.family, fold) not in self._metrics:
                rows = self._folds.splits[fold]["train"]
                effort = _METRIC_STEPS, self._seed + fold, self.deadline
                learnt = self._features.metric(family.standardize, family.kernel, rows, *effort)
                self._metrics[point.family, fold] = learnt
            metric = self._metrics[point.family, fold]
        model: Any = copy.copy(self._template)
        vars(model).update(self.parameters(point, metric))
        if math.isfinite(self.deadline):
            left = max(self.deadline - time.perf_counter(), 1e-3)
            model.time_limit = min(left, model.time_limit or left)
        folds, fitter = self._fitter(point, fold, model, metric)
        judge: Any = _Judge(folds.scorer)
        (outcome,) = replace(folds, scorer=judge).score_with(fitter, [model], fold)
        if not outcome.converged and time.perf_counter() > self.deadline:
            return None
        return Trial(outcome, judge.merit, judge.predicted)

    def _fitter(
        self, point: Point, fold: int, model: Any, metric: Metric | None
    ) -> tuple[Folds, Any]:
        """Where it can, this scales the rows once for many fits, and adapts the model to them."""
        folds, features, kept = self._folds, self._features, self._fitters[fold]
        is_plain = can_share_kernel(model) and set(folds.fit_metadata) <= {"sample_weight"}
        if not (is_plain and features.are_numeric) or folds.scorer.reads_rows:
            return folds, folds.fitter(fold, None)
        key = point.family, getattr(model, "gamma", None), getattr(model, "multi_class", None)
        if key not in kept:
            X = features.weighted(model.standardize, None if metric is None else metric.weights)
            view = replace(folds, X=X)
            kept[key] = view, view.fitter(fold, SharedKernel())
        kept[key] = kept.pop(key)
        if len(kept) > _KEPT_KERNELS:
            del kept[next(iter(kept))]
        model.standardize, model.feature_weights = False, None
        if "cache_size" in vars(model):
            model.cache_size /= _KEPT_KERNELS * len(self.all_folds)
        return kept[key]


def _mean_distance(X: Matrix, family: Family) -> float:
    rows = X.shape[0]
    if family.kernel == "chi2":  # this distance is at most the two rows' sums
        return float(2 * X.sum(dtype=np.float64) / rows)
    if family.kernel != "laplacian":
        return float(2 * occupied_moments(X, np.ones(rows), 1)[1].sum())
    if sp.issparse(X):
        order = np.random.default_rng(0).permutation(rows)
        return float(abs(X - X[order]).sum() / rows)
    return float(mean_gaps(X, squared=False).sum())
