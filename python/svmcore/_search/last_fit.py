"""The automatic search's last fit, on all the rows and within the budget."""

import copy
import math
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import is_classifier, is_regressor

from svmcore._estimators.local import CELL_SIZE, LocalSVM, plain
from svmcore._model.kernel import takes_rows_as_given
from svmcore._search.folds import Folds
from svmcore._search.sample import draw
from svmcore._training.memory import Examples

_SAFE_SHARE = 0.8  # of the time left, which a forecast may fill
_PROBE_SHARE = 0.15  # and which one trial fit may
_PROBE_GROWTH = 2.5
_LEAST_POWER, _MOST_POWER = 1.3, 2.2  # of the rows, with which the time of an exact fit grows
_WITH_OVERLAP = 1.5  # a region's training rows over `cell_size`
_LEAST_CELL_SIZE = 200


def fit_within(model: Any, folds: Folds, examples: Examples, deadline: float, seed: int) -> Any:
    """The fitted model, or a `LocalSVM` around it where an exact fit would end too late."""
    machines = plain(model)
    own_limit = machines.time_limit
    if math.isfinite(deadline):
        if model is machines and _can_be_local(model, examples):
            rows = int(np.count_nonzero(examples.weights))
            cell_size = _cell_size(_timer(model, folds, examples, deadline, seed), rows, deadline)
            model = model if cell_size is None else LocalSVM(model, cell_size)
        left = max(deadline - time.perf_counter(), 1e-3)
        machines.time_limit = min(left, own_limit or math.inf)
    folds.fit_all(model)
    machines.time_limit = own_limit
    if model is not machines:
        model._fitted().time_limit = own_limit
    return model


def _can_be_local(model: Any, examples: Examples) -> bool:
    """A linear machine's time grows only as the rows do, so regions would gain nothing."""
    return (
        (is_classifier(model) or is_regressor(model))
        and not takes_rows_as_given(model.kernel)
        and model.kernel != "linear"
        and int(np.count_nonzero(examples.weights)) > _WITH_OVERLAP * CELL_SIZE
    )


def _timer(
    model: Any, folds: Folds, examples: Examples, deadline: float, seed: int
) -> Callable[[int], float]:
    """A function that gives the seconds of a fit to so many of the rows."""
    trial, weighted = copy.copy(model), np.flatnonzero(examples.weights)
    trial.verbose, trial.callback = False, None
    if (names := getattr(folds.X, "columns", None)) is not None:  # feature_weights may go by them
        trial.feature_names_in_ = np.array(list(names), object)

    def seconds(count: int) -> float:
        started = time.perf_counter()
        trial.time_limit = max(2 * _PROBE_SHARE * (deadline - started), 1e-3)
        among = weighted[:: len(weighted) // (8 * count) | 1]  # drawing from millions is slow
        try:
            with warnings.catch_warnings(action="ignore"):
                trial._train(examples.take(draw(examples, among, count, seed)))
        except ValueError:  # the last fit explains what is wrong
            return 0.0
        return time.perf_counter() - started

    return seconds


def _cell_size(seconds: Callable[[int], float], rows: int, deadline: float) -> int | None:
    """None if the exact fit will end in time. Trial fits grow until that is clear."""
    count = int(_WITH_OVERLAP * CELL_SIZE)
    spent = for_a_region = seconds(count)
    power = _MOST_POWER
    while True:
        left = deadline - time.perf_counter()
        if spent * (rows / count) ** power < _SAFE_SHARE * left:
            return None
        is_hopeless = spent * (rows / count) ** _LEAST_POWER > left
        if is_hopeless or spent * _PROBE_GROWTH**power > _PROBE_SHARE * left:
            break
        count, before = int(count * _PROBE_GROWTH), spent
        spent = seconds(count)
        # Fixed costs hide some of the growth, so the next step is taken to be steeper.
        measured = math.log(max(spent / before, 1), _PROBE_GROWTH) + 0.2
        power = min(max(measured, _LEAST_POWER), _MOST_POWER)
    # The time of all regions together is about in proportion to their size.
    room = _SAFE_SHARE * left / (for_a_region * rows / CELL_SIZE)
    return max(_LEAST_CELL_SIZE, int(round(CELL_SIZE * min(room, 1), -2)))
