import datetime
import io
import json
import os
import tracemalloc
import zipfile

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_array_equal

import svmcore
from cases import CLASSIFIERS, blobs, data_for, every_estimator, outputs


def round_trip(model, folder):
    model.save(folder / "model.svm")
    return svmcore.load(folder / "model.svm")


@every_estimator
@pytest.mark.parametrize("setting", ["frame", "sparse", "linear", "precomputed"])
def test_every_estimator_survives_a_round_trip(Model, setting, tmp_path):
    X, y = data_for(Model)
    params = {"probability": True, "class_weight": {0: 1.2}} if Model in CLASSIFIERS else {}
    X, more = {
        "frame": (
            pd.DataFrame(X, columns=["a", "é", "c", "d"]),
            {"kernel": "rbf", "standardize": True},
        ),
        "sparse": (
            sp.csr_array(X.astype(np.float32)),
            {"kernel": svmcore.kernels.GaussianSum([1, 2], [3, 4])},
        ),
        "linear": (X + 3, {"kernel": "linear", **({"nu": 0.7} if hasattr(Model, "nu") else {})}),
        "precomputed": (svmcore.kernel_matrix(X), {"kernel": "precomputed"}),
    }[setting]
    model = Model(**params, **more).fit(X, y)
    loaded = round_trip(model, tmp_path)
    assert type(loaded) is Model and loaded.get_params() == model.get_params()
    assert loaded.report_ == model.report_
    assert_array_equal(outputs(loaded, X), outputs(model, X))
    assert_array_equal(loaded.predict(X), model.predict(X), strict=True)
    assert_array_equal(loaded.support_, model.support_)
    assert_array_equal(
        getattr(loaded, "feature_names_in_", []), getattr(model, "feature_names_in_", [])
    )
    if params:
        assert_array_equal(loaded.predict_proba(X), model.predict_proba(X))


@pytest.mark.parametrize("scheme", ["ovr", "dag", "ecoc", "tree"])
@pytest.mark.parametrize(
    "names",
    [
        np.array(list("abcd"), object),
        np.array([datetime.date(2020, 1, day) for day in (1, 2, 3, 4)]),
    ],
    ids=["text", "dates"],
)
def test_schemes_labels_and_odd_parameters_survive(scheme, names, tmp_path):
    X, y = blobs(classes=4, spread=0.1)
    model = svmcore.SVC(
        C=np.inf,
        multi_class=scheme,
        random_state=np.random.RandomState(0),
        callback=lambda now: False,
    )
    loaded = round_trip(model.fit(X, names[y], y > 0), tmp_path)
    assert_array_equal(loaded.predict(X), model.predict(X), strict=True)
    assert (loaded.C, loaded.callback, loaded.random_state.rand()) == (
        np.inf,
        None,
        model.random_state.rand(),
    )


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    X, y = blobs()
    path = tmp_path / "model.svm"
    path.write_text("old")
    with pytest.raises(ValueError, match="callable"):
        svmcore.SVC(kernel=lambda A, B: A @ B.T).fit(X, y).save(path)
    monkeypatch.setattr(os, "fsync", lambda descriptor: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        svmcore.SVC().fit(X, y).save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.fixture
def saved(tmp_path):
    path = tmp_path / "model.svm"
    svmcore.SVC(probability=True, standardize=True, random_state=0).fit(*blobs(30)).save(path)
    return path


def members_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def write_members(path, members, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(path, "w", compression) as archive:
        for name, content in members.items():
            archive.writestr(name, content)


def as_npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        (
            "model.json",
            lambda old: old.replace(b'"format_version": 3', b'"format_version": 4'),
            "newer",
        ),
        ("model.json", lambda old: old[:-9], "corrupt"),
        ("intercepts.npy", lambda old: as_npy(np.zeros(2)), "inconsistent"),
        ("intercepts.npy", lambda old: as_npy(np.full(3, np.nan)), "inconsistent"),
        (
            "intercepts.npy",
            lambda old: old.replace(b"(3,), }         ", b"(3000000000,), }"),
            "oversized",
        ),
        ("classes.npy", lambda old: as_npy(np.array([print], object)), "plain values"),
        ("basis.npy", lambda old: bytes(10**8), "oversized"),
        ("basis.npy", lambda old: as_npy(np.empty((10**12, 0))), "has the shape"),
    ],
)
def test_a_damaged_file_says_what_is_wrong(saved, name, change, cause):
    members = members_of(saved)
    write_members(saved, {**members, name: change(members[name])}, zipfile.ZIP_DEFLATED)
    with pytest.raises(ValueError, match=f"model.svm.*{cause}"):
        svmcore.load(saved)


def test_a_packing_without_a_bound_on_its_memory_is_refused(saved):
    write_members(saved, members_of(saved), zipfile.ZIP_BZIP2)
    with pytest.raises(ValueError, match="other than deflate"):
        svmcore.load(saved)


@pytest.mark.parametrize("format", ["svmcore", "libsvm"])
def test_files_grow_with_the_square_of_the_classes(format, tmp_path):
    def size_and_peak(classes):
        X, y = blobs(2 * classes, classes=classes)
        model = svmcore.SVC(break_ties=False).fit(X, y)
        tracemalloc.start()
        model.save(tmp_path / "model", format)
        loaded = svmcore.load(tmp_path / "model")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert_array_equal(loaded.predict(X[:9]), model.predict(X[:9]))
        return np.array([(tmp_path / "model").stat().st_size, peak])

    assert (size_and_peak(200) < 1.1 * 4**2 * size_and_peak(50)).all()


def test_pairs_that_share_a_reduced_basis_open(tmp_path):
    X, y = blobs(90, classes=3)
    model = svmcore.SmoothSVC(kernel="rbf", n_basis=12, random_state=0).fit(X, y)
    model.save(tmp_path / "model")
    loaded = svmcore.load(tmp_path / "model")
    assert_array_equal(loaded.decision_function(X), model.decision_function(X))


def test_truncated_or_flipped_bytes_never_give_another_model(saved):
    whole, X = saved.read_bytes(), blobs(30)[0]
    expected, random = svmcore.load(saved).predict_proba(X), np.random.default_rng(0)
    for place in random.integers(0, len(whole), 400):
        saved.write_bytes(whole[:place])
        with pytest.raises(ValueError, match="truncated"):
            svmcore.load(saved)
        saved.write_bytes(
            whole[:place] + bytes([whole[place] ^ 1 << place % 8]) + whole[place + 1 :]
        )
        try:
            loaded = svmcore.load(saved)
        except ValueError:
            continue
        assert_array_equal(loaded.predict_proba(X), expected)


def test_fuzzed_contents_give_a_clean_error_or_a_working_model(saved):
    members, random, refused = members_of(saved), np.random.default_rng(0), 0
    oddities = [None, -1, 10**30, 1.5, "x", [], [[1]], {}, {"float": "nan"}, {"a": 1}, True]
    for _ in range(1000):
        name = random.choice(["model.json"] * 20 + list(members))
        if name == "model.json":
            part = document = json.loads(members[name])
            while (
                isinstance(part[key := random.choice(list(part))], dict) and random.random() < 0.9
            ):
                part = part[key]
            part[key] = oddities[random.integers(len(oddities))]
            content = json.dumps(document)
        else:
            array = np.load(io.BytesIO(members[name]))
            changes = [
                array[1:],
                array[::-1],
                array[None],
                array.sum(),
                -array,
                array * 50,
                array.astype("f4"),
                array.astype("U3"),
                array.astype("i8"),
            ]
            content = as_npy(changes[random.integers(len(changes))])
        write_members(saved, {**members, name: content})
        try:
            model = svmcore.load(saved)
        except ValueError:
            refused += 1
            continue
        assert (
            len(model.predict(np.zeros((2, 4)))) == 2
            and str(model.report_)
            and model.dual_coef_.ndim == 2
        )
    assert refused > 500


@pytest.mark.parametrize("figure", ["n_iter", "objective", "duality_gap", "violation", "seconds"])
def test_a_report_with_a_number_beyond_float64_is_refused(saved, figure):
    members = members_of(saved)
    document = json.loads(members["model.json"])
    document["report"][figure] = 10**400
    write_members(saved, {**members, "model.json": json.dumps(document)})
    with pytest.raises(ValueError, match="the report's figures"):
        svmcore.load(saved)
