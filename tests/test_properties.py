"""Awkward problems end in a model that meets its conditions, an honest warning or a clear error."""

import warnings

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import cdist
from sklearn.base import is_regressor
from sklearn.exceptions import ConvergenceWarning

import judges
import svmcore
from cases import SOLVERS, outputs

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=300)


@st.composite
def problems(draw, sizes=(2, 3, 7, 40, 230, 500)):
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    rows, features = draw(st.sampled_from(sizes)), draw(st.sampled_from([1, 3, 30]))
    X = random.standard_normal((rows, features))
    y = np.where(
        X[:, 0] + draw(st.sampled_from([0, 1])) * random.standard_normal(rows)
        > draw(st.sampled_from([0, 3])),
        1.0,
        -1.0,
    )
    y[:2] = 1, -1
    if draw(st.booleans()):
        X[rows // 2 :] = X[: rows - rows // 2]
    if draw(st.booleans()):
        X[:, -1] = 3
    if draw(st.booleans()):
        X = X.round()
    X *= 10.0 ** draw(st.sampled_from([-8, -2, 0, 0, 0, 2, 8]))
    weights = random.integers(0, 4, rows) * 1.0 if draw(st.booleans()) else np.ones(rows)
    weights[:2] = 1
    return (
        X,
        y,
        weights,
        draw(st.sampled_from(["linear", "rbf", "poly"])),
        10.0 ** draw(st.integers(-6, 8)),
    )


def fit_honestly(model, X, y, weights):
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", "The specified nu is infeasible")
        model.fit(X, y, weights)
    assert [warning.category for warning in warned] == [ConvergenceWarning] * (
        not model.report_.converged
    )
    assert np.isfinite(outputs(model, X)).all()
    assert not model.report_.converged or model.report_.violation <= model.tol
    return model.report_.converged


@seeded
@given(problems(), st.sampled_from([svmcore.SVC, svmcore.SVR, svmcore.HuberSVR, svmcore.L2SVC]))
def test_a_converged_dual_meets_its_conditions(problem, Model):
    X, y, weights, kernel, C = problem
    gamma = 1 / (np.square(X).sum(axis=1).mean() or 1)
    solver = "auto" if Model in (svmcore.SVC, svmcore.SVR) else "smo"
    model = Model(kernel=kernel, gamma=gamma, C=C, solver=solver, max_iter=200_000)
    if not fit_honestly(model, X, y, weights):
        return
    used = weights > 0
    beta, X, y, costs = (
        judges.all_coefficients(model, len(y))[used],
        X[used],
        y[used],
        C * weights[used],
    )
    K = {
        "linear": X @ X.T,
        "poly": (gamma * X @ X.T) ** 3,
        "rbf": np.exp(-gamma * cdist(X, X, "sqeuclidean")),
    }[kernel]
    bound = np.inf if Model is svmcore.L2SVC else costs
    lower, upper = (
        (-bound, bound)
        if is_regressor(model)
        else (np.where(y < 0, -bound, 0), np.where(y > 0, bound, 0))
    )
    ridge = {svmcore.HuberSVR: 0.1, svmcore.L2SVC: 1}.get(Model, 0) / costs
    rounding = 1e-14 * (np.abs(K) @ np.abs(beta)).max()  # of this check itself
    assert (
        judges.kkt_violation(K, beta, y, lower, upper, getattr(model, "epsilon", 0), ridge)
        <= model.tol + rounding
    )


@seeded
@given(problems(sizes=(2, 3, 7, 40)), st.sampled_from(SOLVERS), st.booleans())
def test_every_solver_ends_honestly(problem, pair, third_class):
    X, y, weights, kernel, C = problem
    y[2::5] *= not third_class
    Model, solver = pair
    model = Model(kernel=kernel, solver=solver, **({"C": C} if hasattr(Model, "C") else {}))
    try:
        fit_honestly(model, X, y, weights)
    except ValueError as error:
        assert any(cause in str(error) for cause in ("nu is infeasible", "rho is 0", "overflow"))
