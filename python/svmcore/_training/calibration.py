"""Probabilities: Platt's sigmoids on cross-validated values, coupled where there are pairs."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import expit, log_expit, softmax

from svmcore._model.codes import pairs_of
from svmcore._native import core
from svmcore._training.job import Job

if TYPE_CHECKING:
    from svmcore._core import Batch

_FOLDS = 4
# A refit may be this far from optimal, which moves a value by a small share of the margin.
_REFIT_TOL = 0.05


def cross_validate(
    job: Job,
    batch: "Batch",
    labels: np.ndarray,
    influence: np.ndarray,
    random: np.random.RandomState,
    collect: Callable[["Batch", np.ndarray], None],
) -> None:
    """Refits without some stratified folds in turn, and calls collect(refit, the fold's rows).

    Rows are dealt in order of class and influence, so each fold gets its share of the hard ones.
    A class's only row is never held out.
    """
    warm = batch.report()["solver"].partition("+")[0] == "smo"
    rows = random.permutation(np.flatnonzero(job.weights > 0))
    counts = np.bincount(labels[rows])
    rows = rows[np.lexsort((influence[rows], labels[rows]))]
    turns = np.arange(len(rows)) + random.randint(_FOLDS)
    fold_of = np.full(len(labels), -1)
    fold_of[rows] = np.where(counts[labels[rows]] > 1, turns % _FOLDS, -1)

    settings = {**job.settings, "numbers": {**job.settings["numbers"], "start_scale": 1.0}}
    settings["tol"] = max(settings["tol"], _REFIT_TOL if warm else 1e-4)
    refits = replace(job, settings=settings)
    for fold in _folds_to_refit(counts[counts > 0], lone=warm and len(job.codes) == 1):
        held_out = fold_of == fold
        if held_out.any():
            collect(refits.run(batch, held_out=held_out), np.flatnonzero(held_out))


def _folds_to_refit(counts: np.ndarray, lone: bool) -> range:
    """As many as the rows need, within the cost of three plain fits.

    The errors of many machines' sigmoids average out, and those of a `lone` one do not.
    """
    if counts.sum() <= (500 if lone else 200):
        return range(_FOLDS)
    return range(1) if counts.min() >= 400 * _FOLDS else range(0, _FOLDS, 2)


def fit_sigmoids(
    groups: np.ndarray,
    count: int,
    values: np.ndarray,
    positive: np.ndarray,
    weights: np.ndarray,
    n_threads: int,
) -> np.ndarray:
    """A slope and an offset for each group of examples."""
    # Platt's prior counts rows, so weights are at least that.
    weights = weights / min(1.0, weights.mean() if len(weights) else 1)
    sigmoids = core.fit_sigmoids(
        groups, count, values, positive.astype(np.float64), weights, n_threads
    )
    # Where a side had no row to hold out, the machine's own boundary stands.
    sides = [np.bincount(groups[side], minlength=count) for side in (positive, ~positive)]
    sigmoids[np.minimum(*sides) == 0] = 2, 0
    return sigmoids


def two_class_probabilities(values: np.ndarray, sigmoids: np.ndarray) -> np.ndarray:
    logits = sigmoids[0, 0] * values + sigmoids[0, 1]
    return np.column_stack([expit(-logits), expit(logits)])


def normalised_probabilities(scores: np.ndarray, sigmoids: np.ndarray) -> np.ndarray:
    return softmax(log_expit(scores * sigmoids[:, 0] + sigmoids[:, 1]), axis=1)


def coupled_probabilities(values: np.ndarray, sigmoids: np.ndarray, classes: int) -> np.ndarray:
    """Wu, Lin and Weng's second method: the p that minimises Σ (r_ji p_i − r_ij p_j)²."""
    first, second = pairs_of(classes)
    wins = expit(values * sigmoids[:, 0] + sigmoids[:, 1]).clip(1e-7, 1 - 1e-7)
    r = np.zeros((len(values), classes, classes))
    r[:, first, second], r[:, second, first] = wins, 1 - wins
    system = 1 - r * r.transpose(0, 2, 1)  # the 1 brings in Σp = 1
    system[:, range(classes), range(classes)] += np.square(r).sum(axis=1)
    p = np.linalg.solve(system, np.ones((len(values), classes, 1)))[..., 0].clip(1e-15)
    return p / p.sum(axis=1, keepdims=True)
