"""Training the regions of a local model on rows in memory, several at a time."""

import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from svmcore._data.preparation import Preparation
from svmcore._model.fitted import FittedModel
from svmcore._model.regions import Regions, rows_by_column
from svmcore._model.report import FitReport
from svmcore._native.parallel import in_threads
from svmcore._training.memory import Examples, cancellation, interruptible_by
from svmcore._training.problem import Settled


class Result(NamedTuple):
    model: FittedModel
    report: FitReport
    without_margin: int = 0  # as in `Solution`


Trained = tuple[int, Result]  # with the region's number


@dataclass(frozen=True, eq=False)
class RegionJob:
    """All that it takes to train regions. It can be sent to a worker."""

    regions: Regions
    preparation: Preparation
    settled: Settled
    # Takes a region's rows, the seconds and the threads that it may use, and how many run at once.
    train: Callable[[Examples, float, int, int], Result]

    def members(self, examples: Examples, n_threads: int) -> list[np.ndarray]:
        """The rows that each region trains on."""
        kernel = self.settled.kernel
        return rows_by_column(
            self.regions.memberships(self.preparation, kernel, examples.X, True, n_threads)
        )


def train_regions(
    job: RegionJob, examples: Examples, wanted: range, seconds: float, n_threads: int
) -> Iterator[Trained | None]:
    """Yields the regions in order, and leaves out those that find no time left."""
    deadline = time.perf_counter() + seconds
    members, workers = job.members(examples, n_threads), min(n_threads, len(wanted))
    spent: list[float] = []
    cancelled = cancellation()
    abandoned = [] if cancelled is None else cancelled

    def train(number: int) -> Trained | None:
        started = time.perf_counter()
        if (left := deadline - started) <= 0:
            return None
        # When the pace so far would leave regions untrained, they all stop somewhat early instead.
        turns = math.ceil((wanted.stop - number) / workers)
        if math.isfinite(left) and spent and turns * sum(spent) / len(spent) > left:
            left /= turns
        rows = examples.take(members[number])
        rows.settled, rows.columns = job.settled, None
        with interruptible_by(abandoned):
            result = job.train(rows, left, n_threads // workers, workers)
        spent.append(time.perf_counter() - started)
        return number, result

    try:
        yield from in_threads(train, zip(wanted), workers)
    except BaseException:
        if cancelled is None:
            abandoned.append(True)  # Ctrl-C reaches only this thread
        raise
