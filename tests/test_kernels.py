import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from scipy.interpolate import BSpline
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import pairwise_kernels, rbf_kernel

import svmcore
from cases import blobs, data_for, every_estimator, outputs
from svmcore import kernel_matrix, kernels


@pytest.mark.parametrize("kernel", ["linear", "poly", "rbf", "sigmoid", "laplacian"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(
    "layouts",
    [
        (np.asarray, np.asfortranarray),
        (sp.csr_array, sp.csr_matrix),
        (sp.csc_array, np.asarray),
        (np.asarray, sp.coo_array),
    ],
)
@pytest.mark.parametrize(("features", "density"), [(1, 1), (7, 1), (60, 0.1), (1500, 0.01)])
def test_named_kernels_match_scikit_learn(kernel, dtype, layouts, features, density):
    X, Z = (
        sp.random(rows, features, density, dtype=dtype, random_state=rows).toarray()
        for rows in (71, 38)
    )
    params = {"gamma": 0.7, "degree": 4, "coef0": -0.3}
    expected = pairwise_kernels(
        X.astype(float), Z.astype(float), kernel, filter_params=True, **params
    )
    assert_allclose(
        kernel_matrix(layouts[0](X), layouts[1](Z), kernel=kernel, **params),
        expected,
        rtol=1e-11,
        atol=1e-13,
    )


def test_gaussian_sum_follows_its_formula():
    X = blobs()[0]
    squared = cdist(X, X, "sqeuclidean")
    assert_allclose(
        kernels.GaussianSum([1, -2], [3, 5])(X),
        np.exp(-squared / 3) - 2 * np.exp(-squared / 5),
        atol=1e-13,
    )


@pytest.mark.parametrize("degree", [1, 3, 7])
def test_b_spline_follows_its_formula(degree):
    X = blobs(20, 3)[0]
    spline = BSpline.basis_element(np.arange(degree + 2) - (degree + 1) / 2, extrapolate=False)
    expected = np.nan_to_num(spline(0.4 * (X[:, None] - X))).prod(axis=2)
    assert_allclose(kernel_matrix(X, kernel=kernels.BSpline(degree, 0.4)), expected, atol=1e-13)


def test_outliers_and_offsets_keep_their_digits():
    X = blobs(200)[0] + 1e8
    X[:3] += 1e5
    assert_allclose(
        kernel_matrix(X, gamma=0.1), np.exp(-0.1 * cdist(X, X, "sqeuclidean")), atol=1e-9
    )


@pytest.mark.parametrize(
    "make",
    [
        lambda: kernels.GaussianSum([1], [1, 2]),
        lambda: kernels.GaussianSum([1], [0]),
        lambda: kernels.BSpline(2),
        lambda: kernel_matrix([[1]], [[1, 2]]),
    ],
)
def test_bad_kernels_are_refused(make):
    with pytest.raises(ValueError, match="widths|odd|features"):
        make()


@every_estimator
def test_precomputed_and_callable_kernels_give_the_same_model(Model):
    X, y = data_for(Model)
    K = rbf_kernel(X, gamma=0.3)
    expected = outputs(Model(kernel="rbf", gamma=0.3, tol=1e-8).fit(X, y), X[:20])
    assert_allclose(
        outputs(Model(kernel="precomputed", tol=1e-8).fit(K, y), K[:20]), expected, atol=1e-5
    )
    model = Model(kernel=lambda A, B: rbf_kernel(A, B, gamma=0.3), tol=1e-8).fit(X, y)
    assert_allclose(outputs(model, X[:20]), expected, atol=1e-5)


def test_a_callable_is_asked_for_blocks_and_predicts_from_support_vectors():
    X, y = blobs(4000, classes=2, spread=0.4)
    asked = []

    def kernel(A, B):
        asked.append(len(A) * len(B))
        return rbf_kernel(A, B)

    model = svmcore.SVC(kernel=kernel).fit(X, y)
    assert sum(asked) < len(X) ** 2 / 2
    asked.clear()
    model.predict(X[:100])
    assert sum(asked) == 100 * len(model.support_)


def test_a_callable_may_compare_strings():
    def shared_letters(A, B):
        return [[len(set(a) & set(b)) for b in B] for a in A]

    model = svmcore.SVC(kernel=shared_letters).fit(["abc", "abd", "xyz", "xyw"], [0, 0, 1, 1])
    assert model.predict(["ab", "zy"]).tolist() == [0, 1]


@every_estimator
def test_faults_of_a_callable_reach_the_caller(Model):
    X, y = data_for(Model)
    with pytest.raises(ZeroDivisionError):
        Model(kernel=lambda A, B: 1 / 0).fit(X, y)
    with pytest.raises(ValueError, match="shape"):
        Model(kernel=lambda A, B: np.ones(3)).fit(X, y)
    with pytest.raises(ValueError, match="NaN"):
        Model(kernel=lambda A, B: np.nan * A @ B.T).fit(X, y)


@every_estimator
def test_a_bad_gram_matrix_is_refused(Model):
    X, y = data_for(Model)
    K = rbf_kernel(X)
    for bad, cause in (
        (K[:, :50], "square"),
        (np.triu(K), "symmetric"),
        (np.where(K < 0.1, np.nan, K), "NaN"),
    ):
        with pytest.raises(ValueError, match=cause):
            Model(kernel="precomputed").fit(bad, y)


@every_estimator
def test_an_indefinite_kernel_trains_and_says_so_or_is_refused_by_name(Model):
    X, y = data_for(Model)
    K = rbf_kernel(X) - 2 * rbf_kernel(X, gamma=3)
    if Model._model in (
        "l2_svc",
        "smooth_svc",
        "lagrangian_svc",
        "ksvcr",
        "nu_ksvcr",
        "all_together_svc",
    ):
        with pytest.raises(ValueError, match="indefinite|semi-definite"):
            Model(kernel="precomputed", C=10).fit(K, y)
    else:
        assert Model(kernel="precomputed").fit(K, y).report_.indefinite
    assert not Model(kernel="precomputed").fit(rbf_kernel(X), y).report_.indefinite


@pytest.mark.parametrize("kernel", ["rbf", "laplacian", "poly"])
@pytest.mark.parametrize("layout", [np.asarray, np.float32, sp.csr_matrix, sp.csr_array])
@pytest.mark.parametrize("offset", [0, 1e6])
def test_a_row_alone_gets_the_value_that_it_has_among_many(kernel, layout, offset):
    X = sp.random(80, 300, 0.05, random_state=0).toarray()
    X[:, 0] += offset * (kernel != "poly")
    rows = layout(X)
    model = svmcore.SVC(kernel=kernel, gamma=0.2).fit(rows, np.arange(80) % 2)
    alone = [model.decision_function(rows[k : k + 1])[0] for k in range(5)]
    assert_allclose(alone, model.decision_function(rows)[:5], atol=1e-11)


@pytest.mark.parametrize("kernel", ["rbf", "laplacian", "linear"])
@pytest.mark.parametrize("rows", [7, 70, 330])
def test_the_gram_matrix_of_wide_rows_is_summed_in_parts(kernel, rows):
    X, y = np.random.default_rng(0).standard_normal((rows, 3500)) / 60, np.arange(rows) % 2
    K = pairwise_kernels(X, metric=kernel, filter_params=True, gamma=0.05)
    expected = svmcore.SVC(kernel="precomputed", tol=1e-9).fit(K, y).decision_function(K)
    one, many = (
        svmcore.SVC(kernel=kernel, gamma=0.05, tol=1e-9, n_threads=count).fit(X, y)
        for count in (1, 5)
    )
    assert_allclose(one.decision_function(X), expected, atol=1e-7)
    assert np.array_equal(one.dual_coef_, many.dual_coef_)
    assert np.array_equal(many.support_vectors_, X[many.support_])
