"""What kernel functions, precomputed matrices and the histogram kernels accept."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics.pairwise import chi2_kernel, cosine_similarity, rbf_kernel

import svmcore
from cases import blobs, outputs

X, y = blobs(60, 6)
WORDS = ["".join(np.random.default_rng(i).choice(list("abcdefghi"), 2 + i % 5)) for i in range(60)]


def shared_letters(A, B):
    return np.array([[len(set(a) & set(b)) for b in B] for a in A], float)


def column_a(A, B):
    return rbf_kernel(A["a"].to_numpy()[:, None], B["a"].to_numpy()[:, None])


GIVEN = {
    "strings": (WORDS, shared_letters),
    "ragged": ([list(word) for word in WORDS], shared_letters),
    "column": (pd.Series(WORDS, index=range(99, 39, -1)), shared_letters),
    "series": (X.reshape(60, 3, 2), lambda A, B: np.einsum("itc,jtc->ij", A, B)),
    "gaps": (
        np.where(np.eye(60, 6), np.nan, X),
        lambda A, B: np.nan_to_num(A) @ np.nan_to_num(B).T,
    ),
    "pandas": (pd.DataFrame({"a": X[:, 0], "word": WORDS}, index=range(99, 39, -1)), column_a),
    "polars": (pl.DataFrame({"a": X[:, 0], "word": WORDS}), column_a),
    "indices": (np.arange(60)[:, None], lambda A, B: rbf_kernel(X[A[:, 0]], X[B[:, 0]])),
    "bits": (X > 0, lambda A, B: (A[:, None] & B).sum(axis=2)),
}


@pytest.mark.parametrize("kind", GIVEN)
@pytest.mark.parametrize(
    "params",
    [
        {"model": "svc", "probability": True, "multi_class": "tree", "random_state": 0},
        {"model": "svr"},
        {"model": "lagrangian_svc", "n_basis": 5, "random_state": 0},
    ],
    ids=lambda params: params["model"],
)
def test_a_kernel_function_gets_the_rows_as_they_were_given(kind, params):
    rows, kernel = GIVEN[kind]
    K = np.asarray(kernel(rows, rows), float)
    expected = svmcore.fit(K, y, kernel="precomputed", tol=1e-8, **params)
    model = type(expected)(**{**expected.get_params(), "kernel": kernel}).fit(rows, y)
    assert_allclose(outputs(model, rows), outputs(expected, K), atol=1e-4)
    assert_array_equal(svmcore.kernel_matrix(rows, kernel=kernel), K)


def test_a_function_of_arrays_still_works_on_a_frame():
    frame = pd.DataFrame(X, columns=list("abcdef"))
    model = svmcore.SVC(kernel=lambda A, B: (A[:, None] * B).sum(axis=2)).fit(frame, y)
    assert_array_equal(model.predict(frame), svmcore.SVC(kernel="linear").fit(X, y).predict(X))
    with pytest.raises(KeyError, match="missing"):
        svmcore.SVC(kernel=lambda A, B: A["missing"]).fit(frame, y)


def test_a_model_of_frames_is_pickled_and_checks_their_columns():
    frame = GIVEN["pandas"][0]
    model = svmcore.SphereClassifier(kernel=column_a).fit(frame, y)
    assert_array_equal(model.predict(frame), pickle.loads(pickle.dumps(model)).predict(frame))
    with pytest.raises(ValueError, match="feature names should match"):
        model.predict(frame[["word", "a"]])


def test_a_float32_gram_matrix_may_be_huge_and_rounded():
    A = (3000 * X).astype(np.float32)
    K = (A @ A.T) ** 2
    K *= 1 + 1e-4 * np.tri(60, dtype=np.float32)
    assert svmcore.SVC(kernel="precomputed", C=1e-16).fit(K, y).report_.converged
    K[0, 1] += K.max() / 100
    with pytest.raises(ValueError, match="not symmetric"):
        svmcore.SVC(kernel="precomputed").fit(K, y)


@pytest.mark.parametrize(
    "params",
    [{"model": "sphere"}, {"kernel": "linear"}, {"kernel": "linear", "model": "smooth_svc"}],
    ids=str,
)
def test_millions_of_empty_columns_change_nothing(params):
    def spread_out(rows):
        return sp.csr_matrix((rows.data, rows.indices * 10**6, rows.indptr), (60, 6 * 10**6))

    known, new = sp.csr_matrix(X * [0, 1, 1, 1, 1, 0]), sp.csr_matrix(X)
    expected = svmcore.fit(known, y == 0, gamma=0.1, **params).decision_function(new)
    model = svmcore.fit(spread_out(known), y == 0, gamma=0.1, **params)
    assert_allclose(model.decision_function(spread_out(new)), expected, atol=1e-6)


def test_a_spline_refuses_millions_of_columns():
    with pytest.raises(ValueError, match="BSpline .* limited"):
        svmcore.SVC(kernel=svmcore.kernels.BSpline()).fit(sp.eye(60, 10**7, format="csr"), y)


HISTOGRAMS = np.maximum(X, 0) / 5
FORMULAS = {
    "chi2": chi2_kernel,
    "intersection": lambda A: np.minimum(A[:, None], A).sum(axis=2),
    "cosine": cosine_similarity,
}


@pytest.mark.parametrize("kernel", FORMULAS)
@pytest.mark.parametrize("layout", [np.asarray, sp.csr_matrix])
def test_the_histogram_and_cosine_kernels_give_the_model_of_their_matrix(kernel, layout, tmp_path):
    K, weights = FORMULAS[kernel](HISTOGRAMS), np.arange(60) % 4
    expected = svmcore.SVC(kernel="precomputed").fit(K, y, weights).decision_function(K)
    svmcore.fit(layout(HISTOGRAMS), y, kernel=kernel, sample_weight=weights).save(tmp_path / "m")
    assert_allclose(svmcore.load(tmp_path / "m").decision_function(HISTOGRAMS), expected, atol=1e-6)


@pytest.mark.parametrize("kernel", ["chi2", "intersection"])
def test_histograms_are_never_negative(kernel):
    model = svmcore.SVC(kernel=kernel, standardize=True).fit(HISTOGRAMS, y)
    for call in (lambda: model.predict(X), lambda: model.fit(X, y)):
        with pytest.raises(ValueError, match="negative"):
            call()
