"""LIBLINEAR's model files, judged by LIBLINEAR itself, and the files of related tools."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import svmcore
from cases import blobs, outputs, wave
from optional import liblinearutil, onnxruntime
from plants import run
from svmcore import LinearSVC, LinearSVR

__all__ = ["run"]  # a fixture
# Without a bias, an empty row is a tie.
QUERIES = np.vstack([np.zeros(4), 2 * np.random.default_rng(5).normal(size=(40, 4))])
SOUND = "solver_type L2R_L2LOSS_SVC_DUAL\nnr_class 2\nlabel 1 -1\nnr_feature 3\nbias -1\nw\n"


def their_answers(model, X):
    labels, _, values = liblinearutil.predict([], sp.csr_matrix(X), model, "-q")
    return np.array(labels), np.array(values)


@pytest.mark.parametrize("bias", [-1, 0, 2.5])
@pytest.mark.parametrize("labels", [[3, -2], [-2, 3], [5, -1, 9, 0]], ids=str)
@pytest.mark.parametrize("solver", [1, 2, 3, 4, 5])
def test_a_classifier_of_theirs_gives_their_labels_and_ties(tmp_path, solver, labels, bias):
    X, y = blobs(classes=len(labels))
    theirs = liblinearutil.train(np.array(labels)[y], X, f"-q -s {solver} -B {bias}")
    liblinearutil.save_model(path := str(tmp_path / "model"), theirs)
    expected, values = their_answers(theirs, QUERIES)
    ours = svmcore.load(path)
    assert type(ours) is LinearSVC and ours.report_.status == "imported"
    assert_array_equal(ours.predict(QUERIES), expected)
    if len(labels) > 2:
        assert_allclose(ours.decision_function(QUERIES), values[:, np.argsort(labels)], atol=1e-12)

    wider = sp.csr_matrix(np.hstack([QUERIES, QUERIES]))  # LIBLINEAR ignores further features
    ours.save(tmp_path / "native")
    for copy in (svmcore.load(tmp_path / "native"), pickle.loads(pickle.dumps(ours))):
        assert_array_equal(copy.predict(wider), expected)
    ours.save(path, format="liblinear")
    assert_array_equal(their_answers(liblinearutil.load_model(path), QUERIES)[0], expected)
    graph = svmcore.to_onnx(ours, dtype=np.float64).SerializeToString()
    assert_array_equal(onnxruntime.InferenceSession(graph).run(None, {"X": QUERIES})[0], expected)


@pytest.mark.parametrize("options", ["-s 11 -B 3", "-s 12", "-s 13 -B 1", "-s 21"])
def test_their_regressions_and_one_class_models(tmp_path, options):
    X, y = wave()
    theirs = liblinearutil.train(y, X + 1, f"-q {options}")
    liblinearutil.save_model(path := str(tmp_path / "model"), theirs)
    expected, values = their_answers(theirs, QUERIES)
    assert_allclose(svmcore.load(path).predict(QUERIES), expected, atol=1e-12)
    assert_allclose(outputs(svmcore.load(path), QUERIES), values[:, 0], atol=1e-12)


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize(
    "model",
    [
        LinearSVC(fit_intercept=False),
        LinearSVC(loss="hinge", standardize=True, fit_intercept=False),
        LinearSVC(penalty="l1", intercept_scaling=7, feature_weights=[1, 0, 2, 1]),
        LinearSVC(multi_class="crammer_singer"),
        LinearSVR(standardize_target=True, loss="squared_epsilon_insensitive"),
        svmcore.OneClassSVM(kernel="linear"),
    ],
    ids=repr,
)
def test_they_read_ours(tmp_path, model, classes):
    X, y = blobs(classes=classes)
    model.fit(X + 1, 7 - 3 * y).save(path := str(tmp_path / "model"), format="liblinear")
    back = svmcore.load(path)
    assert type(back) is type(model)
    assert_allclose(outputs(back, QUERIES), outputs(model, QUERIES), atol=1e-12)
    found, _ = their_answers(liblinearutil.load_model(path), QUERIES)
    assert_allclose(found, model.predict(QUERIES), atol=1e-12)


def test_the_command_line_writes_and_reads_them(run, tmp_path):
    (tmp_path / "rows.txt").write_text("1 1:2 3:1\n-1 2:2\n1 1:3\n-1 2:1 3:1\n")
    run("train rows.txt --model linear_svc --cv 0 --format liblinear -o model")
    run("predict model rows.txt -o out.csv")
    assert (tmp_path / "out.csv").read_text().split()[1:] == ["1", "-1", "1", "-1"]
    assert (tmp_path / "model").read_text().startswith("solver_type L2R_L2LOSS_SVC_DUAL\n")


@pytest.mark.parametrize(
    ("model", "labels", "reason"),
    [
        (svmcore.SVC(), [0, 1, 2], "no SVC"),
        (LinearSVC(), ["a", "b", "c"], "whole numbers"),
        (LinearSVC(standardize="robust"), [0, 1, 2], "robust"),
        (LinearSVC(probability=True), [0, 1, 2], "probabilities"),
        (LinearSVR(), [[0.5, 1], [1, 2], [2, 0]], "one target"),
    ],
)
def test_what_the_format_cannot_hold_is_refused(tmp_path, model, labels, reason):
    X, y = blobs()
    with pytest.raises(ValueError, match=f"LIBLINEAR.*{reason}"):
        model.fit(X, np.array(labels)[y]).save(tmp_path / "model", format="liblinear")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (SOUND + "1 \n2 \n", "2 of 3 weights"),
        (SOUND + "1 \n2 \n3.1", "truncated"),
        (SOUND + "1 \nx \n3 \n", "not a number"),
        (SOUND + "1 \nnan \n3 \n", "weights"),
        (SOUND.replace("1 -1", "1 1") + "1\n2\n3\n", "labels repeat"),
        (SOUND.replace("L2LOSS_SVC", "LR") + "1\n2\n3\n", "logistic regression"),
        ("x\n-1 1\n1 0.25 7.5\n2 -3 12\n", "svm-scale"),
        ("y\r\n0 1\r\n-3 2.5e+03\r\nx\r\n0 1\r\n1 0 4\r\n", "svm-scale"),
        ("SVM-light Version V6.02\n0 # kernel type\n", "SVM-light"),
        ("SVM-multiclass Version V2.20\n3 # number of classes\n", "SVM-light"),
        ('<?xml version="1.0"?>\n<opencv_storage>\n<opencv_ml_svm>\n', "OpenCV"),
        ("1 1:0.5 2:3\n-1 2:1\n", "rows of data"),
        (pickle.dumps({"a": 1}).decode("latin-1"), "pickle"),
    ],
)
def test_a_file_that_gives_no_model_is_named_for_what_it_is(tmp_path, content, cause):
    (path := tmp_path / "file").write_bytes(content.encode("latin-1"))
    with pytest.raises(ValueError) as caught:
        svmcore.load(path)
    message = str(caught.value).replace(str(path), "")
    assert cause in message and ("corrupt" not in message or content.startswith("solver_type"))
