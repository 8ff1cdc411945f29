"""What the pictures share."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from svmcore._data.arrays import check_matrix
from svmcore._errors import import_extra
from svmcore._estimators.attributes import fitted_model
from svmcore._estimators.local import plain
from svmcore._model.fitted import FittedModel
from svmcore._native import thread_count


def axes(ax: Any) -> Any:
    if ax is None:
        return import_extra("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
    return ax


def estimator_of(model: Any) -> Any:
    """A fitted estimator, or the best one of a search."""
    estimator = getattr(model, "best_estimator_", model)
    fitted_model(estimator)
    return estimator


def threads_of(estimator: Any) -> int:
    """A Python kernel need not be safe to call from several threads."""
    return (
        1 if fitted_model(estimator).kernel.function else thread_count(plain(estimator).n_threads)
    )


def features_of(model: FittedModel, X: Any) -> tuple[np.ndarray, list[str]]:
    """The rows as the model sees them before scaling, and a name for each feature."""
    table, names = model.preparation.columns, model.preparation.feature_names
    if table is not None and table.accepts(X):
        X = table.apply(X)
    elif names is not None and set(names) == set(getattr(X, "columns", ())):
        X = X[list(names)]
    points = check_matrix(np.reshape(X, (-1, 1)) if np.ndim(X) == 1 else X)
    if points.shape[1] != model.preparation.n_features:
        expected = model.preparation.n_features
        raise ValueError(f"The model has {expected} features, and X has {points.shape[1]}.")
    numbered = [f"feature {k}" for k in range(points.shape[1])]
    titles = getattr(X, "columns", numbered) if names is None else names
    return points.toarray() if sp.issparse(points) else points, list(map(literal, titles))


def literal(text: object) -> str:
    """Matplotlib would take what is between two dollar signs for a formula."""
    return str(text).replace("$", r"\$")


def support_among(model: FittedModel, points: np.ndarray) -> np.ndarray:
    """Which of the points are support vectors."""
    vectors = model.basis.vectors
    if vectors is None or not vectors.shape[0]:
        return model.basis.rows if len(points) == model.basis.n_training_rows else np.empty(0, int)
    dense = vectors.toarray() if sp.issparse(vectors) else vectors
    known = {row.tobytes() for row in dense.astype(float)}
    return np.flatnonzero([row.tobytes() in known for row in points.astype(float)])


def dot_size(n_points: int) -> float:
    """An area in square points, which shrinks in a crowd."""
    return float(np.clip(6000 / n_points, 3, 18))


def ring_support(ax: Any, across: np.ndarray, up: np.ndarray, size: float) -> None:
    if len(across):
        style = {"facecolors": "none", "edgecolors": "0.15", "linewidths": 0.2 + size / 36}
        ax.scatter(across, up, s=4.5 * size, label="support vectors", zorder=4, **style)
