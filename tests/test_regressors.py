"""Several targets, standardised targets, quantiles, and the warning for a flat fit."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.model_selection import GridSearchCV

import svmcore
from cases import wave
from optional import cp

pytestmark = pytest.mark.filterwarnings("error")
every_regressor = pytest.mark.parametrize(
    "Model", [svmcore.SVR, svmcore.NuSVR, svmcore.HuberSVR, svmcore.QuantileSVR]
)
X, y = wave(240)
Y = np.column_stack([y, 3 * X[:, 1] ** 2 + 40, -y])
WEIGHTS = np.random.default_rng(0).integers(0, 3, len(y)) * 1.0


def copies(model, folder):
    model.save(folder / "model")
    return svmcore.load(folder / "model"), pickle.loads(pickle.dumps(model))


@every_regressor
@pytest.mark.parametrize(("kernel", "layout"), [("rbf", sp.csr_matrix), ("linear", np.asarray)])
def test_each_target_gets_the_machine_that_it_would_get_alone(Model, kernel, layout, tmp_path):
    def fit(targets):
        return Model(kernel=kernel, tol=1e-8).fit(layout(X), targets, sample_weight=WEIGHTS)

    model = fit(Y)
    alone = np.column_stack([fit(column).predict(X) for column in Y.T])
    assert_allclose(model.predict(X), alone, atol=1e-5)
    for copy in copies(model, tmp_path):
        assert_array_equal(copy.predict(X), model.predict(X))


@every_regressor
@pytest.mark.parametrize("kernel", ["rbf", "linear"])
def test_standardising_the_target_is_scaling_it_by_hand(Model, kernel, tmp_path):
    targets = Y * [1e6, 1, 1e-6]
    mean = np.average(targets, axis=0, weights=WEIGHTS)
    scale = np.sqrt(np.average((targets - mean) ** 2, axis=0, weights=WEIGHTS))
    by_hand = Model(kernel=kernel, tol=1e-8).fit(X, (targets - mean) / scale, WEIGHTS)
    model = Model(kernel=kernel, tol=1e-8, standardize_target=True).fit(X, targets, WEIGHTS)
    for copy in (model, *copies(model, tmp_path)):
        assert_allclose((copy.predict(X) - mean) / scale, by_hand.predict(X), atol=1e-5)
        if hasattr(Model, "epsilon_"):
            assert_allclose(copy.epsilon_ / scale, by_hand.epsilon_, atol=1e-5)


def test_a_warm_start_survives_the_scaling():
    model = svmcore.SVR(standardize_target=True, warm_start=True)
    cold = model.fit(X, 1e4 * Y).n_iter_
    assert model.fit(X, 1e4 * Y).n_iter_ < cold / 5


def test_a_nu_tube_holds_all_but_nu_of_the_rows():
    model = svmcore.NuSVR(nu=0.3, tol=1e-9).fit(X, y)
    errors = np.abs(model.predict(X) - y)
    assert np.mean(errors > model.epsilon_ + 1e-6) <= 0.3 <= np.mean(errors > model.epsilon_ - 1e-6)


def test_a_search_scales_each_fold_by_its_own_targets():
    model, grid = svmcore.SVR(standardize_target=True, tol=1e-7), {"C": [0.5, 5]}
    ours, theirs = (
        Search(model, grid, cv=2).fit(X, 1e3 * Y).cv_results_["mean_test_score"]
        for Search in (svmcore.GridSearch, GridSearchCV)
    )
    assert_allclose(ours, theirs, atol=1e-5)


@pytest.mark.parametrize("solver", ["smo", "interior_point"])
def test_quantiles_reach_the_optimum_of_a_convex_solver(solver):
    quantiles, rows = [0.1, 0.75], slice(60)
    A, b, costs = X[rows], y[rows], 3 * WEIGHTS[rows]
    model = svmcore.QuantileSVR(quantile=quantiles, C=3, gamma=0.5, solver=solver, tol=1e-8)
    fits = model.fit(A, b, WEIGHTS[rows]).predict(A)
    features, total = np.linalg.cholesky(rbf_kernel(A, gamma=0.5)), 0
    for quantile, fit in zip(quantiles, fits.T, strict=True):
        w, intercept = cp.Variable(len(b)), cp.Variable()
        errors = b - features @ w - intercept
        loss = costs @ cp.maximum(quantile * errors, (quantile - 1) * errors)
        total += cp.Problem(cp.Minimize(cp.sum_squares(w) / 2 + loss)).solve(cp.CLARABEL)
        assert_allclose(fit, b - errors.value, atol=1e-3)
    assert model.report_.objective == pytest.approx(total, rel=1e-6)


def test_the_share_of_rows_below_a_quantile_is_that_quantile(tmp_path):
    quantiles = np.array([0.05, 0.5, 0.9])
    model = svmcore.fit(X, y, model="quantile_svr", quantile=quantiles, tol=1e-8)
    errors = y[:, None] - model.predict(X)
    assert (np.mean(errors < -1e-6, axis=0) <= quantiles).all()
    assert (np.mean(errors <= 1e-6, axis=0) >= quantiles).all()
    assert 0.3 < model.score(X, y) < 1
    for copy in copies(model, tmp_path):
        assert_array_equal(copy.predict(X), model.predict(X))


def test_only_a_sequence_of_quantiles_gives_columns():
    assert svmcore.QuantileSVR(quantile=0.3).fit(X, y).predict(X).shape == (240,)
    assert svmcore.QuantileSVR(quantile=[0.3]).fit(X, y).predict(X).shape == (240, 1)
    with pytest.raises(ValueError, match="single target"):
        svmcore.QuantileSVR(quantile=[0.3, 0.6]).fit(X, Y)


@pytest.mark.parametrize("quantile", [0, 1, [], [0.5, 2], "0.5", [[0.5]]], ids=repr)
def test_a_bad_quantile_is_named(quantile):
    with pytest.raises(ValueError, match="'quantile'"):
        svmcore.QuantileSVR(quantile=quantile).fit(X, y)


@every_regressor
def test_a_cost_far_below_the_target_is_named_with_its_remedy(Model):
    with pytest.warns(UserWarning, match="nearly constant: C=1 .* standardize_target=True"):
        Model().fit(X, 1e5 * y)
    Model(standardize_target=True).fit(X, 1e5 * y)


def test_a_tube_far_wider_than_the_target_is_named():
    with pytest.warns(UserWarning, match="epsilon=0.1 is too large for column 1"):
        svmcore.SVR().fit(X, Y * [1, 1e-4, 1])


def test_a_constant_target_or_large_features_give_no_warning():
    assert_allclose(svmcore.SVR(standardize_target=True).fit(X, np.full(240, 7.0)).predict(X), 7)
    svmcore.SVR().fit(X, np.full(240, 7.0))
    svmcore.SVR(kernel="linear").fit(1e3 * X, 1e3 * y)
