"""The regions of a classifier over two features."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from svmcore._errors import import_extra
from svmcore._estimators.attributes import fitted_model
from svmcore._model import blocks
from svmcore._model.local import LocalModel
from svmcore._model.rules import ClassRule
from svmcore.plot._common import (
    axes,
    dot_size,
    estimator_of,
    features_of,
    literal,
    ring_support,
    support_among,
    threads_of,
)

_GRID = 250  # points a side
_BISECTIONS = 7  # place a boundary within a hundredth of a grid cell, far below one pixel
_BORDER = 0.08  # of the data's range
_MOST_LEGEND_ROWS = 12


def decision_regions(model: Any, X: Any, y: Any = None, *, ax: Any = None) -> Any:
    """Draws the predicted class over two features, with the margins and the support vectors.

    Parameters
    ----------
    model : estimator or search
        A fitted classifier or one-class model of two features.
    X : array-like of shape (n_samples, 2)
        The rows to show.
    y : array-like of shape (n_samples,), optional
        Their labels. By default each row has the colour of its prediction.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Boundaries are solid. Beyond a dashed line, a class clears the margins of all its machines.

    Examples
    --------
    >>> import svmcore
    >>> from sklearn.datasets import load_iris
    >>> X, y = load_iris(return_X_y=True)
    >>> ax = svmcore.plot.decision_regions(svmcore.SVC().fit(X[:, :2], y), X[:, :2], y)
    >>> ax.figure.savefig("decision_regions.png")
    """
    estimator = estimator_of(model)
    fitted, n_threads = fitted_model(estimator), threads_of(estimator)
    if fitted.kernel.is_precomputed or fitted.preparation.n_features != 2:
        found = fitted.preparation.n_features
        raise ValueError(f"decision_regions needs a model of 2 features, and this has {found}.")
    if not hasattr(estimator, "decision_function"):
        raise ValueError("decision_regions needs a classifier; for a regression use regression.")
    points, names = features_of(fitted, X)
    ax = axes(ax)

    def predict(rows: np.ndarray) -> np.ndarray:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "X does not have valid feature names")
            return estimator.predict(rows)

    border = _BORDER * np.ptp(points, axis=0) + (np.ptp(points, axis=0) == 0)
    low, high = points.min(axis=0) - border, points.max(axis=0) + border
    across, up = np.linspace(low, high, _GRID, dtype=float).T
    grid = np.stack(np.meshgrid(across, up), axis=-1).reshape(-1, 2)
    regions = predict(grid).reshape(_GRID, _GRID)
    labels = predict(points) if y is None else np.asarray(y).ravel()
    classes = getattr(estimator, "classes_", np.array([-1, 1]))
    size = dot_size(len(points))
    for k, label in enumerate(classes):
        if (regions == label).any():
            loops = _outline(
                regions == label, across, up, lambda rows, own=label: predict(rows) == own
            )
            _fill(ax, loops, f"C{k}")
        name = literal(label) if hasattr(estimator, "classes_") else ("outlier", "inlier")[k]
        style = {"color": f"C{k}", "marker": "osD^v"[k // 10 % 5], "linewidths": 0, "zorder": 3}
        ax.scatter(*points[labels == label].T, s=size, label=name, **style)
    if (
        isinstance(fitted.rule, ClassRule)
        and fitted.rule.has_margins
        and not isinstance(fitted, LocalModel)
    ):
        values = blocks.in_blocks(fitted, fitted.machine_values, n_threads, grid)
        for margins in fitted.rule.codes.narrowest_margins(values).T:
            if margins.min() < 1 < margins.max():
                style = {"colors": "0.35", "linestyles": "dashed", "linewidths": 0.8}
                ax.contour(across, up, margins.reshape(regions.shape), [1], **style)
    support = points[support_among(fitted, points)]
    ring_support(ax, support[:, 0], support[:, 1], size)
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel=names[0], ylabel=names[1])
    ax.set_title(type(estimator).__name__)
    ax.legend(fontsize="small", ncols=1 + len(classes) // _MOST_LEGEND_ROWS)
    return ax


def _outline(
    inside: np.ndarray, across: np.ndarray, up: np.ndarray, contains: Callable[..., np.ndarray]
) -> list[np.ndarray]:
    """Closed loops around a region of the grid.

    A contour of the grid alone is a staircase, as it crosses each edge of a cell in the middle. So
    each crossing is moved along its edge, by bisection, to where the prediction changes. That works
    for every way of voting, as it needs no continuous score.
    """
    inside = np.pad(inside, 1)  # closes the loops, outside the picture
    contours = import_extra("contourpy", "plot").contour_generator(z=inside, line_type="Separate")
    loops = contours.lines(0.5)
    middles = np.concatenate(loops).round(1)
    first, second = np.floor(middles), np.ceil(middles)
    first_inside = inside[first[:, 1].astype(int), first[:, 0].astype(int)][:, None]
    step = np.array([across[1] - across[0], up[1] - up[0]])
    inner, outer = (
        (across[0], up[0]) + step * (np.where(first_inside, *ends) - 1)
        for ends in ((first, second), (second, first))
    )
    for _ in range(_BISECTIONS):
        middles = (inner + outer) / 2
        within = contains(middles)[:, None]
        inner, outer = np.where(within, middles, inner), np.where(within, outer, middles)
    return np.split((inner + outer) / 2, np.cumsum([len(loop) for loop in loops])[:-1])


def _fill(ax: Any, loops: list[np.ndarray], colour: str) -> None:
    path_type = import_extra("matplotlib.path", "plot").Path
    path = path_type.make_compound_path(*(path_type(loop, closed=True) for loop in loops))
    patch = import_extra("matplotlib.patches", "plot").PathPatch
    shade = import_extra("matplotlib.colors", "plot").to_rgba(colour, 0.18)
    ax.add_patch(patch(path, facecolor=shade, edgecolor="0.25", linewidth=1))
