"""Folds, scorers and backends with which GridSearchCV works, and so GridSearch must."""

import joblib
import numpy as np
import pytest
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

from cases import blobs
from svmcore import SVC, GridSearch, OneClassSVM


@pytest.mark.parametrize(
    "cv",
    [
        TimeSeriesSplit(3, max_train_size=40, test_size=15),
        [(np.arange(5, 60), np.arange(60, 120)), (np.arange(60, 120), np.arange(5, 60))],
    ],
)
def test_a_class_in_no_fold_does_not_spoil_the_scores(cv):
    X, y = blobs(120, classes=2, spread=3)
    y[:5] = 2
    ours, theirs = (
        search(SVC(tol=1e-6), {"C": [0.5, 5]}, scoring="roc_auc", cv=cv).fit(X, y).cv_results_
        for search in (GridSearch, GridSearchCV)
    )
    np.testing.assert_allclose(ours["mean_test_score"], theirs["mean_test_score"], atol=1e-3)


def test_rows_in_no_fold_are_never_read():
    X, y = blobs()
    X[-1] = np.nan
    search = GridSearch(SVC(), {"C": [1]}, cv=[(np.arange(50), np.arange(50, 89))], refit=False)
    assert search.fit(X, y).best_score_ > 0.7


def test_without_targets_a_scorer_gets_two_arguments():
    def typicality(model, X):
        return model.score_samples(X).mean()

    search = GridSearch(OneClassSVM(), {"nu": [0.2, 0.5]}, scoring=typicality)
    assert search.fit(blobs()[0]).best_params_ == {"nu": 0.5}


def test_the_multiprocessing_backend():
    with joblib.parallel_config(backend="multiprocessing"):
        assert GridSearch(SVC(), {"C": [1]}, cv=2, n_jobs=1).fit(*blobs()).best_score_ > 0.7


def test_the_scorer_is_that_of_the_fit():
    X, y = blobs()
    search = GridSearch(SVC(), {"C": [1]}, cv=2).fit(X, y)
    before = search.score(X, y)
    assert search.set_params(scoring="neg_mean_absolute_error").score(X, y) == before
