"""Models go to scikit-learn and come from it, without training."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import svm
from sklearn.base import is_regressor
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import svmcore
from cases import blobs, outputs, wave
from optional import eli5
from svmcore import from_sklearn, to_sklearn

pytestmark = pytest.mark.filterwarnings("ignore:The `probability` parameter:FutureWarning")
KERNEL_MODELS = ["SVC", "NuSVC", "SVR", "NuSVR", "OneClassSVM"]
QUERIES = 2 * np.random.default_rng(3).normal(size=(200, 4))


def sparse32(X):
    return sp.csr_array((X * (X > -0.5)).astype(np.float32))


def convert(model):
    return (to_sklearn if hasattr(model, "report_") else from_sklearn)(model)


def assert_alike(one, other, X=QUERIES, atol=1e-9):
    assert_allclose(outputs(one, X), outputs(other, X), atol=atol)
    if not is_regressor(one):
        assert_array_equal(one.predict(X), other.predict(X))


@pytest.mark.parametrize("module", [svmcore, svm], ids=["ours", "theirs"])
@pytest.mark.parametrize(
    ("classes", "layout"), [(2, np.array), (2, sparse32), (4, sparse32), (4, np.array)]
)
@pytest.mark.parametrize(
    ("name", "options"),
    [(name, {"kernel": kernel}) for name in KERNEL_MODELS for kernel in ("rbf", "linear")]
    + [("SVC", {"kernel": "poly", "degree": 2, "coef0": 1, "decision_function_shape": "ovr"})]
    + [("SVC", {"kernel": "sigmoid", "break_ties": False, "decision_function_shape": "ovo"})]
    + [("SVR", {"epsilon": 99}), ("LinearSVR", {"loss": "squared_epsilon_insensitive"})]
    + [
        ("LinearSVC", {"fit_intercept": False}),
        ("LinearSVC", {"multi_class": "crammer_singer", "max_iter": 10**5}),
    ],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:.*nearly constant")
def test_the_other_side_answers_alike(tmp_path, module, classes, layout, name, options):
    X, y = wave() if name.endswith("R") else blobs(classes=classes)
    if "epsilon" in options and module is svm and layout is sparse32:
        layout = np.array  # scikit-learn cannot predict from no sparse vectors
    y = y if name.endswith("R") else np.array(["d", "a", "c", "b"])[y]
    X += 1 + 3 * (name == "OneClassSVM")  # around the origin, a linear one would have no weights
    options = {**options, "nu": 0.8} if name == "NuSVC" else options  # which leaves a margin
    model = getattr(module, name)(**options).fit(layout(X), y)
    other, queries = convert(model), layout(QUERIES)
    assert type(other) is getattr(svm if module is svmcore else svmcore, name)
    assert {key: other.get_params()[key] for key in options} == options
    assert_alike(model, other, queries)
    assert_alike(model, convert(pickle.loads(pickle.dumps(other))), queries)
    if module is svm:
        other.save(tmp_path / "model")
        assert_alike(model, svmcore.load(tmp_path / "model"), queries)


@pytest.mark.parametrize("module", [svmcore, svm], ids=["ours", "theirs"])
@pytest.mark.parametrize("layout", [np.array, sparse32])
@pytest.mark.parametrize("classes", [2, 4])
def test_probabilities_come_along(module, classes, layout):
    X, y = blobs(classes=classes)
    model = module.SVC(probability=True, break_ties=False, random_state=0).fit(layout(X), y)
    other = convert(model)
    assert_alike(model, other)
    # LIBSVM stops coupling the pairs at an error of 0.005 / classes.
    assert_allclose(other.predict_proba(QUERIES), model.predict_proba(QUERIES), atol=5e-3)


@pytest.mark.parametrize("module", [svmcore, svm], ids=["ours", "theirs"])
def test_kernels_of_ones_own(module):
    X, y = blobs()
    assert_alike(
        model := module.SVC(kernel="precomputed").fit(X @ X.T, y), convert(model), QUERIES @ X.T
    )
    assert_alike(model := module.SVC(kernel=lambda A, B: A @ B.T).fit(X, y), convert(model))


@pytest.mark.parametrize("layout", [lambda X: pd.DataFrame(X, columns=list("abcd")), sp.csr_matrix])
@pytest.mark.parametrize("name", [*KERNEL_MODELS, "LinearSVC", "LinearSVR"])
@pytest.mark.filterwarnings("error")
def test_scaling_becomes_a_pipeline(name, layout):
    X, y = blobs()
    options = {"standardize_target": True} if name.endswith("R") else {}
    model = getattr(svmcore, name)(standardize=True, feature_weights=[1, 0, 2, 1], **options)
    pipeline = to_sklearn(model.fit(layout(5 * X + 1), y))
    assert type(pipeline[-1]) is getattr(svm, name)
    assert_alike(model, pipeline, layout(QUERIES))


@pytest.mark.parametrize("module", [svmcore, svm], ids=["ours", "theirs"])
def test_searches_and_pipelines_are_looked_into(module):
    pipeline = make_pipeline(PCA(3), "passthrough", module.SVC())
    search = GridSearchCV(pipeline, {"svc__C": [1, 5]}, cv=2).fit(*blobs())
    other = (to_sklearn if module is svmcore else from_sklearn)(search)
    assert type(other["svc"]) is (svm if module is svmcore else svmcore).SVC
    assert type(search.best_estimator_[-1]) is module.SVC
    assert_alike(search, other)


def test_a_tool_that_goes_by_the_class_accepts_the_model():
    model = svmcore.SVC(kernel="linear").fit(*blobs(classes=2))
    weights = eli5.explain_weights(to_sklearn(model)).targets[0].feature_weights
    found = {item.feature: item.weight for item in weights.pos + weights.neg}
    assert_allclose([found[f"x{j}"] for j in range(4)], model.coef_[0])


@pytest.mark.parametrize(
    ("model", "reason"),
    [
        (svmcore.KSVCR(), "got a KSVCR"),
        (svmcore.SVC(kernel="laplacian"), "no laplacian kernel"),
        (svmcore.SVC(standardize="robust"), "robust"),
        (svmcore.SVC(multi_class="ovr"), "one against one"),
        (svmcore.SVC(class_weight={0: 0}), "zero weight"),
        (svmcore.LinearSVC(probability=True), "no probabilities"),
    ],
)
def test_what_scikit_learn_cannot_express_is_refused(model, reason):
    with pytest.raises(ValueError, match=reason):
        to_sklearn(model.fit(*blobs()))


def test_other_mistakes_are_named():
    X, y = blobs()
    table = pd.DataFrame({"x": X[:, 0], "soil": np.array(["wet", "dry"])[y % 2]})
    with pytest.raises(ValueError, match="text columns"):
        to_sklearn(svmcore.fit(table, y))
    with pytest.raises(ValueError, match="one target"):
        to_sklearn(svmcore.SVR().fit(X, X[:, :2]))
    with pytest.raises(ValueError, match="one label"):
        to_sklearn(svmcore.LinearSVC().fit(X, X > 0))
    with pytest.raises(ValueError, match="got a LocalSVM"):
        to_sklearn(svmcore.LocalSVM(svmcore.SVC(), cell_size=40).fit(X, y))
    with pytest.raises(ValueError, match="class has no weight"):
        from_sklearn(svm.SVC().fit(X, y, sample_weight=y > 0))
    with pytest.raises(TypeError, match="got a PCA"):
        from_sklearn(PCA().fit(X))
    for function, model in ((to_sklearn, svmcore.SVC()), (from_sklearn, svm.SVC())):
        with pytest.raises(NotFittedError):
            function(model)
