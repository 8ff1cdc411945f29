"""The progress bar and the callback of a fit."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from svmcore._model.report import Progress

Observer = Callable[[int, float, float, float, int], bool]

# The violation stays high while the first steps do much work. On fits of a second or more, the
# share of the time that had passed was near this power of the share of the digits gained.
_DIGITS_TO_TIME = 0.75
_NEARLY_DONE = 0.99  # the most that the bar shows before the end


def progress_bar(name: str, total: float, **options: Any) -> Any:
    from tqdm.auto import tqdm

    return tqdm(desc=name, total=total, **options)


def once_per_iteration(observer: Observer) -> Observer:
    """For machines that advance in step: passes on only the first news of each iteration."""
    latest = -1

    def observe(n_iter: int, objective: float, violation: float, seconds: float, done: int) -> bool:
        nonlocal latest
        is_news, latest = n_iter > latest, max(latest, n_iter)
        return is_news and observer(n_iter, objective, violation, seconds, done)

    return observe


class TimeShare:
    """Estimates the share of a fit's time that has passed.

    Machines take time in proportion to their rows, and the core trains the largest first. Within
    one, the violation falls by a steady factor in each second.
    """

    def __init__(self, machine_rows: np.ndarray, tol: float) -> None:
        self._ends = np.r_[0, np.sort(machine_rows)[::-1].cumsum()] / machine_rows.sum()
        self._tol, self._worst = tol, 2 * tol

    def __call__(self, machines_done: int, violation: float) -> float:
        digits = 0.0
        if self._tol < violation < math.inf:
            self._worst = max(self._worst, violation)
            digits = math.log(self._worst / violation) / math.log(self._worst / self._tol)
        position = machines_done + digits**_DIGITS_TO_TIME
        last = min(machines_done, len(self._ends) - 2)
        return float(np.interp(position, (last, last + 1), self._ends[last : last + 2]))


@contextmanager
def watch(
    name: str,
    machine_rows: np.ndarray,
    tol: float,
    verbose: bool,
    callback: Callable[[Progress], Any] | None,
) -> Iterator[Observer]:
    """Yields the observer that the core calls."""
    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}, {remaining} left{postfix}"
    bar = progress_bar(name, 1.0, bar_format=layout, miniters=0, smoothing=0) if verbose else None
    share, n_machines = TimeShare(machine_rows, tol), len(machine_rows)

    def observe(n_iter: int, objective: float, violation: float, seconds: float, done: int) -> bool:
        if bar is not None:
            bar.set_postfix_str(f"violation {violation:.1e}", refresh=False)
            bar.update(max(0.0, min(share(done, violation), _NEARLY_DONE) - bar.n))
        now = Progress(n_iter, objective, violation, seconds, done, n_machines)
        return callback is not None and bool(callback(now))

    try:
        yield observe
        if bar is not None:
            bar.n = 1.0
    finally:
        if bar is not None:
            bar.close()
