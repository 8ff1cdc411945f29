import contextlib
import os

import dask.array as da
import joblib
import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster, get_task_stream
from numpy.testing import assert_allclose, assert_array_equal

import svmcore
from cases import blobs, outputs

X, y = blobs(900, 5, spread=2)
X = X[np.argsort(y, kind="stable")] * [1, 2, 3, 4, 5] + 3  # most partitions lack some class
y = np.array(["a", "b", "c"])[np.sort(y)]
WEIGHTS = np.random.default_rng(0).integers(0, 3, len(y)) * 1.0


@pytest.fixture(scope="module")
def client():
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, processes=True, **options) as cluster, Client(cluster) as client:
        yield client


def chunked(*arrays):
    return [da.from_array(array, chunks=(250, 3)[: array.ndim]) for array in arrays]


@pytest.mark.parametrize(
    "params",
    [
        {"model": "lagrangian_svc", "kernel": "linear", "C": 10},
        {"model": "lagrangian_svc", "n_basis": 20, "multi_class": "ovr", "standardize": True},
        {"model": "smooth_svc", "class_weight": "balanced", "standardize": True},
        {"model": "smooth_svc", "kernel": "rbf", "n_basis": 15, "kernel_form": "generalized"},
        {"model": "ksvcr", "kernel": "linear", "C_rest": 0.3},
        {"model": "ksvcr", "n_basis": 25},
    ],
    ids=str,
)
def test_a_cluster_gives_the_one_machine_model(client, params, tmp_path):
    lazy_X, lazy_y, lazy_weights = chunked(X, y, WEIGHTS)
    spread = svmcore.fit(
        lazy_X, lazy_y, sample_weight=lazy_weights, random_state=0, tol=1e-9, **params
    )
    local = svmcore.fit(X, y, sample_weight=WEIGHTS, random_state=0, tol=1e-9, **params)
    assert_allclose(spread.decision_function(X), local.decision_function(X), atol=1e-6)
    assert spread.report_.objective == pytest.approx(local.report_.objective, rel=1e-9)
    spread.save(tmp_path / "model")
    assert_array_equal(svmcore.load(tmp_path / "model").predict(X), local.predict(X))


def test_the_fit_survives_a_killed_worker(client):
    killed = []

    def kill_a_worker(progress):
        if progress.n_iter == 1:
            killed.append(next(iter(client.run(os.getpid).values())))
            psutil.Process(killed[0]).kill()

    lazy = client.persist(chunked(X, y))
    spread = svmcore.SmoothSVC(callback=kill_a_worker, tol=1e-9).fit(*lazy)
    client.wait_for_workers(2)
    assert killed[0] not in client.run(os.getpid).values()
    assert_allclose(spread.coef_, svmcore.SmoothSVC(tol=1e-9).fit(X, y).coef_, atol=1e-6)


@pytest.mark.parametrize(
    ("params", "targets"),
    [
        ({"model": "svc", "probability": True, "random_state": 0}, y),
        ({"model": "ksvcr"}, y),
        ({"model": "nu_svr", "standardize_target": True}, np.sin(X)),
        ({"model": "quantile_svr", "quantile": [0.1, 0.5, 0.9]}, X[:, 0]),
    ],
    ids=["svc", "ksvcr", "targets", "quantiles"],
)
def test_machines_spread_over_the_workers_give_the_same_model(client, params, targets):
    def fit(**more):
        return svmcore.fit(X[::3], targets[::3], sample_weight=WEIGHTS[::3], **params, **more)

    with joblib.parallel_config(backend="dask"), get_task_stream() as tasks:
        spread = fit(tol=1e-9)
    local = fit(tol=1e-9)
    assert sum("train_share" in str(task["key"]) for task in tasks.data) >= 3
    assert_array_equal(spread.support_, local.support_)
    assert_allclose(outputs(spread, X), outputs(local, X), atol=1e-7)
    assert spread.report_.objective == pytest.approx(local.report_.objective, rel=1e-9)


def test_spread_machines_survive_a_killed_worker(client, tmp_path):
    def kernel(A, B):
        with contextlib.suppress(FileExistsError):  # only the first call on a worker gets past
            if os.getpid() != caller:
                (tmp_path / "killed").touch(exist_ok=False)
                os._exit(1)
        return A @ B.T

    caller = os.getpid()
    with joblib.parallel_config(backend="dask"):
        spread = svmcore.SVC(kernel=kernel).fit(X[::9], y[::9])
    assert (tmp_path / "killed").exists()
    assert_allclose(spread.dual_coef_, svmcore.SVC(kernel=kernel).fit(X[::9], y[::9]).dual_coef_)
    client.wait_for_workers(2)


def test_prediction_is_lazy(client):
    model = svmcore.SVC(probability=True).fit(X, y)
    for method in (model.predict, model.decision_function, model.predict_proba):
        lazy = method(chunked(X)[0])
        assert isinstance(lazy, da.Array) and lazy.shape == method(X).shape
        assert lazy.compute() == pytest.approx(method(X), abs=1e-12)


def process_number(model, X, y):
    return os.getpid()


def test_searches_spread_over_the_cluster(client):
    grid = {"C": [0.1, 1], "gamma": [0.01, 0.1]}
    expected = svmcore.GridSearch(svmcore.SVC(), grid).fit(X, y).cv_results_["mean_test_score"]
    with joblib.parallel_config(backend="dask"):
        assert_allclose(
            svmcore.GridSearch(svmcore.SVC(), grid).fit(X, y).cv_results_["mean_test_score"],
            expected,
        )
        ran_in = (
            svmcore.GridSearch(svmcore.SVC(), grid, scoring=process_number)
            .fit(X, y)
            .cv_results_["split0_test_score"]
        )
    assert set(ran_in) <= set(client.run(os.getpid).values())


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ({"model": "svc"}, "SmoothSVC, LagrangianSVC and KSVCR"),
        ({"model": "ksvcr", "loss": "hinge"}, "squared"),
        ({"model": "lagrangian_svc"}, "n_basis"),
        ({"model": "smooth_svc", "solver": "bfgs"}, "newton"),
    ],
)
def test_other_models_refuse(params, cause):
    with pytest.raises(ValueError, match=cause):
        svmcore.fit(*chunked(X, y), **params)


def test_a_bad_partition_is_reported(client):
    with pytest.raises(ValueError, match="NaN"):
        svmcore.SmoothSVC().fit(*chunked(np.where(X > 20, np.nan, X), y))
