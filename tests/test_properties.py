"""What holds for any problem: a converged fit passes `certify`, which agrees with plain NumPy and
rejects a model that has been changed. `fuzz/optimality.py` tries many more of the same problems.
"""

import copy
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist
from sklearn.base import is_regressor

import judges
import svmcore
from cases import data_for, every_estimator
from random_problems import draw, outcome
from svmcore._fit import MODELS

GUARD_SECONDS = 2  # ends a fit that would hold up the suite; no assertion depends on it
early_stops = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


@pytest.mark.parametrize("Model", MODELS.values())
def test_a_converged_fit_is_optimal_and_any_other_warns(Model):
    first = sum(map(ord, Model.__name__))
    seeds = range(first, first + 10)
    endings = [outcome(draw(seed, Model, time_limit=GUARD_SECONDS)) for seed in seeds]
    assert "optimal" in endings


@pytest.mark.parametrize(
    ("Model", "seed"),
    [
        pytest.param(svmcore.LagrangianSVC, 1574, id="a_basis_that_is_singular_to_rounding"),
        pytest.param(svmcore.LagrangianSVC, 1144, id="a_dual_solver_on_mapped_features"),
        pytest.param(svmcore.TriClassSVC, 851, id="prices_below_the_rounding_of_the_costs"),
        pytest.param(svmcore.TriClassSVC, 1014, id="a_huge_cost_on_the_last_digit"),
        pytest.param(svmcore.AllTogetherSVC, 4264, id="huge_coefficients_at_their_prices"),
        pytest.param(svmcore.SVC, 1306, id="huge_equal_rows_with_opposite_labels"),
        pytest.param(svmcore.OneClassSVM, 1937, id="a_boundary_among_huge_values"),
        pytest.param(svmcore.HuberSVR, 5880, id="values_after_a_huge_newton_step"),
        pytest.param(svmcore.SmoothSVC, 2142, id="a_start_that_is_optimal"),
        pytest.param(svmcore.TriClassSVC, 1320, id="a_programme_with_huge_weights"),
        pytest.param(svmcore.KSVCR, 1614, id="huge_features_without_a_tube"),
        pytest.param(svmcore.KSVCR, 1368, id="large_features_without_a_tube"),
        pytest.param(svmcore.KSVCR, 2092, id="rest_rows_that_cost_far_more_than_the_pair"),
        pytest.param(svmcore.LagrangianSVC, 6644, id="a_dual_method_that_diverges_by_rounding"),
        pytest.param(svmcore.L2SVC, 16865, id="coefficients_in_the_null_space"),
        pytest.param(svmcore.TriClassSVC, 5532, id="a_degenerate_optimum"),
        pytest.param(svmcore.LinearSVR, 876, id="a_standardised_target_without_an_intercept"),
    ],
)
def test_problems_at_the_limit_of_float64(Model, seed):
    assert outcome(draw(seed, Model)) == "optimal"


@pytest.mark.parametrize(
    ("Model", "seed"), [(svmcore.HuberSVR, 2626), (svmcore.HuberSVR, 3509), (svmcore.NuSVR, 5444)]
)
def test_convergence_is_not_claimed_on_rounding(Model, seed):
    assert outcome(draw(seed, Model)) in ("optimal", "stalled", "stalled_at_optimum")


def test_certify_proves_a_nearly_hard_margin_whatever_the_solver_can_tell():
    assert outcome(draw(35, svmcore.LagrangianSVC)) in ("optimal", "stalled_at_optimum")


def plain_certificate(model, K, y, costs):
    """The primal objective, the dual objective and LIBSVM's violation, from the textbook."""
    beta, epsilon = judges.all_coefficients(model, len(y)), getattr(model, "epsilon", 0)
    penalty, f = beta @ K @ beta / 2, K @ beta + model.intercept_[0]
    lower, upper, ridge = -costs, costs, 0
    if isinstance(model, svmcore.SVC):
        loss, lower, upper = np.maximum(1 - y * f, 0), lower * (y < 0), upper * (y > 0)
    elif isinstance(model, svmcore.SVR):
        loss = np.maximum(np.abs(y - f) - epsilon, 0)
    else:
        errors, mu, ridge = np.abs(y - f), model.mu, model.mu / costs
        loss = np.where(errors < mu, errors**2 / (2 * mu), errors - mu / 2)
    dual = beta @ y - epsilon * np.abs(beta).sum() - beta @ (ridge * beta) / 2 - penalty
    violation = judges.kkt_violation(K, beta, y, lower, upper, epsilon, ridge)
    return penalty + costs @ loss, dual, violation


@early_stops
@pytest.mark.parametrize("max_iter", [30, -1])
@pytest.mark.parametrize("seed", range(24))
def test_certify_agrees_with_numpy(seed, max_iter):
    random = np.random.default_rng(seed)
    Model = (svmcore.SVC, svmcore.SVR, svmcore.HuberSVR)[seed % 3]
    X, y = data_for(Model, rows=random.choice([60, 260]), classes=2, seed=seed)
    X[-10:] = X[:10]
    feature_unit, target_unit, weight_unit = 10.0 ** random.integers(-9, 10, 3)
    X, weights = feature_unit * X, weight_unit * random.uniform(0.5, 2, len(X))
    kernel, gamma = random.choice(["linear", "rbf", "poly"]), 0.2 / feature_unit**2
    K = {
        "linear": X @ X.T,
        "poly": (gamma * X @ X.T) ** 3,
        "rbf": np.exp(-gamma * cdist(X, X, "sqeuclidean")),
    }[kernel]
    model = Model(kernel=kernel, gamma=gamma, solver="smo", max_iter=max_iter)
    if is_regressor(model):
        y = target_unit * y
        model.set_params(**{"epsilon" if Model is svmcore.SVR else "mu": 0.1 * target_unit})
    else:
        y, target_unit = 2.0 * y - 1, 1
    model.set_params(C=target_unit / weight_unit / K.diagonal().mean()).fit(X, y, weights)

    found = svmcore.certify(model, X, y, weights)
    objective, dual, violation = plain_certificate(model, K, y, model.C * weights)
    assert found.objective == pytest.approx(objective, rel=1e-10, abs=0)
    assert found.duality_gap == pytest.approx(objective - dual, rel=0, abs=1e-10 * objective)
    assert found.optimal == model.report_.converged
    if Model is svmcore.SVC:
        assert found.violation == pytest.approx(violation, abs=1e-10)
    if found.optimal:
        assert violation <= 2 * model.tol * target_unit


def changed(model, **changes):
    """A copy whose stored coefficients have these fields changed, each by a function."""
    model, fitted = copy.copy(model), model._fitted_model
    fields = {name: change(getattr(fitted.coefficients, name)) for name, change in changes.items()}
    model._fitted_model = replace(fitted, coefficients=replace(fitted.coefficients, **fields))
    return model


def first_moved(array):
    moved = array.copy()
    moved.flat[0] += 0.2 * max(1, np.abs(array).max())
    return moved


@every_estimator
@pytest.mark.parametrize(("kernel", "rows"), [("rbf", 60), ("linear", 210)])
def test_certify_rejects_any_change(Model, kernel, rows):
    X, y = data_for(Model, rows, classes=2)
    X += np.random.default_rng(1).standard_normal(X.shape)  # so that some rows are errors
    options = {"kernel": kernel} if "kernel" in Model().get_params() else {}
    model = Model(**options, **({"nu": 0.8} if hasattr(Model, "nu") else {})).fit(X, y)
    assert svmcore.certify(model, X, y).optimal

    wrong = {
        "intercept": changed(model, intercepts=first_moved),
        "one coefficient": changed(model, values=first_moved),
        "longer coefficients": changed(model, values=lambda values: 1.1 * values),
        "opposite coefficients": changed(model, values=np.negative),
    }
    if model._fitted_model.coefficients.weights is not None:
        wrong["weights"] = changed(model, weights=first_moved)
    other = {"nu": 0.9} if hasattr(model, "nu") else {"C": 1e-3}
    wrong["parameter"] = copy.copy(model).set_params(**other)
    assert [name for name, each in wrong.items() if svmcore.certify(each, X, y).optimal] == []

    others = {"weights": (X, y, 1 + np.arange(rows) % 3), "rows": (X + np.sin(X), y)}
    if Model is not svmcore.OneClassSVM:
        others["targets"] = X, np.roll(y, 1)
    assert [name for name, data in others.items() if passes(model, *data)] == []


def passes(model, *data):
    try:
        return svmcore.certify(model, *data).optimal
    except ValueError as error:
        assert "not the data that the model was trained on" in str(error)
        return False
