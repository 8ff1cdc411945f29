"""Every model and solver against a general convex solver."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import is_classifier
from sklearn.metrics.pairwise import pairwise_kernels

import judges
import svmcore
from cases import SOLVERS, blobs, data_for, machine_values, wave
from svmcore import (
    KSVCR,
    AllTogetherSVC,
    LagrangianSVC,
    NuKSVCR,
    SmoothSVC,
    SphereClassifier,
    TriClassSVC,
)

GAMMA = 0.3
kernels = pytest.mark.parametrize("kernel", ["linear", "rbf"])


def gram(X, kernel):
    return pairwise_kernels(X, metric=kernel, filter_params=True, gamma=GAMMA)


def weights_for(X):
    return np.random.default_rng(1).uniform(0.5, 2, len(X))


def fitted(Model, X, y, **params):
    costs = {"C": 3.0} if hasattr(Model, "C") else {}
    costs.update({"nu": 0.6} if Model is NuKSVCR else {})  # the classes overlap
    return Model(**{"tol": 1e-8, "gamma": GAMMA, **costs, **params}).fit(X, y, weights_for(X))


def judged(model, features, y, weights):
    judge = judges.smooth_machine if isinstance(model, SmoothSVC) else judges.single_machine
    return judge(model, features, y, weights)


def pair_targets(labels):
    for first, second in itertools.combinations(np.unique(labels), 2):
        yield (labels == first).astype(int) - (labels == second)


@kernels
@pytest.mark.parametrize("shape", [(230, 4), (30, 50)], ids=["tall", "wide"])
@pytest.mark.parametrize(
    ("Model", "solver"),
    [
        (Model, solver)
        for Model, solver in SOLVERS + [(Model, "auto") for Model in dict(SOLVERS)]
        if Model not in (TriClassSVC, AllTogetherSVC, SphereClassifier)
    ],
)
def test_one_machine_has_the_optimal_values_and_objective(Model, solver, shape, kernel):
    X, y = data_for(Model, *shape, classes=2)
    X = X / np.sqrt(shape[1] / 4) + (Model is svmcore.OneClassSVM) * 2
    model = fitted(Model, X, y, kernel=kernel, solver=solver)
    targets = 2.0 * y - 1 if is_classifier(model) else y
    values, objective = judged(model, judges.features_of(gram(X, kernel)), targets, weights_for(X))
    assert_allclose(machine_values(model, X, gamma=GAMMA)[:, 0], values, atol=1e-5, rtol=1e-7)
    assert model.report_.objective == pytest.approx(objective, rel=1e-6)
    assert 0 <= model.report_.duality_gap < 1e-6 * (1 + abs(objective))
    assert solver == "auto" or model.report_.solver.partition("+")[0] == solver


@kernels
@pytest.mark.parametrize(
    ("Model", "params"),
    [(KSVCR, {"solver": solver}) for solver in ("auto", "newton", "cg", "smo")]
    + [(KSVCR, {"loss": "hinge"}), (NuKSVCR, {"nu": 0.5})],
)
def test_three_way_machines_are_optimal(Model, params, kernel):
    X, y = blobs(210, spread=0.8)
    model = fitted(Model, X, y, kernel=kernel, C_rest=0.7, **params)
    features = judges.features_of(gram(X, kernel))
    values, objectives = zip(
        *(judged(model, features, targets, weights_for(X)) for targets in pair_targets(y)),
        strict=True,
    )
    assert_allclose(machine_values(model, X, gamma=GAMMA).T, values, atol=1e-5)
    assert model.report_.objective == pytest.approx(sum(objectives), rel=1e-6)


@pytest.mark.parametrize("solver", ["newton", "bfgs"])
@pytest.mark.parametrize("smoothing", ["quadratic", "quartic"])
def test_each_smoothing_function(smoothing, solver):
    X, y = blobs(220, classes=2, spread=2)
    model = fitted(SmoothSVC, X, y, smoothing=smoothing, solver=solver, alpha=2)
    assert_allclose(
        model.decision_function(X), judged(model, X, 2.0 * y - 1, weights_for(X))[0], atol=1e-5
    )


def test_the_sharpest_smoothing_is_the_lagrangian_machine():
    X, y = blobs()
    assert_allclose(
        fitted(SmoothSVC, X, y, alpha=np.inf).coef_,
        fitted(LagrangianSVC, X, y, kernel="linear").coef_,
    )


@pytest.mark.parametrize("n_basis", [None, 12])
@pytest.mark.parametrize("form", ["rkhs", "generalized"])
@pytest.mark.parametrize(
    ("Model", "solver"), [pair for pair in SOLVERS if hasattr(pair[0], "n_basis")]
)
def test_feature_maps_are_optimal_on_their_features(Model, solver, form, n_basis):
    X, y = blobs(80, classes=2, spread=2)
    model = fitted(
        Model, X, y, kernel="rbf", solver=solver, kernel_form=form, n_basis=n_basis, random_state=0
    )
    K = gram(X, "rbf")
    basis = model.support_ if n_basis else np.arange(len(X))
    features = K[:, basis]
    if form == "rkhs":
        features = features @ np.linalg.pinv(judges.features_of(K[np.ix_(basis, basis)])).T
    assert n_basis is None or model.n_support_.tolist() == [6, 6]
    assert_allclose(
        model.decision_function(X),
        judged(model, features, 2.0 * y - 1, weights_for(X))[0],
        atol=1e-5,
    )


def degenerate():
    """Duplicate rows, some with clashing labels, and a class of one row."""
    X, y = blobs(30)
    return np.vstack([X, X, X[:4], X[:1] + 1]), np.r_[y, y, (y[:4] + 1) % 3, 3]


@kernels
@pytest.mark.parametrize("penalty", ["l1", "l2"])
@pytest.mark.parametrize(
    "data", [blobs(60), blobs(40, classes=2), degenerate()], ids=["three", "two", "degenerate"]
)
class TestInteriorPoint:
    def test_triclass(self, data, penalty, kernel):
        X, y = data
        model = fitted(TriClassSVC, X, y, kernel=kernel, penalty=penalty)
        objectives = [
            judges.triclass_objective(model, gram(X, kernel), targets, weights_for(X))
            for targets in pair_targets(y)
        ]
        assert model.report_.objective == pytest.approx(sum(objectives), rel=1e-6)

    def test_all_together(self, data, penalty, kernel):
        X, y = data
        model = fitted(AllTogetherSVC, X, y, kernel=kernel, penalty=penalty)
        objective = judges.all_together_objective(model, gram(X, kernel), y, weights_for(X))
        assert model.report_.objective == pytest.approx(objective, rel=1e-6)
        assert model.intercept_.sum() == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("repeats", [1, 4])
def test_column_generation_reaches_the_whole_programmes_optimum(repeats):
    X, y = blobs(360 // repeats, 6, spread=2)
    X, y = np.tile(X, (repeats, 1)), np.tile(y, repeats)
    K, weights = gram(X, "linear"), weights_for(X)
    model = fitted(TriClassSVC, X, y, kernel="linear")
    expected = sum(judges.triclass_objective(model, K, signs, weights) for signs in pair_targets(y))
    assert model.report_.objective == pytest.approx(expected, rel=1e-6)
    model = fitted(AllTogetherSVC, X, y, kernel="linear", penalty="l1")
    expected = judges.all_together_objective(model, K, y, weights)
    assert model.report_.objective == pytest.approx(expected, rel=1e-6)


def test_the_linear_programme_returns_a_sparse_solution_worth_its_objective():
    X, y = blobs(120, spread=0.7)
    model = TriClassSVC(gamma=GAMMA, C=0.05).fit(X, y)
    total = 0
    for targets, f, half, v in zip(
        pair_targets(y),
        machine_values(model, X, gamma=GAMMA).T,
        model.thresholds_,
        model.dual_coef_,
        strict=True,
    ):
        assert np.count_nonzero(v) < 30
        rest = np.maximum(0, 1 - f - half) + np.maximum(0, 1 + f - half)
        total += (
            np.abs(v).sum() / 40
            + 0.05 * np.where(targets == 0, rest, np.maximum(0, 1 + half - targets * f)).sum()
        )
    assert total == pytest.approx(model.report_.objective, rel=1e-9)


def test_the_linear_programme_copes_with_a_badly_scaled_kernel():
    X, y = blobs(90)
    assert TriClassSVC(kernel="linear").fit(X * [1000, 10, 1, 0.1] + 500, y).report_.converged


@kernels
def test_spheres_are_the_smallest(kernel):
    X, y = blobs()
    model = fitted(SphereClassifier, X, y, kernel=kernel, nu=0.23)
    expected = [
        judges.sphere_distances(0.23, gram(X, kernel), y == label, weights_for(X))
        for label in range(3)
    ]
    assert_allclose(-model.decision_function(X).T, expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("tol", [1e-3, 1e-9])
@pytest.mark.parametrize("features", [3, 120], ids=["streamed", "cached"])
@pytest.mark.parametrize("cache_size", [1024, 30, 0.05])
def test_smo_meets_tol_on_many_rows(cache_size, features, tol):
    X, y = wave(2500 if cache_size > 1 else 500, features)
    model = svmcore.SVR(C=5, gamma=1 / features, tol=tol, cache_size=cache_size).fit(X, y)
    K = pairwise_kernels(X, metric="rbf", gamma=1 / features)
    assert (
        judges.kkt_violation(K, judges.all_coefficients(model, len(X)), y, -5, 5, epsilon=0.1)
        <= tol
    )


def test_the_hard_margin_separates_with_the_shortest_weights():
    X, y = blobs(300, classes=2, spread=0.3)
    model = svmcore.SVC(kernel="linear", C=np.inf, tol=1e-9).fit(X, y)
    values = judges.single_machine(svmcore.SVC(C=1e3), X, 2.0 * y - 1, np.ones(len(y)))[0]
    assert_allclose(model.decision_function(X), values, atol=1e-5)


class TestHuberRegression:
    indefinite = svmcore.kernels.GaussianSum((1, 1, -1), (0.3, 0.2, 1))
    x = np.linspace(-4, 2, 61)[:, None]
    y = np.cos(np.exp(x[:, 0]))

    @pytest.mark.parametrize(("kernel", "rmse"), [(indefinite, 0.0436), ("rbf", 0.1153)])
    def test_beats_the_paper(self, kernel, rmse):
        model = svmcore.HuberSVR(kernel=kernel, gamma=0.5, C=1e5, mu=0.05).fit(self.x, self.y)
        assert np.sqrt(np.mean((model.predict(self.x) - self.y) ** 2)) < rmse

    @pytest.mark.parametrize("kernel", [indefinite, "sigmoid"])
    def test_descends_to_a_stationary_point_with_an_indefinite_kernel(self, kernel):
        X, y = wave(250, 2)
        X *= 0.5
        params = {"kernel": kernel, "gamma": 2.0, "coef0": -1.0}
        K = svmcore.kernel_matrix(X, **params)
        assert np.linalg.eigvalsh(K)[0] < -0.1

        def dual_objective(steps):
            with pytest.warns(UserWarning, match="did not converge"):
                model = svmcore.HuberSVR(C=10, max_iter=steps, **params).fit(X, y)
            beta = judges.all_coefficients(model, len(y))
            return beta @ (K @ beta + 0.01 * beta) / 2 - y @ beta

        assert (np.diff([dual_objective(steps) for steps in range(1, 60)]) < 0).all()
        model = svmcore.HuberSVR(C=10, tol=1e-7, **params).fit(X, y)
        assert model.report_.indefinite and model.report_.duality_gap is None
        assert (
            judges.kkt_violation(K, judges.all_coefficients(model, len(y)), y, -10, 10, ridge=0.01)
            <= 1e-7
        )
