"""Learning a weight for each feature, and the kernel's width, from the targets.

Stochastic gradient steps raise the evidence of cpp/svmcore/features/evidence.hpp. Each step looks
at the nearest rows to a random one. So its cost does not grow with the rows, and the weights suit
the distances that a model of all the rows will meet.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from svmcore._data.outliers import inliers, stray_rows
from svmcore._native import core

_NEIGHBOURS = 256
_RATE, _MOMENTUM, _MEMORY = 0.3, 0.6, 0.9  # of Adam's method, on logarithms
_AMPLITUDE_MEMORY = 0.7
_AVERAGED_SHARE = 1 / 3  # the result is the mean over the last steps
# A log weight pays this for each unit that it lies from the median, so that weights stay equal
# without evidence. The corner is rounded over the given width.
_PRIOR, _PRIOR_CORNER = 3.0, 0.3
_FIRST_NOISE, _LEAST_NOISE = 0.2, 1e-3  # the least keeps float32 enough for the inverse
_MOST_OUTPUTS = 32  # more classes or targets are projected onto so many random directions


class Metric(NamedTuple):
    weights: np.ndarray  # these leave the mean distance between rows as it was
    gamma: float


def encoded_classes(labels: np.ndarray) -> np.ndarray:
    """Targets for `learn_metric`: a column of 0 and 1 for each class, or one for two classes."""
    count = int(labels.max()) + 1
    if count > _MOST_OUTPUTS:
        return np.random.default_rng(0).normal(size=(count, _MOST_OUTPUTS))[labels]
    return np.eye(count, count if count > 2 else 1)[labels]


def encoded_targets(targets: np.ndarray) -> np.ndarray:
    """The same for measurements: without outliers, and each in its own standard deviations."""
    targets = targets.reshape(len(targets), -1).astype(float)
    weights = np.ones(len(targets))
    inner = np.where(inliers(targets, weights), targets, np.nan)
    usual = targets.clip(np.nanmin(inner, axis=0), np.nanmax(inner, axis=0))
    usual[stray_rows(targets, weights)] = np.median(targets, axis=0)
    usual /= np.where(usual.std(axis=0) > 0, usual.std(axis=0), 1)
    if usual.shape[1] <= _MOST_OUTPUTS:
        return usual
    return usual @ np.random.default_rng(0).normal(size=(usual.shape[1], _MOST_OUTPUTS))


def mean_gaps(X: np.ndarray, squared: bool) -> np.ndarray:
    """What each feature adds to the mean distance between two rows."""
    if squared:
        return 2 * X.var(axis=0, dtype=np.float64)
    ranks = 2 * np.arange(len(X)) + 1 - len(X)
    return 2 * np.einsum("i,ij->j", ranks, np.sort(X, axis=0)).clip(0) / len(X) ** 2


def learn_metric(
    X: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    squared: bool,
    steps: int,
    seed: int,
    deadline: float = math.inf,
) -> Metric:
    """For the RBF kernel if `squared`, and otherwise for the Laplacian. X is dense and scaled."""
    (count, width), random = X.shape, np.random.default_rng(seed)
    gaps = mean_gaps(X[random.permutation(count)[: 4 * _NEIGHBOURS]], squared)
    if not gaps.any():
        return Metric(np.ones(width), 1.0)
    power, size = 2 if squared else 1, min(_NEIGHBOURS, count)
    # In float32, with the mean distance 1.
    X = np.ascontiguousarray((X - X[0]) / gaps.sum() ** (1 / power), np.float32)
    targets = (targets - targets.mean(axis=0)).astype(np.float32)
    trust = weights / weights.mean()
    # From a neighbourhood's L to the likelihood of all rows, whose outputs are not independent.
    to_all_rows = count / size / 2 / math.sqrt(targets.shape[1])

    logs = np.r_[np.zeros(width), 0, math.log(_FIRST_NOISE)]  # of the weights, γ and the noise
    momentum, energy, amplitude, history = 0.0 * logs, 0.0 * logs, 0.0, [logs]
    for step in range(1, steps + 1):
        if time.perf_counter() > deadline:
            break
        own, scales = logs[:width], np.exp(power * logs[:width] + logs[width]).clip(max=1e12)
        rows = core.nearest_rows(X, scales, squared, int(random.integers(count)), size)
        noise = (np.exp(logs[-1]) / trust[rows]).clip(max=1e6) + _LEAST_NOISE
        slopes, seen = core.evidence_slopes(
            X[rows], targets[rows], noise, scales, squared, amplitude
        )
        if not np.isfinite(slopes).all() or seen <= 0:
            continue
        amplitude = seen + _AMPLITUDE_MEMORY * (amplitude - seen) if amplitude else seen
        slopes *= to_all_rows
        prior = _PRIOR * np.tanh((own - np.sort(own)[width // 2]) / _PRIOR_CORNER)
        gradient = np.append(power * slopes[:-1] + prior, (slopes[:-1].sum(), slopes[-1]))
        momentum = gradient + _MOMENTUM * (momentum - gradient)
        energy = gradient**2 + _MEMORY * (energy - gradient**2)
        pace = np.sqrt(energy / (1 - _MEMORY**step)) + 1e-9
        logs = logs - _RATE * momentum / (1 - _MOMENTUM**step) / pace
        history.append(logs)

    logs = np.mean(history[int((1 - _AVERAGED_SHARE) * len(history)) :], axis=0)
    scales = np.exp(power * logs[:width] + logs[width]) / gaps.sum()
    gamma = float(scales @ gaps / gaps.sum())
    return Metric((scales / gamma) ** (1 / power), gamma)
