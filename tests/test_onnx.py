"""Exported graphs, run in ONNX Runtime, give what the models give."""

import datetime
import json

import numpy as np
import onnx
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import svmcore
from cases import CLASSIFIERS, blobs, data_for, every_estimator, overlap_allowed, wave
from optional import onnxruntime
from svmcore import SVC, SVR
from svmcore._model.kernel import NAMED_KERNELS
from svmcore.kernels import BSpline, GaussianSum

KERNELS = [kind for kind in NAMED_KERNELS if kind != "precomputed"]
KERNELS += [GaussianSum([1, 2], [3, 4]), BSpline(1, 0.2), BSpline(5, 0.7)]
QUERIES = 2 * np.random.default_rng(1).standard_normal((80, 4))


def run(graph, rows):
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    source = graph.SerializeToString() if isinstance(graph, onnx.ModelProto) else graph
    return onnxruntime.InferenceSession(source, options).run(None, {"X": rows})


def assert_same_answers(model, rows, tolerance=1e-9):
    graph = svmcore.to_onnx(model, dtype=np.float64)
    onnx.checker.check_model(graph, full_check=True)
    assert [opset.domain for opset in graph.opset_import] == [""]
    methods = [name for name in ("predict_proba", "decision_function") if hasattr(model, name)]
    expected = [getattr(model, name)(rows) for name in ("predict", *methods[:1])]
    found = run(graph, rows.toarray() if sp.issparse(rows) else rows)
    for ours, theirs, declared in zip(found, expected, graph.graph.output, strict=True):
        assert ours.shape == theirs.shape
        assert [d.dim_value for d in declared.type.tensor_type.shape.dim[1:]] == [*ours.shape[1:]]
        assert_allclose(ours, theirs, rtol=0, atol=tolerance * np.abs(theirs).max())
    return graph


@every_estimator
@pytest.mark.parametrize(("classes", "standardize"), [(2, False), (4, True)])
def test_every_model(Model, classes, standardize):
    X, y = data_for(Model, 60, classes=classes)
    model = Model(standardize=standardize).fit(X, y)
    assert_same_answers(model, QUERIES)
    if Model in CLASSIFIERS:
        assert_same_answers(model.set_params(probability=True).fit(X, y), QUERIES)


@every_estimator
def test_every_model_with_a_linear_kernel(Model):
    model = Model(**overlap_allowed(Model))
    if "kernel" in model.get_params():
        model.set_params(kernel="linear")
    assert_same_answers(model.fit(*data_for(Model)), QUERIES)


@pytest.mark.parametrize("kernel", KERNELS, ids=str)
@pytest.mark.parametrize("Model", [SVR, svmcore.SphereClassifier])  # spheres need k(x, x)
@pytest.mark.parametrize("sparse", [False, True])
def test_every_kernel(kernel, Model, sparse):
    random = np.random.default_rng(0)
    rows = sp.random(70, 300, 0.01, "csr", random_state=0) if sparse else random.random((70, 3))
    rows = sp.diags(np.arange(70.0) % 40 / 12) @ rows  # a training row and a new one are empty
    model = Model(kernel=kernel, gamma=0.1, coef0=-0.3).fit(rows[:40], np.arange(40) % 3)
    assert_same_answers(model, rows)


@pytest.mark.parametrize("scheme", ["ovo", "ovr", "dag", "ecoc", "tree"])
@pytest.mark.parametrize("probability", [False, True])
@pytest.mark.parametrize(("classes", "absent"), [(6, None), (5, 1), (3, 0)])
def test_every_voting_scheme(scheme, probability, classes, absent):
    X, y = blobs(60, classes=classes, spread=2)
    model = SVC(multi_class=scheme, probability=probability, random_state=0)
    assert_same_answers(model.fit(X, y, y != absent), QUERIES)


@pytest.mark.parametrize("probability", [False, True])
@pytest.mark.parametrize(("classes", "absent"), [(6, None), (5, 1), (3, 0), (2, None)])
def test_libsvms_votes_and_the_values_of_pairs(probability, classes, absent):
    X, y = blobs(60, classes=classes, spread=3)
    model = SVC(break_ties=False, decision_function_shape="ovo", probability=probability)
    assert_same_answers(model.fit(X, y, y != absent), QUERIES)


@pytest.mark.parametrize(
    "header",
    [
        "svm_type c_svc\nnr_class 2\nlabel 5 2\nnr_sv 1 0",
        "svm_type c_svc\nnr_class 2\nlabel 2 5\nnr_sv 1 0",
        "svm_type one_class\nnr_class 2",
    ],
)
def test_a_value_of_exactly_zero_in_an_imported_model(header, tmp_path):
    (tmp_path / "model").write_text(f"{header}\nkernel_type linear\ntotal_sv 1\nrho 0\nSV\n1 1:1\n")
    assert_same_answers(svmcore.load(tmp_path / "model"), np.array([[-1.0], [0], [1]]))


def test_an_imported_model_with_a_single_class(tmp_path):
    header = "svm_type c_svc\nkernel_type linear\nnr_class 1\ntotal_sv 0\nrho\nlabel 7\nnr_sv 0\n"
    (tmp_path / "model").write_text(header + "SV\n")
    assert_same_answers(svmcore.load(tmp_path / "model"), np.ones((3, 1)))


def test_many_classes_keep_the_graph_small():
    X, y = blobs(240, classes=80)
    graph = assert_same_answers(SVC().fit(X, y), QUERIES)
    assert graph.ByteSize() < 8 * 240 * (80 * 79 // 2) / 10  # a tenth of the dense coefficients


def test_wide_sparse_vectors_keep_the_graph_small():
    X = sp.random(50, 20_000, 5e-4, "csr", random_state=0)
    assert assert_same_answers(SVC().fit(X, np.arange(50) % 2), X[:9]).ByteSize() < 50_000


@pytest.mark.parametrize("Model", [SVR, svmcore.SphereClassifier])
def test_a_precomputed_kernel_takes_its_values_as_the_input(Model):
    X, y = blobs()
    model = Model(kernel="precomputed").fit(svmcore.kernel_matrix(X), y)
    assert_same_answers(model, svmcore.kernel_matrix(QUERIES, X))


def test_several_targets_and_quantiles():
    X, y = wave()
    targets = np.column_stack([y, 1e9 + 1e3 * X[:, 1]])
    assert_same_answers(SVR(standardize_target=True).fit(X, targets), QUERIES, 1e-14)
    for quantile in ([0.1, 0.49, 0.5], [0.5]):
        assert_same_answers(svmcore.QuantileSVR(quantile=quantile).fit(X, y), QUERIES)


@pytest.mark.filterwarnings("ignore:SVR came out nearly constant")
def test_a_model_without_support_vectors():
    model = SVR(epsilon=100).fit(*wave())
    assert not len(model.support_)
    assert_same_answers(model, QUERIES)


@pytest.mark.parametrize("kernel", ["linear", "poly", "rbf"])
@pytest.mark.parametrize("rows", [2, 30])
def test_a_single_feature_keeps_its_digits(kernel, rows):
    """ONNX Runtime may fuse a product with a scalar beside it, which it then holds in float32."""
    X, y = wave(rows, 1)
    model = SVR(kernel=kernel, gamma=0.3, epsilon=0.01, standardize=True).fit(X, y)
    assert_same_answers(model, QUERIES[:, :1].copy(), 1e-12)


@pytest.mark.parametrize(
    ("kernel", "power"), [("rbf", 2), ("laplacian", 1), (GaussianSum([1], [5]), 2)], ids=str
)
@pytest.mark.parametrize("offsets", [(1e8, 1e8), (-1e8, 1e8)], ids=["common", "far apart"])
def test_large_offsets_cost_no_digits(kernel, power, offsets):
    """The judge takes differences, which are exact for nearby rows."""
    X, y = wave(80)
    shifts = np.repeat(offsets, 40)[:, None]
    model, rows = SVR(kernel=kernel, gamma=0.2).fit(X + shifts, y), QUERIES + shifts
    distances = (np.abs(rows[:, None] - model.support_vectors_) ** power).sum(axis=2)
    expected = np.exp(-0.2 * distances) @ model.dual_coef_[0] + model.intercept_
    assert_allclose(run(svmcore.to_onnx(model, dtype=np.float64), rows)[0], expected, atol=1e-12)


def test_a_saved_graph_takes_float32_and_computes_in_float64(tmp_path):
    X, y = blobs()
    model, rows = SVC().fit(X + 1e4, y), (QUERIES + 1e4).astype(np.float32)
    model.save(tmp_path / "model.onnx", format="onnx")
    for batch in (rows, rows[:1]):
        labels, values = run(tmp_path / "model.onnx", batch)
        assert_array_equal(labels, model.predict(batch))
        assert_allclose(values, model.decision_function(batch.astype(float)), atol=1e-9)
    with pytest.raises(ValueError, match="not an svmcore or LIBSVM"):
        svmcore.load(tmp_path / "model.onnx")


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        (np.array(["é", "b"]), ["é", "b"]),
        (np.array([b"a", b"b"]), ["a", "b"]),
        (np.array([False, True]), [False, True]),
        (np.array([0.5, 2], np.float32), [0.5, 2.0]),
        (np.array([3, 2**62 + 1], object), [3, 2**62 + 1]),
        (np.array([3, 2**64 - 1], np.uint64), ["3", str(2**64 - 1)]),
        (np.array([datetime.date(2020, 1, day) for day in (1, 2)]), ["2020-01-01", "2020-01-02"]),
    ],
)
def test_labels_of_every_type(labels, expected):
    X = np.array([[0], [1]] * 2, np.float32)
    found = run(svmcore.to_onnx(SVC().fit(X, np.tile(labels, 2))), X[:2])[0].tolist()
    assert found == expected and type(found[0]) is type(expected[0])


def test_a_search_exports_its_best_model_and_names_the_features():
    X, y = blobs()
    frame = pd.DataFrame({"size": X[:, 0], "kind": np.array(["u", "v"])[y % 2]})
    search = svmcore.tune(frame, y, space={"C": [1]}, cv=2)
    graph = svmcore.to_onnx(search)
    metadata = {entry.key: json.loads(entry.value) for entry in graph.metadata_props}
    assert metadata == {"classes": [0, 1, 2], "feature_names": list(search.feature_names_in_)}
    features = np.column_stack([X[:, 0], y % 2 == 0, y % 2 == 1]).astype(np.float32)
    assert_array_equal(run(graph, features)[0], search.predict(frame))


def test_what_cannot_be_exported_is_refused_with_the_reason(tmp_path):
    X, y = blobs()
    with pytest.raises(ValueError, match="callable kernel"):
        svmcore.to_onnx(SVC(kernel=lambda A, B: A @ B.T).fit(X, y))
    wide = sp.csr_matrix((1e8 + np.arange(90.0), (range(90), [0] * 90)), (90, 10**9))
    with pytest.raises(ValueError, match="2 GB"):  # the offset needs dense vectors
        SVC(gamma=1).fit(wide, y).save(tmp_path / "model", format="onnx")
    assert not list(tmp_path.iterdir())
    with pytest.raises(NotFittedError):
        svmcore.to_onnx(SVC())
    with pytest.raises(TypeError, match="got a StandardScaler"):
        svmcore.to_onnx(make_pipeline(StandardScaler()).fit(X, y))
    with pytest.raises(ValueError, match="float32 or float64"):
        svmcore.to_onnx(SVC().fit(X, y), dtype=int)
