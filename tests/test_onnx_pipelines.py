"""Pipelines and searches in ONNX, by our exporter and by skl2onnx's."""

import numpy as np
import onnx
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import preprocessing as pre
from sklearn.base import is_classifier
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.ensemble import VotingClassifier
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import svmcore
from cases import blobs, data_for, outputs
from optional import onnxruntime, skl2onnx
from svmcore import SVC
from svmcore._fit import MODELS

QUERIES = 3 * np.random.default_rng(3).normal(size=(50, 4)).astype(np.float32)


def answers(graph, X=QUERIES):
    onnx.checker.check_model(graph, full_check=True)
    session = onnxruntime.InferenceSession(graph.SerializeToString())
    return session.run(None, X if isinstance(X, dict) else {"X": X})


@pytest.mark.parametrize(
    ("steps", "atol"),
    [
        ([pre.StandardScaler(), "passthrough"], 1e-9),
        ([pre.StandardScaler(with_mean=False), pre.MinMaxScaler((-1, 2), clip=True)], 1e-9),
        ([pre.RobustScaler(), pre.MaxAbsScaler()], 1e-9),
        ([SimpleImputer(), pre.StandardScaler()], 1e-5),
        ([pre.StandardScaler(), PCA(3)], 1e-5),
    ],
    ids=str,
)
def test_a_pipeline_gives_its_own_answers(steps, atol):
    pipeline = make_pipeline(*steps, SVC(standardize="robust")).fit(*blobs(classes=2))
    labels, values = answers(svmcore.to_onnx(pipeline))
    assert_array_equal(labels, pipeline.predict(QUERIES))
    assert_allclose(values, pipeline.decision_function(QUERIES.astype(float)), atol=atol)


def test_searches_and_pipelines_nest():
    inner = svmcore.GridSearch(SVC(), {"C": [1, 5]}, cv=2)
    pipeline = make_pipeline(pre.StandardScaler(), make_pipeline(PCA(), inner))
    search = GridSearchCV(pipeline, {"pipeline__pca__n_components": [2, 3]}, cv=2).fit(*blobs())
    assert_array_equal(answers(svmcore.to_onnx(search))[0], search.predict(QUERIES))


def test_a_frame_gives_an_input_for_each_column():
    X, y = blobs()
    frame = pd.DataFrame({"x": X[:, 0], "soil": np.array(["wet", "dry"])[y % 2]})
    columns = make_column_transformer(
        (pre.StandardScaler(), ["x"]), (pre.OneHotEncoder(), ["soil"])
    )
    pipeline = make_pipeline(columns, SVC()).fit(frame, y)
    with pytest.raises(ValueError, match="sample"):
        svmcore.to_onnx(pipeline)
    inputs = {"x": frame[["x"]].to_numpy(np.float32), "soil": frame[["soil"]].to_numpy(object)}
    labels, _ = answers(svmcore.to_onnx(pipeline, sample=frame[:2]), inputs)
    assert_array_equal(labels, pipeline.predict(frame))


def test_text_goes_in_as_text():
    texts = np.array(["wet green moss", "dry brown fern", "green moss", "fern leaf"], object)
    vectoriser = TfidfVectorizer(lowercase=False)  # in ONNX Runtime, lower case needs a locale
    pipeline = make_pipeline(vectoriser, svmcore.LinearSVC()).fit(texts, list("abab"))
    labels, values = answers(svmcore.to_onnx(pipeline), texts)
    assert labels.tolist() == list("abab")
    assert_allclose(values, pipeline.decision_function(texts), atol=1e-5)


def test_a_step_that_cannot_be_converted_is_refused():
    pipeline = make_pipeline(pre.FunctionTransformer(np.sin), SVC()).fit(*blobs())
    with pytest.raises(ValueError, match="FunctionTransformer"):
        svmcore.to_onnx(pipeline)


@pytest.mark.parametrize("Model", MODELS.values())
def test_skl2onnx_takes_every_estimator(Model):
    svmcore.register_skl2onnx()
    pipeline = make_pipeline(pre.StandardScaler(), Model()).fit(*data_for(Model, rows=45))
    *labels, values = answers(skl2onnx.to_onnx(pipeline, QUERIES[:1]))
    assert values.dtype == np.float32 and values.ndim == 2
    assert_allclose(values.squeeze(), outputs(pipeline, QUERIES), atol=1e-4)
    if labels:
        assert labels[0].ndim == (1 if is_classifier(pipeline) else 2)
        assert_array_equal(labels[0].ravel(), pipeline.predict(QUERIES))


@pytest.mark.parametrize("opset", [13, 18, None])
def test_skl2onnx_has_its_usual_options(opset):
    svmcore.register_skl2onnx()
    X, y = blobs()
    y, model = (
        np.array(["b", "a", "c"])[y],
        SVC(kernel="cosine", standardize="robust", probability=True),
    )
    for whole in (model, svmcore.GridSearch(model, {"C": [1, 2]}, cv=2)):
        expected = whole.fit(X, y).predict_proba(QUERIES)
        labels, maps = answers(skl2onnx.to_onnx(whole, QUERIES[:1], target_opset=opset))
        assert_array_equal(labels, whole.predict(QUERIES))
        assert_allclose([row["c"] for row in maps], expected[:, 2], atol=1e-5)
        graph = skl2onnx.to_onnx(whole, X[:1], options={"zipmap": False}, target_opset=opset)
        assert_allclose(answers(graph, QUERIES.astype(float))[1], expected, atol=1e-6)


def test_skl2onnx_takes_two_of_ours_in_an_ensemble():
    svmcore.register_skl2onnx()
    members = [("a", SVC(probability=True)), ("b", svmcore.LinearSVC(probability=True))]
    ensemble = VotingClassifier(members, voting="soft", flatten_transform=False).fit(*blobs())
    _, chances = answers(skl2onnx.to_onnx(ensemble, QUERIES[:1], options={"zipmap": False}))
    assert_allclose(chances, ensemble.predict_proba(QUERIES), atol=1e-5)
