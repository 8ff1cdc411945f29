"""LocalSVM on rows that stay on Dask's workers."""

import os

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from distributed import Client, LocalCluster, get_task_stream
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

import svmcore
from cases import blobs, outputs, wave
from svmcore import SVC, SVR, LocalSVM

X, y = blobs(1200, 3, spread=2)
X, y = X[np.argsort(y, kind="stable")], np.array(["a", "b", "c"])[np.sort(y)]
WEIGHTS = np.random.default_rng(0).integers(0, 3, len(y)) * 1.0


@pytest.fixture(scope="module")
def client():
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, processes=True, **options) as cluster, Client(cluster) as client:
        yield client


def chunked(*arrays):
    return [da.from_array(array, chunks=(250, 2)[: array.ndim]) for array in arrays]


@pytest.mark.parametrize(
    ("estimator", "data"),
    [
        (SVC(standardize="robust", gamma=1, probability=True), (X, y, WEIGHTS)),
        (svmcore.KSVCR(gamma=1, class_weight="balanced"), (X.astype(np.float32), y, WEIGHTS)),
        (SVR(gamma=1, standardize_target=True), (X, np.column_stack([wave(1200)[1], X[:, 0]]))),
    ],
)
def test_without_a_cluster_the_model_is_that_of_memory(estimator, data):
    model = LocalSVM(estimator, 100).fit(*chunked(*data))
    assert_allclose(outputs(model, X), outputs(clone(model).fit(*data), X), atol=1e-9)
    assert svmcore.certify(model, *chunked(*data)).optimal


def test_sparse_rows():
    rows = chunked(X)[0].rechunk({1: -1}).map_blocks(sp.csr_matrix)
    model = LocalSVM(SVC(gamma=1), 100).fit(rows, y)
    assert_array_equal(outputs(model, X), outputs(clone(model).fit(sp.csr_matrix(X), y), X))


def test_on_a_cluster_the_rows_are_shuffled_once_and_prediction_is_lazy(client):
    with get_task_stream(client) as stream:
        model = svmcore.fit(*chunked(X, y), "svc", cell_size=100, gamma=1)
    tasks = [str(task["key"]) for task in stream.data]
    assert sum("barrier" in key for key in tasks) == 1
    assert model.report_.converged
    assert_array_equal(outputs(model, X), outputs(clone(model).fit(X, y), X))
    lazy = model.predict(chunked(X)[0])
    assert isinstance(lazy, da.Array) and lazy.shape == y.shape
    assert_array_equal(lazy.compute(), model.predict(X))


def test_a_shuffled_frame_keeps_each_rows_label(client):
    frame = pd.DataFrame(X, columns=list("uvw")).assign(label=y, key=np.arange(len(y)) % 7)
    lazy = dd.from_pandas(frame, npartitions=3).shuffle("key")
    model = LocalSVM(SVC(standardize=True), 100).fit(lazy[list("uvw")], lazy["label"])
    assert model.feature_names_in_.tolist() == list("uvw")
    assert model.score(lazy[list("uvw")], lazy["label"]) > SVC().fit(X, y).score(X, y) - 0.02


def test_a_fit_on_a_cluster_can_be_ended(client):
    for params in ({"time_limit": 1e-3}, {"callback": lambda progress: True}):
        with pytest.warns(ConvergenceWarning):
            model = LocalSVM(SVC(**params), 100).fit(*chunked(X, y))
        assert not model.report_.converged and model.score(X, y) > 0.5


def test_a_lost_worker_costs_only_time(client, tmp_path):
    def kernel(A, B):
        if os.getpid() != caller:
            try:
                (tmp_path / "killed").touch(exist_ok=False)
                os._exit(1)
            except FileExistsError:
                pass
        return A @ B.T

    caller = os.getpid()
    model = LocalSVM(SVC(kernel=kernel), 100).fit(*chunked(X, y))
    assert (tmp_path / "killed").exists()
    assert_allclose(outputs(model, X), outputs(clone(model).fit(X, y), X))
