"""The answer does not depend on the units of targets, kernel values, weights or columns."""

import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from sklearn.metrics.pairwise import rbf_kernel

import svmcore
from cases import blobs, outputs, wave

pytestmark = pytest.mark.filterwarnings("error")
X, y = blobs(400, 6, 2, spread=3)

LINEAR_MODELS = [
    svmcore.SVC(kernel="linear"),
    svmcore.NuSVC(kernel="linear", nu=0.7),
    svmcore.SVR(kernel="linear"),
    svmcore.NuSVR(kernel="linear"),
    svmcore.HuberSVR(kernel="linear"),
    svmcore.L2SVC(kernel="linear"),
    svmcore.KSVCR(kernel="linear", loss="hinge"),
    svmcore.TriClassSVC(kernel="linear", penalty="l2"),
    svmcore.NuKSVCR(kernel="linear", nu=0.7),
]
PENALISED_BIAS = [svmcore.LagrangianSVC(kernel="linear"), svmcore.SmoothSVC()]


def name_of(model):
    return type(model).__name__


@pytest.mark.parametrize(
    ("Model", "width"), [(svmcore.SVR, "epsilon"), (svmcore.NuSVR, None), (svmcore.HuberSVR, "mu")]
)
@pytest.mark.parametrize("kernel", ["rbf", "linear"])
@pytest.mark.parametrize(("unit", "origin"), [(1e-9, 0), (1e-4, 0), (1e12, 0), (1, 1e8)])
def test_regression_is_the_same_in_any_unit(Model, width, kernel, unit, origin):
    A, b = wave(300)

    def predictions(unit, origin):
        model = Model(kernel=kernel, C=10 * unit, **({width: 0.1 * unit} if width else {}))
        return (model.fit(A, unit * b + origin).predict(A) - origin) / unit

    assert_allclose(predictions(unit, origin), predictions(1, 0), atol=0.01)


@pytest.mark.parametrize("Model", [svmcore.NuSVC, svmcore.OneClassSVM, svmcore.SphereClassifier])
@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_models_without_a_cost_ignore_the_scale_of_kernel_values(Model, unit):
    K = rbf_kernel(X, gamma=0.05)
    plain, scaled = (outputs(Model(kernel="precomputed").fit(u * K, y), u * K) for u in (1, unit))
    assert_allclose(scaled / (unit if Model is svmcore.OneClassSVM else 1), plain, atol=0.01)


@pytest.mark.parametrize("Model", [svmcore.SVC, svmcore.L2SVC, svmcore.SmoothSVC, svmcore.HuberSVR])
@pytest.mark.parametrize("kernel", ["rbf", "linear"])
def test_tiny_weights_still_rank_the_rows_rightly(Model, kernel):
    warnings.filterwarnings("ignore", "HuberSVR came out nearly constant")
    labels = np.where(np.arange(len(y)) % 6 == 1, 0, y)
    loose, tight = (
        outputs(Model(kernel=kernel, tol=tol).fit(X, labels, np.full(len(y), 1e-9)), X)
        for tol in (1e-3, 1e-7)
    )
    assert_allclose(loose - loose.mean(), tight - tight.mean(), atol=0.01 * np.ptp(tight))
    assert loose.mean() == pytest.approx(tight.mean(), abs=0.01)


def test_a_free_bias_reaches_targets_far_beyond_the_cost():
    A, b = wave(301)
    with pytest.warns(UserWarning, match="nearly constant"):
        model = svmcore.HuberSVR(kernel="linear").fit(A, 1e9 * (b + 5))
    assert model.intercept_[0] == pytest.approx(1e9 * np.median(b + 5), rel=1e-2)


@pytest.mark.parametrize("model", LINEAR_MODELS + PENALISED_BIAS, ids=name_of)
@pytest.mark.parametrize("size", [1e8, 1e10])
def test_a_huge_column_is_one_without_a_penalty(model, size):
    """At 10⁴ its weight already costs nothing, so the optimum hardly moves from there."""
    amounts = np.random.default_rng(0).uniform(0, 1, (len(X), 1)) + 0.2 * y[:, None]
    large, huge = (np.hstack([X, unit * amounts]) for unit in (1e4, size))
    assert_allclose(
        outputs(model.fit(huge, y), huge), outputs(model.fit(large, y), large), atol=5e-3
    )


@pytest.mark.parametrize("model", LINEAR_MODELS, ids=name_of)
@pytest.mark.parametrize("layout", [np.asarray, sp.csr_matrix])
def test_a_free_bias_absorbs_any_offset(model, layout):
    moved = layout(X + np.array([1e9, 0, 0, -1e6, 0, 0]))
    assert_allclose(outputs(model.fit(moved, y), moved), outputs(model.fit(X, y), X), atol=5e-3)


@pytest.mark.parametrize("model", PENALISED_BIAS, ids=name_of)
def test_a_penalised_bias_converges_beside_offsets(model):
    near, far = (X + offset * np.array([1, 0, 0, 1, 0, 0]) for offset in (1e5, 1e9))
    assert_allclose(outputs(model.fit(far, y), far), outputs(model.fit(near, y), near), atol=1e-3)


@pytest.mark.parametrize("Model", [svmcore.NuSVC, svmcore.NuSVR, svmcore.OneClassSVM])
def test_linear_nu_machines_converge_on_unscaled_columns(Model):
    model = Model(kernel="linear", nu=0.7).fit((X + 3) * [1, 10, 100, 1000, 0.1, 300], y)
    assert model.report_.duality_gap < 1e-3 * abs(model.report_.objective)


@pytest.mark.parametrize("rows", [200, 201, 1500])
@pytest.mark.parametrize("gamma", [0.02, 0.5])
def test_only_rows_at_their_bound_are_outliers(rows, gamma):
    A = np.random.default_rng(2).standard_normal((rows, 12))
    model = svmcore.OneClassSVM(nu=0.05, gamma=gamma).fit(A)
    at_bound = model.support_[model.dual_coef_[0] == 1]
    assert set(np.flatnonzero(model.predict(A) == -1)) <= set(at_bound)


def test_the_report_tells_when_conjugate_gradients_replace_a_factorisation():
    stored, iterated = (
        svmcore.SmoothSVC(kernel="rbf", cache_size=size).fit(X, y).report_ for size in (100, 1)
    )
    assert (stored.solver, iterated.solver) == ("newton", "newton+cg")
    assert iterated.objective == pytest.approx(stored.objective, rel=1e-9)
