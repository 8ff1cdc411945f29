"""What the searches share: routing the metadata, scoring candidates, choosing and refitting."""

import inspect
import time
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from numbers import Integral
from typing import Any, Self

import numpy as np
import scipy.sparse as sp
from sklearn.base import is_regressor
from sklearn.metrics import check_scoring
from sklearn.model_selection import GridSearchCV
from sklearn.utils import get_tags, indexable
from sklearn.utils.metadata_routing import UNUSED, process_routing
from sklearn.utils.validation import check_is_fitted, has_fit_parameter

from svmcore._data.arrays import check_matrix, check_targets, check_weights, is_dask
from svmcore._data.outliers import stray_rows
from svmcore._data.tables.training_set import TrainingSet, from_frame
from svmcore._estimators.base import Estimator
from svmcore._estimators.local import plain
from svmcore._parameters import FLAG, FUNCTION, NONE, instance_of, number, one_of, whole
from svmcore._search.folds import Folds, Metadata, make_splits, row_count, unboxed
from svmcore._search.results import Candidate, Results, report_failures
from svmcore._search.schedule import configured, score_candidates
from svmcore._search.scoring import ONLY_METRIC, Scorer, is_routing, named_metrics, overrides_score
from svmcore._training.watching import progress_bar

Evaluate = Callable[[list[Candidate]], list[float]]

_RULES = {
    "n_jobs": whole(1) | number("negative", lambda value: value < 0) | NONE,
    "refit": FLAG | instance_of("a metric's name", str) | FUNCTION,
    "verbose": FLAG | whole(0),
    "pre_dispatch": whole(1) | instance_of("an expression in n_jobs", str),
    "error_score": number("a number", lambda value: True) | one_of("raise"),
    "return_train_score": FLAG,
}
# The attributes that a fit may leave out, and that must then not remain from an earlier fit.
_OF_THE_BEST = ("best_index_", "best_params_", "best_score_", "best_estimator_", "refit_time_")

# The parts of the docstring that all searches have in common.
_SHARED_PARAMETERS = """
    cv : int, splitter or iterable of (train, test), default=5
        The folds. A number stratifies them for a classifier, whatever the type of its labels.
    scoring : str, callable, list, tuple, set or dict, default=None
        One metric or several, as in scikit-learn. None is the estimator's own `score`.
    n_jobs : int, default=None
        The fits that run at once, on threads. None and -1 keep every core busy. The fits divide
        the estimator's `n_threads` and `cache_size`; those with a Python kernel run one at a time.
    refit : bool, str or callable, default=True
        Whether to fit the best candidate to all the data. With several metrics, the name of the
        one that decides. A callable receives `cv_results_` and returns the chosen index.
    verbose : bool or int, default=False
        Whether to show a progress bar.
    pre_dispatch : int or str, default="2*n_jobs"
        How many tasks joblib keeps ready.
    error_score : float or "raise", default=nan
        The score of a fit that fails. NaN puts the candidate last, and "raise" ends the search.
    return_train_score : bool, default=False
        Whether `cv_results_` also has the scores on each fold's training rows."""
_SHARED_ATTRIBUTES = """
    cv_results_ : dict of columns
        A row for each candidate, with the columns of `GridSearchCV`. "converged" says whether all
        of a candidate's fits converged, and "error" gives the reason of its first failure.
    best_index_ : int
        The chosen row of `cv_results_`. With several metrics it needs `refit`, as do the next two.
    best_params_ : dict
        The chosen candidate.
    best_score_ : float
        Its mean score over the folds. Absent if `refit` is a callable.
    best_estimator_ : estimator
        That candidate, fitted to all the data. Absent if `refit` is False.
    refit_time_ : float
        The seconds that this last fit took.
    n_splits_ : int
        The number of folds.
    multimetric_ : bool
        Whether there were several metrics.
    scorer_ : callable or dict
        The scorer, or one for each metric.
    classes_ : ndarray of shape (n_classes,)
        The labels, if `best_estimator_` is a classifier.
    n_features_in_ : int
        The number of features that `best_estimator_` saw.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X was a frame whose column names are all strings."""


def _scores_by_r2(estimator: Any) -> bool:
    estimator = plain(estimator)
    is_ours = isinstance(estimator, Estimator) and not hasattr(estimator, "quantile")
    return is_ours and is_regressor(estimator) and not overrides_score(estimator)


def _leave_outliers_unscored(targets: np.ndarray, for_score: Metadata) -> None:
    """Their squared errors would be nearly all of R², which would then reward chasing them."""
    weights = for_score.get("sample_weight", np.ones(len(targets)))
    usual = ~stray_rows(targets.reshape(len(targets), -1), weights)
    if count := np.count_nonzero(weights[~usual]):
        for_score["sample_weight"] = weights * usual
        warnings.warn(
            f"The scores leave out {count:,} of {len(usual):,} rows, whose targets are gross "
            "outliers. To count them, pass scoring='r2'.",
            stacklevel=4,
        )


class Search(GridSearchCV):
    """Has its own `fit`, and inherits prediction, `score`, routing and display."""

    # These two arguments of `fit` are passed on, so the search makes no request of its own.
    __metadata_request__fit = {"groups": UNUSED, "sample_weight": UNUSED}  # noqa: RUF012

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__doc__:
            # Only from Python 3.13 on does a docstring arrive without its indentation.
            text = inspect.cleandoc(cls.__doc__)
            text = text.replace("{parameters}", inspect.cleandoc(_SHARED_PARAMETERS))
            cls.__doc__ = text.replace("{attributes}", inspect.cleandoc(_SHARED_ATTRIBUTES))

    def _most_candidates(self) -> int:
        raise NotImplementedError

    def _explore(self, evaluate: Evaluate, X: Any, y: Any) -> None:
        """Calls `evaluate` with candidates, which returns their mean scores."""
        raise NotImplementedError

    def fit(
        self, X: Any, y: Any = None, *, groups: Any = None, sample_weight: Any = None, **params: Any
    ) -> Self:
        """Scores the candidates, and fits the best one to all the data.

        With scikit-learn's metadata routing on, each keyword goes where it is requested.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The rows; for a precomputed kernel, its values between them.
        y : array-like of shape (n_samples,) or (n_samples, n_targets), default=None
            The labels or targets.
        groups : array-like of shape (n_samples,), default=None
            For the splitter, which may keep each group within one fold.
        sample_weight : array-like of shape (n_samples,), default=None
            Weighs both the fits and the scores.
        **params : dict
            For the estimator's `fit`. What has a value for each row is split with the rows.

        Returns
        -------
        self
            The fitted search. After an error or Ctrl-C, it is as it was before.
        """
        started = time.perf_counter()
        self._check_parameters()
        if isinstance(machines := plain(self.estimator), Estimator) and machines._prepares(X):
            data = from_frame(X, y, sample_weight, groups, always=True)
        else:
            data = TrainingSet(X, y, sample_weight, groups)
        learnt = self._search(self._make_folds(data, params), started)
        kept = {name: value for name, value in vars(self).items() if name not in _OF_THE_BEST}
        self.__dict__ = kept | learnt | {"_scoring_of_fit": self.scoring}
        return self

    def _check_parameters(self) -> None:
        for name, rule in _RULES.items():
            rule.check(name, getattr(self, name))

    def _splitter(self, data: TrainingSet) -> Any:
        return self.cv

    def _search(self, folds: Folds, started: float) -> dict[str, Any]:
        """The fitted attributes."""
        if metrics := named_metrics(self.scoring):
            self._check_refit_names_one_of(list(metrics))
        error_score = np.nan if folds.raises else float(self.error_score)
        results = Results(len(folds.splits), error_score)
        self._score_candidates(folds, results)

        table, metric = results.table(folds.sides), results.leading_metric(self.refit)
        report_failures(table, metric, error_score)
        several = metrics is not None or list(results.metrics) != [ONLY_METRIC]
        if several:
            self._check_refit_names_one_of(list(results.metrics))
        learnt: dict[str, Any] = {"cv_results_": table, "multimetric_": several}
        learnt["n_splits_"] = len(folds.splits)
        if self.refit or not several:
            learnt |= self._choose(table, metric)
        if self.refit:
            started, best = time.perf_counter(), configured(self.estimator, learnt["best_params_"])
            folds.fit_all(best)
            learnt |= {"best_estimator_": best, "refit_time_": time.perf_counter() - started}
        return learnt

    def _make_folds(self, data: TrainingSet, params: Metadata) -> Folds:
        X, y, groups, sample_weight = data.X, data.y, data.groups, data.sample_weight
        if is_dask(X):
            raise ValueError("A search needs X in memory; to spread it, use joblib's Dask backend.")
        if sp.issparse(X) and isinstance(plain(self.estimator), Estimator):
            X = check_matrix(X)  # before SciPy trusts its indices
        X, y, groups = indexable(X, y, groups)
        raises = self.error_score == "raise"
        scorer = Scorer(self.estimator, self.scoring, raises)
        for_split, for_fit, for_score = self._route(groups, sample_weight, params)
        for metadata in (for_fit, for_score):
            if (weights := metadata.pop("sample_weight", None)) is not None:
                metadata["sample_weight"] = check_weights(weights, row_count(X))
        y = unboxed(y)
        if self.scoring is None and _scores_by_r2(self.estimator):
            _leave_outliers_unscored(check_targets(y, row_count(X)), for_score)
        if groups is not None and self._calibrates():
            for_fit["groups"] = np.asarray(groups)
        splits = make_splits(self._splitter(data), self.estimator, X, y, for_split)
        sides = ("test", "train") if self.return_train_score else ("test",)
        return Folds(X, y, splits, for_fit, for_score, scorer, sides, raises, data.y)

    def _calibrates(self) -> bool:
        """Whether the estimator's own `fit` has a use for groups."""
        estimator = plain(self.estimator)
        is_ours = isinstance(estimator, Estimator) and has_fit_parameter(estimator, "groups")
        return is_ours and bool(getattr(estimator, "probability", False))

    def _route(
        self, groups: Any, sample_weight: Any, params: Metadata
    ) -> tuple[Metadata, Metadata, Metadata]:
        """The keywords for the splitter, for the estimator and for the scorer."""
        weights = {} if sample_weight is None else {"sample_weight": sample_weight}
        if not is_routing():
            return {"groups": groups}, params | weights, weights
        grouped = {} if groups is None else {"groups": groups}
        routed = process_routing(self, "fit", **params, **weights, **grouped)
        return dict(routed.splitter.split), dict(routed.estimator.fit), dict(routed.scorer.score)

    def _check_refit_names_one_of(self, metrics: list[str]) -> None:
        if self.refit and not callable(self.refit) and self.refit not in metrics:
            raise ValueError(
                f"For multi-metric scoring, the parameter refit must be set to one of {metrics}, "
                f"to a callable that chooses a candidate, or to False; got {self.refit!r}."
            )

    def _score_candidates(self, folds: Folds, results: Results) -> None:
        total, best = self._most_candidates() * len(folds.splits), np.nan
        bar = progress_bar(type(self).__name__, total, unit="fit") if self.verbose else None

        def mean_score(candidate: int) -> float:
            return results.mean_score(candidate, results.leading_metric(self.refit))

        def evaluate(candidates: list[Candidate]) -> list[float]:
            nonlocal best
            numbers = results.enrol(candidates)
            for place, fold, outcome in score_candidates(
                self.estimator, candidates, folds, self.n_jobs, self.pre_dispatch
            ):
                results.record(numbers[place], fold, outcome)
                if bar is not None:
                    best = np.fmax(best, mean_score(numbers[place]))
                    bar.set_postfix_str(f"best {best:.4f}", refresh=False)
                    bar.update()
            return [mean_score(candidate) for candidate in numbers]

        with nullcontext() if bar is None else bar:
            self._explore(evaluate, folds.X, folds.y)
            if bar is not None:
                bar.total = bar.n

    def _choose(self, table: dict[str, Any], metric: str) -> dict[str, Any]:
        """The attributes that describe the best candidate."""
        if callable(self.refit):
            best, score = self.refit(table), {}
            if not isinstance(best, Integral):
                raise TypeError(f"best_index_ returned is not an integer: refit gave {best!r}.")
            if not 0 <= int(best) < len(table["params"]):
                raise IndexError(f"best_index_ index out of range: refit gave {best}.")
        else:
            best = table[f"rank_test_{metric}"].argmin()
            score = {"best_score_": float(table[f"mean_test_{metric}"][best])}
        return {"best_index_": int(best), "best_params_": table["params"][best], **score}

    @property
    def scorer_(self) -> Any:
        """The scorer, or one for each metric."""
        check_is_fitted(self)  # it is made on demand, so that pickles name no private class
        scoring = vars(self).get("_scoring_of_fit", self.scoring)
        if metrics := named_metrics(scoring):
            return {name: check_scoring(self.estimator, own) for name, own in metrics.items()}
        return check_scoring(self.estimator, scoring)

    @property
    def feature_names_in_(self) -> np.ndarray:
        """The names of the features that `best_estimator_` saw."""
        return self.best_estimator_.feature_names_in_

    @property
    def set_callbacks(self) -> Any:
        """Not available: `fit` does not call scikit-learn's experimental callbacks."""
        raise AttributeError("This search takes no callbacks; verbose=True shows its progress.")

    def __sklearn_tags__(self) -> Any:
        tags, inner = super().__sklearn_tags__(), get_tags(self.estimator)
        tags.input_tags, tags.target_tags = inner.input_tags, inner.target_tags
        return tags

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        """A pickle from an earlier release gets the defaults of the parameters added since."""
        defaults = {
            name: parameter.default
            for name, parameter in inspect.signature(type(self)).parameters.items()
            if parameter.default is not parameter.empty
        }
        fitted = {"multimetric_": False} if "cv_results_" in attributes else {}
        super().__setstate__(defaults | fitted | attributes)
