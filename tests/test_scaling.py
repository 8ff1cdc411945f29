"""Robust scaling, feature weights and feature importances."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from sklearn.base import clone
from sklearn.feature_selection import SelectFromModel

import svmcore
from cases import blobs, data_for, outputs, wave
from optional import onnxruntime
from svmcore._data.warp import Warp
from svmcore._fit import MODELS


def odd_columns(seed, rows=200):
    random = np.random.default_rng(seed)
    normal = random.normal(size=(rows, 7))
    return np.column_stack(
        [
            1e9 + normal[:, 0],
            np.exp(3 * normal[:, 1]),
            np.where(normal[:, 2] > 1.5, normal[:, 3], 0),
            normal[:, 4].round(),
            1e-30 * random.standard_cauchy(rows),
            np.where(normal[:, 5] > 2, 1e200, normal[:, 6]),
        ]
    )


def warp_of(X, weights=None, keeps_zero=False):
    return Warp.learn(X, np.ones(X.shape[0]) if weights is None else weights, keeps_zero, 1)


@pytest.mark.parametrize("seed", range(5))
def test_the_robust_map_rises_and_ignores_units(seed):
    X, new = odd_columns(seed), np.sort(odd_columns(seed + 100), axis=0)
    mapped = warp_of(X).apply(new)
    assert np.isfinite(mapped).all()
    np.testing.assert_array_equal(np.diff(mapped, axis=0) > 0, np.diff(new, axis=0) > 0)
    assert (np.ptp(np.quantile(mapped, [0.1, 0.9], axis=0), axis=0) < 4).all()
    np.testing.assert_allclose(warp_of(X / 1024).apply(new / 1024), mapped, atol=1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_the_robust_map_takes_weights_as_copies_and_sparse_rows_as_dense(seed):
    X, weights = odd_columns(seed), np.random.default_rng(seed).integers(4, size=200)
    expected = warp_of(X.repeat(weights, axis=0), keeps_zero=True).apply(X)
    found = warp_of(sp.csr_matrix(X), weights / 10, keeps_zero=True).apply(sp.csr_matrix(X))
    np.testing.assert_allclose(found.toarray(), expected, atol=1e-9)
    assert ((expected == 0) == (X == 0))[:, 2].all()


def test_indicators_are_left_alone_and_rare_values_are_not_magnified():
    X = np.zeros((1000, 2))
    X[:3] = [1, 700]
    mapped = warp_of(X).apply(X)
    np.testing.assert_array_equal(mapped[:, 0], X[:, 0])
    assert 0.3 < np.ptp(mapped[:, 1]) < 2


@pytest.mark.parametrize("Model", MODELS.values())
@pytest.mark.parametrize("form", [np.asarray, sp.csr_matrix])
def test_every_model_saves_certifies_and_exports_its_scaling(Model, form, tmp_path):
    X, y = data_for(Model, rows=60)
    X = np.exp(X) * (X > -1)
    model = Model(standardize="robust", feature_weights=[2, 0, 1, 0.5]).fit(form(X), y)
    expected = outputs(model, X)
    assert svmcore.certify(model, form(X), y).optimal
    np.testing.assert_allclose(outputs(model, sp.csr_matrix(X * [1, 9, 1, 1])), expected, atol=1e-9)
    model.save(tmp_path / "model")
    for copy in (svmcore.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        np.testing.assert_array_equal(outputs(copy, X), expected)
        np.testing.assert_array_equal(copy.feature_importances_, model.feature_importances_)
    graph = svmcore.to_onnx(model, dtype=np.float64).SerializeToString()
    found = onnxruntime.InferenceSession(graph).run(None, {"X": X})[-1]
    np.testing.assert_allclose(found, expected, atol=1e-7)
    assert model.feature_importances_[1] == 0 and not hasattr(model, "coef_")


def test_onnx_rearranges_quantiles_too():
    X, y = wave()
    model = svmcore.QuantileSVR(quantile=[0.5, 0.6, 0.4], C=100).fit(X[:40], y[:40])
    graph = svmcore.to_onnx(model, dtype=np.float64).SerializeToString()
    (found,) = onnxruntime.InferenceSession(graph).run(None, {"X": X})
    assert (found != model.machine_values(X)).any()
    np.testing.assert_allclose(found, model.predict(X), atol=1e-9)


@pytest.mark.parametrize("kernel", ["rbf", "linear", "poly", lambda A, B: A @ B.T])
def test_feature_weights_multiply_and_zero_drops(kernel):
    (X, y), factors = blobs(), np.array([3, 0, 0.5, 1])
    by_hand = (X * factors)[:, factors > 0]
    model = svmcore.SVC(kernel=kernel, feature_weights=factors, tol=1e-8).fit(X, y)
    plain = svmcore.SVC(kernel=kernel, tol=1e-8).fit(by_hand, y)
    np.testing.assert_allclose(model.machine_values(X), plain.machine_values(by_hand), atol=1e-5)
    if kernel == "linear":
        np.testing.assert_allclose(X @ model.coef_.T + model.intercept_, model.machine_values(X))


def test_feature_weights_go_by_name():
    X, y = blobs()
    frame = pd.DataFrame(X[:, :2], columns=["a", "b"]).assign(kind=list("xyz") * 30)
    named = svmcore.fit(frame, y, feature_weights={"b": 2, "kind": 0, "kind=y": 3})
    listed = clone(named).set_params(feature_weights=[1, 2, 0, 3, 0]).fit(frame, y)
    np.testing.assert_array_equal(named.decision_function(frame), listed.decision_function(frame))
    assert clone(named).fit(frame[y != 1], y[y != 1]).n_features_in_ == 4
    with pytest.raises(ValueError, match="Did you mean 'kind'"):
        svmcore.fit(frame, y, feature_weights={"kinds": 1})


@pytest.mark.parametrize(
    "factors", [[1, 2], [1, -1, 1, 1], [0, 0, 0, 0], [1, np.nan, 1, 1], list("abcd"), {"a": 1}, 2]
)
def test_wrong_feature_weights_are_refused(factors):
    with pytest.raises(ValueError, match="feature_weights"):
        svmcore.SVC(feature_weights=factors).fit(*blobs())


KERNELS = ["rbf", "laplacian", "poly", "sigmoid", "cosine", "chi2", "intersection"]
KERNELS += [svmcore.kernels.BSpline(3, 1.0), svmcore.kernels.GaussianSum([1, 2], [1, 5])]


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("form", [np.asarray, sp.csr_matrix])
def test_importances_are_the_change_when_a_feature_takes_another_value(kernel, form):
    X, y = blobs(rows=60, spread=1.5)
    model = svmcore.SVC(kernel=kernel, gamma=0.1).fit(form(X.clip(0)), y)
    model._fitted_model = replace(model._fitted_model, spreads=None)  # as in an older file
    vectors = X.clip(0)[model.support_]
    pairs = np.argwhere(~np.eye(len(vectors), dtype=bool))
    rows, others = vectors[pairs[:, 0]], vectors[pairs[:, 1]]
    changed = (model.machine_values(np.where(one, others, rows)) for one in np.eye(4))
    changes = np.array([np.square(own - model.machine_values(rows)).sum() for own in changed])
    np.testing.assert_allclose(model.feature_importances_, changes / changes.sum(), atol=0.05)


def test_importances_go_by_the_training_rows_and_not_the_narrower_support_vectors():
    X = np.random.default_rng(0).normal(size=(1000, 8))
    model = svmcore.SVC().fit(X, X[:, 0] > 0)
    changed = (model.decision_function(np.where(one, X[::-1], X)) for one in np.eye(8))
    changes = np.array([np.square(own - model.decision_function(X)).sum() for own in changed])
    np.testing.assert_allclose(model.feature_importances_, changes / changes.sum(), atol=0.04)


@pytest.mark.parametrize("Model", [svmcore.LinearSVR, svmcore.SVR])
def test_a_linear_models_importances_are_shares_of_variance(Model):
    X, y = wave()
    X *= [1, 10, 0.5, 3]
    model = (Model() if Model is svmcore.LinearSVR else Model(kernel="linear")).fit(X, y)
    variances = (X * np.ravel(model.coef_)).var(axis=0)
    np.testing.assert_allclose(model.feature_importances_, variances / variances.sum())


def test_importances_select_features_and_follow_a_new_fit():
    X = np.random.default_rng(0).normal(size=(300, 8))
    model = svmcore.SVC(C=10)
    chosen = SelectFromModel(model).fit(X, X[:, 2] * X[:, 5] > 0).get_support(indices=True)
    assert chosen.tolist() == [2, 5]
    assert [model.fit(X, X[:, k] > 0).feature_importances_.argmax() for k in (1, 7)] == [1, 7]
    assert not hasattr(
        svmcore.SVC(kernel="precomputed").fit(X @ X.T, X[:, 0] > 0), "feature_importances_"
    )
