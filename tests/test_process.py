"""Threads, instruction sets, forks and memory."""

import json
import multiprocessing
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import svmcore
from cases import (
    MEASURED,
    blobs,
    data_for,
    every_estimator,
    every_solver,
    outputs,
    run_python,
    wave,
)
from svmcore._native import available_isas


@every_solver
def test_the_thread_count_changes_nothing(Model, solver):
    X, y = data_for(Model, 420)
    one, *others = (
        outputs(Model(kernel="rbf", solver=solver, n_threads=count).fit(X, y), X)
        for count in (1, 2, 16)
    )
    assert_array_equal(others, [one, one])


@pytest.mark.parametrize("params", [{}, {"kernel": "linear"}, {"cache_size": 12}])
@pytest.mark.parametrize("features", [5, 150])
def test_the_thread_count_changes_nothing_on_many_rows(features, params):
    X, y = blobs(2400, features, 4, spread=np.sqrt(features))
    one, *others = (
        svmcore.SVC(n_threads=count, **params).fit(X, y).dual_coef_ for count in (1, 2, 16)
    )
    assert_array_equal(others, [one, one])


def predictions(seed=0):
    X, y = wave(1500, seed=seed)
    return svmcore.SVR(n_threads=2).fit(X, y).predict(X)


def test_fits_in_several_threads_do_not_meet():
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(
            list(pool.map(predictions, range(8))), [predictions(seed) for seed in range(8)]
        )


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_fit_fork_fit():
    expected = predictions()
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert_array_equal(pool.apply_async(predictions).get(60), expected)


@every_estimator
def test_a_row_has_the_same_value_alone_and_among_others(Model):
    X, y = data_for(Model, 150, classes=2)
    model = Model(kernel="rbf").fit(X.astype(np.float32), y)
    assert_allclose(
        [outputs(model, row[None])[0] for row in X], outputs(model, X), rtol=1e-11, atol=1e-11
    )


@pytest.mark.parametrize("features", [8, 120])  # the wide rows are estimated in integers
def test_labels_near_the_boundary_follow_the_exact_values(features):
    X, y = blobs(2000, features, 2, spread=1.5 * np.sqrt(features))
    model = svmcore.SVC(C=10).fit(X, y)
    values = model.decision_function(X)
    low, high = X[values < 0][:200], X[values > 0][:200]
    for _ in range(30):
        middle = (low + high) / 2
        above = model.decision_function(middle)[:, None] > 0
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    assert not model.predict(low).any() and model.predict(high).all()


SCRIPT = """
import json, numpy as np, svmcore
svmcore.show_config()
X = np.random.default_rng(0).standard_normal((700, 30))
X[:, 3:] *= X[:, 3:] > 1.5
kernels = "rbf", "poly", "laplacian", "linear"
fits = [svmcore.fit(X, np.sin(X[:, 0]), kernel=kernel, tol=1e-9) for kernel in kernels]
print(json.dumps([model.predict(X).tolist() for model in fits]))
"""


def test_every_instruction_set_gives_the_same_model():
    results = []
    for isa in available_isas():
        printed = run_python("-c", SCRIPT, SVMCORE_ISA=isa, OMP_NUM_THREADS="1").stdout
        assert f"instruction set: {isa}\nthreads: 1" in printed
        results.append(json.loads(printed.splitlines()[-1]))
    assert_allclose(results, [results[0]] * len(results), atol=1e-6)
    assert "Choose from" in run_python("-c", "import svmcore", SVMCORE_ISA="mmx").stderr


MEMORY = """
import numpy as np, svmcore
X = np.random.default_rng(0).standard_normal(({rows}, {features}))
y = np.arange(len(X)) % 3
def fit(count):
    for _ in range(count):
        svmcore.SVC(cache_size=60).fit(X, y)
fit({warm_up})
before = resident()
fit({count})
print({measure}() - before)
"""


@pytest.mark.memory
def test_the_cache_is_a_ceiling():
    grown = float(
        run_python(
            "-c",
            MEASURED + MEMORY.format(rows=6000, features=100, warm_up=0, count=1, measure="peak"),
        ).stdout
    )
    assert 30 < grown < 60 + 3 * 4.8  # the kernel matrix has 144 MB, and X 4.8


@pytest.mark.memory
def test_short_sparse_rows_with_a_linear_kernel_store_no_kernel_matrix():
    program = """
import numpy as np, scipy.sparse as sp, svmcore
X = sp.random(8000, 20_000, 0.001, "csr", random_state=np.random.default_rng(0))
before = peak()
assert svmcore.LagrangianSVC(kernel="linear").fit(X, np.arange(8000) % 2).report_.converged
print(peak() - before)
"""
    assert float(run_python("-c", MEASURED + program).stdout) < 50  # the matrix has 490 MB


@pytest.mark.memory
def test_repeated_fits_leave_memory_flat():
    assert (
        float(
            run_python(
                "-c",
                MEASURED
                + MEMORY.format(rows=60, features=4, warm_up=200, count=3000, measure="resident"),
            ).stdout
        )
        < 1
    )


@every_estimator
def test_one_row_gets_the_answer_and_the_errors_of_many(Model):
    X, y = data_for(Model)
    model = Model(kernel="rbf").fit(X, y)
    alone, together = np.concatenate([model.predict(row[None]) for row in X]), model.predict(X)
    assert alone.dtype == together.dtype
    assert_allclose(alone, together, atol=1e-11)
    for row, message in (
        ([[0, 0, np.nan, 0]], "NaN"),
        ([[np.inf] * 4], "inf"),
        ([[0.0]], "features"),
    ):
        with pytest.raises(ValueError, match=message):
            model.predict(np.array(row))
