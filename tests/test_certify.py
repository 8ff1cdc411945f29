"""`certify` bounds the true optimum, for every way in which a model comes about."""

import pickle
import tracemalloc

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from sklearn.exceptions import NotFittedError
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.pipeline import make_pipeline

import judges
import svmcore
from cases import blobs, data_for, every_estimator, wave

early_stops = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def certify_and_measure(model, X, y):
    """The certificate, and the most bytes that NumPy held for it."""
    certify = svmcore.certify  # imported on first use
    tracemalloc.start()
    try:
        return certify(model, X, y), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def optimum(model, K, y, weights):
    """By a general solver. With three classes, the three-way machines have every kind of row."""
    if isinstance(model, svmcore.AllTogetherSVC):
        return judges.all_together_objective(model, K, y, weights)
    codes = [y]
    if hasattr(model, "thresholds_"):
        codes = [np.array(code)[y] for code in ([1, -1, 0], [1, 0, -1], [0, 1, -1])]
    elif hasattr(model, "classes_"):
        codes = [2 * y - 1]
    if isinstance(model, svmcore.TriClassSVC):
        return sum(judges.triclass_objective(model, K, code, weights) for code in codes)
    generalized = getattr(model, "kernel_form", "") == "generalized"
    features = K if generalized else judges.features_of(K)
    judge = judges.smooth_machine if isinstance(model, svmcore.SmoothSVC) else judges.single_machine
    return sum(judge(model, features, code, weights)[1] for code in codes)


@early_stops
@pytest.mark.parametrize(
    "model",
    [
        svmcore.SVC(),
        svmcore.SVR(),
        svmcore.NuSVR(),
        svmcore.HuberSVR(solver="newton", C=10),
        svmcore.OneClassSVM(),
        svmcore.L2SVC(solver="smoothing_newton"),
        svmcore.LagrangianSVC(solver="lsvm", kernel_form="generalized"),
        svmcore.SmoothSVC(kernel="rbf", solver="bfgs"),
        svmcore.SmoothSVC(kernel="rbf", smoothing="quadratic", kernel_form="generalized"),
        svmcore.KSVCR(solver="smo"),
        svmcore.KSVCR(loss="hinge"),
        svmcore.NuKSVCR(nu=0.6),
        svmcore.TriClassSVC(penalty="l1", C=0.1),
        svmcore.TriClassSVC(penalty="l2", C=0.1),
        svmcore.AllTogetherSVC(penalty="l1"),
        svmcore.AllTogetherSVC(penalty="l2"),
    ],
    ids=repr,
)
def test_the_gap_brackets_the_true_optimum(model):
    three = isinstance(model, svmcore.AllTogetherSVC) or hasattr(type(model), "thresholds_")
    X, y = data_for(type(model), rows=36, classes=2 + three)
    weights = np.random.default_rng(0).uniform(0.5, 2, len(y))
    finished = svmcore.certify(model.set_params(gamma=0.3).fit(X, y, weights), X, y, weights)
    best = optimum(model, rbf_kernel(X, gamma=0.3), y, weights)
    assert finished.optimal and finished.objective == pytest.approx(best, rel=1e-5)

    early = svmcore.certify(model.set_params(max_iter=2).fit(X, y, weights), X, y, weights)
    assert not early.optimal
    assert early.objective - early.duality_gap <= best <= early.objective


@every_estimator
def test_stored_models_have_the_same_certificate(Model, tmp_path):
    X, y = data_for(Model, rows=45)
    model = Model(standardize=True).fit(X, y)
    model.save(tmp_path / "model")
    expected = svmcore.certify(model, X, y)
    assert expected.optimal
    assert expected.objective == pytest.approx(model.report_.objective, rel=1e-6)
    assert svmcore.certify(svmcore.load(tmp_path / "model"), X, y) == expected
    assert svmcore.certify(pickle.loads(pickle.dumps(model)), X, y) == expected


def test_a_search_is_certified_by_its_best_model():
    X, y = blobs()
    search = svmcore.GridSearch(svmcore.SVC(probability=True), {"C": [1, 10]}, cv=2)
    with pytest.raises(ValueError, match="no model to certify"):
        svmcore.certify(search, X, y)
    found = svmcore.certify(search.fit(X, y), X, y)
    assert found.optimal and found == svmcore.certify(search.best_estimator_, X, y)


def test_a_table_is_prepared_as_in_training():
    X, y = wave()
    table = pd.DataFrame({"size": np.where(X[:, 1] > 1, np.nan, X[:, 0]), "tall": X[:, 3] > 0})
    table["colour"] = np.array(["red", "green", "blue"])[np.arange(len(y)) % 3]
    assert svmcore.certify(svmcore.fit(table, 1e6 * y), table, 1e6 * y).optimal


def test_rows_may_be_objects():
    words, y = ["ab", "abc", "bc", "xy", "xyz", "yz", "bx"], [0, 0, 0, 1, 1, 1, 0]
    model = svmcore.SVC(kernel=lambda A, B: [[len(set(a) & set(b)) for b in B] for a in A])
    assert svmcore.certify(model.fit(words, y), words, y).optimal
    assert not svmcore.certify(model, words[::-1], y).optimal


@pytest.mark.parametrize(
    "model", [svmcore.SmoothSVC(standardize=True), svmcore.KSVCR(n_basis=15)], ids=repr
)
def test_a_model_trained_on_partitions(model):
    X, y = blobs(rows=120)
    weights = np.arange(120) % 4
    lazy = [da.from_array(X, (20, 4)), da.from_array(y, 20), da.from_array(weights, 20)]
    found = svmcore.certify(model.fit(*lazy), *lazy)
    assert found.optimal and found == svmcore.certify(model, X, y, weights)
    assert not svmcore.certify(model, *lazy[:2]).optimal


def test_empty_columns_cost_no_memory():
    X, y = blobs(classes=2)
    width = 2**23
    columns = np.tile([0, 5, width // 2, width - 1], len(X))
    wide = sp.csr_matrix((X.ravel(), columns, 4 * np.arange(len(X) + 1)), (len(X), width))
    found, peak = certify_and_measure(svmcore.SmoothSVC().fit(wide, y), wide, y)
    assert found.optimal and peak < width


def test_a_hard_margin_and_a_class_without_weight():
    X, y = blobs(rows=300, classes=4, spread=0.1)
    weights = y != 1
    model = svmcore.SVC(C=np.inf).fit(sp.csr_matrix(X), y, weights)
    found = svmcore.certify(model, X, y, weights)
    assert found.optimal and 0 <= found.duality_gap < 0.01 * found.objective
    with pytest.raises(ValueError, match="other classes have weight"):
        svmcore.certify(model, X, y)


def test_coefficients_just_past_their_bounds_are_not_optimal():
    X, y = blobs(spread=2)
    model = svmcore.SVC().fit(X, y)
    assert svmcore.certify(model.set_params(C=0.9999), X, y).violation == np.inf


@pytest.mark.parametrize("name", ["dual_coef_", "intercept_"])
def test_edited_attributes_are_not_optimal(name):
    X, y = blobs()
    model = svmcore.SVC().fit(X, y)
    shown = getattr(model, name)
    assert svmcore.certify(model, X, y).optimal
    setattr(model, name, shown + 0.1)
    assert not svmcore.certify(model, X, y).optimal


def test_memory_does_not_grow_with_rows_times_support_vectors():
    X, y = blobs(rows=5000, classes=2, spread=4)
    model = svmcore.SVC(C=0.1).fit(X, y)
    found, peak = certify_and_measure(model, X, y)
    assert found.optimal and peak < 8 * len(X) * len(model.support_) / 10


def test_what_cannot_be_certified_is_explained(tmp_path):
    X, y = blobs()
    model = svmcore.SVC().fit(X, y)
    model.save(tmp_path / "model", format="libsvm")
    for error, message, arguments in [
        (NotFittedError, "not fitted", (svmcore.SVC(), X, y)),
        (TypeError, "an svmcore model; got str", ("svc", X, y)),
        (TypeError, "last step", (make_pipeline(model), X, y)),
        (ValueError, "LIBSVM file", (svmcore.load(tmp_path / "model"), X, y)),
        (ValueError, "y is None", (model, X)),
        (ValueError, "X has 89 rows", (model, X[1:], y[1:])),
        (ValueError, "3 features", (model, X[:, 1:], y)),
        (ValueError, "other classes", (model, X, y + 1)),
        (ValueError, "not at their places", (model, X[::-1], y[::-1])),
        (ValueError, "another label", (model, X, (y + 1) % 3)),
        (ValueError, "2 machines", (svmcore.SVR().fit(X, y), X, X[:, :2])),
    ]:
        with pytest.raises(error, match=message):
            svmcore.certify(*arguments)
