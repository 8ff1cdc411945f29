"""The estimator contract, and agreement with the five namesakes."""

import pickle

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import svm
from sklearn.base import is_classifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

import svmcore
from cases import ESTIMATORS, NAMESAKES, blobs, data_for, every_estimator, outputs


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.filterwarnings("ignore:The specified nu is infeasible")
@parametrize_with_checks([Model() for Model in ESTIMATORS])
def test_estimator_contract(estimator, check):
    check(estimator)


def dense(table):
    return table.toarray() if sp.issparse(table) else table


@pytest.mark.parametrize("layout", [np.asarray, sp.csr_matrix])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("kernel", ["linear", "poly", "rbf", "sigmoid"])
@pytest.mark.parametrize(
    ("Model", "classes"),
    [(Model, 2) for Model in NAMESAKES] + [(svmcore.SVC, 4), (svmcore.NuSVC, 3)],
)
def test_namesakes_agree_with_scikit_learn(Model, classes, kernel, weighted, layout):
    X, y = data_for(Model, 60, 70, classes)
    X = layout(np.where(X > -0.5, X, 0) / 8)
    weights = np.random.default_rng(0).uniform(0.5, 2, 60) if weighted else None
    params = {
        "kernel": kernel,
        "gamma": 0.1 if kernel == "sigmoid" else 0.5,
        "coef0": 0.1,
        "tol": 1e-9,
    }
    if is_classifier(Model()):
        params.update(decision_function_shape="ovo", break_ties=False)
    if hasattr(Model, "nu"):
        params["nu"] = 0.43
    ours, theirs = (
        Class(**params).fit(X, y, sample_weight=weights)
        for Class in (Model, getattr(svm, Model.__name__))
    )
    assert_array_equal(ours.support_, theirs.support_)
    # After a sparse regression, scikit-learn's own n_support_ holds the number of features.
    assert_array_equal(
        ours.n_support_, theirs.n_support_ if is_classifier(ours) else [len(theirs.support_)]
    )
    for name in ["support_vectors_", "dual_coef_", "intercept_"] + ["coef_"] * (kernel == "linear"):
        assert sp.issparse(getattr(ours, name)) == sp.issparse(getattr(theirs, name))
        assert_allclose(
            dense(getattr(ours, name)),
            dense(getattr(theirs, name)),
            atol=1e-4,
            rtol=1e-4,
            err_msg=name,
        )
    assert_allclose(outputs(ours, X), outputs(theirs, X), atol=1e-4)
    assert np.shape(ours.n_iter_) == np.shape(theirs.n_iter_)
    assert (ours.fit_status_, ours.shape_fit_) == (theirs.fit_status_, theirs.shape_fit_)


@pytest.mark.parametrize("Model", NAMESAKES)
def test_namesakes_take_every_parameter(Model):
    assert set(getattr(svm, Model.__name__)().get_params()) <= set(Model().get_params())


@pytest.mark.parametrize("class_weight", [None, "balanced", {0: 3, 2: 0.5}])
def test_default_gamma_class_weights_and_scores_agree(class_weight):
    X, y = blobs(400, spread=2)
    X, y = X[(y > 0) | (X[:, 0] > 0)], y[(y > 0) | (X[:, 0] > 0)]
    ours, theirs = (
        module.SVC(class_weight=class_weight, tol=1e-8).fit(X, y) for module in (svmcore, svm)
    )
    assert_allclose(ours.decision_function(X), theirs.decision_function(X), atol=1e-5)
    assert_allclose(ours.class_weight_, theirs.class_weight_)


def test_meta_estimators():
    X, y = blobs(spread=0.5)
    search = GridSearchCV(
        make_pipeline(StandardScaler(), svmcore.SVC()), {"svc__C": [1e-3, 10]}
    ).fit(X, y)
    assert search.best_score_ > 0.9
    assert (
        CalibratedClassifierCV(svmcore.SVC()).fit(X, y).predict_proba(X).argmax(axis=1) == y
    ).mean() > 0.9
    assert cross_val_score(svmcore.SVC(kernel="precomputed"), X @ X.T, y).mean() > 0.9


@every_estimator
def test_pickles_and_read_only_memory_maps(Model, tmp_path):
    X, y = data_for(Model)
    model = Model(standardize=True).fit(X, y)
    joblib.dump((model, X, y), tmp_path / "all")
    mapped_model, mapped_X, mapped_y = joblib.load(tmp_path / "all", mmap_mode="r")
    for other in (
        pickle.loads(pickle.dumps(model)),
        mapped_model,
        Model(standardize=True).fit(mapped_X, mapped_y),
    ):
        assert_array_equal(outputs(other, mapped_X), outputs(model, X))


@every_estimator
@pytest.mark.parametrize("library", [pd, pl])
def test_column_names(Model, library):
    X, y = data_for(Model)
    frame = library.DataFrame(dict(zip("abcd", X.T, strict=True)))
    model = Model().fit(frame, library.Series(y))
    assert model.feature_names_in_.tolist() == list("abcd")
    assert_allclose(outputs(model, frame), outputs(Model().fit(X, y), X), atol=1e-6)
    with pytest.raises(ValueError, match="feature names"):
        model.predict(frame[["b", "a", "c", "d"]])
    assert not hasattr(model.fit(X, y), "feature_names_in_")
