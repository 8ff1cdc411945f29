"""The machines without a kernel go wherever the others go."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import svmcore
from cases import blobs, data_for, outputs, wave
from svmcore import LinearSVC, LinearSVR
from test_onnx import QUERIES, assert_same_answers
from test_search import assert_same_scores, mean_decision

every_variant = pytest.mark.parametrize(
    "model",
    [
        LinearSVC(probability=True, standardize=True, random_state=0),
        LinearSVC(penalty="l1", intercept_scaling=3),
        LinearSVC(multi_class="crammer_singer"),
        LinearSVR(loss="squared_epsilon_insensitive", standardize_target=True),
        LinearSVR(fit_intercept=False),
    ],
    ids=repr,
)


@every_variant
@pytest.mark.parametrize("classes", [2, 3])
def test_a_linear_machine_is_saved_pickled_and_exported(model, classes, tmp_path):
    X, y = data_for(type(model), classes=classes)
    model = clone(model).fit(sp.csr_array(X) if classes == 2 else X, y)
    model.save(tmp_path / "model")
    for copy in (svmcore.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        assert copy.get_params() == model.get_params()
        assert_array_equal(outputs(copy, QUERIES), outputs(model, QUERIES))
        assert_array_equal(copy.coef_, model.coef_)
    assert_same_answers(model, QUERIES)
    with pytest.raises(ValueError, match=f"it has no {type(model).__name__}"):
        model.save(tmp_path / "model", format="libsvm")


def test_a_search_reaches_the_models_of_separate_fits():
    grid = {"C": [0.03, 1], "fit_intercept": [True, False], "penalty": ["l1", "l2"]}
    assert_same_scores(LinearSVC(tol=1e-9), grid, *blobs(spread=2), cv=2, scoring=mean_decision)
    grid = {"C": [0.03, 1], "intercept_scaling": [1, 5], "standardize": [False, True]}
    assert_same_scores(LinearSVR(tol=1e-9), grid, *wave(), cv=2)


@pytest.mark.parametrize("Model", [LinearSVC, LinearSVR])
def test_tune_has_a_space_in_any_units(Model):
    X, y = data_for(Model)
    y = y if Model is LinearSVC else np.column_stack([X[:, 0], X[:, 1] + y]) * 1e6
    search = svmcore.tune(X * [1, 1e3, 1e-3, 1], y, Model._model, cv=2)
    assert "gamma" not in search.best_params_ and search.best_score_ > 0.6


@pytest.mark.parametrize(
    "model",
    [svmcore.LinearSVC(), svmcore.LinearSVR(), svmcore.LagrangianSVC(kernel="linear")],
    ids=lambda model: type(model).__name__,
)
def test_a_billion_empty_columns_cost_nothing(model, tmp_path):
    narrow, labels = blobs(90, 6)
    columns = np.array([0, 5, 70, 10**6, 10**8, 10**9 - 1])

    def widened(rows, columns):
        entries = rows.ravel(), np.tile(columns, len(rows)), np.arange(len(rows) + 1) * len(columns)
        return sp.csr_matrix(entries, shape=(len(rows), 10**9))

    expected = outputs(clone(model).fit(narrow, labels), narrow)
    wide = widened(narrow, columns)
    model.fit(wide, labels).save(tmp_path / "model")
    assert (tmp_path / "model").stat().st_size < 100_000
    with_unseen = widened(np.insert(narrow, 3, 9, axis=1), np.insert(columns, 3, 71))
    assert_allclose(outputs(svmcore.load(tmp_path / "model"), with_unseen), expected, atol=1e-2)
    assert svmcore.certify(model, wide, labels).optimal


@pytest.mark.skipif(
    "sparse_interface" not in sklearn.get_config(), reason="new in scikit-learn 1.9"
)
@pytest.mark.parametrize(
    ("interface", "kind"), [("sparray", sp.sparray), ("spmatrix", sp.spmatrix)]
)
def test_sparsify_heeds_the_sparse_interface(interface, kind):
    with sklearn.config_context(sparse_interface=interface):
        assert isinstance(svmcore.LinearSVC().fit(*blobs()).sparsify().coef_, kind)
