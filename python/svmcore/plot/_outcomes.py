"""Predictions beside the truth: a confusion matrix, or a regression's curve or scatter."""

from typing import Any

import numpy as np
from sklearn.base import is_regressor

from svmcore._data.tables.cells import spell
from svmcore._data.tables.targets import has_target
from svmcore._estimators.attributes import fitted_model
from svmcore._estimators.local import plain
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

_CURVE_POINTS = 600
_MOST_RINGS = 300  # more would hide the rows
_MOST_NUMBERED_CLASSES = 15  # whose counts can be read in their cells
_MOST_NAMED_CLASSES = 40
_LONGEST_LABEL = 20  # characters


def confusion_matrix(model: Any, X: Any, y: Any, *, ax: Any = None) -> Any:
    """Draws how often each class is predicted as each other.

    Parameters
    ----------
    model : estimator or search
        A fitted classifier.
    X : array-like or frame of shape (n_samples, n_features)
        Rows to predict. Those that the model was not fitted on give the fairer picture.
    y : array-like of shape (n_samples,)
        Their true labels. Rows without one are left out.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Each cell shows its count, and is shaded by its share of the true class.

    Examples
    --------
    >>> import svmcore
    >>> from sklearn.datasets import load_iris
    >>> X, y = load_iris(return_X_y=True)
    >>> ax = svmcore.plot.confusion_matrix(svmcore.SVC().fit(X, y), X, y)
    >>> ax.figure.savefig("confusion_matrix.png")
    """
    estimator = estimator_of(model)
    if is_regressor(estimator):
        raise ValueError("confusion_matrix needs a classifier; for a regression use regression.")
    predicted = estimator.predict(X)
    labels = _paired(np.ravel(y), predicted)
    known = has_target(labels)
    return draw_outcome(axes(ax), estimator, labels[known], predicted[known])


def regression(model: Any, X: Any, y: Any, *, ax: Any = None) -> Any:
    """Draws the fitted curve over one feature, or with more the predictions against the targets.

    Parameters
    ----------
    model : estimator or search
        A fitted regressor.
    X : array-like or frame of shape (n_samples, n_features)
        The rows to show.
    y : array-like of shape (n_samples,) or (n_samples, n_targets)
        Their targets.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The shaded tube is where errors cost nothing. NuSVR's has the width that its fit chose.

    Examples
    --------
    >>> import svmcore
    >>> from sklearn.datasets import load_iris
    >>> X, y = load_iris(return_X_y=True)
    >>> ax = svmcore.plot.regression(svmcore.SVR().fit(X, y), X, y)
    >>> ax.figure.savefig("regression.png")
    """
    estimator = estimator_of(model)
    if not is_regressor(estimator):
        raise ValueError("regression needs a regressor; for a classifier use decision_regions.")
    fitted, n_threads = fitted_model(estimator), threads_of(estimator)
    points, names = features_of(fitted, X)
    targets = _paired(np.asarray(y, dtype=float), points).reshape(len(points), -1)
    ax, size = axes(ax), dot_size(len(points))
    if points.shape[1] == 1:
        across, up = points[:, 0], targets[:, 0]
        line = np.linspace(across.min(), across.max(), _CURVE_POINTS)
        curves = fitted.predict(line[:, None], n_threads).reshape(len(line), -1)
        for k, column in enumerate(targets.T):
            ax.scatter(across, column, s=size, color="C0", label=None if k else "rows", zorder=3)
        for k, name in enumerate(_output_names(estimator, curves.shape[1], "fit")):
            ax.plot(line, curves[:, k], color=f"C{k + 1}", label=name, zorder=5)
            _draw_tube(ax, estimator, k, line, curves[:, k])
        ax.set(xlabel=names[0], ylabel=_target_name(estimator), title=type(estimator).__name__)
    else:
        predicted = fitted.predict(points, n_threads).reshape(len(points), -1)
        _draw_predictions(ax, estimator, targets, predicted)
        across, up = targets[:, 0], predicted[:, 0]
    support = support_among(fitted, points)
    if len(support) < min(len(points), _MOST_RINGS) and fitted.coefficients.n_outputs == 1:
        ring_support(ax, across[support], up[support], size)
    ax.legend(fontsize="small")
    return ax


def draw_outcome(
    ax: Any, estimator: Any, y: np.ndarray, predicted: np.ndarray, rows: str = "rows"
) -> Any:
    """The picture that suits the estimator. `rows` says in the title which they are."""
    if is_regressor(estimator):
        _draw_predictions(ax, estimator, y.reshape(len(y), -1), predicted.reshape(len(y), -1))
        ax.legend(fontsize="small")
        score = f"RMSE {np.sqrt(np.mean((y.T - predicted.T) ** 2)):.4g}"
    else:
        _draw_confusion(ax, y.ravel(), predicted.ravel())  # many labels count together
        score = f"accuracy {(y == predicted).reshape(len(y), -1).all(axis=1).mean():.1%}"
    ax.set_title(f"{type(estimator).__name__} on {len(y):,} {rows}: {score}")
    return ax


def _paired(y: np.ndarray, rows: np.ndarray) -> np.ndarray:
    if len(y) != len(rows):
        raise ValueError(f"X has {len(rows)} rows, and y has {len(y)}.")
    return y


def _target_name(estimator: Any) -> str:
    table = fitted_model(estimator).preparation.columns
    return literal(", ".join(table.targets)) if table and table.targets else "target"


def _output_names(estimator: Any, n_outputs: int, alone: str) -> list[str]:
    if n_outputs == 1:
        return [alone]
    if np.size(quantiles := getattr(plain(estimator), "quantile", ())) == n_outputs:
        return [f"quantile {quantile:g}" for quantile in quantiles]
    table = fitted_model(estimator).preparation.columns
    if table and len(table.targets) == n_outputs:
        return [literal(name) for name in table.targets]
    return [f"target {k}" for k in range(n_outputs)]


def _draw_tube(ax: Any, estimator: Any, output: int, line: np.ndarray, curve: np.ndarray) -> None:
    widths = np.ravel(getattr(estimator, "epsilon_", 0))
    width = widths[output % len(widths)]
    if width > 0:
        style = {"color": f"C{output + 1}", "alpha": 0.2, "linewidth": 0}
        ax.fill_between(line, curve - width, curve + width, label=f"tube, ±{width:.3g}", **style)


def _draw_predictions(ax: Any, estimator: Any, targets: np.ndarray, predicted: np.ndarray) -> None:
    """Both have a column for each output, or the targets have one for all."""
    n_outputs = predicted.shape[1]
    for k, name in enumerate(_output_names(estimator, n_outputs, "rows")):
        own = targets[:, k % targets.shape[1]]
        style = {"s": dot_size(len(own)), "alpha": 0.7, "linewidths": 0, "zorder": 3}
        ax.scatter(own, predicted[:, k], color=f"C{k}", label=name, **style)
    ends = np.array([np.nanmin(targets), np.nanmax(targets)])
    ax.plot(ends, ends, color="0.25", linewidth=1, label="perfect fit", zorder=4)
    if n_outputs == 1:
        _draw_tube(ax, estimator, 0, ends, ends)
    ax.set(xlabel=_target_name(estimator), ylabel="prediction", title=type(estimator).__name__)


def _draw_confusion(ax: Any, y: np.ndarray, predicted: np.ndarray) -> None:
    labels = sorted({*y.tolist(), *predicted.tolist()}, key=lambda one: (isinstance(one, str), one))
    places = {label: place for place, label in enumerate(labels)}
    counts = np.zeros((len(labels), len(labels)), int)
    np.add.at(counts, tuple([places[one] for one in side.tolist()] for side in (y, predicted)), 1)
    shares = counts / counts.sum(axis=1, keepdims=True).clip(1)
    image = ax.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    ax.figure.colorbar(image, ax=ax, label="share of the true class")

    named = range(0, len(labels), 1 + len(labels) // _MOST_NAMED_CLASSES)
    names = [_shortened(spell(labels[place])) for place in named]
    crowded = sum(map(len, names)) > 2 * _LONGEST_LABEL and max(map(len, names)) > 1
    slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    size = "x-small" if len(labels) > _MOST_NUMBERED_CLASSES else "medium"
    ax.set_xticks(named, names, fontsize=size, **slant)
    ax.set_yticks(named, names, fontsize=size)
    ax.set(xlabel="predicted", ylabel="true")
    if len(labels) <= _MOST_NUMBERED_CLASSES:
        size = "x-small" if len(labels) * len(str(counts.max())) > 24 else "medium"
        for (row, column), count in np.ndenumerate(counts):
            colour = "white" if shares[row, column] > 0.55 else "black" if count else "0.7"
            ax.text(column, row, count, ha="center", va="center", color=colour, fontsize=size)


def _shortened(name: str) -> str:
    return literal(name if len(name) <= _LONGEST_LABEL else name[: _LONGEST_LABEL - 1] + "…")
