"""Linear kernels: every shape gets a method that suits it, and reaches LIBLINEAR's optimum."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from sklearn import svm
from sklearn.preprocessing import normalize

import judges
import svmcore
from cases import MEASURED, blobs, data_for, every_estimator, overlap_allowed, run_python
from svmcore._estimators.attributes import fitted_model


def text(rows=1500, words=6000):
    X = normalize(sp.random(rows, words, 15 / words, "csr", random_state=0))
    return X, (X @ np.sin(np.arange(words)) > 0).astype(int)


@pytest.mark.parametrize(
    ("data", "solver"),
    [
        (blobs(3000, 20, 2, spread=5), "newton"),
        (text(), "coordinate_descent"),
        (blobs(40, 300, 2), "smo"),
    ],
)
def test_the_lagrangian_machine_is_liblinears(data, solver):
    model = svmcore.LagrangianSVC(kernel="linear", C=2, tol=1e-8).fit(*data)
    peer = svm.LinearSVC(C=1, tol=1e-9, max_iter=10**6).fit(*data)
    assert model.report_.solver.startswith(solver)
    assert_allclose(
        np.r_[model.coef_[0], model.intercept_], np.r_[peer.coef_[0], peer.intercept_], atol=1e-6
    )


@pytest.mark.parametrize(
    ("Model", "solver"),
    [
        (svmcore.LagrangianSVC, "newton"),
        (svmcore.LagrangianSVC, "lsvm"),
        (svmcore.LagrangianSVC, "descent"),
        (svmcore.L2SVC, "auto"),
        (svmcore.L2SVC, "smoothing_newton"),
        (svmcore.HuberSVR, "auto"),
        (svmcore.SVC, "auto"),
        (svmcore.SVC, "interior_point"),
        (svmcore.SVR, "auto"),
    ],
)
def test_matrix_free_solvers_agree_with_smo_on_text(Model, solver):
    X, y = text()
    ours, reference = (
        Model(kernel="linear", solver=name, tol=1e-7).fit(X, y) for name in (solver, "smo")
    )
    assert ours.report_.objective == pytest.approx(reference.report_.objective, rel=1e-6)


def test_unscaled_data_and_a_large_cost_converge():
    X, y = blobs(800, 8, 2, spread=4)
    X = X * np.logspace(-1, 2, 8) + 100
    model = svmcore.SVC(kernel="linear", C=1000).fit(X, y)
    signs = 2.0 * y - 1
    beta = judges.all_coefficients(model, len(y))
    assert judges.kkt_violation(X @ X.T, beta, signs, 500 * (signs - 1), 500 * (signs + 1)) <= 1e-3


def test_the_linear_programme_stores_no_kernel_matrix():
    X, y = blobs(40_000, 3, 2, spread=2)  # that matrix and its factors would take 60 GB
    model = svmcore.TriClassSVC(kernel="linear").fit(X, y)
    assert len(model.support_) < len(X) / 100
    assert model.score(X, y) > svm.LinearSVC().fit(X, y).score(X, y) - 0.005


def test_a_nearly_hard_margin_converges():
    X = np.random.default_rng(0).uniform(-100, 100, (3000, 100))
    y = np.sign(X.sum(axis=1))
    model = svmcore.LagrangianSVC(kernel="linear", C=2, tol=1e-8).fit(X, y)
    beta = 2 * y * np.maximum(0, 1 - y * model.decision_function(X))
    assert_allclose(model.coef_[0], beta @ X, atol=1e-6)


@every_estimator
@pytest.mark.parametrize("standardize", [False, True])
def test_coef_and_intercept_apply_to_the_callers_rows(Model, standardize):
    X, y = data_for(Model, classes=2)
    X = X * [1, 2, 3, 4] + 1
    model = Model(kernel="linear", standardize=standardize, **overlap_allowed(Model)).fit(X, y)
    assert_allclose(
        X @ model.coef_.T + model.intercept_, fitted_model(model).machine_values(X, 1), atol=1e-9
    )
    assert not hasattr(Model(kernel="rbf").fit(X, y), "coef_")


GROWTH = """
import numpy as np, svmcore
X = np.random.default_rng(0).standard_normal((100_000, 200), np.float32)
y = X[:, 0] + X[::-1, 1] > 0
before = peak()
for Model in svmcore.LagrangianSVC, svmcore.SmoothSVC, svmcore.L2SVC:
    Model(kernel="linear", n_threads=2).fit(X, y).predict(X)
print((peak() - before) * 2**20 / X.nbytes)
"""


@pytest.mark.memory
def test_x_is_not_copied():
    """The process's peak shows a copy in C++ as well as one in Python."""
    assert float(run_python("-c", MEASURED + GROWTH).stdout) < 0.5


@pytest.mark.parametrize(
    "model",
    [
        svmcore.LagrangianSVC(solver="lsvm"),
        svmcore.SVC(solver="interior_point"),
        svmcore.TriClassSVC(solver="interior_point"),
        svmcore.KSVCR(kernel_form="generalized"),
    ],
    ids=repr,
)
def test_a_matrix_that_cannot_fit_is_refused_with_its_size_and_an_alternative(model):
    with pytest.raises(MemoryError, match=r"needs [\d.]+ GB.*(auto|n_basis)"):
        model.fit(*blobs(1_000_000, 2, 2))


@pytest.mark.parametrize(("rows", "features"), [(2500, 100), (900, 1200)])
def test_well_separated_classes_are_solved_on_a_few_of_their_rows(rows, features):
    X, y = blobs(rows, features, 2)
    model = svmcore.SVC(kernel="linear", tol=1e-6).fit(X, y)
    peer = svm.SVC(kernel="linear", tol=1e-8).fit(X, y)
    assert_allclose(model.decision_function(X), peer.decision_function(X), atol=1e-5)
    assert svmcore.certify(model, X, y).optimal


@pytest.mark.parametrize("classes", [3, 4, 7, 13])
@pytest.mark.parametrize("layout", [np.asarray, np.asfortranarray, np.float32])
def test_linear_values_are_those_of_the_weights(classes, layout):
    X, y = blobs(91, 9, classes)
    model, rows = svmcore.LinearSVC().fit(X, y), layout(X)
    expected = rows @ model.coef_.T + model.intercept_
    assert_allclose(model.decision_function(rows), expected, atol=1e-12)


@pytest.mark.parametrize(
    ("Model", "first"),
    [
        (svmcore.SVC, "coordinate_descent"),
        (svmcore.QuantileSVR, "coordinate_descent"),
        (svmcore.L2SVC, "coordinate_descent"),
        (svmcore.HuberSVR, "coordinate_descent"),
        (svmcore.SmoothSVC, "newton+cg"),
    ],
)
def test_many_short_rows_of_text_are_solved_by_passes_over_them(Model, first):
    X, y = text(5000, 8000)
    model = Model(kernel="linear").fit(X, y)
    assert model.report_.solver.startswith(first)
    assert svmcore.certify(model, X, y).optimal
