"""A Dask frame's rows keep their labels, their weights and their column names."""

import warnings

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from distributed import Client
from numpy.testing import assert_allclose, assert_array_equal

import svmcore
from cases import blobs

COLUMNS = list("abc")
X, y = blobs(120, 3, 2, spread=2)
FRAME = pd.DataFrame(X, columns=COLUMNS).assign(
    label=y, weight=np.arange(120) % 5, key=np.random.default_rng(0).permutation(120) % 12
)
LAZY = dd.from_pandas(FRAME, npartitions=3)
REORDERINGS = {
    "set_index": lambda: LAZY.set_index("key"),
    "shuffle": lambda: LAZY.shuffle("key"),
    "sort_values": lambda: LAZY.sort_values("key"),
    "merge": lambda: LAZY.merge(dd.from_dict({"key": range(12), "d": range(12)}, 3), on="key"),
    "empty partitions": lambda: LAZY.shuffle("label"),
}


@pytest.fixture(autouse=True)
def no_cluster():
    with dask.config.set(scheduler="synchronous"):
        yield


def fit(frame):
    model = svmcore.LagrangianSVC(kernel="linear", tol=1e-9)
    return model.fit(frame[COLUMNS], frame["label"], frame["weight"])


@pytest.mark.parametrize("reordering", REORDERINGS)
def test_labels_and_weights_stay_with_their_rows(reordering):
    assert_allclose(fit(REORDERINGS[reordering]()).coef_, fit(FRAME).coef_, atol=1e-7)


def test_a_score_compares_each_row_with_its_own_label():
    shuffled = LAZY.shuffle("key")
    for model in (fit(FRAME), svmcore.SVR().fit(FRAME[COLUMNS], y)):
        lazy, local = (
            model.score(frame[COLUMNS], frame["label"], frame["weight"])
            for frame in (shuffled, FRAME)
        )
        assert lazy == pytest.approx(local)


def test_rows_that_cannot_be_matched_are_refused():
    shuffled, model = LAZY.shuffle("key"), svmcore.SmoothSVC()
    with pytest.raises(ValueError, match="persist"):
        model.fit(shuffled[COLUMNS].values, shuffled["label"].values)
    with pytest.raises(ValueError, match="not aligned"):
        model.fit(LAZY[COLUMNS], LAZY["label"].map_partitions(lambda part: part.iloc[::-1]))


def test_frames_that_are_partitioned_differently_are_matched_by_position():
    labels = dd.from_pandas(FRAME["label"], chunksize=50)
    spread, local = svmcore.SmoothSVC().fit(LAZY[COLUMNS], labels), svmcore.SmoothSVC().fit(X, y)
    assert_allclose(spread.coef_, local.coef_, atol=1e-5)


def test_column_names_are_kept_and_checked():
    model = fit(LAZY)
    assert model.feature_names_in_.tolist() == COLUMNS
    assert_array_equal(model.predict(LAZY[COLUMNS]), model.predict(FRAME[COLUMNS]))
    with pytest.raises(ValueError, match="same order"):
        model.predict(LAZY[COLUMNS[::-1]])


def test_a_large_offset_does_not_keep_the_fit_from_its_optimum():
    shifted = FRAME.assign(**{name: FRAME[name] + 1e6 for name in COLUMNS})
    spread, local = (
        svmcore.LagrangianSVC(kernel="linear").fit(frame[COLUMNS], frame["label"])
        for frame in (dd.from_pandas(shifted, npartitions=2), shifted)
    )
    assert spread.report_.objective == pytest.approx(local.report_.objective, rel=1e-6)


def arrays_of(*frames):
    return [own.to_dask_array(lengths=True) for own in frames]


def test_arrays_of_a_persisted_shuffle_train_on_a_cluster(tmp_path):
    local = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
    with Client(n_workers=1, threads_per_worker=1, local_directory=str(tmp_path), **local):
        kept = LAZY.shuffle("key").persist()
        model = svmcore.LagrangianSVC(kernel="linear", tol=1e-9)
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "These arrays")
            model.fit(*arrays_of(kept[COLUMNS], kept["label"], kept["weight"]))
    assert_allclose(model.coef_, fit(FRAME).coef_, atol=1e-7)


def test_columns_that_were_persisted_apart_are_not_matched_silently():
    model, backwards = svmcore.SmoothSVC(), LAZY.map_partitions(lambda part: part.iloc[::-1])
    with pytest.raises(ValueError, match="not aligned"):
        model.fit(*arrays_of(LAZY[COLUMNS].persist(), backwards["label"].persist()))
    shuffled = LAZY.shuffle("key")
    with pytest.warns(UserWarning, match="persisted apart"):
        model.fit(*(own.persist() for own in arrays_of(shuffled[COLUMNS], shuffled["label"])))
