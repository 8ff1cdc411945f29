"""Model files exchanged with LIBSVM itself."""

import ctypes

import numpy as np
import pytest
from libsvm import svm, svmutil
from numpy.testing import assert_allclose, assert_array_equal

import svmcore
from cases import CLASSIFIERS, NAMESAKES, blobs, data_for, outputs

KERNELS = ["linear", "poly", "rbf", "sigmoid"]
TYPES = [svmcore.SVC, svmcore.NuSVC, svmcore.OneClassSVM, svmcore.SVR, svmcore.NuSVR]
cases = pytest.mark.parametrize(
    ("Model", "classes"),
    [(Model, 2) for Model in NAMESAKES] + [(svmcore.SVC, 4), (svmcore.NuSVC, 3)],
)


def problem(Model, classes):
    """Labels out of order, a last column of zeros, and queries where votes tie."""
    X, y = data_for(Model, classes=classes)
    X[:, -1] = 0
    queries = 2 * np.random.default_rng(0).standard_normal((400, 4))
    return X, np.array([7, -2, 5, 0])[y] if Model in CLASSIFIERS else y, queries


def libsvm_predict(model, X, probability=False):
    """Labels and values. svmutil.svm_predict overruns its buffer for a multi-class nu_svc."""
    classes = model.get_nr_class()
    values = (ctypes.c_double * (classes if probability else classes * (classes - 1) // 2))()
    predict = svm.libsvm.svm_predict_probability if probability else svm.libsvm.svm_predict_values
    rows = (svm.gen_svm_nodearray(row, isKernel=isinstance(row, dict))[0] for row in X)
    table = np.array([[predict(model, row, values), *values] for row in rows])
    return table[:, 0], table[:, 1:]


@cases
@pytest.mark.parametrize("kernel", KERNELS)
def test_libsvm_reads_our_files(Model, classes, kernel, tmp_path):
    X, y, queries = problem(Model, classes)
    params = {"break_ties": False} if Model in CLASSIFIERS else {}
    model = Model(kernel=kernel, gamma=0.05, coef0=0.2, **params).fit(X + 1, y)
    model.save(tmp_path / "model", format="libsvm")
    assert_allclose(
        libsvm_predict(svmutil.svm_load_model(str(tmp_path / "model")), queries)[0],
        model.predict(queries),
        atol=1e-10,
    )
    assert_allclose(
        outputs(svmcore.load(tmp_path / "model"), queries), outputs(model, queries), atol=1e-10
    )


@cases
@pytest.mark.parametrize("kernel", KERNELS)
def test_we_read_libsvms_files_and_write_them_back(Model, classes, kernel, tmp_path):
    X, y, queries = problem(Model, classes)
    path = str(tmp_path / "model")
    svmutil.svm_save_model(
        path,
        svmutil.svm_train(
            y, X, f"-q -s {TYPES.index(Model)} -t {KERNELS.index(kernel)} -g 0.05 -r 0.2"
        ),
    )
    labels, values = libsvm_predict(svmutil.svm_load_model(path), queries)
    loaded = svmcore.load(path)
    assert type(loaded) is Model
    assert_allclose(loaded.predict(queries), labels, atol=1e-10)
    loaded.save(path, format="libsvm")
    assert_allclose(libsvm_predict(svmutil.svm_load_model(path), queries)[1], values, atol=1e-10)
    loaded.save(path)
    assert_allclose(svmcore.load(path).predict(queries), labels, atol=1e-10)


@pytest.mark.parametrize("classes", [2, 4])
@pytest.mark.parametrize("writer", ["svmcore", "libsvm"])
def test_probabilities_travel(classes, writer, tmp_path):
    X, y, queries = problem(svmcore.SVC, classes)
    path = str(tmp_path / "model")
    if writer == "svmcore":
        ours = svmcore.SVC(probability=True).fit(X, y)
        ours.save(path, format="libsvm")
    else:
        svmutil.svm_save_model(path, svmutil.svm_train(y, X, "-q -b 1"))
        ours = svmcore.load(path)
    theirs = svmutil.svm_load_model(path)
    expected = libsvm_predict(theirs, queries, probability=True)[1][
        :, np.argsort(theirs.get_labels())
    ]
    assert_allclose(
        ours.predict_proba(queries), expected, atol=5e-3
    )  # LIBSVM's coupling stops early
    if writer == "svmcore":
        assert_allclose([theirs.probA[0], theirs.probB[0]], [ours.probA_[0], ours.probB_[0]])


def test_precomputed_kernels_travel(tmp_path):
    X, y = blobs()
    K, path = X @ X.T, str(tmp_path / "model")
    model = svmcore.SVC(kernel="precomputed", break_ties=False).fit(K, y)
    model.save(path, format="libsvm")
    rows = [dict(enumerate([0, *row])) for row in K]
    assert_array_equal(libsvm_predict(svmutil.svm_load_model(path), rows)[0], model.predict(K))
    assert_array_equal(svmcore.load(path).predict(K), model.predict(K))


@pytest.mark.parametrize(
    ("model", "text_labels", "cause"),
    [
        (svmcore.KSVCR(), False, "KSVCR"),
        (svmcore.SVC(kernel="laplacian"), False, "laplacian"),
        (svmcore.SVC(standardize=True), False, "standardize"),
        (svmcore.SVC(multi_class="ovr"), False, "ovr"),
        (svmcore.SVC(), True, "whole numbers"),
    ],
)
def test_what_the_format_cannot_hold_is_refused(model, text_labels, cause, tmp_path):
    X, y = blobs()
    with pytest.raises(ValueError, match=cause):
        model.fit(X, y.astype(str) if text_labels else y).save(tmp_path / "model", format="libsvm")
    assert not list(tmp_path.iterdir())


def test_fuzzed_files_give_a_clean_error_or_a_working_model(tmp_path):
    X, y = blobs(20)
    path, random = tmp_path / "model", np.random.default_rng(0)
    svmcore.SVC(kernel="poly", probability=True).fit(X, y).save(path, format="libsvm")
    text = path.read_text()
    for place in range(0, len(text), 13):
        path.write_text(text[:place])
        with pytest.raises(ValueError, match="truncated"):
            svmcore.load(path)
    words = text.replace("\n", " \n ").split(" ")
    for place in random.integers(0, 60, 600):
        odd = random.choice(
            ["", "-1", "0", "nan", "1e999", "9" * 30, "x", "0:1", "5:5:5", "\n", "2"]
        )
        path.write_text(" ".join([*words[:place], odd, *words[place + 1 :]]).replace(" \n ", "\n"))
        try:
            model = svmcore.load(path)
        except ValueError as error:
            assert str(path) in str(error)
        else:
            assert len(model.predict(np.ones((2, model.n_features_in_)))) == 2
