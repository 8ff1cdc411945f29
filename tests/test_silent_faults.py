"""`fit` and `tune` on outliers, ids, groups, text and units: a good model, or else a warning."""

import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from sklearn.base import clone
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.feature_selection import RFE
from sklearn.metrics import log_loss
from sklearn.model_selection import StratifiedKFold, cross_val_score

import svmcore

pytestmark = pytest.mark.filterwarnings("ignore")
CV = StratifiedKFold(3, shuffle=True, random_state=0)


def test_nested_cv_of_tune_does_not_learn_the_id_that_tune_dropped():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(150, 4)), columns=list("abcd"))
    X.insert(0, "id", np.arange(1, 151))
    y = np.repeat([0, 1], 75)  # a sorted file; the features are noise
    search = svmcore.tune(X, y, n_threads=1)
    assert "id" not in search.best_estimator_.feature_names_in_
    assert cross_val_score(search, X, y, cv=CV).mean() < 0.7


def test_table_model_can_be_cross_validated():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"a": rng.normal(size=90), "sex": rng.choice(["m", "f"], 90)})
    y = (X.sex == "m").to_numpy()
    model = svmcore.fit(X, y, n_threads=1)
    assert cross_val_score(model, X, y, cv=CV, error_score="raise").mean() > 0.9


def test_tune_keeps_groups_whole_when_it_calibrates():
    rng = np.random.default_rng(0)

    def subjects(n):  # ten scans each; the labels are noise
        X = np.repeat(rng.normal(size=(n, 200)), 10, 0) + 0.3 * rng.normal(size=(10 * n, 200))
        return X, np.repeat(np.arange(n) % 2, 10), np.repeat(np.arange(n), 10)

    (X, y, groups), (X_new, y_new, _) = subjects(40), subjects(100)
    search = svmcore.tune(X, y, groups=groups, probability=True, kernel="linear", n_threads=1)
    assert log_loss(y_new, search.predict_proba(X_new)) < 0.8  # a coin gets 0.69


def test_tune_on_tfidf_is_not_far_worse_than_without_standardising():
    rng = np.random.default_rng(0)
    words, classes, rows = 20000, 5, 800
    base = 1 / np.arange(1, words + 1)
    topics = np.tile(base, (classes, 1))
    for topic in topics:
        topic[rng.choice(np.arange(20, 400), 30, replace=False)] *= 6
    y = np.arange(rows) % classes
    lengths = rng.lognormal(4.5, 0.8, rows).astype(int) + 10
    counts = [
        rng.multinomial(n, topics[k] / topics[k].sum()) for k, n in zip(y, lengths, strict=True)
    ]
    X = TfidfTransformer().fit_transform(sp.csr_matrix(np.array(counts)))

    def score(**p):
        return svmcore.tune(X[:300], y[:300], cv=3, n_threads=1, **p).score(X[300:], y[300:])

    assert score() > score(standardize=False) - 0.05


def test_rfe_with_standardize_does_not_depend_on_units():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 20))
    y = X[:, 0] + X[:, 1] > 0
    X[:, :2] *= 1000
    model = svmcore.SVC(kernel="linear", standardize=True, n_threads=1)
    chosen = RFE(model, n_features_to_select=2, importance_getter="feature_importances_").fit(X, y)
    assert list(chosen.get_support(True)) == [0, 1]


def regression_with_outliers():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(800, 3))
    y = 3 + X[:, 0] + np.sin(X[:, 1]) + 0.1 * rng.normal(size=800)
    dirty = y[:300].copy()
    dirty[:6] *= 1000  # 2% of the targets are in the wrong unit
    return X[:300], dirty, X[300:], y[300:]


def test_tuned_huber_resists_outliers():
    X, y, X_test, y_test = regression_with_outliers()
    assert svmcore.HuberSVR(n_threads=1).fit(X, y).score(X_test, y_test) > 0.9
    assert svmcore.tune(X, y, "huber_svr", cv=3, n_threads=1).score(X_test, y_test) > 0.8


def sine(outlier=None):
    """Rows, the clean target (standard deviation 0.7), and that target with one bad cell."""
    random = np.random.default_rng(0)
    X = random.normal(size=(1200, 3))
    clean = np.sin(X[:, 0]) + 0.3 * random.normal(size=1200)
    y = clean.copy()
    if outlier is not None:
        y[0] = outlier
    return X, clean, y


def recorded(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return call(), [str(warning.message) for warning in caught]


@pytest.mark.parametrize(("model", "outlier"), [("svr", 9999), ("huber_svr", 999_999)])
def test_one_outlying_target_does_not_silently_ruin_a_fit_to_a_frame(model, outlier):
    X, clean, y = sine(outlier)
    frame = pd.DataFrame(X, columns=list("abc"))
    fitted = svmcore.fit(frame, y, model=model)
    assert np.median(abs(fitted.predict(frame) - clean)) < 0.4


@pytest.mark.parametrize("Model", [svmcore.SVR, svmcore.QuantileSVR])
@pytest.mark.parametrize("outlier", [1e3, 1e9])
def test_an_outlier_does_not_loosen_the_tolerance_of_a_small_target(Model, outlier):
    X, _, y = sine(outlier / 1e-4)
    small = {"C": 1e-4} | ({"epsilon": 1e-5} if Model is svmcore.SVR else {})
    model = Model(**small).fit(X, 1e-4 * y)
    exact = Model(tol=1e-6).fit(X, np.minimum(y, 100))  # beyond the fit, its size changes nothing
    assert np.abs(model.predict(X) / 1e-4 - exact.predict(X)).max() < 0.01
    assert svmcore.certify(model, X, 1e-4 * y).optimal


@pytest.mark.parametrize("standardize_target", [False, True])
def test_an_outlier_does_not_hide_a_linear_models_gap(standardize_target):
    X, clean, y = sine(1e9)
    model = svmcore.LinearSVR(standardize_target=standardize_target).fit(X, y)
    assert model.score(X, clean) > 0.7
    found = svmcore.certify(model, X, y)
    assert found.optimal and found.objective == pytest.approx(model.report_.objective, rel=1e-9)
    assert found.objective > 1e9 - 5
    model.coef_ = 0.5 * model.coef_
    assert not svmcore.certify(model, X, y).optimal


def test_a_far_target_that_the_features_explain_is_fitted():
    X = np.random.default_rng(0).normal(size=(300, 2))
    X[0] = 1000
    model = svmcore.LinearSVR(C=10).fit(X, X.sum(axis=1))
    assert model.predict(X[:1]) == pytest.approx(2000, rel=1e-3)
    assert svmcore.certify(model, X, X.sum(axis=1)).optimal


def test_a_good_regression_is_not_called_nearly_constant():
    X, clean, y = sine(9999)
    model, messages = recorded(lambda: svmcore.SVR().fit(X, y))
    assert model.score(X, clean) > 0.8
    assert not [message for message in messages if "nearly constant" in message]


def test_quantiles_of_a_standardised_target_survive_one_outlier():
    X, _, y = sine(999_999)
    model = svmcore.QuantileSVR(quantile=[0.05, 0.95], standardize_target=True)
    low, high = model.fit(X, y).predict(X).T
    assert np.mean((low <= y) & (y <= high)) > 0.8


def test_quantiles_of_a_heavy_tailed_target_hold_their_share():
    random = np.random.default_rng(0)
    X = random.normal(size=(1200, 3))
    y = np.exp(X[:, 0] + 3 * random.normal(size=1200))
    frame = pd.DataFrame(X, columns=list("abc"))
    model = svmcore.fit(frame, y, model="quantile_svr", quantile=0.05)
    assert np.mean(y < model.predict(frame)) < 0.08


def test_quantiles_do_not_cross():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1300, 4))
    y = X[:, 0] + rng.normal(size=1300)
    model = svmcore.QuantileSVR(quantile=[0.05, 0.5, 0.95], C=10, n_threads=1)
    assert (np.diff(model.fit(X[:300], y[:300]).predict(X[300:]), axis=1) >= 0).all()


def test_quantiles_in_any_order_are_rearranged_to_match():
    X, _, y = sine()
    rising, mixed = (
        svmcore.QuantileSVR(quantile=own, C=100).fit(X[:100], y[:100]).predict(X)
        for own in ([0.4, 0.5, 0.6], [0.5, 0.6, 0.4])
    )
    np.testing.assert_allclose(mixed, rising[:, [1, 2, 0]], atol=1e-9)


@pytest.mark.parametrize("draw", ["normal", "exponential", "lognormal", "zeros", "two regimes"])
def test_a_clean_target_is_standardised_by_its_plain_moments(draw):
    random = np.random.default_rng(0)
    X, y = random.normal(size=(400, 2)), getattr(random, draw, random.exponential)(size=400)
    y *= random.random(400) < 0.05 if draw == "zeros" else 1
    y += 1000 * (X[:, 0] > 1) if draw == "two regimes" else 0
    model = svmcore.SVR(standardize_target=True, tol=1e-7).fit(X, y)
    by_hand = svmcore.SVR(tol=1e-7).fit(X, (y - y.mean()) / y.std())
    np.testing.assert_allclose(
        (model.predict(X) - y.mean()) / y.std(), by_hand.predict(X), atol=1e-5
    )


def test_a_search_says_which_outliers_it_leaves_unscored():
    X, y, _, _ = regression_with_outliers()
    search, messages = recorded(lambda: svmcore.tune(X, y, search="auto"))
    assert search.best_score_ > 0.9 and any("6 of 300" in message for message in messages)
    assert svmcore.tune(X, y, gamma=0.1, epsilon=0.1, scoring="r2").best_score_ < 0.5


def test_calibration_keeps_groups_whole_in_a_plain_fit():
    random = np.random.default_rng(0)
    groups = np.arange(400) // 10
    X, y = random.normal(size=(40, 200))[groups] + 0.3 * random.normal(size=(400, 200)), groups % 2
    new = random.normal(size=(200, 200))
    sureness = [
        abs(
            svmcore.fit(X, y, probability=True, kernel="linear", groups=own).predict_proba(new)
            - 0.5
        ).mean()
        for own in (None, groups)
    ]
    assert sureness[1] < sureness[0] / 2
    # A class that is all in one group cannot be held out.
    lone = svmcore.SVC(probability=True).fit(X, np.minimum(groups, 2), groups=groups)
    assert np.isfinite(lone.predict_proba(new)).all()


def test_a_prepared_clone_fills_gaps_that_its_own_rows_lacked():
    X, _, y = sine()
    frame = pd.DataFrame(X[:100], columns=list("abc"))
    frame.loc[0, "a"] = np.nan
    model = clone(svmcore.fit(frame, y[:100])).fit(frame[1:], y[1:100])
    assert model.prepare and np.isfinite(model.predict(frame)).all()


def test_the_edge_of_a_default_grid_is_mentioned():
    x = np.linspace(0, 1, 200)[:, None]
    for turns, is_on_edge in ((60, True), (None, False)):
        y = np.sin(turns * x[:, 0]) if turns else x[:, 0] > 0.5
        options = {"C": 10} if turns else {"gamma": 1.0, "space": {"C": [1, 10]}}
        _, messages = recorded(lambda y=y, options=options: svmcore.tune(x, y, **options))
        assert any("edge" in text and "gamma" in text for text in messages) == is_on_edge


def test_units_that_decide_all_distances_are_mentioned():
    X, _, y = sine()
    frame = pd.DataFrame(X, columns=["rooms", "age", "people"])
    assert not recorded(lambda: svmcore.fit(frame, y))[1]
    frame["people"] *= 1000
    (message,) = recorded(lambda: svmcore.fit(frame, y))[1]
    assert "'people'" in message and "standardize" in message
    assert not recorded(lambda: svmcore.fit(frame, y, standardize=False))[1]


def test_outliers_that_spoil_a_standardised_column_are_mentioned():
    X, _, y = sine()
    frame = pd.DataFrame(X, columns=list("abc")).assign(kind=["x", "y"] * 600)
    frame.loc[3, "a"] = 99_999
    (message,) = recorded(lambda: svmcore.fit(frame, y))[1]
    assert "'a'" in message and "robust" in message
    assert svmcore.fit(frame, y, standardize="robust").score(frame, y) > 0.75


def test_categories_beside_a_measurement_are_not_taken_for_text():
    random = np.random.default_rng(0)
    age, place = random.uniform(20, 80, 600), random.integers(300, size=600)
    X = sp.hstack([age[:, None], sp.eye(300, format="csr")[place]], format="csr")
    assert svmcore.tune(X, age > 50, C=1, gamma=0.01).best_estimator_.standardize is True
