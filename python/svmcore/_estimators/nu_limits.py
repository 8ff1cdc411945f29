"""Whether a ν is feasible for the sizes of the classes."""

import warnings
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from svmcore._training.memory import Examples, in_memory
from svmcore._training.problem import Problem


def check_nu(nu: float, problem: Problem, limits: Callable[[np.ndarray], np.ndarray]) -> None:
    """`limits` gives each machine's largest ν from the sizes of the present classes.

    A ν beyond it is an error. Where it would be feasible with some weighted or repeated rows
    counted once, it is a warning, and the core fits at the largest ν. So it does in a region,
    where nobody chose the sizes of the classes.
    """
    if problem.rows.settled:
        return
    examples, classes = in_memory(problem.rows), problem.classes
    totals = examples.class_totals()
    largest = limits((totals * classes.weights)[classes.present])
    if nu <= largest.min() * (1 + 1e-12):
        return
    distinct = np.bincount([label for label, _ in _distinct_rows(examples)], minlength=len(totals))
    smallest, biggest = np.sort([totals[classes.present], distinct[classes.present]], axis=0)
    levels = np.unique(np.quantile(biggest, np.linspace(0, 1, 16), method="nearest"))
    evenest = [limits(np.clip(level, smallest, biggest)) for level in levels]
    hopeless = nu > np.max([largest, limits(totals[classes.present]), *evenest], axis=0) * (
        1 + 1e-12
    )
    worst = int(np.where(hopeless, largest - 2, largest).argmin())
    names = classes.labels[classes.present]
    first, second = (
        ", ".join(map(repr, names[problem.rule.codes.side(worst, side)].tolist()))
        for side in (1, -1)
    )
    message = (
        f"The specified nu is infeasible: for class {first} against {second}, the largest feasible "
        f"nu is {np.floor(largest[worst] * 1e6 + 1e-7) / 1e6:g}, and nu is {nu:g}."
    )
    if hopeless.any():
        raise ValueError(message)
    warnings.warn(
        f"{message} Weights or repeated rows cause this, so the largest is used.", stacklevel=6
    )


def has_clashing_rows(examples: Examples) -> bool:
    """Whether equal rows have different labels, so that no kernel can separate the classes."""
    rows = _distinct_rows(examples)
    return len({key for _, key in rows}) < len(rows)


def _distinct_rows(examples: Examples) -> set[tuple[int, float]]:
    """The label and a fingerprint of each row that has weight."""
    X, keys = examples.X, np.arange(len(examples.labels))
    if sp.issparse(X):
        keys = X @ np.random.default_rng(0).standard_normal(X.shape[1])
    elif isinstance(X, np.ndarray) and X.ndim > 1 and X.dtype != object:
        keys = np.array([hash(row.tobytes()) for row in X])
    used = examples.weights > 0
    return set(zip(examples.labels[used].tolist(), keys[used].tolist(), strict=True))
