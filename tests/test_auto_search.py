"""The search that chooses the scaling, the feature weights, the kernel and the parameters."""

import json
import pickle
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from sklearn.base import clone
from sklearn.model_selection import TimeSeriesSplit, cross_val_score

import svmcore
from cases import blobs, data_for, wave
from svmcore._cli import main
from svmcore._fit import MODELS
from svmcore._native import core


def needles(rows, seed=0):
    """Two skewed columns matter, among ten."""
    hidden = np.random.default_rng(seed).normal(size=(rows, 10))
    return np.exp(2 * hidden), hidden[:, 0] * hidden[:, 1] > 0


@pytest.mark.parametrize("squared", [False, True])
@pytest.mark.parametrize("rows", [5, 48, 67])
def test_the_evidence_has_the_slopes_of_its_formula(squared, rows):
    random = np.random.default_rng(rows)
    X, Y = random.normal(size=(rows, 3)), random.normal(size=(rows, 2))
    noise, logs = random.uniform(0.1, 1, rows), np.log([0.3, 0.1, 0.6, 1])

    def formula(logs):
        distances = np.abs(X[:, None] - X) ** (1 + squared) @ np.exp(logs[:3])
        A = np.exp(-distances) + np.diag(np.exp(logs[3]) * noise)
        return 2 * np.linalg.slogdet(A)[1] + np.sum(Y * np.linalg.solve(A, Y)) / 0.7

    expected = [(formula(logs + step) - formula(logs - step)) / 2e-5 for step in 1e-5 * np.eye(4)]
    slopes, _ = core.evidence_slopes(X, Y, noise, np.exp(logs[:3]), squared, 0.7)
    np.testing.assert_allclose(slopes, expected, rtol=1e-3, atol=1e-3)


def test_it_finds_the_features_that_matter_and_gives_a_plain_model(tmp_path):
    (X, y), new = needles(400), needles(1000, seed=1)
    search = svmcore.tune(X, y, search="auto")
    model = search.best_estimator_
    assert search.score(*new) > 0.9 and abs(search.best_score_ - search.score(*new)) < 0.06
    assert type(model) is svmcore.SVC and model.feature_importances_[:2].sum() > 0.9
    assert svmcore.certify(search, X, y).optimal
    model.save(tmp_path / "model")
    again = svmcore.SVC(**search.best_params_).fit(X, y)
    for other in (again, svmcore.load(tmp_path / "model"), pickle.loads(pickle.dumps(search))):
        np.testing.assert_array_equal(other.decision_function(X), model.decision_function(X))
    results, best = search.cv_results_, search.best_index_
    assert results["params"][best] is search.best_params_ and results["rank_test_score"][best] == 1
    folds = [results[f"split{fold}_test_score"][best] for fold in range(5)]
    assert search.best_score_ == pytest.approx(np.mean(folds))


def test_noise_scores_near_chance():
    scores = []
    for seed in range(4):
        random = np.random.default_rng(seed)
        X, y = random.normal(size=(150, 60)), np.arange(150) % 2
        scores.append(svmcore.tune(X, y, search="auto").best_score_)
    assert np.mean(scores) < 0.58


def test_results_repeat_on_any_number_of_threads():
    X, y = wave(300)
    first, second = (svmcore.AutoSearch(svmcore.SVR(), n_jobs=n).fit(X, y) for n in (1, 3))
    assert first.best_score_ == second.best_score_
    np.testing.assert_array_equal(first.predict(X), second.predict(X))


@pytest.mark.parametrize("name", sorted(set(MODELS) - {"one_class"}))
def test_every_model_is_tuned(name):
    X, y = data_for(MODELS[name], rows=120)
    search = svmcore.tune(sp.csr_matrix(X * [1e3, 1, 1, 1e-3]), y, name, search="auto", cv=3)
    plain = cross_val_score(MODELS[name](), X, y, cv=3).mean()
    assert search.best_score_ > plain - 0.06 and search.best_estimator_.report_.converged


def test_a_one_class_model_is_tuned_by_a_scorer():
    X = np.random.default_rng(0).normal(size=(200, 3))
    y = np.where(np.arange(200) % 10, 1, -1)
    X[y < 0] *= 6
    assert svmcore.AutoSearch(svmcore.OneClassSVM(), scoring="roc_auc").fit(X, y).best_score_ > 0.9


@pytest.mark.parametrize(
    "given",
    [
        {"kernel": "rbf", "C": 1.0, "standardize": False, "feature_weights": None},
        {"gamma": 0.3},
        {"kernel": "poly", "degree": 2},
        {"kernel": "chi2"},
        {"kernel": lambda A, B: A @ B.T},
        {"kernel": svmcore.kernels.BSpline(3, 1.0)},
        {"feature_weights": [1, 0, 1, 2], "probability": True},
    ],
)
def test_what_the_caller_set_is_left_alone(given):
    X, y = blobs()
    search = clone(svmcore.tune(abs(X), y, search="auto", **given)).fit(abs(X), y)
    assert not given.keys() & search.best_params_.keys() and search.best_score_ > 0.5
    assert given.items() <= search.best_estimator_.get_params().items()


def test_tune_takes_an_estimator_and_a_precomputed_kernel():
    X, y = blobs()
    for search in ("auto", "grid"):
        found = svmcore.tune(X @ X.T, y, svmcore.SVC(kernel="precomputed"), search=search)
        assert list(found.best_params_) == ["C"] and found.score(X @ X.T, y) > 0.8


def test_groups_and_weights_are_heeded():
    random = np.random.default_rng(0)
    groups = np.arange(300) // 10
    X, y = random.normal(size=(30, 8))[groups] + 0.05 * random.normal(size=(300, 8)), groups % 2
    assert svmcore.tune(X, y, search="auto").best_score_ > 0.95
    assert svmcore.tune(X, y, search="auto", groups=groups).best_score_ < 0.8
    X, y = needles(600)
    spoilt, weights = y ^ (np.arange(600) % 3 == 0), np.arange(600) % 3
    assert svmcore.tune(X, spoilt, search="auto", sample_weight=weights).best_score_ > 0.88


def test_a_rare_class_is_not_lost_silently():
    random = np.random.default_rng(0)
    X, y = random.normal(size=(600, 3)), np.arange(600) % 30 == 0
    X[y, 0] += 1
    with pytest.warns(UserWarning, match="rare classes.*balanced_accuracy"):
        svmcore.tune(X, y, search="auto")
    assert svmcore.tune(X, y, search="auto", scoring="balanced_accuracy").best_score_ > 0.6


def test_any_scorer_works_on_a_table():
    X, y = blobs(120)
    frame = pd.DataFrame(X, columns=list("abcd")).assign(kind=list("xy") * 60, id=range(120))

    def own(model, rows, labels):
        return np.mean(model.predict(rows) == labels)

    with pytest.warns(UserWarning, match="id"):
        assert svmcore.tune(frame, y, search="auto", scoring=own).best_score_ > 0.8
        search = svmcore.tune(
            frame, y, search="auto", scoring="neg_log_loss", cv=TimeSeriesSplit(2)
        )
        assert search.best_score_ > -0.6 and search.predict_proba(frame).shape == (120, 3)
        assert cross_val_score(search.best_estimator_, frame, y).mean() > 0.8


def test_large_data_is_searched_on_a_sample_and_fitted_whole():
    X, y = needles(9000)
    search = svmcore.tune(X, y, search="auto")
    assert search.best_estimator_.shape_fit_ == X.shape and search.score(*needles(500, 1)) > 0.97
    assert np.isnan(search.cv_results_["split4_test_score"]).any()
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()


def test_a_budget_too_short_for_any_score_still_gives_a_model():
    X, y = blobs()
    with warnings.catch_warnings(record=True, action="always") as caught:
        search = svmcore.tune(X, y, search="auto", budget=1e-6)
    assert np.isnan(search.best_score_) and search.predict(X).shape == y.shape
    assert "too short" in str(caught[0].message) and search.best_estimator_.time_limit is None


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"search": "auto", "budget": -1}, "budget"),
        ({"budget": 5}, "search='auto'"),
        ({"search": "auto", "space": {"C": [1]}}, "no space"),
        ({"search": "auto", "scoring": ["accuracy", "f1_macro"]}, "one metric"),
        ({"search": "auto", "scoring": "f1"}, "Every candidate failed.*multiclass"),
        ({"search": "auto", "C": -1}, "'C'"),
    ],
)
def test_mistakes_are_named(options, words):
    with pytest.raises(ValueError, match=words):
        svmcore.tune(*blobs(), **options)


def test_progress_and_pictures(capsys):
    X, y = needles(200)
    search = svmcore.tune(pd.DataFrame(X).add_prefix("x"), y, search="auto", verbose=True)
    assert f"best {np.max(search.cv_results_['mean_test_score']):.4f}" in capsys.readouterr().err
    plt.switch_backend("agg")
    *families, chosen = svmcore.plot.search(search).collections
    assert sum(len(own.get_offsets()) for own in families) == len(search.cv_results_["params"])
    assert chosen.get_offsets()[0, 1] == search.best_score_
    names = svmcore.plot.importances(search, top=2).get_yticklabels()
    assert {name.get_text() for name in names} == {"x0", "x1"}
    plt.close("all")


def test_the_command_line(tmp_path, capsys):
    X, y = needles(300)
    data, model = str(tmp_path / "rows.csv"), str(tmp_path / "model")
    pd.DataFrame(X).add_prefix("x").assign(label=y).to_csv(data, index=False)
    assert main(["tune", data, "--search", "auto", "--budget", "60", "-o", model, "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert facts["score"] > 0.85 and set(list(facts["importances"])[:2]) == {"x0", "x1"}
    options = ["--standardize", "robust", "--feature-weights", "1,1" + ",0" * 8, "--json"]
    assert main(["train", data, "-o", model, *options]) == 0
    assert json.loads(capsys.readouterr().out)["held_out"]["accuracy"] > 0.85
    assert svmcore.load(model).standardize == "robust"
