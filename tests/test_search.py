import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone, is_classifier
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import GroupKFold, ShuffleSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import svmcore
from cases import blobs, data_for, every_estimator, wave
from judges import scikit_learn_search
from svmcore import SVC, GeneticSearch, GridSearch


def assert_same_scores(model, grid, X, y, fit_params=None, **options):
    ours = GridSearch(model, grid, **options).fit(X, y, **fit_params or {})
    theirs = scikit_learn_search(model, grid, (X, y), fit_params or {}, **options)
    assert ours.cv_results_["params"] == theirs.cv_results_["params"]
    assert set(theirs.cv_results_) <= set(ours.cv_results_)
    for key in ("mean_test_score", "split1_test_score"):
        assert_allclose(ours.cv_results_[key], theirs.cv_results_[key], atol=1e-5)
    assert ours.best_score_ == pytest.approx(theirs.best_score_, abs=1e-5)


def mean_decision(model, X, y=None):
    return model.decision_function(X).mean()


@every_estimator
def test_every_model_scores_as_in_grid_search_cv(Model):
    X, y = data_for(Model, 90)
    X[::9] *= 5  # a leak from the test rows would change the scaling
    # At a much smaller C every row is at its bound, and the intercepts are not unique.
    grid = {"nu": [0.2, 0.4]} if hasattr(Model, "nu") else {"C": [10, 0.7, 2]}
    model = Model(kernel="rbf", standardize=True, tol=1e-8)
    assert_same_scores(
        model,
        {**grid, "gamma": ["scale", 0.1]},
        X,
        y,
        cv=3,
        scoring=mean_decision if Model is svmcore.OneClassSVM else None,
    )


@pytest.mark.parametrize("Model", [svmcore.SVR, svmcore.NuSVR, svmcore.HuberSVR])
def test_warm_starts_along_c_reach_the_same_models(Model):
    assert_same_scores(Model(tol=1e-7), {"C": [0.01, 0.1, 1, 30], "gamma": [0.3]}, *wave(700), cv=3)


def test_a_machine_that_never_reached_c_is_kept_for_a_higher_one():
    X, y = blobs(400, 20, spread=1.2)
    model, grid = SVC(tol=1e-7), {"C": [0.1, 1e3, 1e4]}
    assert_same_scores(model, grid, X, y, cv=3, scoring=mean_decision)
    steps = GridSearch(model, grid, scoring=lambda fitted, X, y: fitted.report_.n_iter).fit(X, y)
    assert (steps.cv_results_["mean_test_score"] > 0).tolist() == [True, True, False]


def test_groups_weights_and_scorers():
    X, y = blobs(150, spread=2)
    given = {
        "groups": np.arange(150) // 10,
        "sample_weight": np.random.default_rng(0).uniform(0.2, 3, 150),
    }
    for scoring in (None, "f1_macro"):
        assert_same_scores(SVC(), {"C": [0.1, 1]}, X, y, given, cv=GroupKFold(3), scoring=scoring)
    assert_same_scores(
        SVC(probability=True, random_state=0),
        [{"C": [1]}, {"kernel": ["linear"]}],
        X,
        y,
        scoring="neg_log_loss",
    )
    assert_same_scores(SVC(), {"C": [1]}, X, y, cv=ShuffleSplit(2, train_size=0.4, random_state=0))


def test_precomputed_kernels_and_pipelines():
    X, y = blobs(spread=2)
    assert_same_scores(SVC(kernel="precomputed"), {"C": [0.01, 1]}, X @ X.T, y)
    assert_same_scores(make_pipeline(StandardScaler(), SVC()), {"svc__C": [0.01, 1]}, X, y)


def test_a_failing_candidate_is_recorded_and_skipped():
    with pytest.warns(FitFailedWarning, match="2 of 3"):
        search = GridSearch(SVC(), {"C": [-1, 1, "high"]}).fit(*blobs())
    assert search.best_params_ == {"C": 1}
    assert "'C' parameter" in search.cv_results_["error"][0]
    with pytest.raises(ValueError, match="Every candidate failed.*'C'"):
        GridSearch(SVC(), {"C": [-1]}).fit(*blobs())
    with pytest.raises(ValueError, match="gamma"):
        GridSearch(SVC(), {"gama": [1]}).fit(*blobs())


def test_the_genetic_search_is_seeded_improves_and_never_repeats(capsys):
    X, y = wave(120)
    ranges = {
        "C": (1e-3, 1e3, "log"),
        "epsilon": (0, 1),
        "degree": (1, 4),
        "kernel": ["rbf", "poly"],
    }
    search = GeneticSearch(
        svmcore.SVR(), ranges, cv=3, population=10, generations=6, random_state=0, verbose=True
    ).fit(X, y)
    assert f"best {search.best_score_:.4f}" in capsys.readouterr().err
    candidates, scores = search.cv_results_["params"], search.cv_results_["mean_test_score"]
    assert clone(search).fit(X, y).cv_results_["params"] == candidates
    assert 10 < len({repr(params) for params in candidates}) == len(candidates) <= 60
    assert all(
        1e-3 <= params["C"] <= 1e3 and params["degree"] in (1, 2, 3, 4) for params in candidates
    )
    assert scores[10:].max() > scores[:10].max()
    assert search.best_score_ == pytest.approx(
        cross_val_score(search.best_estimator_, X, y, cv=3).mean()
    )


def test_a_finite_space_is_exhausted_without_repeats():
    search = GeneticSearch(SVC(), {"C": [1, 10]}, random_state=0).fit(*blobs())
    assert len(search.cv_results_["params"]) == 2


@pytest.mark.parametrize("spec", [(1,), (2, 1), (0, 1, "log"), (0, 1, "linear"), [], 3])
def test_bad_ranges_are_refused(spec):
    with pytest.raises(ValueError, match="range of 'C'"):
        GeneticSearch(SVC(), {"C": spec}).fit(*blobs())


@every_estimator
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.FitFailedWarning")
def test_tune_has_a_space_for_every_model(Model):
    X, y = data_for(Model, 60)
    X = X * [1, 1e3, 1e-3, 1]
    search = svmcore.tune(
        X, y, Model._model, cv=3, scoring=mean_decision if Model is svmcore.OneClassSVM else None
    )
    assert search.best_estimator_.standardize and len(search.cv_results_["params"]) > 3
    assert_array_equal(search.predict(X), search.best_estimator_.predict(X))
    assert not is_classifier(search) or search.best_score_ > 0.75


def test_the_default_genetic_space_of_ksvcr_leaves_out_what_is_given():
    sizes = {"search": "genetic", "population": 4, "generations": 2, "cv": 3}
    assert set(svmcore.tune(*blobs(), "ksvcr", **sizes).best_params_) == {
        "C",
        "C_rest",
        "epsilon",
        "gamma",
    }
    assert set(svmcore.tune(*blobs(), "ksvcr", gamma=1, **sizes).best_params_) == {
        "C",
        "C_rest",
        "epsilon",
    }
