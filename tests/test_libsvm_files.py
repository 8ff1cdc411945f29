"""Model files exchanged with LIBSVM itself."""

import ctypes
import itertools
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from threadpoolctl import threadpool_limits

import svmcore
from cases import CLASSIFIERS, NAMESAKES, blobs, data_for, outputs
from optional import svm, svmutil

KERNELS = ["linear", "poly", "rbf", "sigmoid"]
TYPES = [svmcore.SVC, svmcore.NuSVC, svmcore.OneClassSVM, svmcore.SVR, svmcore.NuSVR]
cases = pytest.mark.parametrize(
    ("Model", "classes"),
    [(Model, 2) for Model in NAMESAKES] + [(svmcore.SVC, 4), (svmcore.NuSVC, 3)],
)


@pytest.fixture(autouse=True, scope="module")
def libsvm_on_one_thread():
    """Its OpenMP threads wait by spinning, which takes seconds on a busy machine."""
    with threadpool_limits(limits=1, user_api="openmp"):
        yield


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


def test_several_targets_are_refused(tmp_path):
    X, _ = blobs()
    with pytest.raises(ValueError, match="one target"):
        svmcore.SVR().fit(X, X).save(tmp_path / "model", format="libsvm")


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


def train_libsvm(path, X, y, options=""):
    """Trains, saves and reads back, so that both libraries see the file's digits."""
    svmutil.svm_save_model(str(path), svmutil.svm_train(list(y), X, f"-q {options}"))
    return svmutil.svm_load_model(str(path))


def libsvm_labels(model, rows):
    return svmutil.svm_predict([0] * len(rows), rows, model, "-q")[0]


@pytest.mark.parametrize("first_column", [0.0, 1.0], ids=["no index 0", "index 0"])
def test_the_base_of_the_indices_can_be_stated(first_column, tmp_path):
    (X, y), path = blobs(), tmp_path / "model"
    X[:, 0] *= first_column
    rows = [{index: value for index, value in enumerate(row) if value} for row in X.tolist()]
    expected = libsvm_labels(train_libsvm(path, rows, y), rows)
    model = svmcore.load(path, zero_based=True)
    assert_array_equal(model.predict(X), expected)
    if first_column:
        with pytest.raises(ValueError, match="index 0, although zero_based is False"):
            svmcore.load(path, zero_based=False)
    else:
        assert_array_equal(svmcore.load(path, zero_based=False).predict(X[:, 1:]), expected)
    for format in ("libsvm", "svmcore"):  # the base is not lost again
        model.save(path, format)
        assert_array_equal(svmcore.load(path).predict(X), expected)
    with pytest.raises(ValueError, match="'zero_based' parameter"):
        svmcore.load(path, zero_based="auto")


def test_an_imported_model_with_probabilities_predicts_by_votes(tmp_path):
    X, y, queries = problem(svmcore.SVC, 4)
    theirs = train_libsvm(tmp_path / "model", X, y, "-b 1")
    model = svmcore.load(tmp_path / "model")
    assert_array_equal(model.predict(queries), libsvm_predict(theirs, queries)[0])
    assert (model.classes_[model.predict_proba(queries).argmax(1)] != model.predict(queries)).any()


@pytest.mark.parametrize("labels", [(2, 5), (5, 2), *itertools.permutations((1, 2, 3)), ()])
def test_values_of_exactly_zero_give_libsvms_labels(labels, tmp_path):
    """Every machine's value is a multiple of x, and so 0 at the origin."""
    path, count = tmp_path / "model", len(labels) or 2
    lines = ["svm_type " + ("c_svc" if labels else "one_class"), "kernel_type linear"]
    lines += [f"nr_class {count}", f"total_sv {count}", "rho" + " 0" * (count * (count - 1) // 2)]
    if labels:
        lines += ["label " + " ".join(map(str, labels)), "nr_sv" + " 1" * count]
    lines += ["SV", *(f"{'1 ' * (count - 1)}1:{2 * row - 1}.5" for row in range(count)), ""]
    path.write_text("\n".join(lines))
    queries = np.repeat([[-1.0], [0], [1]], 30, axis=0)
    expected = libsvm_predict(svmutil.svm_load_model(str(path)), queries)[0]
    model = svmcore.load(path)
    model.save(path)
    for own in (model, svmcore.load(path), pickle.loads(pickle.dumps(model))):
        assert_array_equal(own.predict(queries), expected)
        assert_array_equal(own.predict(queries[30:31]), expected[30:31])


@pytest.mark.parametrize("line_end", [" \n", "\t\r\n"], ids=["ThunderSVM", "Windows"])
@pytest.mark.parametrize("options", ["-s 0 -b 1", "-s 2", "-s 3 -b 1"])
def test_lines_may_end_in_spaces(line_end, options, tmp_path):
    (X, y, queries), path = problem(svmcore.SVC, 3), tmp_path / "model"
    expected = libsvm_predict(train_libsvm(path, X, y, options), queries)[0]
    path.write_bytes(path.read_text().replace("\n", line_end).encode())
    assert_allclose(svmcore.load(path).predict(queries), expected, atol=1e-10)


@pytest.mark.parametrize("options", ["-t 0", "-t 2", "-s 1", "-b 1"])
def test_a_file_with_a_single_class_predicts_that_class(options, tmp_path):
    (X, _), path = blobs(), tmp_path / "model"
    train_libsvm(path, X, [7] * len(X), options)
    models = [svmcore.load(path)]
    for format in ("svmcore", "libsvm"):
        models[0].save(path, format)
        models.append(svmcore.load(path))
    assert libsvm_labels(svmutil.svm_load_model(str(path)), X[:1].tolist()) == [7]
    for model in [*models, pickle.loads(pickle.dumps(models[0]))]:
        assert model.predict(X).tolist() == [7] * len(X)
        assert model.decision_function(X).shape == (len(X), 1) and not model.dual_coef_.size


def test_a_huge_index_in_a_linear_model_costs_no_memory(tmp_path):
    path = tmp_path / "model"
    header = "svm_type epsilon_svr\nkernel_type linear\nnr_class 2\ntotal_sv 1\nrho -1\n"
    path.write_text(header + "SV\n2 1:5 1000000000:3\n")
    svmcore.load(path).save(path)
    assert path.stat().st_size < 10_000
    row = sp.csr_matrix(([4.0], [10**9 - 1], [0, 1]), (1, 10**9))
    assert svmcore.load(path).predict(row) == 2 * 3 * 4 + 1


def test_a_faulty_support_vector_is_located(tmp_path):
    path = tmp_path / "model"
    header = "svm_type one_class\nkernel_type linear\nnr_class 2\ntotal_sv 2\nrho 1\n"
    path.write_text(header + "SV\n2 1:5\n2 1:x\n")
    with pytest.raises(ValueError, match="line 8"):
        svmcore.load(path)
