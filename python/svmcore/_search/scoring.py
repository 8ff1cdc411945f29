"""One metric or several, behind one call that names its scores."""

import inspect
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import is_classifier
from sklearn.metrics import check_scoring

ONLY_METRIC = "score"  # its name in `cv_results_`, as in "mean_test_score"

# By metric, a score or the reason why there is none.
Scores = dict[str, float | str]


def describe(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"


def is_routing() -> bool:
    return get_config()["enable_metadata_routing"]


def named_metrics(scoring: Any) -> dict[str, Any] | None:
    """The metrics of a `scoring` that lists several, and otherwise None."""
    if isinstance(scoring, dict):
        return scoring
    return {name: name for name in scoring} if isinstance(scoring, list | tuple | set) else None


class Scorer:
    """Scores a model by `scoring`. Unless it `raises`, a failed metric spares the rest."""

    def __init__(self, estimator: Any, scoring: Any, raises: bool) -> None:
        if scoring is None and not hasattr(estimator, "score"):
            raise ValueError(f"{type(estimator).__name__} has no score of its own; pass scoring=.")
        self._raises = raises
        self._together = check_scoring(estimator, scoring, raise_exc=raises)
        metrics = named_metrics(scoring) or {ONLY_METRIC: scoring}
        self._each = {name: check_scoring(estimator, metric) for name, metric in metrics.items()}
        # The user's own function may look at the rows, so it gets them in the type they came in.
        self.reads_rows = any(callable(own) and not _is_metric(own) for own in metrics.values())
        own_score = scoring is None and is_classifier(estimator) and not overrides_score(estimator)
        self.is_accuracy = own_score or scoring == "accuracy"

    def __call__(self, model: Any, X: Any, y: Any, metadata: dict[str, Any]) -> Scores:
        if self.is_accuracy and np.ndim(y) == 1:
            # scikit-learn's checks cost more than a small fit, and refuse fractional labels.
            hits = model.predict(X) == np.asarray(y)
            return {ONLY_METRIC: float(np.average(hits, weights=metadata.get("sample_weight")))}
        data = (model, X) if y is None else (model, X, y)
        if is_routing() or not metadata:
            return _by_name(self._together(*data, **metadata))
        scores: Scores = {}
        for name, scorer in self._each.items():
            try:
                scores |= _by_name(_weighted_if_possible(scorer, data, metadata), name)
            except Exception as error:
                if self._raises:
                    raise
                scores[name] = describe(error)
        return scores


def _is_metric(scorer: Any) -> bool:
    """Whether it came from `make_scorer`, and so only hands the rows to the model."""
    return type(scorer).__module__.startswith("sklearn.metrics") and hasattr(scorer, "_score_func")


def overrides_score(estimator: Any) -> bool:
    """Whether `score` may be anything but accuracy or R²."""
    return not getattr(estimator.score, "__module__", "").startswith(("sklearn.base", "svmcore."))


def _weighted_if_possible(scorer: Any, data: tuple[Any, ...], weights: dict[str, Any]) -> Any:
    arguments = inspect.signature(scorer).parameters.values()
    if any(one.name == "sample_weight" or one.kind is one.VAR_KEYWORD for one in arguments):
        try:
            return scorer(*data, **weights)
        except TypeError as error:  # the metric behind the scorer may take no weights
            if "sample_weight" not in str(error):
                raise
    warnings.warn(f"{scorer} takes no sample_weight, so its scores are unweighted.", stacklevel=1)
    return scorer(*data)


def _by_name(result: Any, name: str = ONLY_METRIC) -> Scores:
    if not isinstance(result, Mapping):
        return {name: _number(result)}
    # For a metric that failed, scikit-learn gives the traceback, which ends with the reason.
    return {
        metric: score.strip().splitlines()[-1] if isinstance(score, str) else _number(score)
        for metric, score in result.items()
    }


def _number(score: Any) -> float:
    if np.size(score) != 1 or np.asarray(score).dtype.kind not in "biuf":
        raise ValueError(f"scoring must return a number; got {score!r}.")
    return float(np.asarray(score).item())
