import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import svmcore
from cases import CLASSIFIERS, blobs, data_for, every_classifier, every_estimator, outputs


@every_estimator
def test_zero_weights_are_absent_rows(Model):
    X, y = data_for(Model)
    kept = np.arange(len(X)) % 4 > 0
    X[~kept] *= 50
    model = Model(kernel="rbf", standardize=True).fit(X, y, kept * 1.0)
    without = Model(kernel="rbf", standardize=True).fit(X[kept], y[kept])
    assert_allclose(outputs(model, X[kept]), outputs(without, X[kept]), atol=1e-6)
    assert kept[model.support_].all()
    assert_array_equal(model.support_vectors_, X[model.support_])


@every_classifier
@pytest.mark.parametrize("classes", [3, 4])
@pytest.mark.parametrize("probability", [False, True])
def test_a_class_without_weight_stays_listed_and_is_never_predicted(Model, classes, probability):
    X, y = blobs(classes=classes, spread=0.5)
    model = Model(probability=probability).fit(X, y, y != 1)
    assert model.classes_.tolist() == list(range(classes))
    assert model.n_support_[1] == 0
    assert 1 not in model.predict(X) and 1 not in model.decision_function(X).argmax(axis=1)
    assert model.score(X[y != 1], y[y != 1]) > 0.9


@pytest.mark.parametrize("classes", [3, 4])
def test_libsvms_layout_keeps_a_place_for_a_class_without_weight(classes):
    X, y = blobs(classes=classes)
    model = svmcore.SVC(kernel="linear", decision_function_shape="ovo").fit(X, y, y != 1)
    own = y[model.support_]
    first = model.dual_coef_[1, own == 0] @ model.support_vectors_[own == 0]
    second = model.dual_coef_[0, own == 2] @ model.support_vectors_[own == 2]
    assert_allclose(first + second, model.coef_[1])
    assert_allclose(model.decision_function(X), X @ model.coef_.T + model.intercept_)
    assert (model.decision_function(X)[y == 0, 1] > 0).mean() > 0.8


@every_estimator
def test_whole_weights_are_repeated_rows(Model):
    X, y = data_for(Model, 45)
    counts = np.random.default_rng(0).integers(0, 4, len(X))
    params = {
        "standardize": True,
        "kernel": "rbf",
        **({"class_weight": "balanced"} if Model in CLASSIFIERS else {}),
    }
    repeated = Model(**params).fit(X.repeat(counts, axis=0), y.repeat(counts))
    assert_allclose(outputs(Model(**params).fit(X, y, counts), X), outputs(repeated, X), atol=1e-5)


@pytest.mark.parametrize("layout", [np.asarray, sp.csr_matrix])
def test_repeated_rows_are_solved_as_one(layout):
    X, y = blobs(400, 9, 2)
    repeated = svmcore.SVC(C=0.01).fit(layout(X.repeat(5, axis=0)), y.repeat(5))
    assert repeated.n_iter_ < 1.2 * svmcore.SVC(C=0.05).fit(layout(X), y).n_iter_


@every_classifier
def test_class_weight_favours_its_class(Model):
    X, y = blobs(160, classes=2, spread=2.5)
    plain, weighted = (
        Model(class_weight=weights).fit(X, y).predict(X + 0.3).sum() for weights in (None, {1: 2.5})
    )
    assert weighted > plain


@pytest.mark.parametrize(
    "Model", [Model for Model in CLASSIFIERS if Model is not svmcore.SphereClassifier]
)
def test_class_weight_is_a_sample_weight(Model):
    X, y = blobs()
    by_class, by_row = (
        Model(gamma=0.3, class_weight={0: 2}).fit(X, y),
        Model(gamma=0.3).fit(X, y, 1.0 + (y == 0)),
    )
    assert_allclose(by_class.decision_function(X), by_row.decision_function(X))


@pytest.mark.parametrize("Model", [svmcore.NuSVC, svmcore.NuKSVCR])
def test_an_infeasible_nu_names_the_pair_and_the_limit(Model):
    X, y = blobs(40)[0], ["many"] * 36 + ["few"] * 4
    with pytest.raises(
        ValueError, match=r"'(few|many)' against '(few|many)'.*largest feasible nu is 0\.2,"
    ):
        Model(nu=0.5).fit(X, y)
    assert Model(nu=0.2).fit(X, y).report_.converged


@pytest.mark.parametrize("nu", [1e-9, 1])
@pytest.mark.parametrize(
    "Model", [svmcore.NuSVC, svmcore.NuSVR, svmcore.OneClassSVM, svmcore.SphereClassifier]
)
def test_nu_at_its_ends_gives_a_sensible_model(Model, nu):
    X, y = data_for(Model, 240)
    model = Model(nu=nu).fit(X, y)
    assert np.isfinite(outputs(model, X)).all()
    if Model in CLASSIFIERS:
        assert model.score(X, y) > 0.7
    elif Model is svmcore.OneClassSVM:
        assert np.mean(
            model.decision_function(X) < -model.tol * min(1, nu * len(X))
        ) == pytest.approx(nu, abs=0.02)


@pytest.mark.parametrize("Model", [svmcore.NuSVC, svmcore.NuKSVCR])
def test_weights_that_make_nu_infeasible_warn_and_keep_their_effect(Model):
    X, y = blobs(100, classes=2, spread=2)
    with pytest.warns(UserWarning, match="largest feasible nu"):
        shares = [
            Model(nu=0.5, class_weight={1: weight}).fit(X, y).predict(X).mean()
            for weight in (1, 4, 100)
        ]
    assert shares[0] < shares[1] < shares[2]


def test_a_nu_too_small_for_any_margin_warns_and_still_classifies():
    X, y = blobs(200, 2, 2, spread=1.0)
    with pytest.warns(UserWarning, match="raise nu"):
        model = svmcore.NuSVC(kernel="linear", nu=0.01).fit(X, y)
    assert model.score(X, y) > 0.65
