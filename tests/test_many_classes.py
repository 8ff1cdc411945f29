"""The shortcuts for many classes, and LIBSVM's way of deciding."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import expit
from sklearn import svm
from sklearn.exceptions import ConvergenceWarning

import svmcore
from cases import blobs


@pytest.mark.parametrize("kernel", ["rbf", "precomputed"])
@pytest.mark.parametrize("break_ties", [True, False])
def test_the_knockout_gives_the_winner_of_the_full_vote(kernel, break_ties):
    X, y = blobs(400, 3, 40)
    X = X @ X[:200].T if kernel == "precomputed" else X
    model = svmcore.SVC(kernel=kernel, break_ties=break_ties).fit(X[:200], y[:200], y[:200] != 7)
    scores = model.decision_function(X)
    votes = scores.round()
    assert 0 < np.mean(votes.max(axis=1) == 38) < 1  # rows with an undefeated class, and without
    assert_array_equal(model.predict(X), (scores if break_ties else votes).argmax(axis=1))
    assert_array_equal([model.predict(row[None])[0] for row in X[-20:]], model.predict(X[-20:]))


@pytest.mark.parametrize("classes", [3, 60])
@pytest.mark.parametrize("distance", [1, 100])
def test_coupled_probabilities_solve_their_linear_system(classes, distance):
    X, y = blobs(5 * classes, 8, classes)
    model = svmcore.SVC(kernel="linear", probability=True, decision_function_shape="ovo").fit(X, y)
    queries, pairs = distance * X[:11], np.triu_indices(classes, 1)
    chances = expit(-model.probA_ * model.decision_function(queries) - model.probB_)
    for wins, found in zip(chances.clip(1e-7, 1 - 1e-7), model.predict_proba(queries), strict=True):
        r = np.zeros((classes, classes))
        r[pairs], r.T[pairs] = wins, 1 - wins
        p = np.linalg.solve(np.diag((r**2).sum(axis=0)) - r * r.T + 1, np.ones(classes))
        assert_allclose(found, p / p.sum(), rtol=1e-8, atol=1e-13)


def test_wide_linear_pairs_store_no_dense_weights(tmp_path):
    X, y = sp.random(120, 20_000, density=0.002, format="csr", random_state=0), np.arange(120) % 40
    model = svmcore.SVC(kernel="linear", decision_function_shape="ovo").fit(X, y)
    model.save(tmp_path / "model")
    assert (tmp_path / "model").stat().st_size < 10**6  # the weights would take 125 MB
    assert_allclose((X @ model.coef_.T).toarray() + model.intercept_, model.decision_function(X))


@pytest.mark.parametrize("X", [[[-1.0], [1.0]], [[-1.0], [1.0], [9.0]]])
def test_a_value_of_zero_goes_to_the_class_that_libsvm_chooses(X):
    y = np.arange(len(X))
    ours, theirs = (own.SVC(kernel="linear", break_ties=False).fit(X, y) for own in (svmcore, svm))
    assert ours.intercept_[0] == theirs.intercept_[0] == 0
    assert ours.predict([[0.0]]) == theirs.predict([[0.0]]) == 1


def test_libsvms_rule_goes_by_votes_even_with_probabilities():
    X, y = blobs(spread=3)
    model = svmcore.SVC(probability=True, break_ties=False, random_state=0).fit(X, y)
    assert_array_equal(model.predict(X), svmcore.SVC(break_ties=False).fit(X, y).predict(X))
    assert (model.predict(X) != model.predict_proba(X).argmax(axis=1)).any()


def test_the_report_tells_of_a_calibration_that_did_not_converge():
    X, y = blobs(300, spread=3)
    model = svmcore.SVC(C=100, probability=True, warm_start=True, random_state=0).fit(X, y)
    assert model.report_.calibration_status == "converged"
    with pytest.warns(ConvergenceWarning, match="calibrates its probabilities"):
        model.set_params(max_iter=5, tol=0.01).fit(X, y)  # only the refits have work to do
    assert model.report_.status == model.report_.calibration_status == "max_iter"
