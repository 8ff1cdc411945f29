"""Whether a ν is feasible for the sizes of the classes."""

import warnings
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from svmcore._estimators.classifier import Classifier
from svmcore._training.job import Examples


def check_nu(
    model: Classifier, nu: float, examples: Examples, limits: Callable[[np.ndarray], np.ndarray]
) -> None:
    """`limits` gives each machine's largest ν from the sizes of the present classes.

    A ν beyond it is an error. Where it would be feasible with some weighted or repeated rows
    counted once, it is a warning, and the core fits at the largest ν.
    """
    layout = model._layout
    totals = np.bincount(examples.labels, examples.weights, len(model.classes_))
    largest = limits((totals * model.class_weight_)[layout.present])
    if nu <= largest.min() * (1 + 1e-12):
        return
    distinct = np.bincount([label for label, _ in _distinct_rows(examples)], minlength=len(totals))
    smallest, biggest = np.sort([totals[layout.present], distinct[layout.present]], axis=0)
    levels = np.unique(np.quantile(biggest, np.linspace(0, 1, 16), method="nearest"))
    evenest = [limits(np.clip(level, smallest, biggest)) for level in levels]
    hopeless = nu > np.max([largest, limits(totals[layout.present]), *evenest], axis=0) * (
        1 + 1e-12
    )
    worst = np.where(hopeless, largest - 2, largest).argmin()
    names = model.classes_[layout.present]
    first, second = (
        ", ".join(map(repr, names[layout.codes[worst] == side].tolist())) for side in (1, -1)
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
    elif X.ndim == 2:
        keys = np.array([hash(row.tobytes()) for row in X])
    used = examples.weights > 0
    return set(zip(examples.labels[used].tolist(), keys[used].tolist(), strict=True))
