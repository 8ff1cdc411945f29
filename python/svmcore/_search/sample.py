"""The rows that the automatic search works on, and their features."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from svmcore._data.arrays import Matrix, check_weights
from svmcore._data.scaling import Scaler
from svmcore._estimators.kernel_machine import KernelMachine
from svmcore._estimators.three_way import ThreeWayMachine
from svmcore._model.kernel import takes_rows_as_given
from svmcore._search.folds import Folds, row_count
from svmcore._search.metric import Metric, encoded_classes, encoded_targets, learn_metric
from svmcore._training.memory import Examples

_ROWS, _LINEAR_ROWS, _FEWEST_ROWS = 4000, 20_000, 400
_SECONDS_FOR_THOSE_ROWS = (
    4.0  # a budget buys rows in proportion to its root, up to four times those
)
_FEWEST_OF_A_CLASS = 40  # a rare class keeps so many rows, if it has them


def sample_size(estimator: KernelMachine, n_classes: int, budget: float | None) -> int:
    """So many rows that a fit takes some hundredths of a second."""
    rows = float(_ROWS if "kernel" in vars(estimator) else _LINEAR_ROWS)
    if isinstance(estimator, ThreeWayMachine):  # each of its k²/2 machines sees all the rows
        rows /= max(1, n_classes / 2)
    if budget is not None:
        rows *= min(4, math.sqrt(budget / _SECONDS_FOR_THOSE_ROWS))
    return max(_FEWEST_ROWS, int(rows))


def draw(examples: Examples, among: np.ndarray, size: int, seed: int) -> np.ndarray:
    """About `size` of these rows, ascending. Each class keeps its share, and a rare one more."""
    if len(among) <= size:
        return among
    among = np.random.default_rng(seed).permutation(among)
    labels = examples.labels[among]
    counts = np.bincount(labels)
    quotas = np.maximum(counts * size // len(among), min(_FEWEST_OF_A_CLASS, 5 + size // 100))
    order = labels.astype(np.min_scalar_type(len(counts))).argsort(kind="stable")
    ranks = np.arange(len(among)) - (counts.cumsum() - counts)[labels[order]]
    return np.sort(among[order[ranks < quotas[labels[order]]]])


def weighted_rows_in(folds: Folds) -> np.ndarray:
    """The rows that are in some fold, and have weight."""
    used = np.zeros(row_count(folds.X), bool)
    for split in folds.splits:
        used[split["train"]] = used[split["test"]] = True
    return np.flatnonzero(
        used & (check_weights(folds.fit_metadata.get("sample_weight"), len(used)) > 0)
    )


class Features:
    """Some rows' features under each scaling. Neither depends on the targets."""

    def __init__(self, estimator: KernelMachine, examples: Examples, rows: np.ndarray) -> None:
        """`estimator` has checked the examples."""
        self._estimator, self._scaled = estimator, dict[Any, Matrix]()
        self.are_numeric = not takes_rows_as_given(estimator.kernel)
        self.examples = examples.take(rows) if self.are_numeric else examples

    def scaled(self, standardize: bool | str) -> Matrix:
        """With the caller's own feature weights, if there are any."""
        if standardize not in self._scaled:
            X, threads = self.examples.X, self._estimator._threads()
            options = self._estimator._kernel_options(self.examples)
            options = options._replace(standardize=standardize, gamma=1.0)
            scaler, _ = self.examples.scaler_and_kernel(options, threads)
            self._scaled[standardize] = scaler.transform(X, threads) if scaler else X
        return self._scaled[standardize]

    def weighted(self, standardize: bool | str, factors: np.ndarray | None) -> Matrix:
        X = self.scaled(standardize)
        return X if factors is None else Scaler.plain(len(factors)).weighted(factors).transform(X)

    def metric(
        self, standardize: bool | str, kernel: str, rows: np.ndarray | slice, *effort: Any
    ) -> Metric:
        """What these rows alone say. `effort` is the steps, the seed and the deadline."""
        X, examples = self.scaled(standardize)[rows], self.examples
        if len(examples.classes):
            targets = encoded_classes(examples.labels[rows])
        else:
            targets = encoded_targets(examples.targets[rows])
        X = X.toarray() if sp.issparse(X) else X
        return learn_metric(X, targets, examples.weights[rows], kernel != "laplacian", *effort)
