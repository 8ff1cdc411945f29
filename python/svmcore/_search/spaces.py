"""The default search space of each model, in the units of the data."""

from typing import Any

import numpy as np
from sklearn.base import is_regressor

from svmcore._data.arrays import check_matrix, check_targets
from svmcore._data.scaling import occupied_moments
from svmcore._estimators.kernel_machine import KernelMachine
from svmcore._estimators.three_way import KSVCR, NuKSVCR
from svmcore._model.kernel import KINDS_WITH_GAMMA, resolve_kernel
from svmcore._native import thread_count


def default_grid(model: Any, X: Any, y: Any) -> dict[str, list[float]]:
    if not isinstance(model, KernelMachine):
        raise ValueError("Only svmcore's own estimators have a default search space.")
    targets = 1.0
    if is_regressor(model):
        targets = check_targets(y, np.shape(X)[0]).std() or 1.0
    grid = {
        "C": targets * np.array([0.1, 1, 10, 100] + ([] if is_regressor(model) else [1000])),
        "C_rest": np.array([0.1, 1, 10]),
        "epsilon": targets * np.array([0.03, 0.1, 0.3] if is_regressor(model) else [0.1]),
        "mu": targets * np.array([0.1, 1]),
        "nu": np.array([0.2, 0.5] if is_regressor(model) else [0.05, 0.1, 0.2, 0.35, 0.5]),
    }
    if model.kernel == "linear":
        grid["C"] = grid["C"] / 100
    if isinstance(model, NuKSVCR):  # only the ratio of its two costs matters
        del grid["C"], grid["C_rest"]
    if model.kernel in KINDS_WITH_GAMMA:
        widths = [-2, -1, 0, 1, 2] if model.kernel in ("rbf", "laplacian") else [-2, -1, 0]
        grid["gamma"] = _usual_gamma(model, X) * 4.0 ** np.array(widths)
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


def _usual_gamma(model: KernelMachine, X: Any) -> float:
    X = check_matrix(X)
    rows, features = X.shape
    if model.standardize:
        return 1 / features
    moments = occupied_moments(X, np.ones(rows), thread_count(model.n_threads))
    return resolve_kernel("rbf", "scale", 0, 0, features, lambda: moments).gamma
