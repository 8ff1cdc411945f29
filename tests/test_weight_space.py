"""The space of weights: the linear machine for all classes, reduced bases and raw counts."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from cases import blobs, forced
from optional import cp
from svmcore import KSVCR, AllTogetherSVC, LagrangianSVC, LinearSVR, SmoothSVC, certify
from svmcore._native import core

ROUTES = {
    "descent": {"descent_first": True},
    "gradients": {"descent_first": False, "newton_by_gradients": True},
    "factored": {"descent_first": False, "newton_by_gradients": False},
}


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("form", [np.asarray, sp.csr_matrix])
def test_all_together_on_weights_reaches_a_convex_solvers_optimum(route, form):
    X, y = blobs(101, 5, 4, spread=2)
    X[7] = 0
    weights = np.random.default_rng(0).lognormal(size=len(y))
    W, b, own = cp.Variable((5, 4)), cp.Variable((1, 4)), np.eye(4)[y]
    f = X @ W + np.ones((len(y), 1)) @ b
    shortfalls = 2 + f - cp.multiply(f, own) @ np.ones((4, 4))
    loss = weights @ cp.sum(cp.multiply(1 - own, cp.pos(shortfalls)), axis=1)
    least = cp.Problem(cp.Minimize(cp.sum_squares(W) / 2 + 0.3 * loss)).solve(solver=cp.CLARABEL)
    with forced(**ROUTES[route]):
        model = AllTogetherSVC(kernel="linear", C=0.3).fit(form(X), y, weights)
    assert "interior_point" not in model.report_.solver
    assert model.report_.objective == pytest.approx(least, rel=1e-6)
    assert_allclose(model.coef_, W.value.T, atol=1e-3)
    assert certify(model, form(X), y, sample_weight=weights).optimal


@pytest.mark.parametrize("seed", range(12))
def test_all_together_on_weights_converges_on_odd_shapes_and_scales(seed):
    random = np.random.default_rng(seed)
    rows, features, classes = random.integers([40, 1, 2], [600, 20, 9])
    X, y = blobs(rows, features, classes, spread=random.choice([0.1, 1, 5]), seed=seed)
    X *= 10 ** random.uniform(-2, 2, features)
    model = AllTogetherSVC(kernel="linear", C=10 ** random.uniform(-3, 3)).fit(X, y)
    assert certify(model, X, y).optimal


def test_all_together_on_weights_takes_many_rows():
    X, y = blobs(20_000, 5, 4)
    assert certify(AllTogetherSVC(kernel="linear").fit(X, y), X, y).optimal


@pytest.mark.parametrize("Model", [LagrangianSVC, SmoothSVC, KSVCR])
@pytest.mark.parametrize("gamma", [1e-3, 0.5])
@pytest.mark.parametrize("samples", [False, True])
def test_deferred_whitening_gives_the_same_machine(Model, gamma, samples):
    X, y = blobs(1500, 3, 3, spread=2)
    model = Model(kernel="rbf", gamma=gamma, C=10, n_basis=30, random_state=0)
    with forced(deferred_whitening=False):
        expected = model.fit(X, y).machine_values(X)
    with forced(deferred_whitening=True, newton_by_gradients=samples, sampled_hessian=samples):
        model.fit(X, y)
    assert core.parts.modes["deferred_whitening"] in model.report_.path
    assert (core.parts.modes["sampled_hessian"] in model.report_.path) == samples
    assert_allclose(model.machine_values(X), expected, atol=1e-4)
    assert certify(model, X, y).optimal


@pytest.mark.parametrize("Model", [LagrangianSVC, SmoothSVC, KSVCR])
@pytest.mark.parametrize(("form", "seed"), [("rkhs", 0), ("rkhs", 1), ("generalized", 0)])
def test_a_reduced_basis_starts_from_the_last_fit(Model, form, seed):
    X, y = blobs(900, 2, 3)
    settings = {"kernel": "rbf", "kernel_form": form, "gamma": 0.1, "n_basis": 40}
    cold = Model(C=1.1, random_state=seed, **settings).fit(X, y)
    warm = Model(C=1, random_state=0, warm_start=True, **settings).fit(X, y)
    warm.set_params(C=1.1, random_state=seed).fit(X, y)
    assert warm.report_.n_iter < cold.report_.n_iter
    assert_allclose(warm.machine_values(X), cold.machine_values(X), atol=1e-4)


def test_tempering_float32_counts_keeps_the_problem_exact():
    """At a large C, rounded values would leave a gap that only another method could close."""
    random = np.random.default_rng(0)
    counts = random.poisson(30 / np.arange(1, 3001), (150, 3000)).astype(np.float32)
    with forced(descent_first=True):
        model = LinearSVR(C=1000).fit(sp.csr_matrix(counts), random.standard_normal(150))
    assert core.parts.modes["tempered_columns"] in model.report_.path
    assert model.report_.solver == "coordinate_descent"
