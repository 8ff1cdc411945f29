"""Fits large enough for cells, neighbourhoods and the row cache, judged by NumPy."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.exceptions import ConvergenceWarning

import svmcore
from judges import kkt_violation
from svmcore._native import core

ROWS = 4500
GAMMA = 30.0


class Gram:
    """Multiplies by the kernel matrix of X, which is never stored."""

    def __init__(self, X, kernel="rbf", gamma=GAMMA, queries=None):
        self.X, self.gamma, self.queries = X, gamma, X if queries is None else queries
        self.metric = {"rbf": "sqeuclidean", "laplacian": "cityblock"}[kernel]

    def __matmul__(self, beta):
        used = np.flatnonzero(beta.reshape(len(beta), -1).any(axis=1))
        return np.concatenate(
            [
                np.exp(-self.gamma * cdist(block, self.X[used], self.metric)) @ beta[used]
                for block in np.array_split(self.queries, 8)
            ]
        )


def islands(rows=ROWS, seed=0):
    """Three measurements and a one-hot category of uneven sizes, with a noisy signal."""
    random = np.random.default_rng(seed)
    category = np.minimum(random.geometric(0.3, rows) - 1, 23)
    X = np.column_stack([random.random((rows, 3)), np.eye(24)[category]])
    return X, np.sin(9 * X[:, 0] + category) * np.cos(7 * X[:, 1]) + 0.3 * random.normal(size=rows)


def plane(rows=ROWS, seed=0):
    """One connected region, far from the origin, with a few distant outliers."""
    random = np.random.default_rng(seed)
    X = random.uniform(0, 9, (rows, 2))
    signal = np.sin(3 * X[:, 0]) * np.sin(3 * X[:, 1]) + 0.3 * random.normal(size=rows)
    X[:5] *= 40
    return X + 1e4, signal


def all_coefficients(model, rows):
    beta = np.zeros(rows)
    beta[model.support_] = sp.csr_matrix(model.dual_coef_).toarray()[0]
    return beta


def violation_of_classifier(model, K, y):
    signs = np.where(y == model.classes_[1], 1.0, -1.0)
    bounds = np.minimum(0, model.C * signs), np.maximum(0, model.C * signs)
    return kkt_violation(K, all_coefficients(model, len(y)), signs, *bounds)


@pytest.mark.parametrize(
    ("make", "kernel", "layout", "tol"),
    [
        (islands, "rbf", np.asarray, 1e-3),
        (islands, "laplacian", sp.csr_matrix, 1e-3),
        (plane, "rbf", np.asfortranarray, 1e-3),
        (plane, "rbf", np.asarray, 1e-8),
    ],
)
def test_a_narrow_kernel_is_solved_exactly(make, kernel, layout, tol):
    X, signal = make()
    model = svmcore.SVC(kernel=kernel, gamma=GAMMA, C=10, tol=tol).fit(layout(X), signal > 0)
    violation = violation_of_classifier(model, Gram(X, kernel), signal > 0)
    assert violation <= tol
    assert model.report_.violation == pytest.approx(violation, abs=0.01 * tol)


@pytest.mark.parametrize("make", [islands, plane])
def test_regression_with_a_narrow_kernel_is_solved_exactly(make):
    X, y = make()
    model = svmcore.SVR(gamma=GAMMA, C=3).fit(X, y)
    beta = all_coefficients(model, ROWS)
    assert kkt_violation(Gram(X), beta, y, np.full(ROWS, -3.0), np.full(ROWS, 3.0), 0.1) <= 1e-3


@pytest.mark.parametrize(
    "model",
    [
        svmcore.NuSVC(nu=0.4),
        svmcore.NuSVR(C=3),
        svmcore.OneClassSVM(nu=0.2),
        svmcore.HuberSVR(),
        svmcore.LagrangianSVC(C=5, tol=1e-3),
    ],
    ids=lambda model: type(model).__name__,
)
def test_every_shape_of_dual_is_certified_under_a_narrow_kernel(model):
    X, signal = islands()
    y = signal > 0 if hasattr(model, "class_weight") else signal
    model.set_params(gamma=GAMMA, max_iter=30 * ROWS)  # a method that wanders would exceed this
    assert svmcore.certify(model.fit(X, y), X, y).optimal


def test_neighbourhoods_do_not_depend_on_the_threads():
    X, signal = islands()
    one, many = (svmcore.SVR(gamma=GAMMA, C=3, n_threads=n).fit(X, signal) for n in (1, 5))
    assert_array_equal(one.dual_coef_, many.dual_coef_)


def test_a_fit_that_stops_among_neighbourhoods_is_feasible():
    X, signal = islands()
    with pytest.warns(ConvergenceWarning):
        model = svmcore.SVC(gamma=GAMMA, C=10, max_iter=4000).fit(X, signal > 0)
    assert model.report_.n_iter <= 4000
    assert model.report_.violation == pytest.approx(
        violation_of_classifier(model, Gram(X), signal > 0), abs=1e-4
    )


def test_rows_far_denser_than_the_kernel_are_solved_exactly():
    """Enough of them for a start from coarse levels."""
    random = np.random.default_rng(0)
    X = random.uniform(0, 8, (24_000, 1))
    y = np.sin(3 * X[:, 0]) + 0.05 * random.normal(size=len(X)) > 0
    assert violation_of_classifier(svmcore.SVC(gamma=GAMMA).fit(X, y), Gram(X), y) <= 1e-3


def test_an_ill_conditioned_dual_is_finished_by_factorising():
    random = np.random.default_rng(0)
    X = random.standard_normal((700, 3))
    y = X[:, 0] + random.standard_normal(700)
    model = svmcore.SVR(gamma=1, C=1e4).fit(X, y)
    bounds = np.full(700, 1e4)
    K, beta = Gram(X, gamma=1), all_coefficients(model, 700)
    assert kkt_violation(K, beta, y, -bounds, bounds, 0.1) <= 1e-3
    assert model.report_.solver == "smo+newton" and model.report_.n_iter < 200_000


@pytest.mark.parametrize("classes", [2, 4])
def test_prediction_that_skips_far_rows_keeps_every_digit(classes):
    X, signal = plane(7000)
    y = np.digitize(signal, np.quantile(signal, np.arange(1, classes) / classes))
    model = svmcore.SVC(gamma=GAMMA, C=0.1, decision_function_shape="ovo").fit(X, y)
    assert len(model.support_) > 4096
    queries = plane(600, seed=1)[0]
    few_at_a_time = np.array_split(queries, 6)  # too few for cells
    expected = np.concatenate([model.decision_function(some) for some in few_at_a_time])
    assert_allclose(model.decision_function(queries), expected, rtol=0, atol=1e-11)
    assert_array_equal(
        model.predict(queries), np.concatenate([model.predict(some) for some in few_at_a_time])
    )
    if classes == 2:
        values = Gram(model.support_vectors_, queries=queries) @ model.dual_coef_[0]
        assert_allclose(expected, values + model.intercept_, rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    ("cache_size", "mode"), [(0.5, "tiles"), (7.5, "row_cache"), (200, "gram")]
)
def test_wide_rows_are_solved_exactly_under_any_ceiling(cache_size, mode):
    random = np.random.default_rng(0)
    X = sp.random(1000, 3000, 0.004, random_state=0).toarray()
    X[:, :4] = random.random((1000, 4))  # frequent features, like common words
    y = X[:, :1500].sum(axis=1) > X[:, 1500:].sum(axis=1) + 2
    model = svmcore.SVC(gamma=0.2, C=10, cache_size=cache_size).fit(sp.csr_matrix(X), y)
    assert core.parts.modes[mode] in model.report_.path
    K = np.exp(-0.2 * (np.square(X).sum(axis=1)[:, None] - 2 * X @ X.T + np.square(X).sum(axis=1)))
    assert violation_of_classifier(model, K, y) <= 1e-3
