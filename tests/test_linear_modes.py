"""Every way through the solvers on weights can be forced, shows in the path, and is optimal."""

import contextlib

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from cases import blobs
from svmcore import LagrangianSVC, LinearSVC
from svmcore._native import core

X, y = blobs(600, 12, 3, spread=3)
X *= np.random.default_rng(0).random(X.shape) < 0.5
NEWTON = {"descent_first": False}
FACTORED = {**NEWTON, "newton_by_gradients": False}

# For each mode: the others that must be set to reach it, the penalty, and the rows.
LINEAR_PATHS = {
    "descent_first": ({}, "l2", X),
    "packed_machines": ({"descent_first": True}, "l2", sp.csr_matrix(X)),
    "descent_momentum": ({"descent_first": True}, "l2", X),
    "tempered_columns": ({"descent_first": True}, "l2", sp.csr_matrix(X)),
    "sampled_hessian": ({**NEWTON, "newton_by_gradients": True}, "l2", X),
    "sample_start": (NEWTON, "l2", X),
    "softened_loss": (NEWTON, "l2", X),
    "recentred_columns": ({}, "l2", X + 1e4 * np.eye(12)[0]),
    "newton_by_gradients": (NEWTON, "l2", X),
    "newton_over_rows": (FACTORED, "l2", X),
    "newton_over_features": (FACTORED, "l2", X),
    "lasso_by_columns": ({}, "l1", sp.csr_matrix(X)),
}


@contextlib.contextmanager
def forced(**modes):
    try:
        for name, on in modes.items():
            core.parts.force(name, on)
        yield
    finally:
        for name in modes:
            core.parts.force(name, None)


def assert_stationary(model, rows, cost, l1=False):
    """With (w, b) penalised and the loss `cost` · s², the loss's slopes balance the penalty's."""
    G = np.column_stack([rows.toarray() if sp.issparse(rows) else rows, np.ones(len(y))])
    W = np.column_stack([model.coef_, model.intercept_]).T
    signs = np.where(y[:, None] == model.classes_, 1, -1)
    pull = G.T @ (2 * cost * signs * np.maximum(0, 1 - signs * (G @ W)))
    wanted = np.where(W == 0, pull.clip(-1, 1), np.sign(W)) if l1 else W
    assert_allclose((pull - wanted) / np.linalg.norm(G, axis=0)[:, None], 0, atol=1e-4)


@pytest.mark.parametrize("on", [True, False])
@pytest.mark.parametrize("mode", LINEAR_PATHS)
def test_each_mode_can_be_forced_and_reaches_the_optimum(mode, on):
    others, penalty, rows = LINEAR_PATHS[mode]
    with forced(**others, **{mode: on}):
        model = LinearSVC(penalty, C=0.1, tol=1e-11).fit(rows, y)
    assert (core.parts.modes[mode] in model.report_.path) == on
    assert model.report_.converged
    assert_stationary(model, rows, 0.1, penalty == "l1")


@pytest.mark.parametrize("mode", [mode for mode, path in LINEAR_PATHS.items() if path[1] == "l2"])
def test_a_linear_kernel_takes_the_same_paths(mode):
    others, _, rows = LINEAR_PATHS[mode]
    with forced(**others, **{mode: True}):
        model = LagrangianSVC(kernel="linear", C=0.2, multi_class="ovr", tol=1e-7).fit(rows, y)
    assert core.parts.modes[mode] in model.report_.path
    assert_stationary(model, rows, 0.1)
