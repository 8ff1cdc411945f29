"""Every way that a fit can end tells the truth, and leaves the estimator usable."""

import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

import svmcore
from cases import blobs, data_for, every_solver, outputs, press_ctrl_c, wave


@every_solver
@pytest.mark.parametrize(
    ("params", "status"),
    [
        ({"max_iter": 1}, "max_iter"),
        ({"time_limit": 1e-9}, "time_limit"),
        ({"callback": lambda progress: True}, "stopped"),
    ],
)
def test_an_early_stop_warns_once_and_gives_a_usable_model(Model, solver, params, status):
    X, y = data_for(Model, 240)
    with pytest.warns(ConvergenceWarning, match="did not converge") as warned:
        model = Model(kernel="rbf", solver=solver, n_threads=1, **params).fit(X, y)
    assert len(warned) == 1
    assert (model.report_.converged, model.report_.status, model.fit_status_) == (False, status, 1)
    assert model.report_.violation > model.tol
    assert np.isfinite(outputs(model, X)).all()


def test_column_generation_tells_the_truth_wherever_it_is_cut_short():
    X, y = blobs(500, 8, 2, spread=3)
    whole = svmcore.TriClassSVC(kernel="linear").fit(X, y).report_
    for steps in range(1, whole.n_iter):
        model = svmcore.TriClassSVC(kernel="linear", max_iter=steps)
        with pytest.warns(ConvergenceWarning):
            report = model.fit(X, y).report_
        assert report.status == "max_iter" and report.violation > model.tol
        assert report.objective > whole.objective * (1 - 1e-6)


@every_solver
def test_an_impossible_tol_ends_with_a_warning(Model, solver):
    X, y = data_for(Model, 260, 9, classes=2)  # so many free variables cannot all round alike
    with pytest.warns(ConvergenceWarning):
        model = Model(kernel="rbf", gamma=0.3, solver=solver, tol=1e-30).fit(X, y)
    assert model.report_.status == "stalled"
    assert model.report_.violation < 1e-8


@every_solver
def test_ctrl_c_leaves_the_estimator_as_it_was(Model, solver):
    X, y = data_for(Model)
    model = Model(kernel="rbf", solver=solver).fit(X, y)
    before, threads = outputs(model, X), threading.active_count()
    model.set_params(callback=lambda progress: press_ctrl_c())
    with pytest.raises(KeyboardInterrupt):
        model.fit(*data_for(Model, 300, 6))
    assert_array_equal(outputs(model, X), before)
    assert threading.active_count() == threads


@pytest.mark.parametrize("job", ["fit", "predict", "search"])
def test_ctrl_c_is_noticed_without_a_callback(job):
    X, y = wave(400_000, 30)  # each job would take many minutes
    model = svmcore.SVR(epsilon=0).fit(X[:50], y[:50])
    calls = {
        "fit": lambda: model.fit(X, y),
        "predict": lambda: (
            svmcore.SVR(kernel=svmcore.kernels.BSpline(7, 0.1), epsilon=0)
            .fit(X[:600], y[:600])
            .predict(X)
        ),
        "search": lambda: svmcore.GridSearch(model, {"C": [1, 2]}).fit(X, y),
    }
    threading.Timer(1, press_ctrl_c).start()
    with pytest.raises(KeyboardInterrupt):
        calls[job]()


def test_the_callback_sees_the_progress_and_its_errors_reach_the_caller():
    seen = []
    model = svmcore.SVR(C=10, callback=seen.append).fit(*wave(3000))
    assert len(seen) > 2 and seen[-1].n_iter == model.n_iter_ and seen[-1].violation <= model.tol
    assert (np.diff([progress.objective for progress in seen]) <= 0).all()
    with pytest.raises(ZeroDivisionError):
        svmcore.SVC(callback=lambda progress: 1 / 0).fit(*blobs())


def test_the_progress_bar_and_the_report_print(capsys):
    print(svmcore.SVC(verbose=True).fit(*blobs()).report_)
    printed = capsys.readouterr()
    assert "100%" in printed.err
    assert all(
        word in printed.out
        for word in ("converged", "smo", "objective", "duality gap", "violation")
    )


@pytest.mark.parametrize(
    ("Model", "params"),
    [
        (svmcore.SVC, {}),
        (svmcore.NuSVC, {}),
        (svmcore.NuSVR, {}),
        (svmcore.OneClassSVM, {}),
        (svmcore.KSVCR, {}),
        (svmcore.SmoothSVC, {}),
        (svmcore.LagrangianSVC, {"solver": "lsvm"}),
    ],
)
def test_a_warm_start_saves_work_and_survives_other_data(Model, params):
    X, y = data_for(Model, 600)
    model = Model(warm_start=True, tol=1e-7, **params).fit(X, y)
    cold = model.report_.n_iter
    assert model.fit(X, y).report_.n_iter < cold / 3
    X, y = data_for(Model, 250, 3, seed=1)
    assert_allclose(
        outputs(model.fit(X, y), X), outputs(Model(tol=1e-7, **params).fit(X, y), X), atol=1e-4
    )


def test_a_polynomial_kernel_on_unscaled_data_ends():
    X, y = blobs(300, classes=2, spread=3)
    model = svmcore.SVC(kernel="poly", gamma=1)
    with pytest.warns(ConvergenceWarning, match="standardize"):
        model.fit(1e4 * X + 1e6, y)
    assert np.isfinite(model.decision_function(X)).all()
