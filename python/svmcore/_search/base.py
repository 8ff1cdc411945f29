"""What the searches share: the splits, the results table, the refit and prediction."""

import time
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone, is_classifier
from sklearn.exceptions import FitFailedWarning
from sklearn.metrics import check_scoring
from sklearn.model_selection import check_cv
from sklearn.utils import get_tags, indexable
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from svmcore._data.arrays import check_weights, is_dask
from svmcore._estimators.cost_path import checked_examples
from svmcore._estimators.kernel_machine import KernelMachine
from svmcore._parameters import NONE, number, whole
from svmcore._search.folds import Folds, Outcome, Scorer, score_candidates
from svmcore._training.watching import progress_bar

Candidate = dict[str, Any]
Evaluate = Callable[[list[Candidate]], np.ndarray]


def _has(method: str) -> Callable[["Search"], bool]:
    return lambda search: hasattr(getattr(search, "best_estimator_", search.estimator), method)


class Search(MetaEstimatorMixin, BaseEstimator):
    estimator: Any
    cv: Any
    scoring: Any
    n_jobs: int | None
    verbose: bool

    def _most_candidates(self) -> int:
        raise NotImplementedError

    def _explore(self, evaluate: Evaluate, X: Any, y: Any) -> None:
        """Calls `evaluate` with candidates, which returns their mean scores."""
        raise NotImplementedError

    def fit(self, X: Any, y: Any = None, *, groups: Any = None, sample_weight: Any = None) -> Self:
        """Scores the candidates, and fits the best one on all the data.

        `groups` goes to the splitter. `sample_weight` weighs both the fits and the scores.
        """
        (whole(1) | number("negative", lambda value: value < 0) | NONE).check("n_jobs", self.n_jobs)
        folds = self._make_folds(X, y, groups, sample_weight)
        candidates: list[Candidate] = []
        table: list[list[Outcome]] = []
        total = self._most_candidates() * len(folds.splits)
        with (
            progress_bar(type(self).__name__, total, unit="fit")
            if self.verbose
            else nullcontext() as bar
        ):

            def evaluate(batch: list[Candidate]) -> np.ndarray:
                models = [
                    clone(self.estimator).set_params(**clone(params, safe=False))
                    for params in batch
                ]
                first = len(table)
                candidates.extend(batch)
                table.extend([Outcome()] * len(folds.splits) for _ in batch)
                for candidate, fold, outcome in score_candidates(models, folds, self.n_jobs):
                    table[first + candidate][fold] = outcome
                    if bar is not None:
                        bar.set_postfix_str(
                            f"best {np.fmax.reduce(_mean_scores(table)):.4f}", refresh=False
                        )
                        bar.update()
                return _mean_scores(table[first:])

            self._explore(evaluate, folds.X, folds.y)
            if bar is not None:
                bar.total = bar.n

        results = _tabulate(candidates, table)
        _report_failures(results)
        best = int(results["rank_test_score"].argmin())
        started = time.perf_counter()
        weighted = {} if sample_weight is None else {"sample_weight": sample_weight}
        self.best_estimator_ = (
            clone(self.estimator).set_params(**candidates[best]).fit(X, y, **weighted)
        )
        self.refit_time_ = time.perf_counter() - started
        self.cv_results_, self.n_splits_ = results, len(folds.splits)
        self.best_index_, self.best_params_ = best, candidates[best]
        self.best_score_ = float(results["mean_test_score"][best])
        return self

    def _make_folds(self, X: Any, y: Any, groups: Any, sample_weight: Any) -> Folds:
        if is_dask(X):
            raise ValueError("A search needs X in memory; to spread it, use joblib's Dask backend.")
        examples = None
        if isinstance(self.estimator, KernelMachine):
            examples = checked_examples(self.estimator, X, y, sample_weight)
            X, y = examples.X, None if y is None else np.asarray(y).ravel()
        X, y, groups = indexable(X, y, groups)
        weights = None if sample_weight is None else check_weights(sample_weight, np.shape(X)[0])
        splitter = check_cv(self.cv, y, classifier=is_classifier(self.estimator))
        rows = np.arange(np.shape(X)[0])
        splits = [(rows[train], rows[test]) for train, test in splitter.split(X, y, groups)]
        if not splits:
            raise ValueError("cv gave no splits.")
        return Folds(X, y, weights, splits, Scorer(self.estimator, self.scoring), examples)

    def __sklearn_tags__(self) -> Any:
        tags, inner = super().__sklearn_tags__(), get_tags(self.estimator)
        for name in (
            "estimator_type",
            "classifier_tags",
            "regressor_tags",
            "input_tags",
            "target_tags",
        ):
            setattr(tags, name, getattr(inner, name))
        return tags

    def _best(self) -> Any:
        check_is_fitted(self)
        return self.best_estimator_

    def predict(self, X: Any) -> Any:
        return self._best().predict(X)

    @available_if(_has("decision_function"))
    def decision_function(self, X: Any) -> Any:
        return self._best().decision_function(X)

    @available_if(_has("predict_proba"))
    def predict_proba(self, X: Any) -> Any:
        return self._best().predict_proba(X)

    def score(self, X: Any, y: Any = None) -> float:
        """The best estimator's score, by `scoring`."""
        return float(check_scoring(self._best(), self.scoring)(self._best(), X, y))

    @property
    def classes_(self) -> np.ndarray:
        return self._best().classes_

    @property
    def n_features_in_(self) -> int:
        return self._best().n_features_in_

    @property
    def feature_names_in_(self) -> np.ndarray:
        return self._best().feature_names_in_


def _mean_scores(table: list[list[Outcome]]) -> np.ndarray:
    return np.array([[outcome.score for outcome in row] for row in table]).mean(axis=1)


def _tabulate(candidates: list[Candidate], table: list[list[Outcome]]) -> dict[str, Any]:
    """scikit-learn's `cv_results_`, with the columns "converged" and "error" as well."""
    results: dict[str, Any] = {"params": candidates}
    for name in dict.fromkeys(name for candidate in candidates for name in candidate):
        column = np.ma.masked_all(len(candidates), dtype=object)
        for row, candidate in enumerate(candidates):
            if name in candidate:
                column[row] = candidate[name]
        results[f"param_{name}"] = column
    for measure, title in (
        ("fit_time", "fit_time"),
        ("score_time", "score_time"),
        ("score", "test_score"),
    ):
        values = np.array([[getattr(outcome, measure) for outcome in row] for row in table])
        results[f"mean_{title}"], results[f"std_{title}"] = values.mean(axis=1), values.std(axis=1)
    results.update({f"split{fold}_test_score": scores for fold, scores in enumerate(values.T)})
    losses = np.where(np.isnan(results["mean_test_score"]), np.inf, -results["mean_test_score"])
    results["rank_test_score"] = (1 + np.sort(losses).searchsorted(losses)).astype(np.int32)
    results["converged"] = np.array([all(outcome.converged for outcome in row) for row in table])
    results["error"] = [
        next((outcome.error for outcome in row if outcome.error), None) for row in table
    ]
    return results


def _report_failures(results: dict[str, Any]) -> None:
    errors = [error for error in results["error"] if error]
    if np.isnan(results["mean_test_score"]).all():
        raise ValueError(
            f"Every candidate failed. {errors[0] if errors else 'The scores are NaN.'}"
        )
    if errors:
        warnings.warn(
            f"{len(errors)} of {len(results['error'])} candidates failed and were skipped; see "
            f"cv_results_['error']. The first: {errors[0]}",
            FitFailedWarning,
            stacklevel=3,
        )
