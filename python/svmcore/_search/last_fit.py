"""The automatic search's last fit, on all the rows and within the budget."""

import copy
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import is_classifier, is_regressor

from svmcore._estimators.local import CELL_SIZE, LocalSVM, plain
from svmcore._model.kernel import takes_rows_as_given
from svmcore._model.regions import OVERLAP
from svmcore._search.folds import Folds
from svmcore._search.sample import draw
from svmcore._training.memory import Examples

_SAFE_SHARE = 0.8  # of the time left, which a forecast may fill
_PROBE_SHARE = 0.15  # and which one trial fit may
_FIRST_PROBE, _PROBE_GROWTH = 1100, 2.5  # the third has a region's rows
_LEAST_POWER, _MOST_POWER = 1.3, 2.2  # of the rows, with which the time of an exact fit grows
_ROWS_TO_SETTLE = 4000
_UNFINISHED = 3  # a trial that ran out of time is taken to need so many times as long
_REGION_POWER = 1.7  # the same among a region's few rows
_DENSER = 2.5  # a region's rows lie closer together than a sample's, and take so much longer
_CELL_SIZES = (CELL_SIZE, 2000, 1000, 500, 250)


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
        and int(np.count_nonzero(examples.weights)) > CELL_SIZE
    )


def _timer(
    model: Any, folds: Folds, examples: Examples, deadline: float, seed: int
) -> Callable[[int], float]:
    """A function that gives the seconds of a fit to so many of the rows."""
    trial, weighted = copy.copy(model), np.flatnonzero(examples.weights)
    trial.verbose, trial.callback = False, None
    if (names := getattr(folds.X, "columns", None)) is not None:  # feature_weights may go by them
        trial.feature_names_in_ = np.array(list(names), object)
    n_threads, sample = trial._threads(), examples.drawn(_ROWS_TO_SETTLE)
    settled = trial._settle(sample, sample, n_threads)

    def seconds(count: int) -> float:
        started = time.perf_counter()
        # Threads gain little within a small fit, but regions run on all of them at once.
        trial.n_threads = 1 if count < 2 * CELL_SIZE else n_threads
        trial.time_limit = max(2 * _PROBE_SHARE * (deadline - started), 1e-3)
        among = weighted[:: len(weighted) // (8 * count) | 1]  # drawing from millions is slow
        rows = examples.take(draw(examples, among, count, seed))
        rows.settled = settled
        try:
            _, solution = trial._train(rows)
        except ValueError:  # the last fit explains what is wrong
            return 1e-9
        spent = solution.report.seconds * trial.n_threads / n_threads
        return _UNFINISHED * spent if solution.report.status == "time_limit" else spent

    return seconds


def _cell_size(seconds: Callable[[int], float], rows: int, deadline: float) -> int | None:
    """None if the exact fit will end in time. Trial fits grow until that is clear."""
    count, power = _FIRST_PROBE, _MOST_POWER
    spent = seconds(count)
    probes = [(count, spent)]
    while True:
        left = deadline - time.perf_counter()
        if spent * (rows / count) ** power < _SAFE_SHARE * left:
            return None
        is_hopeless = spent * (rows / count) ** _LEAST_POWER > left and count > CELL_SIZE
        if is_hopeless or spent * _PROBE_GROWTH**power > _PROBE_SHARE * left:
            break
        count, before = int(count * _PROBE_GROWTH), spent
        spent = seconds(count)
        probes.append((count, spent))
        # Fixed costs hide some of the growth, so the next step is taken to be steeper.
        measured = math.log(max(spent / before, 1), _PROBE_GROWTH) + 0.2
        power = min(max(measured, _LEAST_POWER), _MOST_POWER)

    def forecast(cell_size: int) -> float:
        size = (1 + OVERLAP) * cell_size
        count, spent = min(probes, key=lambda probe: abs(math.log(probe[0] / size)))
        return rows / cell_size * _DENSER * spent * (size / count) ** _REGION_POWER

    return next((own for own in _CELL_SIZES if forecast(own) < _SAFE_SHARE * left), _CELL_SIZES[-1])
