"""The map of a search's scores."""

import re
from typing import Any

import numpy as np
from sklearn.base import is_classifier, is_regressor

from svmcore.plot._common import axes, literal

_MOST_GRID_LEVELS = 12  # with more values of both parameters, the candidates are scattered
_MOST_NUMBERED_LEVELS = 10  # whose scores can be read in their cells
_LOGARITHMIC_RANGE = 20  # the ratio of an axis's ends
_WORST_SHARE = 0.1  # of the scores share the darkest colour, so that the good ones differ


def search(result: Any, *, ax: Any = None) -> Any:
    """Draws a search's scores over its two most varied parameters, at the best of any others.

    An `AutoSearch` has no such map, so its candidates are drawn in the order that it tried them.

    Parameters
    ----------
    result : AutoSearch, GridSearch or GeneticSearch
        A fitted search. Of several metrics, the one that it refits by is shown, or else the first.
    ax : matplotlib.axes.Axes, optional
        Where to draw. The default is a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        A grid is a heat map with the best cell outlined, and other searches are a scatter.

    Examples
    --------
    >>> import svmcore
    >>> from sklearn.datasets import load_iris
    >>> X, y = load_iris(return_X_y=True)
    >>> ax = svmcore.plot.search(svmcore.GridSearch(svmcore.SVC(), {"C": [1, 9]}).fit(X, y))
    >>> ax.figure.savefig("search.png")
    """
    if not hasattr(result, "cv_results_"):
        raise ValueError("search needs a fitted AutoSearch, GridSearch or GeneticSearch.")
    ax, metric = axes(ax), metric_of(result)
    candidates = result.cv_results_["params"]
    scores = result.cv_results_[f"mean_test_{_score_key(result)}"]
    if hasattr(result, "budget"):
        _draw_climb(ax, candidates, scores, result.best_index_)
        ax.set(
            ylabel=f"cross-validated {metric}", title=f"chosen {metric}: {result.best_score_:.4g}"
        )
        return ax
    columns = {
        name: [params.get(name) for params in candidates]
        for name in dict.fromkeys(name for params in candidates for name in params)
    }
    variety = {name: min(len(_levels(own)), _MOST_GRID_LEVELS + 1) for name, own in columns.items()}
    names = sorted(columns, key=lambda name: (-variety[name], name not in ("C", "gamma")))[:2]
    shown = [columns[name] for name in names]
    scattered = len(names) == 2 and all(variety[name] > _MOST_GRID_LEVELS for name in names)
    image = (_draw_scatter if scattered else _draw_heat_map)(ax, shown, scores)
    ax.set(**dict(zip(("xlabel", "ylabel"), names, strict=False)))
    ax.set_title(f"best {metric}: {np.nanmax(scores):.4g}")
    ax.figure.colorbar(image, ax=ax, label=f"cross-validated {metric}")
    return ax


def _score_key(result: Any) -> str:
    keys = [key.removeprefix("mean_test_") for key in result.cv_results_ if "mean_test_" in key]
    refit = getattr(result, "refit", "")
    return refit if refit in keys else keys[0]


def metric_of(result: Any) -> str:
    """The name of the score that a search maximises."""
    if (key := _score_key(result)) != "score":
        return key
    scoring = result.scoring
    if scoring is None:
        estimator = result.estimator
        if hasattr(estimator, "quantile"):
            return "score"
        return (
            "accuracy" if is_classifier(estimator) else "R2" if is_regressor(estimator) else "score"
        )
    if isinstance(scoring, str):
        return scoring
    # scikit-learn's scorers show their metric only in their repr, as make_scorer(name, ...).
    wrapped = re.match(r"make_scorer\((\w+)", repr(scoring))
    return wrapped[1] if wrapped else getattr(scoring, "__name__", "score")


def _levels(values: list[Any]) -> list[Any]:
    distinct = list({repr(value): value for value in values}.values())
    are_numbers = all(isinstance(value, int | float | np.number) for value in distinct)
    return sorted(distinct) if are_numbers else distinct


def family_of(candidate: dict[str, Any]) -> str:
    """In words, how an automatic search's candidate treats the features."""
    scalings = {True: "standardised", False: "unscaled", "robust": "robustly scaled"}
    words = [candidate.get("kernel"), scalings.get(candidate.get("standardize", ""))]
    words.append("weighted" if "feature_weights" in candidate else None)
    return ", ".join(filter(None, words)) or "as given"


def _draw_climb(ax: Any, candidates: list[dict[str, Any]], scores: np.ndarray, best: int) -> None:
    families, turns = np.array(list(map(family_of, candidates))), 1 + np.arange(len(scores))
    for family in dict.fromkeys(families):
        ax.scatter(turns[families == family], scores[families == family], label=family, zorder=3)
    ring = {"s": 220, "facecolors": "none", "edgecolors": "red", "zorder": 4}
    ax.scatter(turns[best], scores[best], label="chosen", **ring)
    ax.set_xlabel("candidates, in the order tried")
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.grid(axis="y", alpha=0.3)
    ax.legend(fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2)


def _draw_scatter(ax: Any, columns: list[list[Any]], scores: np.ndarray) -> Any:
    image = ax.scatter(*columns, c=scores, vmin=np.nanquantile(scores, _WORST_SHARE))
    best = [values[np.nanargmax(scores)] for values in columns]
    ax.scatter(*best, marker="*", s=220, color="red", edgecolors="white", label="best")
    for set_scale, values in zip((ax.set_xscale, ax.set_yscale), columns, strict=True):
        set_scale("log" if 0 < _LOGARITHMIC_RANGE * min(values) < max(values) else "linear")
    ax.legend()
    return image


def _draw_heat_map(ax: Any, columns: list[list[Any]], scores: np.ndarray) -> Any:
    columns = [*columns, [""] * len(scores), [""] * len(scores)][:2]
    levels = [_levels(values) for values in columns]
    across, up = (
        [list(map(repr, own)).index(repr(value)) for value in values]
        for own, values in zip(levels, columns, strict=True)
    )
    table = np.full((len(levels[1]), len(levels[0])), np.nan)
    np.fmax.at(table, (up, across), scores)
    image = ax.imshow(
        table, origin="lower", aspect="auto", vmin=np.nanquantile(table, _WORST_SHARE)
    )
    for set_ticks, own in zip((ax.set_xticks, ax.set_yticks), levels, strict=True):
        step = 1 + len(own) // _MOST_GRID_LEVELS
        names = [f"{value:.4g}" if isinstance(value, float) else literal(value) for value in own]
        set_ticks(range(0, len(own), step), names[::step])
    best = np.nanargmax(scores)
    corners = np.array([[-1, 1, 1, -1, -1], [-1, -1, 1, 1, -1]]) / 2
    ax.plot(across[best] + corners[0], up[best] + corners[1], color="red", clip_on=False)
    if max(table.shape) <= _MOST_NUMBERED_LEVELS:
        size = "small" if table.shape[1] > _MOST_NUMBERED_LEVELS / 2 else "medium"
        for (row, column), score in np.ndenumerate(table):
            text = "–" if np.isnan(score) else f"{score:.3f}" if abs(score) < 10 else f"{score:.4g}"
            colour = "white" if image.norm(score) < 0.6 else "black"
            ax.text(column, row, text, ha="center", va="center", color=colour, fontsize=size)
    return image
