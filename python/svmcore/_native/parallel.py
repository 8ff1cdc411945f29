"""Many separate calls of the core at once. It releases the interpreter while it works."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

_Result = TypeVar("_Result")


def in_threads(
    function: Callable[..., _Result], calls: Iterable[tuple[Any, ...]], n_threads: int
) -> Iterator[_Result]:
    """The results in order. After an error or Ctrl-C, the calls that have not begun never do."""
    if n_threads == 1:
        yield from (function(*arguments) for arguments in calls)
        return
    pool = ThreadPoolExecutor(n_threads)
    try:
        yield from pool.map(lambda arguments: function(*arguments), calls)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
