"""Every mode of the engine can be forced, shows in the path, and reaches the optimum.

A new mode needs an entry in SWITCHES: a function that fits a small problem, checks the optimality
conditions in NumPy and returns the model; and the other modes that must be set to reach it.
"""

from functools import partial

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from sklearn.metrics.pairwise import pairwise_kernels

from cases import blobs, forced
from judges import kkt_violation
from svmcore import SVC, SVR, LagrangianSVC, LinearSVC, NuSVR, OneClassSVM
from svmcore._native import core

X, y = blobs(600, 12, 3, spread=3)
X *= np.random.default_rng(0).random(X.shape) < 0.5
# Five clumps in the plane, whose rows are far closer together than a kernel's width.
CLUMPS = X[np.arange(600) % 5, 2:4] + 0.01 * np.random.default_rng(1).normal(size=(600, 2))
PIXELS = np.round(4 * X + np.arange(600)[:, None] % 7) / 7
TOL = 1e-4


def assert_stationary(model, rows, cost, l1=False):
    """With (w, b) penalised and the loss `cost` · s², the loss's slopes balance the penalty's."""
    G = np.column_stack([rows.toarray() if sp.issparse(rows) else rows, np.ones(len(y))])
    W = np.column_stack([model.coef_, model.intercept_]).T
    signs = np.where(y[:, None] == model.classes_, 1, -1)
    pull = G.T @ (2 * cost * signs * np.maximum(0, 1 - signs * (G @ W)))
    wanted = np.where(W == 0, pull.clip(-1, 1), np.sign(W)) if l1 else W
    assert_allclose((pull - wanted) / np.linalg.norm(G, axis=0).clip(1e-9)[:, None], 0, atol=1e-4)


def linear_svc(rows=X, penalty="l2"):
    model = LinearSVC(penalty, C=0.1, tol=1e-11).fit(rows, y)
    assert_stationary(model, rows, 0.1, penalty == "l1")
    return model


def lagrangian_svc(rows=X):
    model = LagrangianSVC(kernel="linear", C=0.2, multi_class="ovr", tol=1e-7).fit(rows, y)
    assert_stationary(model, rows, 0.1)
    return model


def reduced_svc():
    """f = K·c + b over a basis, with the penalty ½(cᵀK c + b²)."""
    model = LagrangianSVC(kernel="rbf", gamma=0.01, n_basis=20, tol=1e-7, random_state=0)
    signs = np.where(y == 1, 1, -1)
    model.fit(X, signs)
    K = pairwise_kernels(X, model.support_vectors_, "rbf", gamma=0.01)
    c, b = model.dual_coef_[0], model.intercept_[0]
    pull = model.C * signs * np.maximum(0, 1 - signs * (K @ c + b))
    assert_allclose([*(K.T @ pull), pull.sum()], [*(K[model.support_] @ c), b], atol=1e-4)
    return model


def dual(Model=SVC, rows=X, kernel="rbf", gamma=0.02, labels=y == 1, **params):
    """One of LIBSVM's models, judged by the conditions of its dual."""
    formula = "rbf" if kernel == "precomputed" else kernel
    K = pairwise_kernels(rows, metric=formula, filter_params=True, gamma=gamma, coef0=0)
    target = np.where(labels, 1.0, -1.0)
    model = Model(kernel=kernel, gamma=gamma, tol=TOL, **params)
    model.fit(K if kernel == "precomputed" else rows, target)
    beta, C = np.zeros(len(K)), np.full(len(K), params.get("C", 1.0))
    beta[model.support_] = model.dual_coef_[0]
    if Model is OneClassSVM:  # shifted, so that the coefficients sum to zero
        nu = np.full(len(K), model.nu)
        violation = kkt_violation(K, beta - nu, -K @ nu, -nu, 1 - nu)
    elif Model is SVC:
        violation = kkt_violation(K, beta, target, -C * ~labels, C * labels)
    else:
        violation = kkt_violation(K, beta, target, -C, C, tube_of(model, K @ beta - target, beta))
    assert violation <= TOL * (2 if Model is NuSVR else 1)  # each of its two groups has TOL
    return model


def one_against_the_rest():
    model = SVC(gamma=0.02, multi_class="ovr", tol=TOL).fit(X, y)
    K = pairwise_kernels(X, metric="rbf", gamma=0.02)
    for label, coefficients in enumerate(model.dual_coef_):
        beta, own = np.zeros(len(K)), 1.0 * (y == label)
        beta[model.support_] = coefficients
        assert kkt_violation(K, beta, 2 * own - 1, own - 1, own) <= TOL
    return model


def newton_without_the_matrix():
    signs = np.where(y == 1, 1, -1)
    model = LagrangianSVC(kernel="rbf", gamma=0.002, C=100, solver="newton", cache_size=3, tol=1e-7)
    f = model.fit(X, signs).decision_function(X)
    pull = model.C * signs * np.maximum(0, 1 - signs * f)
    assert_allclose(model.dual_coef_[0], pull[model.support_], atol=1e-4)
    assert_allclose(np.delete(pull, model.support_), 0, atol=1e-4)
    return model


def tube_of(model, errors, beta):
    if isinstance(model, SVR):
        return model.epsilon
    assert np.abs(beta).sum() <= model.nu * len(beta) * (1 + 1e-9)
    free = np.abs(beta) < 1
    return (errors[free & (beta < 0)].mean() - errors[free & (beta > 0)].mean()) / 2


NEWTON = {"descent_first": False}
FACTORED = {**NEWTON, "newton_by_gradients": False}
DESCENT = {"descent_first": True}
UNSTORED = {"gram": False, "row_cache": False}
CACHED = {"gram": False, "row_cache": True}

LINEAR_SWITCHES = {
    "descent_first": (linear_svc, {}),
    "descent_momentum": (linear_svc, DESCENT),
    "tempered_columns": (partial(linear_svc, sp.csr_matrix(X * np.r_[30, np.ones(11)])), DESCENT),
    "packed_machines": (partial(linear_svc, sp.csr_matrix(X)), DESCENT),
    "narrowed_columns": (partial(linear_svc, sp.csr_matrix(np.c_[0 * X, X, 0 * X])), {}),
    "sample_start": (linear_svc, NEWTON),
    "sampled_hessian": (linear_svc, {**NEWTON, "newton_by_gradients": True}),
    "softened_loss": (linear_svc, NEWTON),
    "recentred_columns": (partial(linear_svc, X + 1e4 * np.eye(12)[0]), {}),
    "newton_by_gradients": (linear_svc, NEWTON),
    "newton_over_rows": (linear_svc, FACTORED),
    "newton_over_features": (linear_svc, {**FACTORED, "sampled_hessian": False}),
}
KERNEL_SWITCHES = {
    "gram": (dual, {}),
    "row_cache": (dual, {"gram": False}),
    "cached_blocks": (dual, CACHED),
    "float32": (dual, {}),
    "integer_tiles": (partial(dual, rows=PIXELS), UNSTORED),
    "cells": (partial(dual, gamma=0.3), UNSTORED),
    "neighbourhoods": (partial(dual, gamma=0.3), {**UNSTORED, "cells": True}),
    "single_block": (partial(dual, C=0.3), {}),
}
SWITCHES = {
    **LINEAR_SWITCHES,
    **KERNEL_SWITCHES,
    "lasso_by_columns": (partial(linear_svc, sp.csr_matrix(X), "l1"), {}),
    "deferred_whitening": (reduced_svc, {}),
    "sweeps": (one_against_the_rest, UNSTORED),
    "low_rank": (newton_without_the_matrix, {}),
    "weights": (partial(dual, kernel="linear", solver="smo", C=0.01), UNSTORED),
    "coarse_start": (partial(dual, rows=CLUMPS, gamma=1), {**UNSTORED, "cells": True}),
    "newton_finish": (partial(dual, rows=X[:, :3], C=1000), {}),
    "row_generation": (partial(dual, rows=X + 30 * (y == 1)[:, None], gamma=1e-4), {}),
}
# These are not chosen, but follow from the input or from the switches.
CONSEQUENCES = {
    "tiles": (dual, UNSTORED),
    "float64": (dual, {"float32": False}),
    "given_matrix": (partial(dual, kernel="precomputed"), {}),
}


def assert_path(mode, on, fit, others):
    with forced(**others, **{mode: on}):
        report = fit().report_
    assert report.converged
    assert (core.parts.modes[mode] in report.path) == on, report.path


def test_every_mode_has_a_test():
    assert core.parts.modes.keys() == SWITCHES.keys() | CONSEQUENCES.keys()


@pytest.mark.parametrize("on", [True, False])
@pytest.mark.parametrize("mode", SWITCHES)
def test_each_switch_can_be_forced_and_reaches_the_optimum(mode, on):
    assert_path(mode, on, *SWITCHES[mode])


@pytest.mark.parametrize("mode", CONSEQUENCES)
def test_the_other_modes_show_in_the_path(mode):
    assert_path(mode, True, *CONSEQUENCES[mode])


@pytest.mark.parametrize("mode", LINEAR_SWITCHES)
def test_a_linear_kernel_takes_the_same_paths(mode):
    fit, others = LINEAR_SWITCHES[mode]
    assert_path(mode, True, partial(lagrangian_svc, *getattr(fit, "args", ())), others)


@pytest.mark.parametrize("Model", [SVR, NuSVR, OneClassSVM])
@pytest.mark.parametrize("mode", KERNEL_SWITCHES)
def test_the_other_duals_take_the_same_paths(mode, Model):
    fit, others = KERNEL_SWITCHES[mode]
    keywords = {k: v for k, v in getattr(fit, "keywords", {}).items() if k != "C"}
    assert_path(mode, True, partial(dual, Model, **keywords), others)


@pytest.mark.parametrize("kernel", ["rbf", "poly", "linear"])
@pytest.mark.parametrize("others", [CACHED, {**UNSTORED, "float32": False}], ids=str)
def test_integer_tiles_serve_every_kernel_of_dot_products(kernel, others):
    fit = partial(dual, rows=PIXELS[:, :11], kernel=kernel, gamma=0.01, solver="smo", C=0.1)
    assert_path("integer_tiles", True, fit, {**others, "weights": False})
