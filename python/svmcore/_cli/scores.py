"""How good predictions are, and predictions for rows that a fit has not seen."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.metrics import f1_score, r2_score

from svmcore._data.tables.training_set import TrainingSet
from svmcore._estimators.local import plain
from svmcore._search.folds import shuffled_folds

# Small data needs every fold for a steady score, and can afford them. Larger data gets one fold,
# whose fit is also kept small, so that scoring never costs much more than training.
_MOST_ROWS_FOR_ALL_FOLDS = 10_000
_MOST_VALUES_FOR_ALL_FOLDS = 1_000_000
_MOST_TRAINING_ROWS = 50_000


@dataclass(frozen=True, eq=False)
class HeldOut:
    y: np.ndarray
    predicted: np.ndarray
    guessed: np.ndarray  # the best constant for the rows that were fitted
    n_folds: int
    n_fitted: int  # rows in each fit


def predict_held_out(model: Any, data: TrainingSet, n_folds: int, show_progress: bool) -> HeldOut:
    """Fits copies of the model, each of which prepares a table from its own rows alone."""
    X, y = data.X, data.y
    n_values = X.nnz if hasattr(X, "nnz") else len(y) * model.n_features_in_
    splitter = shuffled_folds(min(n_folds, len(y)), model, data)
    codes = np.unique(y, return_inverse=True)[1] if is_classifier(model) and y.ndim == 1 else None
    with warnings.catch_warnings(action="ignore"):  # about classes with fewer rows than folds
        folds = list(splitter.split(y, codes))
    if len(y) > _MOST_ROWS_FOR_ALL_FOLDS or n_values > _MOST_VALUES_FOR_ALL_FOLDS:
        train, test = map(np.random.default_rng(0).permutation, folds[0])
        folds = [(np.sort(train[:_MOST_TRAINING_ROWS]), test[:_MOST_ROWS_FOR_ALL_FOLDS])]
    predicted, guessed = [], []
    for train, test in folds:
        with warnings.catch_warnings(action="ignore"):  # the fit on all rows has given them
            copy = clone(model)
            plain(copy).verbose = show_progress and len(folds) == 1
            weights = None if data.sample_weight is None else data.sample_weight[train]
            predicted.append(copy.fit(X[train], y[train], weights).predict(X[test]))
        guessed.append(np.broadcast_to(_best_constant(model, y[train]), predicted[-1].shape))
    tested = np.concatenate([test for _, test in folds])
    return HeldOut(
        y[tested], np.concatenate(predicted), np.concatenate(guessed), len(folds), len(folds[0][0])
    )


def _best_constant(model: Any, y: np.ndarray) -> Any:
    if hasattr(model := plain(model), "quantile"):
        return np.quantile(y, model.quantile, axis=0)
    if is_regressor(model):
        return y.mean(axis=0)
    if y.ndim == 2:
        return (y.mean(axis=0) > 0.5).astype(y.dtype)
    labels, counts = np.unique(y, return_counts=True)
    return labels[counts.argmax()]


def measure(model: Any, y: np.ndarray, predicted: np.ndarray) -> dict[str, float]:
    """The scores that suit the model, by name. The first is the main one."""
    if not is_regressor(model):
        scores = {"accuracy": float((predicted == y).reshape(len(y), -1).all(axis=1).mean())}
        if y.ndim == 2:  # few rows get every label right
            scores["F1"] = f1_score(y != 0, predicted != 0, average="micro", zero_division=1.0)
        return scores
    errors = y.reshape(len(y), -1) - predicted.reshape(len(y), -1)
    if hasattr(model := plain(model), "quantile"):
        quantiles = np.asarray(model.quantile)
        return {"pinball loss": np.maximum(quantiles * errors, (quantiles - 1) * errors).mean()}
    explained = {"R2": r2_score(y, predicted)} if np.ptp(y, axis=0).all() else {}
    return {**explained, "RMSE": np.sqrt(np.mean(errors**2))}


def format_score(name: str, value: float) -> str:
    """A share has four decimals, and a score in the target's units six digits."""
    return f"{value:.4f}" if name in ("accuracy", "F1", "R2") else f"{value:.6g}"
