"""The default search space of each model, in the units of the data."""

import warnings
from typing import Any

import numpy as np
from sklearn.base import is_regressor

from svmcore._data.arrays import check_matrix, check_targets
from svmcore._data.outliers import resistant_moments
from svmcore._data.scaling import occupied_moments, sampled
from svmcore._data.tables import Table
from svmcore._estimators.base import Estimator
from svmcore._estimators.local import INNER
from svmcore._estimators.three_way import KSVCR, NuKSVCR
from svmcore._model.kernel import KINDS_WITH_GAMMA, resolve_kernel
from svmcore._native import thread_count
from svmcore._search.folds import row_count

_GAMMA_STEP = 4.0  # halves the kernel's width
_LINEAR_COST = 0.01  # a linear kernel's values are far above an RBF's 1, so it needs a smaller C


def default_grid(model: Any, X: Any, y: Any) -> dict[str, list[float]]:
    if not isinstance(model, Estimator):
        raise ValueError("Only svmcore's own estimators have a default search space.")
    unit, kernel = target_unit(model, X, y), getattr(model, "kernel", "linear")
    grid = {
        "C": unit * np.array([0.1, 1, 10, 100] + ([] if is_regressor(model) else [1000])),
        "C_rest": np.array([0.1, 1, 10]),
        "epsilon": unit * np.array([0.03, 0.1, 0.3] if is_regressor(model) else [0.1]),
        "mu": unit * np.array([0.1, 1]),
        "nu": np.array([0.2, 0.5] if is_regressor(model) else [0.05, 0.1, 0.2, 0.35, 0.5]),
    }
    if kernel == "linear":
        grid["C"] = grid["C"] * _LINEAR_COST
    if is_regressor(model) and "squared" in getattr(model, "loss", ""):
        grid["C"] = grid["C"] / unit  # this loss grows with the unit just as ½‖w‖² does
    if isinstance(model, NuKSVCR):  # only the ratio of its two costs matters
        del grid["C"], grid["C_rest"]
    if kernel in KINDS_WITH_GAMMA:
        steps = [-2, -1, 0] if kernel in ("poly", "sigmoid") else [-2, -1, 0, 1, 2]
        grid["gamma"] = _usual_gamma(model, X) * _GAMMA_STEP ** np.array(steps)
    return {
        name: [float(f"{value:.3g}") for value in values]
        for name, values in grid.items()
        if name in vars(model)
    }


def default_ranges(model: Any, X: Any, y: Any) -> dict[str, tuple[float, float, str]]:
    ranges = {name: (values[0], values[-1]) for name, values in default_grid(model, X, y).items()}
    if isinstance(model, KSVCR):
        ranges.update(C=(1e-2, 1e3), C_rest=(1e-4, 1e2), epsilon=(1e-4, 0.9))
    return {name: (low, high, "log") for name, (low, high) in ranges.items()}


def warn_of_edges(results: dict[str, Any], best: int, grid: dict[str, list[float]]) -> None:
    """If the best C or γ is at an end of a default grid, and no other value of it does as well."""
    scores, edges = np.nan_to_num(results["mean_test_score"], nan=-np.inf), []
    for name in (name for name in ("C", "gamma") if name in grid):
        values = np.array([own.get(name, own.get(INNER + name)) for own in results["params"]])
        ends = {grid[name][0]: "lowest", grid[name][-1]: "highest"}
        if values[best] in ends and scores[best] > scores[values != values[best]].max():
            edges.append(f"{name}={values[best]:g} is the {ends[values[best]]}")
    if edges:
        warnings.warn(
            f"The best model lies on the edge of the default grid: {' and '.join(edges)} value "
            "tried. A better one may lie beyond; pass search='auto', or a wider space.",
            stacklevel=4,
        )


def target_unit(model: Estimator, X: Any, y: Any) -> float:
    """What C, ε and μ are measured in: the geometric mean of the targets' standard deviations."""
    if not is_regressor(model) or getattr(model, "standardize_target", False):
        return 1.0
    targets = check_targets(y, row_count(X)).reshape(row_count(X), -1)
    spreads = np.sqrt(resistant_moments(targets, np.ones(len(targets)))[1])
    return float(np.exp(np.log(spreads[spreads > 0]).mean())) if spreads.any() else 1.0


def _usual_gamma(model: Any, X: Any) -> float:
    """The γ at which two typical rows, as the kernel sees them, are about one width apart."""
    spared = None
    if isinstance(X, Table):
        columns = X.learn()
        X, spared = columns.apply(X), columns.indicators()
    X = check_matrix(X)
    rows, features = X.shape
    if model.standardize:  # every feature gets the variance 1, except those that mark a category
        spread = features if spared is None else np.where(spared, X.var(axis=0), 1).sum()
        return 1 / (spread or 1.0)
    if model.kernel == "chi2":  # this distance is at most the two rows' sums
        return rows / (X.sum(dtype=np.float64) or rows)
    if isinstance(X, np.ndarray):
        moments = resistant_moments(*sampled(X, np.ones(rows)))
    else:
        moments = occupied_moments(X, np.ones(rows), thread_count(model.n_threads))
    return resolve_kernel("rbf", "scale", 0, 0, features, lambda: moments).gamma
