"""The papers' models beyond the sizes at which a matrix is factored."""

import itertools
import time

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics.pairwise import rbf_kernel

import judges
import svmcore
from cases import blobs, forced
from svmcore import (
    KSVCR,
    L2SVC,
    AllTogetherSVC,
    HuberSVR,
    LagrangianSVC,
    NuKSVCR,
    SmoothSVC,
    TriClassSVC,
)
from svmcore._native import core

PROGRAMMES = [
    TriClassSVC(penalty="l1", C=0.05),
    TriClassSVC(penalty="l2"),
    NuKSVCR(nu=0.8),
    AllTogetherSVC(penalty="l1"),
    AllTogetherSVC(penalty="l2"),
]
MODELS = [*PROGRAMMES, KSVCR(), KSVCR(loss="hinge"), SmoothSVC(kernel="rbf")]
every_programme = pytest.mark.parametrize("model", PROGRAMMES, ids=repr)
every_model = pytest.mark.parametrize("model", MODELS, ids=repr)


def copy_of(model, **params):
    return clone(model).set_params(**params)


def assert_optimal(model, X, y, weights=None):
    assert model.report_.converged, model.report_.path
    assert svmcore.certify(model, X, y, weights).optimal, model.report_.path


def convex_objective(model, K, y, weights):
    if isinstance(model, AllTogetherSVC):
        return judges.all_together_objective(model, K, y, weights)
    pairs = [(y == a).astype(int) - (y == b) for a, b in itertools.combinations(np.unique(y), 2)]
    if isinstance(model, TriClassSVC):
        return sum(judges.triclass_objective(model, K, targets, weights) for targets in pairs)
    features = judges.features_of(K)
    return sum(judges.single_machine(model, features, targets, weights)[1] for targets in pairs)


@every_programme
def test_the_objective_is_that_of_the_interior_point_method_and_a_convex_solver(model):
    X, y = blobs(240, features=2)
    weights = np.random.default_rng(1).uniform(0.5, 2, len(y))
    own = "simplex" if getattr(model, "penalty", None) == "l1" else "smo"
    fast, interior = (
        copy_of(model, gamma=0.1, solver=solver).fit(X, y, weights)
        for solver in ("auto", "interior_point")
    )
    assert fast.report_.solver.startswith(own)
    assert_optimal(fast, X, y, weights)
    judged = convex_objective(model, rbf_kernel(X, gamma=0.1), y, weights)
    assert fast.report_.objective == pytest.approx(interior.report_.objective, rel=3e-6)
    assert fast.report_.objective == pytest.approx(judged, rel=3e-6)


@every_model
@pytest.mark.parametrize("seed", range(6))
def test_random_problems_are_solved(model, seed):
    random = np.random.default_rng(seed)
    X, y = blobs(450, random.integers(2, 9), random.integers(2, 6), random.uniform(0.3, 1.2), seed)
    X[:40] = X[40:80].round() if seed % 2 else X[40:80]  # copies, some with another label
    weights = random.choice([0, 0.5, 1, 3], len(y)) if seed % 3 else None
    kernel = ["rbf", "laplacian", "poly"][seed % 3]
    model = copy_of(model, kernel=kernel, coef0=1, C=model.C * 10 ** random.uniform(-2, 1))
    X = sp.csr_matrix(X) if seed == 3 else X
    assert_optimal(model.fit(X, y, weights), X, y, weights)


@pytest.mark.parametrize(
    "model",
    [*MODELS[1:3], *MODELS[5:7], svmcore.SVC(multi_class="ovr")],
    ids=repr,
)
@pytest.mark.parametrize("tol", [1e-3, 1e-6])
def test_machines_that_sweep_together_reach_their_own_optima(model, tol):
    X, y = blobs(700, 6, 4, spread=1.5)
    fits = []
    for on in (True, False):
        with forced(sweeps=on, gram=False):
            fits.append(copy_of(model, tol=tol, gamma=0.3).fit(X, y))
        assert (core.parts.modes["sweeps"] in fits[-1].report_.path) == on
        assert_optimal(fits[-1], X, y)
    assert fits[0].report_.objective == pytest.approx(fits[1].report_.objective, rel=10 * tol)


@pytest.mark.parametrize("Model", [svmcore.SVR, HuberSVR])
def test_several_targets_sweep_together(Model):
    X, _ = blobs(600, 5)
    Y = np.sin(X[:, :4])
    with forced(sweeps=True, gram=False):
        model = Model(gamma=0.5).fit(X, Y)
    assert core.parts.modes["sweeps"] in model.report_.path
    assert_optimal(model, X, Y)


@every_programme
@pytest.mark.parametrize("weight", [1e-9, 1, 100])
def test_any_scale_of_costs_is_solved_in_the_least_cache(model, weight):
    X, y = blobs(300, 3, 3)
    weights = np.full(len(y), weight)
    model = copy_of(
        model, cache_size=1, tol=1e-4, **({"C_rest": 10} if hasattr(model, "nu") else {})
    )
    assert_optimal(model.fit(X, y, weights), X, y, weights)


@every_model
def test_results_do_not_depend_on_the_threads(model):
    X, y = blobs(2100, 8, 3, spread=0.7)
    one, three = (copy_of(model, tol=1e-2, n_threads=n).fit(X, y) for n in (1, 3))
    assert_array_equal(one.dual_coef_, three.dual_coef_)


@every_model
def test_more_rows_than_the_cache_has_room_for(model):
    X, y = blobs(10_000, 6, 3, spread=0.3)
    assert_optimal(copy_of(model, tol=1e-3, cache_size=20).fit(X, y), X, y)


@every_programme
def test_a_warm_start_saves_work(model):
    X, y = blobs(900, 4, 3)
    model = copy_of(model, warm_start=True, tol=1e-4)
    first = model.fit(X, y).report_
    again = model.fit(X[::-1], y[::-1]).report_
    assert again.n_iter < 0.5 * first.n_iter
    assert_optimal(model.fit(X[50:], y[50:]), X[50:], y[50:])


@every_model
def test_a_time_limit_leaves_a_model(model):
    X, y = blobs(12_000, 10, 6, spread=3)
    began = time.process_time()
    with pytest.warns(ConvergenceWarning):
        model = copy_of(model, C=100, tol=1e-8, time_limit=0.3, n_threads=1).fit(X, y)
    assert model.report_.status == "time_limit"
    assert time.process_time() - began < 5
    assert np.isfinite(model.decision_function(X[:5])).all()


@every_model
def test_the_callback_can_stop_a_fit(model):
    X, y = blobs(4000, 10, 3, spread=3)
    with pytest.warns(ConvergenceWarning):
        model = copy_of(model, C=100, tol=1e-8, callback=lambda _: True).fit(X, y)
    assert model.report_.status == "stopped"


def test_no_margin_is_noticed_without_the_matrix():
    with pytest.raises(ValueError, match="rho is 0"):
        NuKSVCR(cache_size=4).fit(*blobs(700, 2, 2, spread=30))


@pytest.mark.parametrize(
    "model",
    [
        KSVCR(solver="newton"),
        KSVCR(solver="cg"),
        L2SVC(solver="smoothing_newton"),
        LagrangianSVC(solver="newton"),
        LagrangianSVC(solver="descent"),
        SmoothSVC(solver="newton"),
        SmoothSVC(solver="bfgs"),
        HuberSVR(solver="newton"),
    ],
    ids=repr,
)
@pytest.mark.parametrize("C", [0.1, 30])
def test_named_methods_need_no_square_matrix(model, C):
    X, y = blobs(900, 3, 3 if isinstance(model, KSVCR) else 2, spread=1.5)
    model = copy_of(model, kernel="rbf", C=C, cache_size=4).fit(X, y)  # the matrix takes 6 MB
    assert core.parts.modes["tiles"] in model.report_.path
    assert_optimal(model, X, y)


@pytest.mark.parametrize("Model", [TriClassSVC, NuKSVCR, AllTogetherSVC])
def test_the_interior_point_method_refuses_what_cannot_fit(Model):
    with pytest.raises(MemoryError, match="solver='auto'"):
        Model(solver="interior_point").fit(*blobs(400_000, 2))


@pytest.mark.parametrize("Model", [KSVCR, TriClassSVC, NuKSVCR])
def test_answers_are_what_is_voted_on(Model):
    X, y = blobs(120, classes=4, spread=0.6)
    model = Model().fit(X, y)
    answers, values = model.answers(X), model.machine_values(X)
    beyond = np.abs(values) - model.thresholds_
    clear = np.abs(beyond) > 1e-6
    assert_array_equal(answers[clear], (np.sign(values) * (beyond > 0))[clear])
    assert set(answers.flat) == {-1, 0, 1}
    votes = np.zeros((len(X), 4))
    for answer, (first, second) in zip(answers.T, itertools.combinations(range(4), 2), strict=True):
        votes[:, first] += np.where(answer == 0, -1, answer > 0)
        votes[:, second] += np.where(answer == 0, -1, answer < 0)
    assert_allclose(model.decision_function(X), votes, atol=0.5)
