"""LinearSVC, LinearSVR and l1_min_c, judged by cvxpy and by LIBLINEAR."""

import pickle
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import svm
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.datasets import load_breast_cancer, load_iris, make_classification
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_selection import RFE, SelectFromModel
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.utils.estimator_checks import check_estimator

import svmcore
from optional import cp
from svmcore import LinearSVC, LinearSVR, l1_min_c

CLASSIFIERS = {
    "squared": {},
    "hinge": {"loss": "hinge"},
    "l1": {"penalty": "l1"},
    "crammer_singer": {"multi_class": "crammer_singer"},
}
REGRESSORS = {
    "absolute": {},
    "tube": {"epsilon": 0.3},
    "squared_tube": {"epsilon": 0.3, "loss": "squared_epsilon_insensitive"},
}
INTERCEPTS = {
    "scaled": {"intercept_scaling": 3},
    "free": {"penalize_intercept": False},
    "none": {"fit_intercept": False},
}
FORMS = [*CLASSIFIERS, *REGRESSORS]


def machine(form, **params):
    if form in CLASSIFIERS:
        return LinearSVC(**CLASSIFIERS[form], **params)
    return LinearSVR(**REGRESSORS[form], **params)


def examples(form, rows=240, features=6, classes=3, density=1.0):
    random = np.random.default_rng(rows + features)
    X = random.standard_normal((rows, features)) * (random.random((rows, features)) < density)
    X /= np.sqrt(features * density)
    scores = X @ random.standard_normal((features, classes))
    scores += 0.5 * random.standard_normal(scores.shape)
    return X, scores.argmax(axis=1) if form in CLASSIFIERS else scores[:, 0] + 2


def objective(model, X, y, W, b, weights):
    """The documented objective, as a cvxpy expression in the weights W and the intercepts b."""
    f = X @ W.T + np.ones((len(y), 1)) @ b.T
    parts = [W, b / model.intercept_scaling] if model.penalize_intercept else [W]
    l1 = getattr(model, "penalty", "l2") == "l1"
    penalty = sum(cp.sum(cp.abs(part)) if l1 else cp.sum_squares(part) / 2 for part in parts)
    if isinstance(model, LinearSVR):
        loss = cp.pos(cp.abs(f - y[:, None]) - model.epsilon)
    elif model.multi_class == "crammer_singer":
        own = y[:, None] == model.classes_
        best_rival = cp.max(f + ~own, axis=1) - cp.sum(cp.multiply(own, f), axis=1)
        return penalty + model.C * weights @ best_rival
    else:
        signs = np.where(y[:, None] == model.classes_[-W.shape[0] :], 1, -1)
        loss = cp.pos(1 - cp.multiply(signs, f))
    loss = cp.square(loss) if model.loss.startswith("squared") else loss
    return penalty + model.C * cp.sum(weights @ loss)


def reached(model, X, y, weights=None):
    W = np.atleast_2d(model.coef_)
    b = np.broadcast_to(model.intercept_, len(W))[:, None]
    weights = np.ones(len(y)) if weights is None else weights
    return objective(model, X, y, cp.Constant(W), cp.Constant(b), weights).value


def least(model, X, y, weights=None, column_scales=1.0):
    """cvxpy's optimum. It solves for the weights times the scales, which it finds easier."""
    shape = np.atleast_2d(model.coef_).shape
    W = cp.multiply(cp.Variable(shape), np.ones(shape) / column_scales)
    b = cp.Variable((shape[0], 1)) if model.fit_intercept else cp.Constant(np.zeros((shape[0], 1)))
    weights = np.ones(len(y)) if weights is None else weights
    problem = cp.Problem(cp.Minimize(objective(model, X, y, W, b, weights)))
    return problem.solve(cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND)


def assert_certified(model, value, optimum):
    """The report is true: its objective is the model's, and its gap covers the real one."""
    report = model.report_
    assert report.converged
    assert report.objective == pytest.approx(value, rel=1e-7)
    assert report.duality_gap <= model.tol * report.objective
    assert -1e-6 * optimum <= value - optimum <= report.duality_gap + 1e-6 * optimum


@pytest.mark.parametrize("intercept", INTERCEPTS)
@pytest.mark.parametrize("form", FORMS)
def test_every_formulation_reaches_the_optimum_of_a_convex_solver(form, intercept):
    X, y = examples(form)
    weights = np.random.default_rng(0).integers(0, 4, len(y)) / 2
    model = machine(form, C=2, **INTERCEPTS[intercept]).fit(X, y, sample_weight=weights)
    assert_certified(model, reached(model, X, y, weights), least(model, X, y, weights))


@pytest.mark.parametrize("intercept", ["scaled", "free"])
@pytest.mark.parametrize("form", FORMS)
def test_wide_sparse_rows_reach_it_too(form, intercept):
    X, y = examples(form, 210, 500, density=0.01)
    X = sp.csr_matrix(X.astype(np.float32))
    model = machine(form, **INTERCEPTS[intercept]).fit(X, y)
    assert model.report_.solver.startswith("proximal" if form == "l1" else "coordinate_descent")
    assert_certified(model, reached(model, X, y), least(model, X, y))


@pytest.mark.parametrize("shape", [(240, 6), (30, 60)])
@pytest.mark.parametrize("form", FORMS)
def test_columns_up_to_1e8_converge_at_the_defaults(form, shape):
    X, y = examples(form, *shape)
    scales = np.r_[1e-3, 1e4, 1e8, np.ones(shape[1] - 3)]
    X = X * scales
    model = machine(form).fit(X, y)
    assert_certified(model, reached(model, X, y), least(model, X, y, column_scales=scales))


@pytest.mark.parametrize("form", FORMS)
def test_a_free_intercept_absorbs_large_offsets(form):
    X, y = examples(form)
    near, far = (machine(form, penalize_intercept=False).fit(X + at, y) for at in (0, 1e8))
    assert far.report_.converged
    assert reached(far, X + 1e8, y) == pytest.approx(near.report_.objective, rel=2e-4)


@pytest.mark.parametrize("form", ["squared", "hinge", "tube"])
def test_a_penalised_intercept_converges_beside_large_offsets(form):
    X, y = examples(form)
    model = machine(form).fit(X + 1e8, y)
    assert model.report_.converged
    assert reached(model, X + 1e8, y) == pytest.approx(model.report_.objective, rel=1e-6)


@pytest.mark.parametrize("form", ["squared", "hinge", "crammer_singer"])
def test_separable_rows_of_a_huge_scale_meet_their_margins(form):
    X, y = load_iris(return_X_y=True)
    X, y = X * 1e8, y == 0
    model = machine(form).fit(X, y)
    assert model.report_.converged
    assert model.report_.objective < 1e-14
    assert (np.where(y, 1, -1) * model.decision_function(X)).min() == pytest.approx(1, abs=1e-4)


def test_tall_data_starts_from_a_sample_and_ends_at_the_optimum_of_all_rows():
    X, y = examples("squared", 20_000, 4, 2)
    ours, theirs = LinearSVC(tol=1e-10).fit(X, y), svm.LinearSVC(tol=1e-10).fit(X, y)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-5)


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("form", CLASSIFIERS)
def test_class_weights_mean_what_they_do_in_liblinear(form, classes):
    X, y = examples(form, 90, 4, classes)
    params = {**CLASSIFIERS[form], "class_weight": {0: 3.0, 1: 0.5}}
    ours = LinearSVC(**params).fit(X, y)
    # scikit-learn 1.6 can warn for Crammer-Singer, although it reaches the same answer.
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        theirs = svm.LinearSVC(**params, tol=1e-8, max_iter=10**6, random_state=0).fit(X, y)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-4)
    assert_allclose(ours.intercept_, theirs.intercept_, atol=1e-4)
    assert_allclose(ours.decision_function(X), theirs.decision_function(X), atol=1e-3)


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_threads_and_memory_layout_change_nothing(form, sparse):
    X, y = examples(form, 600, 40, 3 if form == "crammer_singer" else 18, density=0.3)
    forms = [sp.csr_matrix(X), sp.csc_array(X)] if sparse else [X, np.asfortranarray(X)]
    one, many = (machine(form, n_threads=n).fit(A, y) for n, A in zip((1, 3), forms, strict=True))
    assert_array_equal(one.coef_, many.coef_)
    assert_array_equal(one.intercept_, many.intercept_)


@pytest.mark.parametrize("form", FORMS)
def test_an_early_stop_warns_and_bounds_its_error(form):
    X, y = examples(form)
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        model = machine(form, max_iter=1).fit(X, y)
    assert (model.n_iter_, model.report_.status) == (1, "max_iter")
    value = reached(model, X, y)
    assert model.report_.objective == pytest.approx(value)
    assert value - machine(form).fit(X, y).report_.objective <= model.report_.duality_gap


@pytest.mark.parametrize("features", [6, 900])
def test_the_callback_and_the_time_limit_stop_a_fit(features):
    X, y = examples("hinge", 240, features)
    for status, params in ("stopped", {"callback": bool}), ("time_limit", {"time_limit": 1e-9}):
        with pytest.warns(ConvergenceWarning):
            model = LinearSVC(loss="hinge", C=100, n_threads=1, **params).fit(X, y)
        assert model.report_.status == status


def test_an_interrupted_fit_leaves_the_estimator_as_it_was():
    def interrupt(progress):
        raise KeyboardInterrupt

    X, y = examples("squared")
    model = LinearSVC().fit(X, y)
    before = model.coef_
    with pytest.raises(KeyboardInterrupt):
        model.set_params(callback=interrupt, C=9).fit(X, y)
    assert_array_equal(model.coef_, before)


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("params", [{}, {"fit_intercept": False}, {"intercept_scaling": 10}])
def test_l1_min_c_is_where_the_first_weight_appears(params, sparse):
    X, y = examples("l1")
    X = sp.csr_matrix(X) if sparse else X
    threshold = l1_min_c(X, y, **params)
    assert threshold == pytest.approx(svm.l1_min_c(X, y, **params))
    assert l1_min_c(X, y, loss="log", **params) == pytest.approx(4 * threshold)
    for factor in 0.999, 1.001:
        model = LinearSVC("l1", C=factor * threshold, **params).fit(X, y)
        assert (model.coef_.any() or np.any(model.intercept_)) == (factor > 1)


def test_the_l1_penalty_zeroes_the_weights_that_liblinear_does():
    X, y = make_classification(300, 30, random_state=0)
    ours = LinearSVC("l1", C=0.03).fit(X, y)
    theirs = svm.LinearSVC("l1", C=0.03, tol=1e-8).fit(X, y)
    assert 0 < np.count_nonzero(ours.coef_) < 20
    assert_array_equal(ours.coef_ == 0, theirs.coef_ == 0)


@pytest.mark.parametrize("form", FORMS)
def test_files_and_pickles_keep_the_model(form, tmp_path):
    X, y = examples(form)
    model = machine(form, standardize=True).fit(X * 50 + 7, y)
    model.save(tmp_path / "model")
    for copy in svmcore.load(tmp_path / "model"), pickle.loads(pickle.dumps(model)):
        assert copy.get_params() == model.get_params()
        assert_array_equal(copy.predict(X), model.predict(X))
    values = model.decision_function(X) if form in CLASSIFIERS else model.predict(X)
    assert_allclose(X @ model.coef_.T + model.intercept_, values, atol=1e-12)


def test_sparsify_changes_only_the_form_of_the_weights():
    X, y = examples("l1")
    model = LinearSVC("l1", C=0.02).fit(X, y)
    weights, values = model.coef_, model.decision_function(X)
    assert model.sparsify().coef_.nnz == np.count_nonzero(weights) < weights.size
    assert_array_equal(model.decision_function(X), values)
    assert_array_equal(model.densify().coef_, weights)
    assert isinstance(model.sparsify().fit(X, y).coef_, np.ndarray)


@pytest.mark.parametrize("form", ["squared", "crammer_singer"])
def test_assigned_weights_are_used(form):
    X, y = examples(form, classes=2)
    model = machine(form, standardize=True).fit(X, y)
    model.coef_, model.intercept_ = np.ones((1, 6)), [2]
    assert_allclose(model.decision_function(X), X.sum(axis=1) + 2)
    with pytest.raises(ValueError, match="shape"):
        model.coef_ = np.ones((1, 5))


@pytest.mark.parametrize("form", CLASSIFIERS)
def test_probabilities_follow_the_labels(form):
    X, y = examples(form)
    model = machine(form, probability=True, random_state=0).fit(X, y)
    probabilities = model.predict_proba(X)
    assert_allclose(probabilities.sum(axis=1), 1)
    assert probabilities[np.arange(len(y)), y].mean() > 0.55


def test_they_work_inside_other_estimators():
    X, y = make_classification(200, 10, n_redundant=0, shuffle=False, random_state=1)
    assert SelectFromModel(LinearSVC("l1", C=0.01)).fit(X, y).get_support()[2:].sum() == 0
    assert list(RFE(LinearSVR(), n_features_to_select=1).fit(X, X[:, 4]).get_support(True)) == [4]
    X, y = load_breast_cancer(return_X_y=True)
    assert CalibratedClassifierCV(LinearSVC(), cv=2).fit(X, y).score(X, y) > 0.93


@pytest.mark.parametrize("form", FORMS)
def test_a_search_scores_as_separate_fits_do(form):
    X, y = examples(form)
    scores = [
        search(machine(form, tol=1e-9), {"C": [0.01, 1, 30]}, cv=KFold(2)).fit(X, y).cv_results_
        for search in (svmcore.GridSearch, GridSearchCV)
    ]
    assert_allclose(scores[0]["mean_test_score"], scores[1]["mean_test_score"], atol=1e-3)


def test_what_cannot_be_solved_is_refused():
    X, y = examples("hinge")
    with pytest.raises(ValueError, match="not supported"):
        LinearSVC("l1", "hinge").fit(X, y)
    with pytest.raises(ValueError, match="scale the features"):
        LinearSVC().fit(X * 1e200, y)
    with pytest.raises(ValueError, match="Ill-posed"):
        l1_min_c(np.zeros((2, 2)), [0, 1], fit_intercept=False)


@pytest.mark.parametrize("intercept", [{}, *INTERCEPTS.values()])
def test_dask_arrays_give_the_same_model(intercept):
    da = pytest.importorskip("dask.array")
    X, y = examples("squared")
    model = LinearSVC(class_weight={0: 3}, tol=1e-10, **intercept)
    lazy = da.from_array(X, chunks=(120, -1)), da.from_array(y, chunks=120)
    local, spread = clone(model).fit(X, y), model.fit(*lazy)
    assert_allclose(spread.coef_, local.coef_, atol=1e-5)
    assert_allclose(spread.intercept_, local.intercept_, atol=1e-5)
    assert spread.report_.objective == pytest.approx(local.report_.objective)
    with pytest.raises(ValueError, match="squared_hinge"):
        LinearSVC(loss="hinge").fit(*lazy)


@pytest.mark.parametrize("intercept", INTERCEPTS)
@pytest.mark.parametrize("form", FORMS)
def test_certify_agrees_with_the_report(form, intercept):
    X, y = examples(form)
    weighted = {"class_weight": {0: 3}} if form in CLASSIFIERS else {}
    model = machine(form, **INTERCEPTS[intercept], **weighted).fit(X, y)
    certificate = svmcore.certify(model, X, y)
    assert certificate.optimal
    assert certificate.objective == pytest.approx(model.report_.objective)


def test_each_target_gets_its_own_machine():
    X, y = examples("tube")
    targets = np.column_stack([y, X[:, 0] - y])
    together = LinearSVR(tol=1e-10).fit(X, targets)
    apart = [LinearSVR(tol=1e-10).fit(X, column).coef_ for column in targets.T]
    assert_allclose(together.coef_, apart, atol=1e-4)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("Model", [LinearSVC, LinearSVR])
def test_scikit_learns_contract(Model):
    results = check_estimator(Model(), on_fail=None)
    assert [r["check_name"] for r in results if r["status"] == "failed"] == []
