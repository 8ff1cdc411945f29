"""The search that needs no space: it chooses everything that the caller left open."""

import copy
import math
import time
import warnings
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.metrics import check_scoring
from sklearn.utils import check_random_state

from svmcore._data.tables.training_set import TrainingSet
from svmcore._errors import unknown
from svmcore._estimators.kernel_machine import KernelMachine
from svmcore._estimators.local import INNER, plain
from svmcore._model.kernel import is_python_kernel
from svmcore._parameters import NONE, SEED, instance_of, number
from svmcore._search.base import Search
from svmcore._search.choices import Choices, Point, free_parameters
from svmcore._search.folds import Folds, shuffled_folds
from svmcore._search.last_fit import fit_within
from svmcore._search.results import Candidate, Results, ranks, report_failures
from svmcore._search.sample import Features, draw, sample_size, weighted_rows_in
from svmcore._search.schedule import worker_count
from svmcore._search.scoring import named_metrics
from svmcore._search.spaces import target_unit
from svmcore._search.trials import Trials
from svmcore._search.walk import Walk
from svmcore._training.memory import Examples
from svmcore._training.watching import progress_bar

_RULES = {
    "budget": number("a number of seconds", lambda value: value > 0) | NONE,
    "random_state": SEED,
    "fixed": instance_of("a list of names", list, tuple, set, frozenset),
}
# The shares of the budget by which the walk and then the last folds must be done. The last fit
# needs more of it if the search saw only a sample.
_SHARES, _SHARES_ON_A_SAMPLE = (0.55, 0.75), (0.3, 0.45)
_SEARCH_TOL = 0.01  # for a model whose own default is 1e-3, and a tenth of it for stricter ones
_LAST_METRIC_STEPS, _LAST_METRIC_VALUES = 80, 2**23
_NARROWING = 0.2  # without feature weights, γ rises by this power of the rows
_USUAL_CANDIDATES = 15  # for the progress bar
_RARE, _SELDOM_FOUND = 0.2, 0.05  # a class's rows over the largest's, and its predictions over them


class AutoSearch(Search):
    """Chooses the scaling, the feature weights, the kernel and the model's own parameters.

    It learns a weight for each feature, and climbs from a few likely models for as long as the
    cross-validated score rises. Every fold learns its weights from its own training rows. Large
    data is searched on a sample of about 4,000 rows, and only the last fit takes them all.

    Parameters
    ----------
    estimator : estimator
        One of svmcore's, or a `LocalSVM` around one. Its parameters that differ from their
        defaults are left alone.
    scoring : str or callable, default=None
        One metric, as in scikit-learn. None is the estimator's own `score`.
    cv : int, splitter or iterable of (train, test), default=5
        A number gives that many shuffled folds, which are stratified for classes and keep `groups`
        whole.
    budget : float, default=None
        The most seconds for the whole search, with its last fit. Where an exact one would take too
        long, `best_estimator_` is a `LocalSVM`. Without a budget, the effort follows the size of
        the data, and results repeat.
    n_jobs : int, default=None
        The folds that are fitted at once, on threads. None and -1 keep every core busy.
    random_state : int, RandomState or None, default=0
        Seeds the folds, the sample and the learning of the feature weights.
    verbose : bool or int, default=False
        Whether to show a progress bar, with the best score so far.
    fixed : collection of str, default=()
        Further parameters to leave alone, although they have their defaults.

    Attributes
    ----------
    {attributes}

    Notes
    -----
    Where folds are large, candidates are compared on the first ones, and their other scores are
    NaN. Accuracy is noisy, so the search goes by a smooth form of it. The chosen candidate has all
    its scores and the rank 1, but need not have the highest mean.

    See Also
    --------
    tune : Runs this search in one call, with `search="auto"`.
    GridSearch : Tries the values that you give.

    Examples
    --------
    >>> import svmcore
    >>> from sklearn.datasets import load_wine
    >>> search = svmcore.AutoSearch(svmcore.SVC()).fit(*load_wine(return_X_y=True))
    >>> search.best_score_ > 0.95
    True
    """

    __module__ = "svmcore"  # the name in pickles

    # What the other searches take as parameters.
    refit, error_score, return_train_score, pre_dispatch = True, np.nan, False, "2*n_jobs"

    def __init__(
        self,
        estimator: Any,
        *,
        scoring: Any = None,
        cv: Any = 5,
        budget: float | None = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
        verbose: bool | int = False,
        fixed: Collection[str] = (),
    ) -> None:
        self.estimator = estimator
        self.scoring = scoring
        self.cv = cv
        self.budget = budget
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose
        self.fixed = fixed

    @property
    def _machines(self) -> Any:
        return plain(self.estimator)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        for name, rule in _RULES.items():
            rule.check(name, getattr(self, name))
        if not isinstance(self._machines, KernelMachine):
            raise TypeError(
                f"AutoSearch needs one of svmcore's estimators; got {type(self._machines).__name__}"
                ". Make the search a pipeline's last step, or use GridSearch."
            )
        if named_metrics(self.scoring):
            raise ValueError("AutoSearch climbs by one metric; for several, use GridSearch.")
        self._machines._check_parameters()
        self.estimator._check_parameters()
        for name in set(self.fixed) - set(self._machines.get_params()):
            raise unknown("parameter in fixed", name, self._machines.get_params())

    def _splitter(self, data: TrainingSet) -> Any:
        cv = 5 if self.cv is None else self.cv
        if not isinstance(cv, Integral):
            return cv
        return shuffled_folds(int(cv), self._machines, data, self._seed())

    def _calibrates(self) -> bool:
        return super()._calibrates() or "probability" in self._implied_parameters()

    def _seed(self) -> int:
        if isinstance(self.random_state, Integral):
            return int(self.random_state)
        return int(check_random_state(self.random_state).randint(2**31))

    def _search(self, folds: Folds, started: float) -> dict[str, Any]:
        estimator, seed, budget = clone(self._machines), self._seed(), self.budget
        implied = self._implied_parameters()
        estimator.set_params(**implied)
        weights = folds.fit_metadata.get("sample_weight")
        examples = estimator._check_examples(folds.X, folds.y, weights)
        usable = weighted_rows_in(folds)
        rows = draw(examples, usable, sample_size(estimator, len(examples.classes), budget), seed)
        on_a_sample = len(rows) < len(usable)
        features = Features(estimator, examples, rows)
        labels = examples.labels[rows] if is_classifier(estimator) else folds.y
        X = features.examples.X if features.are_numeric else None
        choices = Choices(self._machines, self.fixed, X, labels)
        if self.scoring is None:  # weighing the classes does not raise accuracy
            choices.axes.pop("class_weight", None)

        own_folds = folds.restricted_to(rows, estimator)
        workers = 1 if is_python_kernel(estimator.kernel) else worker_count(self.n_jobs, estimator)
        unit = target_unit(estimator, folds.X, folds.y)
        shares = _SHARES_ON_A_SAMPLE if on_a_sample else _SHARES
        deadlines = [started + share * (budget or math.inf) for share in shares]
        template = self._for_folds(estimator, own_folds, workers)
        trials = Trials(template, choices, features, own_folds, unit, seed, *deadlines)
        best = self._walk(choices, trials, own_folds, workers, on_a_sample)

        chosen = implied | trials.parameters(best, trials.mean_metric(best))
        family, growth = choices.families[best.family], len(usable) / len(rows)
        if on_a_sample and family.weighted:
            many = draw(examples, usable, _LAST_METRIC_VALUES // examples.shape[1], seed)
            effort = _LAST_METRIC_STEPS, seed, deadlines[1] + 0.1 * (budget or math.inf)
            metric = Features(estimator, examples, many).metric(
                family.standardize, family.kernel, slice(None), *effort
            )
            chosen |= trials.parameters(best, metric)
        elif on_a_sample and "gamma" in chosen and not choices.is_wide:
            chosen["gamma"] = float(f"{chosen['gamma'] * growth**_NARROWING:.3g}")
        learnt = self._results(trials, best, chosen, implied)
        if self.scoring is None and len(examples.classes):
            _warn_of_unfound_classes(trials, best, examples, rows, own_folds)

        refit_started = time.perf_counter()
        model = clone(self.estimator)
        plain(model).set_params(**chosen)
        fitted = fit_within(model, folds, examples, started + (budget or math.inf), seed)
        return learnt | {
            "best_estimator_": fitted,
            "refit_time_": time.perf_counter() - refit_started,
        }

    def _implied_parameters(self) -> Candidate:
        """What needs no search: a standardised target, and probabilities for a scorer of them."""
        free, implied = free_parameters(self._machines, self.fixed), {}
        in_its_units = {"C", "epsilon", "mu"} & vars(self._machines).keys()
        if is_regressor(self._machines) and free >= {"standardize_target", *in_its_units}:
            implied["standardize_target"] = True
        if "probability" in free and self.scoring is not None:
            scorer = check_scoring(self._machines, self.scoring)
            if getattr(scorer, "_response_method", None) == "predict_proba":
                implied["probability"] = True
        return implied

    def _for_folds(self, estimator: Any, folds: Folds, workers: int) -> KernelMachine:
        """A copy that is quicker to fit, and scores about the same."""
        template = copy.copy(estimator)
        vars(template).pop("feature_names_in_", None)
        template.verbose, template.n_threads = False, max(1, estimator._threads() // workers)
        if "tol" in free_parameters(self._machines, self.fixed):
            template.tol = _SEARCH_TOL if estimator.tol >= 1e-3 else _SEARCH_TOL / 10
        if folds.scorer.is_accuracy and is_classifier(estimator) and np.ndim(folds.y) == 1:
            template.probability = False
            folds.fit_metadata.pop("groups", None)
        if template.random_state is None:
            template.random_state = 0
        return template

    def _walk(
        self, choices: Choices, trials: Trials, folds: Folds, workers: int, on_a_sample: bool
    ) -> Point:
        bar = progress_bar("AutoSearch", _USUAL_CANDIDATES, unit="model") if self.verbose else None

        def report() -> None:
            if bar is not None:
                best = np.fmax.reduce(
                    [trials.score(point) for point in trials.done], initial=np.nan
                )
                bar.total = max(bar.total, len(trials.done) + 1)
                bar.set_postfix_str(f"best {best:.4f}", refresh=False)
                bar.update(len(trials.done) - bar.n)

        with nullcontext() if bar is None else bar, ThreadPoolExecutor(workers) as pool:
            try:
                best = Walk(choices, trials, pool, report, on_a_sample).run()
            except BaseException:
                folds.cancelled.append(True)  # Ctrl-C reaches only this thread
                raise
            if bar is not None:
                bar.total = bar.n
        return best

    def _results(
        self, trials: Trials, best: Point, chosen: Candidate, implied: Candidate
    ) -> dict[str, Any]:
        points = list(dict.fromkeys([*trials.done, best]))
        results = Results(len(trials.all_folds), np.nan)
        others = [implied | trials.parameters(own, trials.mean_metric(own)) for own in points]
        index = points.index(best)
        others[index], prefix = chosen, "" if self._machines is self.estimator else INNER
        results.enrol([{prefix + name: own[name] for name in own} for own in others])
        for place, point in enumerate(points):
            for fold, trial in trials.done.get(point, {}).items():
                results.record(place, fold, trial.outcome)
        metric = results.leading_metric(None)
        results.metrics.setdefault(metric)
        table = results.table(("test",))
        if best not in trials.done:
            warnings.warn(
                f"The budget of {self.budget:g} s was too short to score any model, so best_score_ "
                "is NaN and the model is a first guess.",
                stacklevel=3,
            )
        elif math.isnan(table[f"mean_test_{metric}"][index]):
            report_failures(table, metric, np.nan)
        merits = [
            math.inf if own == best else trials.merit(own, trials.first_folds) for own in points
        ]
        table[f"rank_test_{metric}"] = ranks(np.array(merits))
        learnt = {"cv_results_": table, "multimetric_": False, "n_splits_": len(trials.all_folds)}
        return learnt | self._choose(table, metric)


def _warn_of_unfound_classes(
    trials: Trials, best: Point, examples: Examples, rows: np.ndarray, folds: Folds
) -> None:
    done = trials.done.get(best, {})
    predicted = [trial.predicted for trial in done.values()]
    if not done or any(np.shape(own) != examples.classes.shape for own in predicted):
        return
    tested = rows[np.concatenate([folds.splits[fold]["test"] for fold in done])]
    counts = np.bincount(examples.labels[tested], minlength=len(examples.classes))
    unfound = (counts < _RARE * counts.max()) & (sum(predicted) < _SELDOM_FOUND * counts)
    if unfound.any():
        warnings.warn(
            f"The most accurate model hardly ever predicts the rare classes "
            f"{examples.classes[unfound].tolist()}. If they matter, pass "
            "scoring='balanced_accuracy' or class_weight='balanced'.",
            stacklevel=4,
        )
