"""No call from Python, and no tampered attribute, can crash the process."""

import contextlib
import dataclasses

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_array_equal

import svmcore
from cases import blobs, data_for, every_estimator, outputs
from svmcore._estimators.attributes import adopt, fitted_model
from svmcore._fit import MODELS
from svmcore._model.codes import Codes
from svmcore._model.kernel import Kernel
from svmcore._native import core


@pytest.mark.parametrize("layout", [sp.csr_matrix, sp.csc_matrix])
@pytest.mark.parametrize(
    ("name", "value"), [("indices", 10**6), ("indices", -1), ("indptr", 10**6)]
)
def test_corrupt_sparse_matrices_are_refused(layout, name, value):
    X, y = blobs()
    matrix = layout(X)
    getattr(matrix, name)[2] = value
    with pytest.raises(ValueError, match="sparse matrix"):
        svmcore.SVC().fit(matrix, y)


@every_estimator
def test_public_attributes_can_be_replaced_without_harm(Model):
    X, y = data_for(Model)
    model = Model().fit(X, y)
    before = outputs(model, X)
    for name in ("support_", "support_vectors_", "dual_coef_", "intercept_", "n_support_"):
        setattr(model, name, np.full(2, 10**9))
    assert_array_equal(outputs(model, X), before)


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        ("vectors", lambda a: a[:3]),
        ("vectors", lambda a: a[:, :0].reshape(0, 0)),
        ("outputs", lambda a: a + 1000),
        ("outputs", lambda a: a.astype(np.int64)),
        ("offsets", lambda a: a * 1000),
        ("offsets", lambda a: a[:-1]),
        ("values", lambda a: a[:1]),
        ("intercepts", lambda a: a[:1]),
    ],
)
def test_inconsistent_private_arrays_are_refused(name, damage):
    X, y = blobs()
    model = svmcore.SVC().fit(X, y)
    fitted, field = fitted_model(model), "basis" if name == "vectors" else "coefficients"
    part = getattr(fitted, field)
    damaged = dataclasses.replace(part, **{name: damage(getattr(part, name))})
    adopt(model, dataclasses.replace(fitted, **{field: damaged}), model.report_)
    with pytest.raises(ValueError, match="inconsistent|sparse matrix"):
        model.predict(X)


@pytest.mark.parametrize("name", MODELS)
def test_the_core_survives_senseless_training_calls(name):
    random, finished = np.random.default_rng(0), 0
    for _ in range(150):
        rows = random.integers(1, 7)
        dataset = core.Dataset(
            random.integers(-1, 2, (rows, 2)) * 1.0,
            Kernel(random.choice(["linear", "rbf"]), 1.0).native(),
            random.integers(0, min(rows, 3), rows),
            1e6,
            False,
        )
        estimator = MODELS[name](max_iter=200)
        estimator.solver = random.choice(["auto", *estimator._solvers])
        settings = estimator._settings()
        for key in MODELS[name]._core_parameters:
            if isinstance(getattr(settings, key), float):
                setattr(settings, key, random.choice([0, 0.3, 1, 5, np.inf]))
        settings.quantiles = [0.3, 0.5]
        settings.basis = np.sort(random.integers(0, rows + 1, random.integers(0, 3)))
        targets = (
            random.integers(0, 3, rows * (name.endswith("svr") or name == "all_together_svc")) * 1.0
        )
        with contextlib.suppress(ValueError):
            batch = dataset.train(
                settings,
                Codes.from_table(random.integers(-1, 3, (2, 3))).layout,
                targets,
                random.integers(0, 3, rows),
                random.random(rows) < 0.2,
                None,
                None,
                None,
                1.0,
                1,
            )
            finished += np.isfinite(batch.intercepts()).all()
    assert finished > 0
