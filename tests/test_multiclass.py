import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.multiclass import OneVsOneClassifier, OneVsRestClassifier

import svmcore
from cases import CLASSIFIERS, blobs, every_classifier, machine_values
from svmcore import SVC

SCHEMES = ["ovo", "ovr", "dag", "ecoc", "tree"]


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("classes", [2, 4, 7])
@pytest.mark.parametrize("Model", [Model for Model in CLASSIFIERS if hasattr(Model, "multi_class")])
def test_every_scheme_learns_and_predicts_its_best_score(Model, classes, scheme):
    X, y = blobs(280, 6, classes, spread=0.5)
    params = {"nu": 0.1} if hasattr(Model, "nu") else {}
    model = Model(kernel="rbf", multi_class=scheme, **params).fit(X, y)
    queries = 2 * np.random.default_rng(0).standard_normal((300, 6))
    scores = model.decision_function(queries)
    assert model.score(X, y) > 0.97
    assert_array_equal(
        model.predict(queries), scores > 0 if classes == 2 else scores.argmax(axis=1)
    )


@pytest.mark.parametrize(
    ("scheme", "Wrapper"), [("ovo", OneVsOneClassifier), ("ovr", OneVsRestClassifier)]
)
def test_schemes_match_scikit_learns_wrappers(scheme, Wrapper):
    X, y = blobs(120, classes=4)
    expected = Wrapper(SVC(gamma=0.3)).fit(X, y).decision_function(X)
    assert_allclose(
        SVC(gamma=0.3, multi_class=scheme).fit(X, y).decision_function(X), expected, atol=1e-7
    )


def test_the_dag_eliminates_from_both_ends():
    X, y = blobs(200, 2, 5, spread=2)
    pairs = list(itertools.combinations(range(5), 2))
    expected = []
    for values in SVC(decision_function_shape="ovo").fit(X, y).decision_function(X):
        left = list(range(5))
        while len(left) > 1:
            left.pop(-1 if values[pairs.index((left[0], left[-1]))] > 0 else 0)
        expected += left
    assert_array_equal(SVC(multi_class="dag").fit(X, y).predict(X), expected)


def test_the_tree_first_splits_the_distant_groups():
    y = np.arange(80) % 4
    X = np.array([0, 10, 1, 11.0])[y, None] + 0.1 * np.random.default_rng(0).standard_normal(
        (80, 1)
    )
    model = SVC(kernel="linear", multi_class="tree").fit(X, y)
    root = machine_values(model, X)[:, 0]
    assert len(model.intercept_) == 3
    assert_array_equal(np.sign(root) * np.sign(root[0]), np.where(y % 2, -1, 1))


@pytest.mark.parametrize("Model", [svmcore.KSVCR, svmcore.TriClassSVC, svmcore.NuKSVCR])
def test_three_way_votes(Model):
    X, y = blobs(120, classes=4)
    model = Model(gamma=0.3).fit(X, y)
    X = X + 0.01
    votes, margins = np.zeros((2, 120, 4))
    machines = zip(
        itertools.combinations(range(4), 2),
        machine_values(model, X, gamma=0.3).T,
        model.thresholds_,
        strict=True,
    )
    for (i, j), f, threshold in machines:
        rest = np.abs(f) < threshold
        votes[:, i] += np.where(rest, -1, f > 0)
        votes[:, j] += np.where(rest, -1, f <= 0)
        margins[:, i] += f
        margins[:, j] -= f
    assert_allclose(model.decision_function(X), votes + margins / (3 * (1 + np.abs(margins))))


def test_machines_that_share_a_cached_kernel_match_those_that_stream_it():
    X, y = blobs(3200, 12, 4, spread=2)
    cached, streamed = (svmcore.KSVCR(cache_size=size, tol=1e-6).fit(X, y) for size in (1024, 30))
    assert_allclose(cached.dual_coef_.sum(axis=1), streamed.dual_coef_.sum(axis=1), atol=1e-4)
    assert cached.report_.objective == pytest.approx(streamed.report_.objective, rel=1e-9)


def test_ties_are_broken_by_margin_unless_turned_off():
    X, y = blobs(200, 2, 6, spread=3)
    queries = 4 * np.random.default_rng(0).standard_normal((3000, 2))
    model = SVC(C=100, gamma=1).fit(X, y)
    votes = model.decision_function(queries).round()
    assert (model.predict(queries) != votes.argmax(axis=1)).any()
    assert_array_equal(model.set_params(break_ties=False).predict(queries), votes.argmax(axis=1))


@every_classifier
@pytest.mark.parametrize(
    "names",
    [
        ["b", "a", "c"],
        [-1, 7, 3],
        [0.5, 1.5, -2.0],
        np.array(["2020-01", "2019-03", "2021-07"], "M8[M]"),
    ],
    ids=str,
)
def test_labels_are_anything_sortable(Model, names):
    X, y = blobs(spread=0.2)
    labels = np.array(names)[y]
    assert_array_equal(Model().fit(X, labels).predict(X), labels)


def test_a_margin_of_zero_is_an_error():
    with pytest.raises(ValueError, match="rho is 0"):
        svmcore.NuKSVCR(kernel="linear", nu=0.05).fit(*blobs(200, 2, spread=10))
