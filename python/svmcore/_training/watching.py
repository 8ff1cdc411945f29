"""The progress bar and the callback of a fit."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from svmcore._model.report import Progress

Observer = Callable[[int, float, float, float, int], bool]


def progress_bar(name: str, total: float, **options: Any) -> Any:
    from tqdm.auto import tqdm

    return tqdm(desc=name, total=total, **options)


@contextmanager
def watch(
    name: str,
    n_machines: int,
    tol: float,
    verbose: bool,
    callback: Callable[[Progress], Any] | None,
) -> Iterator[Observer]:
    """Yields the observer that the core calls."""
    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}{postfix}"
    bar = progress_bar(name, 1.0, bar_format=layout, miniters=0) if verbose else None
    worst = 2 * tol

    def observe(n_iter: int, objective: float, violation: float, seconds: float, done: int) -> bool:
        nonlocal worst
        if bar is not None:
            share = done / n_machines
            if n_machines == 1 and tol < violation < math.inf:  # the share of the digits to gain
                worst = max(worst, violation)
                share = math.log(worst / violation) / math.log(worst / tol)
            bar.set_postfix_str(f"violation {violation:.1e}", refresh=False)
            bar.update(max(0.0, min(share, 0.99) - bar.n))
        now = Progress(n_iter, objective, violation, seconds, done, n_machines)
        return callback is not None and bool(callback(now))

    try:
        yield observe
        if bar is not None:
            bar.n = 1.0
    finally:
        if bar is not None:
            bar.close()
