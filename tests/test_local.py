"""LocalSVM on rows in memory."""

import json
import pickle
import time
import zipfile

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import svm
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import log_loss
from sklearn.utils.estimator_checks import parametrize_with_checks

import svmcore
from cases import blobs, data_for, outputs, wave
from svmcore import SVC, SVR, LocalSVM
from svmcore._cli import main
from svmcore._fit import MODELS
from svmcore._search.last_fit import _cell_size

SUPERVISED = [Model for Model in MODELS.values() if is_classifier(Model()) or is_regressor(Model())]
every_model = pytest.mark.parametrize("Model", SUPERVISED)


def stripes(rows=900, classes=5, seed=0):
    """Classes in a row, so that most regions lack some and the outer ones have only one."""
    random = np.random.default_rng(seed)
    X = random.uniform(size=(rows, 2)) * [classes + 4, 1]
    return X, (X[:, 0] - 2 + 0.1 * random.normal(size=rows)).clip(0, classes - 1).astype(int)


def members(model, X):
    return model._local_model().memberships(X, True, 1).toarray()


@parametrize_with_checks([LocalSVM(SVC()), LocalSVM(SVR())])
def test_estimator_contract(estimator, check):
    check(estimator)


@every_model
def test_with_few_rows_it_is_the_plain_model(Model):
    X, y = data_for(Model)
    plain = Model(standardize=True)
    local = LocalSVM(plain, cell_size=90).fit(X, y)
    assert local.n_regions_ == 1 and is_classifier(local) == is_classifier(plain)
    assert_array_equal(outputs(local, X), outputs(plain.fit(X, y), X))


@every_model
def test_every_model_scores_certifies_and_is_stored(Model, tmp_path):
    X, y = stripes(600) if is_classifier(Model()) else wave(600, 2)
    plain = Model(
        standardize=True, **({"nu": 0.4} if Model in (svmcore.NuSVC, svmcore.NuKSVCR) else {})
    )
    model = LocalSVM(plain, cell_size=60).fit(X, y)
    assert model.n_regions_ > 6 and model.report_.converged
    peer = SVC() if Model is svmcore.NuKSVCR else clone(plain)  # whose ν leaves a pair no margin
    assert model.score(X, y) > peer.fit(X[::2], y[::2]).score(X, y) - 0.05
    found = svmcore.certify(model, X, y)
    assert found.optimal and found.objective == pytest.approx(model.report_.objective, rel=0.01)
    model.save(tmp_path / "model")
    for copy in (svmcore.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        assert repr(copy) == repr(model) and copy.report_ == model.report_
        assert_array_equal(outputs(copy, X), outputs(model, X))


def test_a_region_without_a_margin_is_explained():
    with pytest.warns(ConvergenceWarning, match="no margin"):
        LocalSVM(svmcore.NuKSVCR(standardize=True, nu=0.2), 60).fit(*stripes(600))


def test_each_region_is_the_svm_of_its_rows_under_the_shared_kernel():
    X, y = blobs(600, 3, 2, spread=2)
    weights = np.random.default_rng(0).uniform(0.5, 2, 600)
    plain = SVC(gamma="scale", class_weight={0: 3}, tol=1e-8)
    model = LocalSVM(plain, cell_size=100).fit(X, y, weights)
    own, reached = model.apply(X), members(model, X)
    assert reached[np.arange(600), own].all() and 1.6 < reached.sum() / 600 < 1.9
    gamma = clone(plain).fit(X, y, weights)._gamma
    for region, rows in enumerate(reached.T):
        peer = svm.SVC(gamma=gamma, class_weight={0: 3}, tol=1e-8).fit(
            X[rows], y[rows], weights[rows]
        )
        asked = X[own == region]
        assert_allclose(model.decision_function(asked), peer.decision_function(asked), atol=1e-4)


@pytest.mark.parametrize("classes", [2, 5])
@pytest.mark.parametrize("multi_class", ["ovo", "ovr", "tree"])
def test_regions_may_lack_classes(classes, multi_class, tmp_path):
    (X, y), (X_new, y_new) = stripes(classes=classes), stripes(classes=classes, seed=1)
    names = np.array(list("abcde"))
    LocalSVM(SVC(probability=True, multi_class=multi_class), 60).fit(X, names[y]).save(
        tmp_path / "m"
    )
    model = svmcore.load(tmp_path / "m")
    assert (model.n_support_ == 0).any() and "have one class" in model.report_.path
    chances, values = model.predict_proba(X_new), model.decision_function(X_new)
    assert_allclose(chances.sum(axis=1), 1)
    assert chances.min() > 0 and log_loss(y_new, chances) < 0.25
    assert_array_equal(model.predict(X_new), names[chances.argmax(axis=1)])
    assert np.mean((values > 0 if classes == 2 else values.argmax(axis=1)) == y_new) > 0.93


def test_the_values_of_pairs_line_up():
    X, y = stripes(classes=4)
    values = LocalSVM(SVC(decision_function_shape="ovo"), 60).fit(X, y).decision_function(X)
    for pair, (first, second) in enumerate(zip(*np.triu_indices(4, 1), strict=True)):
        assert np.mean(values[y == first, pair] > 0) > 0.9 < np.mean(values[y == second, pair] < 0)


def test_results_do_not_depend_on_threads_or_the_form_of_the_rows():
    X, y = blobs(1500, spread=2)
    X = X.astype(np.float32).astype(float)

    def fitted(X, n_threads=1):
        return LocalSVM(SVC(probability=True, n_threads=n_threads, tol=1e-6), 200).fit(X, y)

    model = fitted(X)
    assert_array_equal(fitted(X, 3).predict_proba(X), model.predict_proba(X))
    assert_allclose(model.predict_proba(X[:1]), model.predict_proba(X)[:1], atol=1e-9)
    for other in (sp.csr_matrix(X), X.astype(np.float32)):
        assert_allclose(fitted(other).machine_values(other), model.machine_values(X), atol=1e-3)


def test_regions_follow_the_kernels_metric():
    X, y = blobs(1200, 2, 2, spread=2)
    wide = np.column_stack([X, 1e6 * np.random.default_rng(0).normal(size=1200)])
    narrow = LocalSVM(SVC(), 150).fit(X, y).apply(X)
    assert_array_equal(
        LocalSVM(SVC(feature_weights=[1, 1, 0]), 150).fit(wide, y).apply(wide), narrow
    )
    by_angle = LocalSVM(SVC(kernel="cosine"), 150).fit(X, y)
    assert_array_equal(by_angle.apply(64 * X), by_angle.apply(X))


@pytest.mark.parametrize("kernel", ["laplacian", "chi2", "linear", lambda A, B: (A @ B.T + 1) ** 2])
def test_other_kernels(kernel):
    X, y = stripes(400)
    model = LocalSVM(SVC(kernel=kernel, C=10), 80).fit(X, y)
    assert model.n_regions_ > 3 and model.score(X, y) > 0.9


def test_equal_rows_and_very_wide_ones():
    X, y = np.repeat([[0.0], [1.0]], 500, axis=0), np.repeat([0, 1], 500)
    assert LocalSVM(SVC(), 50).fit(X, y).score(X, y) == 1
    X, y = stripes(400)
    X = sp.csr_matrix((X.ravel(), np.tile([5, 2**29], 400), np.arange(0, 801, 2)), (400, 2**29 + 1))
    model = LocalSVM(SVC(gamma=1), 80).fit(X, y)
    assert model.n_regions_ > 3 and model.score(X, y) > 0.9


def test_rows_without_weight_change_nothing():
    X, y = stripes(600)
    weights = (X[:, 0] < 6) & (y != 1)
    model = LocalSVM(SVC(tol=1e-7), 60).fit(X, y, weights)
    without = LocalSVM(SVC(tol=1e-7), 60).fit(X[weights], y[weights])
    assert_array_equal(model.predict(X), without.predict(X))
    assert svmcore.certify(model, X, y, weights).optimal


def test_the_target_is_standardised_once_for_all_regions():
    X, y = wave(600, 2)
    targets = np.column_stack([1000 * y + 5, y / 1000])
    model = LocalSVM(SVR(standardize_target=True, tol=1e-7), 100).fit(X, targets)
    unit = LocalSVM(SVR(tol=1e-7), 100).fit(X, (y - y.mean()) / y.std()).predict(X)
    assert_allclose(model.predict(X)[:, 1], (unit * y.std() + y.mean()) / 1000, atol=1e-7)
    assert svmcore.certify(model, X, targets).optimal


def test_quantiles_and_many_labels():
    X, y = wave(900, 2)
    low, high = LocalSVM(svmcore.QuantileSVR(quantile=[0.1, 0.9]), 200).fit(X, y).predict(X).T
    assert np.mean((low <= y) & (y <= high)) == pytest.approx(0.8, abs=0.05)
    marks = np.column_stack([X[:, 0] > 1, X[:, 1] > 0, y > 0])
    model = LocalSVM(SVC(C=10), 100).fit(X, marks)
    assert np.mean(model.predict(X) == marks) > 0.95 and svmcore.certify(model, X, marks).optimal


def test_certify_finds_a_loose_fit_and_other_data():
    X, y = blobs(600, spread=2)
    model = LocalSVM(SVC(tol=0.5), 100).fit(X, y)
    model._fitted().tol = 1e-3
    assert not svmcore.certify(model, X, y).optimal
    with pytest.raises(ValueError, match="not the data"):
        svmcore.certify(model, X[::-1], y[::-1])


@pytest.mark.parametrize("Model", [SVC, SVR])
def test_a_fit_that_is_ended_keeps_a_usable_model(Model, tmp_path):
    (X, y), seen = stripes(), []
    for status, params in (
        ("stopped", {"callback": lambda now: seen.append(now) or now.machines_done == 2}),
        ("time_limit", {"time_limit": 1e-9}),
    ):
        with pytest.warns(ConvergenceWarning):
            model = LocalSVM(Model(**params), 60).fit(X, y)
        assert model.report_.status == status and "not reached" in model.report_.path
        model.save(tmp_path / "model")
        assert svmcore.load(tmp_path / "model").score(X, y) > 0.7
        assert not svmcore.certify(model, X, y).optimal
    assert [(now.machines_done, now.n_machines) for now in seen] == [
        (k, model.n_regions_) for k in (1, 2)
    ]


def test_ctrl_c_leaves_the_earlier_model(capsys):
    def interrupt(progress):
        raise KeyboardInterrupt

    X, y = stripes()
    model = LocalSVM(SVC(verbose=True, n_threads=2), 60).fit(X, y)
    assert f"{model.n_regions_}/{model.n_regions_}" in capsys.readouterr().err
    with pytest.raises(KeyboardInterrupt):
        model.set_params(estimator__callback=interrupt).fit(X, 4 - y)
    assert model.score(X, y) > 0.9


def table(rows=500):
    X, y = stripes(rows, 3)
    frame = pd.DataFrame({"x": X[:, 0], "side": np.where(X[:, 1] > 0.5, "up", "down")})
    frame.loc[::50, "x"] = np.nan
    return frame.assign(kind=np.array(list("abc"))[y])


def test_fit_takes_a_table_and_importances_are_by_feature():
    frame = table()
    model = svmcore.fit(frame, "kind", cell_size=80)
    assert model.n_regions_ > 3 and model.score(frame, frame.kind) > 0.9
    assert model.feature_names_in_[model.feature_importances_.argmax()] == "x"
    assert clone(model).fit(frame, "kind").score(frame, frame.kind) > 0.9


@pytest.mark.filterwarnings("ignore:The best model lies on the edge")
@pytest.mark.parametrize("search", ["grid", "auto"])
def test_tune_takes_cell_size(search):
    frame = table(300)
    result = svmcore.tune(frame, "kind", search=search, cell_size=80, cv=2, gamma=1.0)
    assert result.best_estimator_.n_regions_ > 1 and result.best_score_ > 0.85
    assert clone(result.estimator).set_params(**result.best_params_).estimator.C > 0
    assert svmcore.certify(result, frame, frame.kind).optimal


def test_the_last_fit_of_a_search_is_local_only_where_the_exact_one_would_be_late():
    def choice(rows, seconds_left):
        return _cell_size(lambda count: 1e-9 * count**2, rows, time.perf_counter() + seconds_left)

    assert choice(100_000, 30) is None
    assert choice(1_000_000, 60) == 4000
    assert choice(10_000_000, 100) == 500


def test_a_search_keeps_its_budget_by_regions(monkeypatch):
    monkeypatch.setattr("svmcore._search.last_fit._cell_size", lambda *arguments: 1000)
    X, y = stripes(5000, 2)
    best = svmcore.AutoSearch(SVC(), budget=60, cv=2).fit(X, y).best_estimator_
    assert best.n_regions_ > 3 and best.estimator.time_limit is None and best.score(X, y) > 0.95


def test_the_command_line(tmp_path, capsys):
    data, model = str(tmp_path / "rows.csv"), str(tmp_path / "model")
    table().to_csv(data, index=False)
    picture = ["--plot", str(tmp_path / "fit.png")]
    assert main(["train", data, "--cell-size", "80", "--probability", "-o", model, *picture]) == 0
    assert "regions" in capsys.readouterr().out
    assert main(["predict", model, data, "--probability", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["scores"]["accuracy"] > 0.9
    assert main(["info", model, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["parameters"]["cell_size"] == 80


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (LocalSVM(svm.SVC()), "svmcore's classifiers"),
        (LocalSVM(svmcore.OneClassSVM()), "svmcore's classifiers"),
        (LocalSVM(SVC(kernel="precomputed")), "precomputed"),
        (LocalSVM(SVC(), 0), "cell_size"),
        (LocalSVM(SVC(C=-1)), "'C'"),
    ],
)
def test_mistakes_are_named(model, words):
    with pytest.raises((TypeError, ValueError), match=words):
        model.fit(*blobs())


def test_other_formats_refuse_it_with_the_reason(tmp_path):
    model = LocalSVM(SVC(), 30).fit(*blobs())
    with pytest.raises(ValueError, match="every region's machine"):
        svmcore.to_onnx(model)
    with pytest.raises(ValueError, match="one for each region"):
        model.save(tmp_path / "model", "libsvm")


def test_a_damaged_file_is_refused_when_it_is_opened(tmp_path):
    X, y = stripes(200, 3)
    LocalSVM(SVC(probability=True), 40).fit(X, y).save(tmp_path / "model")
    with zipfile.ZipFile(tmp_path / "model") as archive:
        names = [name for name in archive.namelist() if name.startswith(("region_", "parts_"))]
        files = {name: archive.read(name) for name in archive.namelist()}
        arrays = {name: np.load(archive.open(name)) for name in names}
    for name, array in arrays.items():
        for damaged in (array[:-1], np.full_like(array, -9 if array.dtype.kind == "i" else np.nan)):
            with zipfile.ZipFile(tmp_path / "damaged", "w") as archive:
                for other in files.keys() - {name}:
                    archive.writestr(other, files[other])
                with archive.open(name, "w") as member:
                    np.save(member, damaged)
            if array.size:
                with pytest.raises(ValueError, match="inconsistent"):
                    svmcore.load(tmp_path / "damaged")
