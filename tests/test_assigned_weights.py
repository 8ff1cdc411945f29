"""Linear models whose weights are written by hand, and those with very many or very few classes."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import svm
from sklearn.datasets import make_blobs
from sklearn.ensemble import BaggingClassifier
from sklearn.exceptions import NotFittedError

import svmcore
from cases import blobs
from svmcore import LinearSVC, LinearSVR

every_form = pytest.mark.parametrize("multi_class", ["ovr", "crammer_singer"])


@every_form
@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize("order", [1, -1])
def test_a_classifier_is_rebuilt_from_its_attributes(multi_class, classes, order, tmp_path):
    X, y = blobs(classes=classes)
    peer = svm.LinearSVC(multi_class=multi_class, tol=0.1).fit(X, np.array(list("abcd"))[y])
    model = LinearSVC(multi_class=multi_class)
    for name in ["coef_", "intercept_", "classes_"][::order]:
        with pytest.raises(NotFittedError):
            model.predict(X)
        setattr(model, name, getattr(peer, name))
    model.save(tmp_path / "m")
    for same in (model, svmcore.load(tmp_path / "m"), pickle.loads(pickle.dumps(model))):
        assert_allclose(same.decision_function(X), peer.decision_function(X))
        assert_array_equal(same.predict(X), peer.predict(X))


def test_a_regressor_is_rebuilt_from_its_weights():
    model = LinearSVR(fit_intercept=False)
    model.coef_ = [2, -1]
    assert_array_equal(model.predict([[1, 1], [3, 0]]), [1, 6])


@pytest.mark.parametrize(
    ("labels", "intercepts", "words"),
    [([1, 0], 0, "ascending"), ([0, 1, 2], 0, "needs 3 rows"), ([0, 1], [1, 2], "1 finite")],
)
def test_parts_that_do_not_match_are_refused(labels, intercepts, words):
    model = LinearSVC()
    model.classes_, model.intercept_ = labels, intercepts
    with pytest.raises(ValueError, match=words):
        model.coef_ = [[1.0, 2.0]]


@every_form
@pytest.mark.parametrize("standardize", [False, True, "robust"])
def test_a_write_into_the_intercept_takes_effect(multi_class, standardize):
    X, y = blobs(classes=2)
    model = LinearSVC(multi_class=multi_class, standardize=standardize).fit(X, y)
    values, held = model.decision_function(X), model.intercept_
    held[0] += 1
    assert_allclose(pickle.loads(pickle.dumps(model)).decision_function(X), values + 1, atol=1e-12)
    assert_allclose(model.decision_function(X), values + 1, atol=1e-12)
    held[0] += 1
    model.intercept_ = [model.intercept_ + 1]
    assert_allclose(model.decision_function(X), values + 3, atol=1e-12)
    assert_allclose(model.fit(X, y).decision_function(X), values, atol=1e-12)


def test_a_write_into_the_weights_takes_effect_or_is_refused():
    X, y = blobs()
    model = LinearSVC().fit(X, y)
    model.predict(X), model.predict(X[:1])
    model.coef_[:, 1:] = 0
    for rows in (X, X[:1]):
        expected = rows[:, :1] * model.coef_[:, 0] + model.intercept_
        assert_allclose(model.decision_function(rows), expected)
    with pytest.raises(ValueError, match="read-only"):
        LinearSVC(standardize=True).fit(X, y).coef_[0, 0] = 0


def test_bagging_survives_a_draw_without_the_rare_class():
    X, y = make_blobs([118, 2], centers=[[-2, 0], [4, 4]], random_state=6)
    expected, found = (
        BaggingClassifier(Model(), n_estimators=25, random_state=0).fit(X, y).predict(X)
        for Model in (svm.LinearSVC, LinearSVC)
    )
    assert_array_equal(found, expected)


@pytest.mark.parametrize("label", [0, 2])
@pytest.mark.parametrize("penalize_intercept", [True, False])
def test_the_only_class_with_weight_is_predicted(label, penalize_intercept):
    X, y = blobs()
    model = LinearSVC(penalize_intercept=penalize_intercept).fit(X, y, y == label)
    assert (model.predict(X[y == label]) == label).all()


def test_over_a_thousand_classes(tmp_path):
    y = np.repeat(np.arange(1050), 2)
    X = sp.identity(1050, format="csr")[y]
    LinearSVC().fit(X, y).save(tmp_path / "m")
    assert_array_equal(svmcore.load(tmp_path / "m").predict(X), y)
