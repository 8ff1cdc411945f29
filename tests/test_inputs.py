"""Every form of X gives the same model, and bad input a clear error."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

import svmcore
from cases import blobs, data_for, every_classifier, every_estimator, outputs, overlap_allowed, wave
from svmcore._native import core


def untidy(X):
    """CSR with 64-bit indices in reverse order, and every entry in two halves."""
    rows, columns = np.nonzero(X[:, ::-1])
    values = X[:, ::-1][rows, columns].repeat(2) / 2
    matrix = sp.csr_array(X.shape)
    matrix.data, matrix.indices = values, (X.shape[1] - 1 - columns).repeat(2)
    matrix.indptr = np.r_[0, 2 * np.count_nonzero(X, axis=1).cumsum()]
    return matrix


def unaligned(X):
    return np.frombuffer(b"x" + X.tobytes(), offset=1).reshape(X.shape)


FORMS = [
    np.ndarray.tolist,
    np.asfortranarray,
    sp.csc_matrix,
    untidy,
    unaligned,
    lambda X: X[::-1, ::-1].copy()[::-1, ::-1],
]
FORMS += [
    lambda X, dtype=dtype: X.astype(dtype) for dtype in ("f4", "f2", "i1", ">f8", "g", object)
]


@every_estimator
@pytest.mark.parametrize("kernel", ["linear", "rbf"])
def test_every_form_of_x_gives_the_same_model(Model, kernel):
    X, y = data_for(Model, 45, 5, classes=2)
    X = np.round(2 * X).clip(0)
    X[3] = 0
    model = Model(kernel=kernel, tol=1e-8, **overlap_allowed(Model)).fit(X, y)
    for form in FORMS:
        assert_allclose(
            outputs(Model(kernel=kernel, tol=1e-8, **overlap_allowed(Model)).fit(form(X), y), X),
            outputs(model, X),
            atol=1e-6,
        )
        assert_allclose(outputs(model, form(X)), outputs(model, X), atol=1e-10)


def test_empty_columns_count_in_the_default_gamma():
    X, y = blobs()
    wide = sp.hstack([sp.csr_matrix((len(y), 10**4)), X + 1], "csr")
    assert svmcore.SVC().fit(wide, y)._gamma == pytest.approx(
        1 / (wide.shape[1] * wide.toarray().var())
    )


def test_the_callers_sparse_arrays_are_untouched():
    X, y = blobs()
    matrix, pristine = untidy(X), untidy(X)
    svmcore.SVC(standardize=True).fit(matrix, y).predict(matrix)
    for name in ("data", "indices", "indptr"):
        assert_array_equal(getattr(matrix, name), getattr(pristine, name), strict=True)


@pytest.mark.parametrize("layout", [np.asarray, sp.csr_matrix])
def test_standardize_scales_and_centres_only_dense_input(layout):
    X, y = wave()
    X = np.column_stack([X.clip(0) * [1, 10, 100, 1000], np.full(len(X), 0.1)])
    scale = np.r_[X[:, :-1].std(axis=0), 1]
    scaled = (X - X.mean(axis=0) * (layout is np.asarray)) / scale
    model = svmcore.SVR(kernel="poly", standardize=True).fit(layout(X), y)
    expected = svmcore.SVR(kernel="poly").fit(scaled, y).predict(scaled)
    assert_allclose(
        [model.predict(X), model.predict(sp.csr_matrix(X))], [expected, expected], atol=1e-6
    )


@every_estimator
@pytest.mark.parametrize(("dtype", "offset"), [(np.float32, 1e4), (np.float64, 1e8)])
def test_offsets_leave_the_rbf_model_alone(Model, dtype, offset):
    X, y = data_for(Model, 220, classes=2)
    shifted = (X + offset).astype(dtype)
    centred = shifted.astype(float) - offset
    expected = outputs(Model(kernel="rbf", tol=1e-7).fit(centred, y), centred)
    assert_allclose(
        outputs(Model(kernel="rbf", tol=1e-7).fit(shifted, y), shifted), expected, atol=1e-4
    )


@every_estimator
@pytest.mark.parametrize(
    ("scale", "params"),
    [
        (1e300, {"kernel": "rbf"}),
        (1e300, {"kernel": "linear"}),
        (1e300, {"standardize": True}),
        (1e300, {"kernel": "rbf", "gamma": 1}),
        (1, {"kernel": "poly", "degree": 200, "gamma": 1e3}),
    ],
)
def test_overflow_is_an_error_that_names_the_cure(Model, scale, params):
    X, y = data_for(Model)
    with pytest.raises(ValueError, match="overflows.*(scale|gamma|degree)"):
        Model(**params).fit(X * scale, y)


@every_estimator
def test_bad_arrays_are_refused_by_cause(Model):
    X, y = data_for(Model)
    with pytest.raises(NotFittedError):
        Model().predict(X)
    model = Model().fit(X, y)
    for bad, cause in [
        (np.where(X > 2, np.nan, X), "NaN"),
        (sp.csr_matrix(np.where(X > 2, np.inf, X)), "infinity"),
        (X[:, 0], "2D"),
        (X[:0], "0 sample"),
        (X.astype(str).astype(object) + "x", "convert"),
    ]:
        with pytest.raises(ValueError, match=cause):
            Model().fit(bad, y)
        with pytest.raises(ValueError, match=cause):
            model.predict(bad)
    with pytest.raises(ValueError, match="3 features"):
        model.predict(X[:, :3])
    for weights, cause in [
        (np.ones(5), "shape"),
        (X[:, 0], "negative"),
        (0 * y, "zero"),
        (np.full(len(y), np.nan), "NaN"),
    ]:
        with pytest.raises(ValueError, match=cause):
            Model().fit(X, y, weights)


@every_classifier
def test_bad_labels_are_refused_by_cause(Model):
    X, y = blobs()
    for labels, cause in [
        (0 * y, "1 class"),
        (y[1:], "inconsistent"),
        (X[:, 0], "continuous"),
        (None, "None"),
        (np.where(y, y, np.nan), "NaN"),
        ([None, "a", "b"] * 30, "missing"),
        ([1, "a", "b"] * 30, "sorted"),
    ]:
        with pytest.raises(ValueError, match=cause):
            Model().fit(X, labels)


@every_estimator
def test_every_parameter_is_checked(Model):
    X, y = data_for(Model)
    for name in Model().get_params():
        for value in ("nonsense", np.nan, -2.5, [1, 2]):
            if (name, value) != ("coef0", -2.5):
                with pytest.raises(ValueError, match=name):
                    Model(**{name: value}).fit(X, y)


@pytest.mark.parametrize(
    "params",
    [{"kernel": "linear"}, {"kernel": "rbf"}, {"kernel": "linear", "solver": "interior_point"}],
)
@pytest.mark.parametrize("rows", [40, 1000])
def test_a_hard_margin_that_does_not_exist_is_an_error(params, rows):
    X, y = blobs(rows, 2, 2, spread=3)
    X[1] = X[0]
    with pytest.raises(ValueError, match="no hard margin"):
        svmcore.SVC(C=np.inf, **params).fit(X, y)


class TestFit:
    def test_chooses_the_model_from_y(self):
        X, y = blobs()
        kinds = [
            type(svmcore.fit(X, targets)).__name__
            for targets in (y, y * 1.0, y.astype(str), y > 0, X[:, 0])
        ]
        assert kinds == ["SVC", "SVC", "SVC", "SVC", "SVR"]

    @pytest.mark.parametrize("y", [None, np.arange(300) % 101, np.arange(30)])
    def test_asks_where_y_is_ambiguous(self, y):
        with pytest.raises(ValueError, match="model="):
            svmcore.fit(blobs(30 if y is None else len(y))[0], y)

    @pytest.mark.parametrize(
        ("params", "listed"),
        [
            ({"model": "svm"}, "ksvcr"),
            ({"gama": 1}, "gamma"),
            ({"solver": "newton"}, "interior_point"),
            ({"model": "l2_svc", "solver_options": {"q": 1}}, "kappa"),
        ],
    )
    def test_lists_the_valid_names(self, params, listed):
        with pytest.raises(ValueError, match=listed):
            svmcore.fit(*blobs(), **params)


@pytest.mark.parametrize("seed", range(20))
def test_the_core_finds_any_one_misplaced_sparse_column(seed):
    random = np.random.default_rng(seed)
    X = sp.csr_matrix(random.random((12, 9)) < random.random((12, 1)) ** 2, dtype=float)
    offsets = X.indptr.astype(np.int64)
    for place in range(X.nnz):
        columns = X.indices.copy()
        columns[place] = random.integers(-1, 10)
        rows = np.split(columns, offsets[1:-1])
        if 0 <= columns[place] < 9 and all((np.diff(row) > 0).all() for row in rows):
            assert core.all_finite((X.data, columns, offsets, 9), 1)
        else:
            with pytest.raises(ValueError, match="out of range or out of order"):
                core.all_finite((X.data, columns, offsets, 9), 1)
