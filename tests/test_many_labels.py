"""A matrix of labels, against scikit-learn's one machine for each."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import svm
from sklearn.datasets import dump_svmlight_file
from sklearn.metrics import log_loss
from sklearn.multiclass import OneVsRestClassifier

import svmcore
from optional import onnxruntime
from svmcore._cli import main

both_models = pytest.mark.parametrize("Model", [svmcore.SVC, svmcore.LinearSVC])


def tagged(rows=150, labels=4, seed=0):
    random = np.random.default_rng(seed)
    X = random.normal(size=(rows, 6))
    noise = 0.3 * random.normal(size=(rows, labels))
    return X, (X[:, :labels] + noise > np.linspace(0, 1, labels)).astype(int)


@both_models
@pytest.mark.parametrize("labels", [2, 4])
@pytest.mark.parametrize("class_weight", [None, "balanced", {1: 3}])
@pytest.mark.parametrize("form", [np.asarray, sp.csr_matrix])
def test_each_label_gets_scikit_learns_machine(Model, labels, class_weight, form):
    X, Y = tagged(labels=labels)
    params = {"class_weight": class_weight, "tol": 1e-9}
    model = Model(**params).fit(form(X), form(Y))
    peer = OneVsRestClassifier(getattr(svm, Model.__name__)(**params)).fit(form(X), form(Y))
    assert_allclose(model.decision_function(X), peer.decision_function(form(X)), atol=1e-4)
    assert_allclose(model.intercept_, [own.intercept_[0] for own in peer.estimators_], atol=1e-4)
    assert_array_equal(model.classes_, peer.classes_)
    assert sp.issparse(model.predict(X)) == sp.issparse(peer.predict(form(X)))
    assert model.score(X, form(Y)) == peer.score(form(X), form(Y))
    assert svmcore.certify(model, form(X), form(Y)).optimal


@both_models
@pytest.mark.parametrize("probability", [False, True])
def test_a_label_that_all_rows_have_or_none(Model, probability):
    X, Y = tagged()
    Y[:, 0], Y[:, 1], Y[1:, 2] = 0, 1, 0
    Y[0, 2] = 1
    model = Model(probability=probability, class_weight="balanced").fit(X, Y)
    assert model.report_.converged and svmcore.certify(model, X, Y).optimal
    assert_array_equal(model.predict(X)[:, :2], Y[:, :2])


@both_models
def test_probabilities_are_each_labels_own(Model):
    (X, Y), (X_new, Y_new) = tagged(600), tagged(2000, seed=1)
    model = Model(probability=True, random_state=0).fit(X, Y)
    chances = model.predict_proba(X_new)
    assert_array_equal(model.predict(X_new), chances > 0.5)
    assert_allclose(chances.mean(axis=0), Y_new.mean(axis=0), atol=0.04)
    assert log_loss(Y_new.ravel(), chances.ravel()) < 0.23


@both_models
@pytest.mark.parametrize("probability", [False, True])
def test_it_is_stored_and_exported(Model, probability, tmp_path):
    X, Y = tagged()
    model = Model(probability=probability, standardize=True).fit(X, Y)
    model.save(tmp_path / "model")
    values = getattr(model, "predict_proba", model.decision_function)(X)
    for copy in (svmcore.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        assert_array_equal(getattr(copy, "predict_proba", copy.decision_function)(X), values)
        assert svmcore.certify(copy, X, Y).optimal
    session = onnxruntime.InferenceSession(
        svmcore.to_onnx(model, dtype=np.float64).SerializeToString()
    )
    labels, exported = session.run(None, {"X": X})
    assert_array_equal(labels, model.predict(X))
    assert_allclose(exported, values, atol=1e-7)
    with pytest.raises(ValueError, match=r"several|no LinearSVC"):
        Model().fit(X, Y).save(tmp_path / "model", "libsvm")


def test_certify_heeds_every_label():
    X, Y = tagged()
    model = svmcore.LinearSVC().fit(X, Y)
    with pytest.raises(ValueError, match="4 labels"):
        svmcore.certify(model, X, Y[:, :3])
    Y[:, 3] = Y[::-1, 3]
    assert not svmcore.certify(model, X, Y).optimal


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, pd.DataFrame, lambda Y: Y > 0])
def test_a_matrix_of_labels_is_not_regressed(form):
    X, Y = tagged()
    frame = pd.DataFrame(X, columns=list("abcdef")).assign(kind="x")
    for rows in (X, frame):
        model = svmcore.fit(rows, form(Y))
        assert isinstance(model, svmcore.SVC) and model.score(rows, Y) > 0.7
    assert isinstance(svmcore.fit(X, 2 * Y), svmcore.SVR)


@pytest.mark.filterwarnings("ignore:The best model lies on the edge")
@pytest.mark.parametrize("search", ["grid", "auto"])
@pytest.mark.parametrize("form", [np.asarray, sp.csr_matrix])
def test_it_is_tuned(search, form):
    X, Y = tagged()
    assert svmcore.tune(X, form(Y), search=search, scoring="f1_micro", cv=2).best_score_ > 0.75


def test_what_cannot_take_labels_says_so():
    X, Y = tagged()
    for model, words in (
        (svmcore.KSVCR(), "SVC and LinearSVC take"),
        (svmcore.LinearSVC(multi_class="crammer_singer"), "multi_class='ovr'"),
        (svmcore.SVC(class_weight={2: 1}), "only 0 and 1"),
    ):
        with pytest.raises(ValueError, match=words):
            model.fit(X, Y)


@pytest.mark.parametrize("command", [["train"], ["train", "--model", "linear_svc"], ["tune"]])
def test_the_command_line_trains_on_lists_of_labels(command, tmp_path, capsys):
    X, Y = tagged(labels=3)
    data, model = str(tmp_path / "rows.txt"), str(tmp_path / "model")
    dump_svmlight_file(X, np.insert(Y, 1, 0, axis=1), data, multilabel=True)
    assert main([*command, data, "-o", model, "--cv", "2", "--probability"]) == 0
    assert "3 labels" in capsys.readouterr().out
    assert main(["predict", model, data, "--probability", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert np.mean(result["predictions"]["prediction(2)"] == Y[:, 1]) > 0.85
    assert "P(3)" in result["predictions"] and result["scores"]["F1"] > 0.8
