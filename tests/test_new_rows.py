"""`warm_start` and `partial_fit`."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import svm
from sklearn.base import clone

import svmcore
from cases import blobs, data_for, outputs, wave
from svmcore import SVC, SVR

both_models = pytest.mark.parametrize("Model", [SVC, SVR])


@pytest.mark.parametrize("Model", [SVC, SVR, svmcore.NuSVC, svmcore.KSVCR, svmcore.OneClassSVM])
@pytest.mark.parametrize("form", [np.asarray, sp.csr_matrix, np.float32])
def test_a_warm_start_finds_its_rows_anywhere(Model, form):
    X, y = data_for(Model, 600)
    X[1::7] = X[::7][: len(X[1::7])]  # equal rows, with other targets
    cold = Model(gamma=0.5, tol=1e-5)
    model = clone(cold).set_params(warm_start=True).fit(form(X[:594]), y[:594])
    rows = np.random.default_rng(0).permutation(np.arange(6, 600))
    X, y = form(X[rows]), y[rows]
    model.fit(X, y), cold.fit(X, y)
    assert svmcore.certify(model, X, y).optimal
    assert_allclose(model.machine_values(X), cold.machine_values(X), atol=2e-3)
    assert model.report_.n_iter < cold.report_.n_iter


@both_models
def test_reordered_rows_need_no_work(Model):
    X, y = data_for(Model, 600)
    X[1::7] = X[::7][: len(X[1::7])]
    model = Model(gamma=0.5, warm_start=True).fit(X, y)
    first = model.report_.n_iter
    assert model.fit(sp.csr_matrix(X[::-1]), y[::-1]).report_.n_iter < first / 20


@pytest.mark.parametrize("Model", [SVC, SVR, svmcore.NuSVC, svmcore.NuSVR, svmcore.L2SVC])
def test_a_sliding_window_stays_exact_on_the_values_that_it_carries_on(Model, tmp_path):
    X, y = data_for(Model, 1000, classes=2)
    y = y if Model in (SVR, svmcore.NuSVR) else y ^ (np.arange(1000) % 9 == 0)
    model, reuses = Model(gamma=0.5, solver="smo", warm_start=True), []
    for first in range(0, 110, 10):
        rows = np.random.default_rng(first).permutation(np.arange(first, first + 800))
        X[rows[0]] *= 1 + 1e-2 * first  # a row that has changed is a new one
        model.fit(X[rows], y[rows]).save(tmp_path / "model")
        model = svmcore.load(tmp_path / "model")
        assert svmcore.certify(model, X[rows], y[rows]).optimal
        reuses.append(model._fitted_model.seen.reuses)
    assert reuses == [*range(9), 0, 1]
    for changed in ({"gamma": 0.4}, {"standardize": True}):
        assert svmcore.certify(
            model.set_params(**changed).fit(X[rows], y[rows]), X[rows], y[rows]
        ).optimal


def test_a_start_that_cannot_be_used_is_mentioned():
    X, y = blobs()
    for model, later, words in (
        (SVC(solver="interior_point"), (X, y), "interior-point"),
        (SVC(), (X, y % 2), "number of machines"),
        (SVC(), (X[:, :2], y), "number of features"),
    ):
        model.set_params(warm_start=True).fit(X, y)
        with pytest.warns(UserWarning, match=words):
            model.fit(*later)


@both_models
@pytest.mark.parametrize("form", [np.asarray, sp.csr_matrix])
def test_while_all_rows_are_kept_parts_give_the_whole_fit(Model, form):
    X, y = data_for(Model, 300)
    weights = np.random.default_rng(0).uniform(0.5, 2, 300)
    model = Model(tol=1e-8)
    for rows in np.split(np.arange(300), 5):
        model.partial_fit(form(X[rows]), y[rows], sample_weight=weights[rows])
    gamma = Model().fit(X[:60], y[:60], weights[:60])._gamma
    peer = getattr(svm, Model.__name__)(gamma=gamma, tol=1e-8).fit(X, y, weights)
    assert_allclose(outputs(model, X), outputs(peer, X), atol=1e-4)


@pytest.mark.parametrize(
    "model", [SVC(), SVC(multi_class="ovr"), SVR(epsilon=0.6, standardize_target=True)]
)
def test_a_long_stream_keeps_few_rows_and_is_exact_on_them(model):
    X, y = wave(5000, 2) if isinstance(model, SVR) else blobs(5000, 2, spread=0.4, seed=1)
    model = clone(model).set_params(standardize=True)
    for rows in np.split(np.arange(5000), 5):
        model.partial_fit(X[rows], y[rows])
    assert len(model.kept_rows_[1]) < 2500
    assert svmcore.certify(model, *model.kept_rows_).optimal
    assert_array_equal(model.kept_rows_[0][model.support_], model.support_vectors_)
    assert model.score(X, y) == pytest.approx(clone(model).fit(X, y).score(X, y), abs=0.005)


@both_models
@pytest.mark.parametrize("first", ["fit", "partial_fit"])
@pytest.mark.parametrize("form", [np.asarray, sp.csr_matrix])
def test_it_goes_on_after_fit_and_load(Model, first, form, tmp_path):
    X, y = data_for(Model, 300)
    scaling = {"standardize": True} | ({"standardize_target": True} if Model is SVR else {})
    model = getattr(Model(**scaling), first)(form(X[:200]), y[:200], sample_weight=np.full(200, 2))
    model.save(tmp_path / "model")
    copies = svmcore.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))
    kept = len(model.kept_rows_[1])
    model.partial_fit(X[200:], y[200:])
    assert np.bincount(model.kept_rows_[2].astype(int)).tolist() == [0, 100, kept]
    assert svmcore.certify(model, *model.kept_rows_).optimal
    for copy in copies:
        assert_array_equal(outputs(copy.partial_fit(X[200:], y[200:]), X), outputs(model, X))


def test_classes_may_come_one_after_another(tmp_path):
    X, y = blobs(150, spread=0.5)
    names, model = np.array(list("abc"))[y], SVC(gamma=0.2, tol=1e-8)
    for label in range(3):
        model.partial_fit(X[y == label], names[y == label], classes=list("cab"))
        model.save(tmp_path / "model")
        model = svmcore.load(tmp_path / "model")
        assert set(model.predict(X)) == set("abc"[: label + 1])
        assert svmcore.certify(model, *model.kept_rows_).optimal
    assert_allclose(outputs(model, X), outputs(clone(model).fit(X, names), X), atol=1e-5)


def test_a_table_keeps_its_first_preparation():
    X, y = blobs(200, 2, spread=0.5)
    frame = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "c": np.where(y == 0, "x", "y")})
    model = SVC(prepare=True).partial_fit(frame[:100], y[:100])
    model.partial_fit(frame[100:].assign(a=np.nan), y[100:])
    assert model.score(frame, y) > 0.9


def test_mistakes_are_named_and_change_nothing():
    X, y = blobs()
    model = SVC().partial_fit(X, y)
    before = model.decision_function(X)
    for arguments, words in (
        ((X, y + 1), r"labels \[3\]"),
        ((X[:, :2], y), "features"),
        ((X, y, [0, 1, 2, 3]), "same in every call"),
    ):
        with pytest.raises(ValueError, match=words):
            model.partial_fit(*arguments)
    assert_array_equal(model.decision_function(X), before)
    for params in ({"probability": True}, {"class_weight": "balanced"}):
        with pytest.raises(ValueError, match=next(iter(params))):
            SVC(**params).partial_fit(X, y)
    with pytest.raises(ValueError, match="two classes"):
        SVC().partial_fit(X, 0 * y)
    assert not hasattr(SVC(kernel="precomputed"), "partial_fit")
