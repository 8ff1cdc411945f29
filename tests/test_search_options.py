"""The searches take what GridSearchCV takes, and give what it gives."""

import datetime
import inspect
import pickle
import threading
import time

import numpy as np
import pandas as pd
import pytest
import sklearn.svm
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.exceptions import FitFailedWarning
from sklearn.metrics import accuracy_score, make_scorer
from sklearn.model_selection import GridSearchCV, GroupKFold, StratifiedKFold, cross_validate
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from cases import blobs, wave
from judges import scikit_learn_search
from svmcore import SVC, SVR, GeneticSearch, GridSearch, NuSVC
from svmcore._data.tables import Hints, infer_table
from svmcore._data.tables.frames import columns_of

GRID = {"C": [0.03, 10]}
X, y = blobs(120, classes=2, spread=2.5)
WEIGHTS = np.where(y == 1, 5.0, 1.0)
every_search = pytest.mark.parametrize("Search", [GridSearch, GeneticSearch])


def assert_like_scikit_learn(model=None, grid=GRID, data=(X, y), given=None, **options):
    """Compares every column but the times, and returns both searches."""
    model = SVC(tol=1e-8) if model is None else model
    options, given = {"cv": 3, **options}, given or {}
    ours = GridSearch(model, grid, **options).fit(*data, **given)
    theirs = scikit_learn_search(model, grid, data, given, **options)
    assert list(ours.cv_results_) == [*theirs.cv_results_, "converged", "error"]
    for name, column in theirs.cv_results_.items():
        if name.startswith("param_"):
            assert ours.cv_results_[name].dtype == column.dtype
            assert ours.cv_results_[name].tolist() == column.tolist()
        elif "_test_" in name or "_train_" in name:
            assert_allclose(ours.cv_results_[name], column, atol=1e-6, err_msg=name)
    for name in dir(theirs):
        if not name.startswith("_") and name != "set_callbacks":
            assert hasattr(ours, name) == hasattr(theirs, name), name
    for name in ("best_index_", "best_params_", "best_score_", "multimetric_", "n_splits_"):
        assert getattr(ours, name, None) == pytest.approx(getattr(theirs, name, None), abs=1e-6)
    if ours.refit and not (callable(ours.refit) and ours.multimetric_):
        assert ours.score(*data) == pytest.approx(theirs.score(*data))
    return ours, theirs


def two_scores(model, X, y):
    return {"hits": model.score(X, y), "vectors": -len(model.support_)}


@every_search
def test_a_search_has_every_parameter_of_grid_search_cv(Search):
    theirs = set(inspect.signature(GridSearchCV).parameters) - {"param_grid"}
    assert theirs <= set(inspect.signature(Search).parameters)


@pytest.mark.parametrize(
    "options",
    [
        {"refit": False},
        {"refit": lambda results: int(results["mean_test_score"].argmin())},
        {"return_train_score": True, "cv": None, "pre_dispatch": "all", "n_jobs": 1},
        {"scoring": ["accuracy", "roc_auc"], "refit": "roc_auc", "return_train_score": True},
        {"scoring": ("accuracy",), "refit": False},
        {"scoring": {"a": "f1", "b": make_scorer(accuracy_score)}, "refit": lambda results: 1},
        {"scoring": two_scores, "refit": "hits"},
    ],
)
@pytest.mark.parametrize("model", [SVC(tol=1e-8), sklearn.svm.SVC()], ids=["shared", "fresh"])
def test_options_mean_what_they_mean_in_scikit_learn(model, options):
    assert_like_scikit_learn(model, **options)


def test_weights_reach_each_of_several_metrics():
    options = {"scoring": ["f1", "accuracy"], "refit": "f1", "return_train_score": True}
    assert_like_scikit_learn(given={"sample_weight": WEIGHTS}, **options)
    with pytest.warns(UserWarning, match="takes no sample_weight"):
        GridSearch(SVC(), GRID, scoring=two_scores, refit=False).fit(X, y, sample_weight=WEIGHTS)


def test_further_keywords_reach_the_fit_with_their_rows():
    model, grid = make_pipeline(StandardScaler(), SVC(tol=1e-8)), {"svc__C": [0.1, 1]}
    assert_like_scikit_learn(model, grid, given={"svc__sample_weight": list(WEIGHTS)})


def test_a_transformer_is_searched_without_targets():
    ours, theirs = assert_like_scikit_learn(PCA(), {"n_components": [1, 2]}, (X,))
    assert_allclose(ours.transform(X), theirs.transform(X))


def test_a_scorer_of_the_users_gets_the_frame_and_the_series():
    def by_name(model, frame, labels):
        return (model.predict(frame) == labels)[frame["a"] > 0].mean()

    data = pd.DataFrame(X, columns=list("abcd")), pd.Series(y)
    with np.testing.assert_no_warnings():
        assert_like_scikit_learn(data=data, scoring=by_name)
        assert_like_scikit_learn(data=data, scoring="f1")


@every_search
def test_a_wrong_refit_is_refused(Search):
    for scoring in (["f1", "accuracy"], two_scores):
        with pytest.raises(ValueError, match="refit must be set to one of"):
            Search(SVC(), GRID, scoring=scoring).fit(X, y)
    with pytest.raises(TypeError, match="not an integer"):
        Search(SVC(), GRID, refit=lambda results: None).fit(X, y)
    with pytest.raises(IndexError, match="out of range"):
        Search(SVC(), GRID, refit=lambda results: -1).fit(X, y)


def test_a_second_fit_forgets_the_first():
    search = GridSearch(SVC(), GRID).fit(X, y).set_params(refit=False).fit(X, y)
    assert not hasattr(search, "best_estimator_") and not hasattr(search, "predict")


@every_search
def test_error_score_decides_what_becomes_of_a_failed_candidate(Search):
    search = Search(SVC(), {"C": [-1, 1]}, cv=3, error_score=0, return_train_score=True)
    with pytest.warns(FitFailedWarning, match="scored 0"):
        results = search.fit(X, y).cv_results_
    failed = results["params"].index({"C": -1})
    assert results["mean_test_score"][failed] == results["mean_train_score"][failed] == 0
    with pytest.raises(ValueError, match="^The 'C' parameter"):
        search.set_params(error_score="raise").fit(X, y)
    with pytest.raises(ValueError, match="Every candidate failed"):
        Search(SVC(), {"C": [-1]}, error_score=0).fit(X, y)


@pytest.mark.parametrize("given", [{}, {"sample_weight": WEIGHTS}])
def test_a_metric_that_fails_spares_the_others(given):
    def broken(model, X, y, sample_weight=None):
        return 1 / 0

    search = GridSearch(SVC(), GRID, scoring={"f1": "f1", "broken": broken}, refit="f1")
    with pytest.warns(FitFailedWarning, match="ZeroDivisionError"):
        results = search.fit(X, y, **given).cv_results_
    assert np.isnan(results["mean_test_broken"]).all() and search.best_score_ > 0.5


def test_the_genetic_search_follows_the_metric_that_refit_names():
    def candidates(**options):
        search = GeneticSearch(SVR(), population=5, generations=3, cv=2, random_state=0, **options)
        return search.fit(*wave(60)).cv_results_["params"]

    vectors = {"r2": "r2", "vectors": lambda model, X, y: -len(model.support_)}
    assert candidates(scoring=vectors, refit="r2") == candidates()
    assert candidates(scoring=vectors, refit="vectors") != candidates()


@pytest.fixture
def routing():
    with sklearn.config_context(enable_metadata_routing=True):
        yield


@pytest.mark.usefixtures("routing")
@pytest.mark.parametrize(("to_fit", "to_score"), [(True, False), (False, True), ("own", True)])
def test_weights_go_only_where_they_are_requested(to_fit, to_score):
    model = SVC(tol=1e-8).set_fit_request(sample_weight=to_fit)
    given = {"sample_weight": WEIGHTS, **({"own": 1 / WEIGHTS} if to_fit == "own" else {})}
    scorer = make_scorer(accuracy_score).set_score_request(sample_weight=to_score)
    assert_like_scikit_learn(model, given=given, scoring=scorer)
    assert_like_scikit_learn(model, given=given, scoring={"a": scorer, "b": scorer}, refit="a")
    assert_like_scikit_learn(model.set_score_request(sample_weight=to_score), given=given)


@pytest.mark.usefixtures("routing")
def test_metadata_is_routed_through_a_nested_search_and_its_threads():
    scaler = StandardScaler().set_fit_request(sample_weight=False)
    machine = SVC(tol=1e-8).set_fit_request(sample_weight=True)
    model = make_pipeline(scaler, machine.set_score_request(sample_weight=True))
    if hasattr(model, "set_score_request"):  # older pipelines must ask for the weights themselves
        model.set_score_request(sample_weight=True)
    given = {"groups": np.arange(len(y)) // 10, "sample_weight": WEIGHTS}
    ours, theirs = (
        cross_validate(
            Search(model, {"svc__C": [0.1, 10]}, cv=GroupKFold(2)),
            X,
            y,
            cv=GroupKFold(2),
            params=given,
        )["test_score"]
        for Search in (GridSearch, GridSearchCV)
    )
    assert_allclose(ours, theirs)


@pytest.mark.parametrize(
    "labels",
    [
        np.array([1, 2, 3], object),
        np.array([0.5, 1.5, 2.5]),
        np.array([0.5, 1.5, 2.5], object),
        np.array([b"a", b"b", b"c"]),
        np.array([datetime.date(2020, 1, day) for day in (1, 2, 3)]),
        np.arange(3).astype("datetime64[D]"),
    ],
    ids=["boxed", "fractions", "boxed fractions", "bytes", "dates", "datetime64"],
)
@pytest.mark.parametrize("cv", [3, StratifiedKFold(3)], ids=["number", "splitter"])
def test_folds_are_stratified_for_every_kind_of_label(labels, cv):
    rows, classes = blobs(spread=2)
    rows, classes = rows[classes.argsort()], np.sort(classes)
    expected = GridSearchCV(SVC(), GRID, cv=3).fit(rows, classes)
    search = GridSearch(SVC(), GRID, cv=cv).fit(rows, labels[classes])
    assert search.best_score_ == pytest.approx(expected.best_score_)
    assert_array_equal(search.predict(rows), labels[expected.predict(rows)], strict=True)


def test_any_metric_takes_whole_numbers_that_are_held_as_objects():
    plain, boxed = (GridSearch(SVC(), GRID, scoring="f1").fit(X, own) for own in (y, y.astype("O")))
    assert boxed.best_score_ == plain.best_score_


@every_search
def test_objects_that_stand_in_the_grid_are_left_untouched(Search):
    step, seed = SVC(), np.random.RandomState(0)
    grid = {"model": [step], "model__probability": [True], "model__random_state": [seed]}
    search = Search(Pipeline([("model", NuSVC())]), grid, cv=2).fit(X, y)
    assert search.best_estimator_[-1].probability
    assert vars(step) == vars(SVC()) and seed.rand() == np.random.RandomState(0).rand()


class Power:
    """Kernels that differ, although they print alike."""

    def __init__(self, degree):
        self.degree = degree

    def __call__(self, A, B):
        return (1 + A @ B.T / 50) ** self.degree

    def __repr__(self):
        return "Power"


@every_search
def test_objects_that_print_alike_are_not_taken_for_one(Search):
    grid = {"kernel": [Power(1), Power(4)]}
    search = Search(SVC(gamma=1), grid, scoring=lambda model, X, y: model.report_.objective)
    assert len(set(search.fit(X, y).cv_results_["mean_test_score"])) == 2


@pytest.mark.parametrize("place", ["estimator", "grid", "pipeline"])
def test_a_python_kernel_is_called_from_one_thread(place):
    threads = set()

    def kernel(A, B):
        threads.add(threading.get_ident())
        time.sleep(1e-4)
        return A @ B.T

    model, grid = {
        "estimator": (SVC(kernel=kernel, n_threads=2), GRID),
        "grid": (SVC(), {"kernel": ["rbf", kernel], **GRID}),
        "pipeline": (make_pipeline(StandardScaler(), SVC(kernel=kernel)), {"svc__C": [1, 2]}),
    }[place]
    GridSearch(model, grid, cv=3, n_jobs=2).fit(X[:40], y[:40])
    assert threads == {threading.get_ident()}


def test_a_kernel_in_the_grid_decides_what_the_rows_may_be():
    def shared_letters(words, others):
        return np.array([[len(set(word) & set(other)) for other in others] for word in words])

    words = ["abc", "xyz", "abd", "xyw", "bcd", "wyz"]
    search = GridSearch(SVC(), {"kernel": [shared_letters]}, cv=3).fit(words, [0, 1] * 3)
    assert search.best_score_ == 1


def test_a_subclass_is_fitted_and_scored_in_its_own_way():
    class Contrary(SVC):
        def fit(self, X, y):
            return super().fit(X, 1 - y)

        def score(self, X, y):
            return 2 * super().score(X, y)

    assert_like_scikit_learn(Contrary())


@every_search
def test_a_search_with_several_metrics_is_cloned_pickled_and_displayed(Search):
    search = clone(Search(SVC(), GRID, scoring=["f1", "accuracy"], refit="f1")).fit(X, y)
    copy = pickle.loads(pickle.dumps(search))
    assert copy.score(X, y) == search.scorer_["f1"](search.best_estimator_, X, y)
    assert Search.__name__ in sklearn.utils.estimator_html_repr(copy)


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.filterwarnings("ignore:Missing values")
def test_a_table_is_prepared_inside_each_fold(standardize):
    frame = pd.DataFrame(X, columns=list("abcd")).assign(kind=np.repeat(list("uvw"), 40))
    frame.loc[::3, "a"] = np.nan
    frame.loc[:40, "a"] += 9  # the fill and the categories differ from fold to fold
    table, _ = infer_table(columns_of(frame), Hints())
    model = SVC(tol=1e-8, gamma=0.1, standardize=standardize)

    def mean_decision(model, rows, labels):
        return model.decision_function(rows).mean()

    ours, _ = assert_like_scikit_learn(model, data=(table, y), scoring=mean_decision)
    assert_array_equal(ours.predict(frame), ours.predict(table))
