"""The outcomes of a search so far, and the table that is made of them."""

import warnings
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from sklearn.exceptions import FitFailedWarning

from svmcore._search.scoring import ONLY_METRIC, Scores

Candidate = dict[str, Any]


@dataclass(frozen=True)
class Outcome:
    """One candidate on one fold."""

    scores: dict[str, Scores] = field(default_factory=dict)  # of the "test" and "train" rows
    fit_time: float = 0.0
    score_time: float = 0.0
    converged: bool = False
    failure: str | None = None  # of the fit, or of the whole scoring

    @property
    def error(self) -> str | None:
        scores = (score for side in self.scores.values() for score in side.values())
        return self.failure or next((score for score in scores if isinstance(score, str)), None)

    def score(self, side: str, metric: str, error_score: float) -> float:
        score = self.scores.get(side, {}).get(metric)
        return score if isinstance(score, float) else error_score


class Results:
    """An outcome for each candidate and fold. What failed counts as `error_score`."""

    def __init__(self, n_folds: int, error_score: float) -> None:
        self.candidates: list[Candidate] = []
        self.metrics: dict[str, None] = {}  # an ordered set; a callable names them by its result
        self._outcomes: list[list[Outcome | None]] = []
        self._n_folds, self._error_score = n_folds, error_score

    def enrol(self, candidates: list[Candidate]) -> range:
        """Adds candidates whose outcomes are to come, and returns their numbers."""
        first = len(self.candidates)
        self.candidates += candidates
        self._outcomes += [[None] * self._n_folds for _ in candidates]
        return range(first, len(self.candidates))

    def record(self, candidate: int, fold: int, outcome: Outcome) -> None:
        self._outcomes[candidate][fold] = outcome
        self.metrics.update(dict.fromkeys(outcome.scores.get("test", ())))

    def leading_metric(self, refit: Any) -> str:
        """The metric that `refit` names, or else the first."""
        if isinstance(refit, str) and refit in self.metrics:
            return refit
        return next(iter(self.metrics), ONLY_METRIC)

    def mean_score(self, candidate: int, metric: str) -> float:
        """NaN until all its folds are done."""
        return float(np.mean(self._fold_scores(candidate, "test", metric)))

    def _fold_scores(self, candidate: int, side: str, metric: str) -> list[float]:
        return [
            np.nan if outcome is None else outcome.score(side, metric, self._error_score)
            for outcome in self._outcomes[candidate]
        ]

    def table(self, sides: tuple[str, ...]) -> dict[str, Any]:
        """scikit-learn's `cv_results_`, with the columns "converged" and "error" as well."""
        rows = [[outcome for outcome in row if outcome] for row in self._outcomes]
        tried = np.array([[outcome is not None for outcome in row] for row in self._outcomes])
        table: dict[str, Any] = {}
        for measure in ("fit_time", "score_time"):
            times = [[vars(o or Outcome())[measure] for o in row] for row in self._outcomes]
            table |= _summary(measure, np.array(times), tried)
        for name in dict.fromkeys(name for candidate in self.candidates for name in candidate):
            table[f"param_{name}"] = _parameter_column(self.candidates, name)
        table["params"] = self.candidates
        for metric in self.metrics:
            for side in sides:
                title = f"{side}_{metric}"
                scores = np.array([self._fold_scores(n, side, metric) for n in range(len(rows))])
                table |= {f"split{fold}_{title}": own for fold, own in enumerate(scores.T)}
                table |= _summary(title, scores, tried)
                if side == "test":
                    table[f"rank_{title}"] = ranks(table[f"mean_{title}"])
        table["converged"] = np.array([all(outcome.converged for outcome in row) for row in rows])
        table["error"] = [next(filter(None, (o.error for o in row)), None) for row in rows]
        return table


def _summary(title: str, values: np.ndarray, tried: np.ndarray) -> dict[str, np.ndarray]:
    """Over the folds on which each candidate was tried."""
    counts = tried.sum(axis=1)
    with np.errstate(invalid="ignore"):  # an infinite score has no deviation
        means = values.sum(axis=1, where=tried) / counts
        variances = np.square(values - means[:, None]).sum(axis=1, where=tried) / counts
    return {f"mean_{title}": means, f"std_{title}": np.sqrt(variances)}


def ranks(scores: np.ndarray) -> np.ndarray:
    """1 for the best. Equal scores share the better rank, and NaN comes last."""
    return (1 + np.sort(-scores).searchsorted(-scores)).astype(np.int32)


def _parameter_column(candidates: list[Candidate], name: str) -> np.ma.MaskedArray:
    given = {row: candidate[name] for row, candidate in enumerate(candidates) if name in candidate}
    are_numbers = all(isinstance(value, Real) for value in given.values())
    dtype = np.array(list(given.values())).dtype if are_numbers else object
    column = np.ma.masked_all(len(candidates), dtype)
    for row, value in given.items():
        column[row] = value
    return column


def report_failures(table: dict[str, Any], metric: str, error_score: float) -> None:
    """Raises if no candidate can be chosen, and warns once if some failed."""
    errors = [error for error in table["error"] if error]
    if np.isnan(table.get(f"mean_test_{metric}", np.nan)).all():
        raise ValueError(
            f"Every candidate failed. {errors[0] if errors else 'The scores are NaN.'}"
        )
    if errors:
        fate = "were skipped" if np.isnan(error_score) else f"scored {error_score} there"
        warnings.warn(
            f"{len(errors)} of {len(table['error'])} candidates failed on some fold and {fate}; "
            f"see cv_results_['error']. The first: {errors[0]}",
            FitFailedWarning,
            stacklevel=3,
        )
