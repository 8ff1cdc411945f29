"""Pictures of models and searches. Each function takes and returns a Matplotlib `ax`."""

from typing import Any as _Any

import numpy as _np
import scipy.sparse as _sp

from svmcore import _errors
from svmcore._data import arrays as _arrays
from svmcore._estimators.attributes import fitted_model as _fitted_model
from svmcore._model.rules import ClassRule as _ClassRule
from svmcore._native import thread_count as _thread_count

__all__ = ["convergence", "decision_regions", "regression", "search"]

_GRID = 300
_RING = {
    "s": 90,
    "facecolors": "none",
    "edgecolors": "0.15",
    "linewidths": 0.7,
    "label": "support vectors",
}


def _axes(ax: _Any) -> _Any:
    return (
        _errors.import_extra("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
        if ax is None
        else ax
    )


def _points(
    model: _Any, X: _Any, features: int, picture: str
) -> tuple[_Any, _np.ndarray, list[str]]:
    """The estimator itself, X as an array, and the axis labels."""
    model = getattr(model, "best_estimator_", model)
    kernel = _fitted_model(model).kernel
    points = _arrays.check_matrix(_np.reshape(X, (-1, 1)) if _np.ndim(X) == 1 else X)
    if kernel.is_precomputed or features not in (0, points.shape[1]):
        raise ValueError(
            f"{picture} needs a model of {features} features; X has {points.shape[1]}."
        )
    names = [
        str(name)
        for name in getattr(X, "columns", [f"feature {k}" for k in range(points.shape[1])])
    ]
    return model, points.toarray() if _sp.issparse(points) else points, names


def _named(model: _Any, points: _np.ndarray) -> _Any:
    if not hasattr(model, "feature_names_in_"):
        return points
    return _errors.import_extra("pandas", "csv").DataFrame(points, columns=model.feature_names_in_)


def _support_among(model: _Any, points: _np.ndarray) -> _np.ndarray:
    """Which of the points are support vectors."""
    if len(points) == model.shape_fit_[0] and not model.support_vectors_.shape[0]:
        return model.support_
    vectors = model.support_vectors_
    known = {
        row.tobytes()
        for row in (vectors.toarray() if _sp.issparse(vectors) else vectors).astype(float)
    }
    return _np.flatnonzero([row.tobytes() in known for row in points.astype(float)])


def decision_regions(model: _Any, X: _Any, y: _Any = None, *, ax: _Any = None) -> _Any:
    """The predicted class over two features, with the margins, the rows and the support vectors."""
    model, points, names = _points(model, X, 2, "decision_regions")
    if not hasattr(model, "decision_function"):
        raise ValueError(
            "decision_regions needs a classifier; for a regression use plot.regression."
        )
    ax = _axes(ax)
    border = 0.08 * _np.ptp(points, axis=0) + (_np.ptp(points, axis=0) == 0)
    across, up = _np.linspace(points.min(axis=0) - border, points.max(axis=0) + border, _GRID).T
    grid = _np.stack(_np.meshgrid(across, up), axis=-1).reshape(-1, 2)
    classes = getattr(model, "classes_", _np.array([-1, 1]))
    regions = classes.searchsorted(model.predict(_named(model, grid))).reshape(_GRID, _GRID)
    labels = model.predict(_named(model, points)) if y is None else _np.asarray(y).ravel()
    for k, label in enumerate(classes):
        if (regions == k).any():
            ax.contourf(across, up, regions == k, [0.5, 1.5], colors=f"C{k}", alpha=0.18)
        name = str(label) if hasattr(model, "classes_") else ("outlier", "inlier")[k]
        ax.scatter(
            *points[labels == label].T,
            s=18,
            color=f"C{k}",
            marker="osD^v"[k // 10 % 5],
            label=name,
            zorder=3,
        )
    _draw_margins(ax, model, across, up, grid, regions)
    ax.scatter(*points[_support_among(model, points)].T, zorder=4, **_RING)
    ax.set(xlabel=names[0], ylabel=names[1], title=type(model).__name__)
    ax.legend(fontsize="small")
    return ax


def _draw_margins(ax: _Any, model: _Any, across: _Any, up: _Any, grid: _Any, regions: _Any) -> None:
    """Solid boundaries, and dashed lines where a class clears the margins of all its machines."""

    def draw(values: _np.ndarray, level: float, style: str) -> None:
        if values.min() < level < values.max():
            ax.contour(
                across,
                up,
                values.reshape(regions.shape),
                [level],
                colors="0.25",
                linestyles=style,
                linewidths=1,
            )

    for k in _np.unique(regions)[1:]:
        draw((regions == k).astype(float), 0.5, "solid")
    fitted = _fitted_model(model)
    if isinstance(fitted.rule, _ClassRule) and fitted.rule.has_margins:
        threads = 1 if fitted.kernel.function else _thread_count(model.n_threads)
        for margins in fitted.rule.codes.narrowest_margins(fitted.machine_values(grid, threads)).T:
            draw(margins, 1, "dashed")


def regression(model: _Any, X: _Any, y: _Any, *, ax: _Any = None) -> _Any:
    """The fitted curve and its tube over one feature; with more, predictions against targets."""
    model, points, names = _points(model, X, 0, "regression")
    if hasattr(model, "decision_function"):
        raise ValueError(
            "regression needs a regressor; for a classifier use plot.decision_regions."
        )
    ax = _axes(ax)
    targets = _arrays.check_targets(y, len(points))
    if points.shape[1] == 1:
        across, up = points[:, 0], targets
        line = _np.linspace(across.min(), across.max(), 2 * _GRID)
        curve = model.predict(_named(model, line[:, None]))
        ax.set(xlabel=names[0], ylabel="target")
    else:
        across, up = targets, model.predict(_named(model, points))
        line = curve = _np.array([targets.min(), targets.max()])
        ax.set(xlabel="target", ylabel="prediction")
    ax.scatter(across, up, s=14, label="rows", zorder=3)
    ax.plot(
        line, curve, color="C1", label="fit" if points.shape[1] == 1 else "perfect fit", zorder=4
    )
    if tube := getattr(model, "epsilon", 0):
        ax.fill_between(line, curve - tube, curve + tube, color="C1", alpha=0.2, label="tube")
    support = _support_among(model, points)
    if len(support) < min(len(points), 300):
        ax.scatter(across[support], up[support], **_RING)
    ax.set_title(type(model).__name__)
    ax.legend(fontsize="small")
    return ax


def convergence(model: _Any, *, ax: _Any = None) -> _Any:
    """The violation against the iterations, for the machine that took the most."""
    model = getattr(model, "best_estimator_", model)
    _fitted_model(model)
    report = model.report_
    if not len(report.history):
        raise ValueError("This model has no history of its training.")
    ax = _axes(ax)
    iterations, violations = report.history[:, 0], report.history[:, 3].clip(1e-16)
    ax.semilogy(
        iterations, violations, marker="." if len(iterations) < 100 else None, label="violation"
    )
    ax.axhline(model.tol, color="0.4", linestyle="dashed", label="tol")
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.set(
        xlabel="iteration",
        ylabel="violation",
        title=f"{type(model).__name__} by {report.solver}: {report.status}",
    )
    ax.legend()
    return ax


def search(result: _Any, *, ax: _Any = None) -> _Any:
    """A search's scores over its two most varied parameters, at the best of any others."""
    if not hasattr(result, "cv_results_"):
        raise ValueError("search needs a fitted GridSearch or GeneticSearch.")
    ax = _axes(ax)
    candidates, scores = result.cv_results_["params"], result.cv_results_["mean_test_score"]
    columns = {
        name: [params.get(name) for params in candidates]
        for name in {key: 0 for params in candidates for key in params}
    }
    levels = {name: _levels(values) for name, values in columns.items()}
    names = sorted(
        levels, key=lambda name: (-min(len(levels[name]), 13), name not in ("C", "gamma"))
    )[:2]
    if len(names) == 2 and all(len(levels[name]) > 12 for name in names):
        image = ax.scatter(
            columns[names[0]], columns[names[1]], c=scores, vmin=_np.nanquantile(scores, 0.1)
        )
        best = [result.best_params_[name] for name in names]
        ax.scatter(*best, marker="*", s=220, color="red", edgecolors="white", label="best")
        for set_scale, name in zip((ax.set_xscale, ax.set_yscale), names, strict=True):
            set_scale("log" if 0 < 20 * levels[name][0] < levels[name][-1] else "linear")
        ax.legend()
    else:
        image = _draw_heat_map(ax, [columns[name] for name in names], scores)
    ax.set(
        xlabel=names[0] if names else "",
        ylabel=names[1] if names[1:] else "",
        title=f"best score {result.best_score_:.4f}",
    )
    ax.figure.colorbar(image, ax=ax, label="cross-validated score")
    return ax


def _levels(values: list[_Any]) -> list[_Any]:
    distinct = list({repr(value): value for value in values}.values())
    return (
        sorted(distinct)
        if all(isinstance(value, int | float | _np.number) for value in distinct)
        else distinct
    )


def _draw_heat_map(ax: _Any, columns: list[list[_Any]], scores: _np.ndarray) -> _Any:
    columns = [*columns, [""] * len(scores), [""] * len(scores)][:2]
    levels = [_levels(values) for values in columns]
    across, up = (
        [own.index(value) for value in values] for own, values in zip(levels, columns, strict=True)
    )
    table = _np.full((len(levels[1]), len(levels[0])), _np.nan)
    _np.fmax.at(table, (up, across), scores)
    image = ax.imshow(table, origin="lower", aspect="auto")
    for set_ticks, own in zip((ax.set_xticks, ax.set_yticks), levels, strict=True):
        step = 1 + len(own) // 12
        set_ticks(
            range(0, len(own), step),
            [f"{value:.4g}" if isinstance(value, float) else str(value) for value in own[::step]],
        )
    for (row, column), score in _np.ndenumerate(table if max(table.shape) <= 10 else table[:0]):
        style = {
            "color": "white" if image.norm(score) < 0.6 else "black",
            "weight": "bold" if score == _np.nanmax(table) else None,
        }
        ax.text(
            column,
            row,
            "failed" if _np.isnan(score) else f"{score:.3f}",
            ha="center",
            va="center",
            **style,
        )
    return image
