"""Microbenchmarks. Run them with `pytest bench`."""

import importlib

import numpy as np
import pytest

import svmcore
from svmcore._model.kernel import Kernel
from svmcore._native import available_isas, core, thread_count

RANDOM = np.random.default_rng(0)
THREADS = thread_count()


@pytest.mark.parametrize("isa", available_isas())
@pytest.mark.parametrize("precision", ["float32", "float64"])
@pytest.mark.parametrize("features", [16, 256])
def test_kernel_tiles(benchmark, isa, precision, features):
    product = getattr(
        importlib.import_module(f"svmcore._core_{isa}").parts, f"tile_product_{precision}"
    )
    X = RANDOM.standard_normal((2048, features))
    benchmark.group = f"tiles, {features} features"
    values = benchmark(product, Kernel("rbf", 1 / features).native(), X, np.ones(480), 10, 1)
    assert values == pytest.approx(
        svmcore.kernel_matrix(X, X[:480], gamma=1 / features).sum(axis=1), rel=1e-5
    )


def test_working_set_selection(benchmark):
    residuals = RANDOM.standard_normal(100_000)
    chosen = benchmark(core.parts.worst_violators, residuals, 256, 20)
    run = len(residuals) // (4 * 256)  # each run of variables puts forward its worst
    maxima = np.maximum.reduceat(residuals, np.arange(0, len(residuals), run))
    assert set(residuals[chosen[:256]]) == set(np.sort(maxima)[-256:])


def test_gradient_update(benchmark):
    X, changes = RANDOM.standard_normal((50_000, 20)), RANDOM.standard_normal(256)
    values = benchmark(
        core.parts.tile_product_float32, Kernel("rbf", 0.05).native(), X, changes, 10, THREADS
    )
    assert values[:9] == pytest.approx(
        svmcore.kernel_matrix(X[:9], X[:256], gamma=0.05) @ changes, abs=1e-4
    )


@pytest.mark.parametrize("rows", [1, 10_000])
@pytest.mark.parametrize("method", ["predict", "decision_function"])
def test_prediction(benchmark, rows, method):
    X = RANDOM.standard_normal((10_000, 20))
    model = svmcore.fit(X[:5000], X[:5000, :5].argmax(axis=1))
    assert len(benchmark(getattr(model, method), X[:rows])) == rows


@pytest.mark.parametrize("shape", [(200_000, 50), (5_000, 1_000)], ids=str)
def test_gram_product(benchmark, shape):
    X = RANDOM.standard_normal(shape)
    gram = benchmark(core.parts.gram, X, np.ones(len(X)), THREADS)
    assert gram[1, 0] == pytest.approx(X[:, 0] @ X[:, 1])


@pytest.mark.parametrize("size", [500, 2_000])
def test_cholesky(benchmark, size):
    matrix = np.asfortranarray(np.eye(size) + 1.0)
    assert benchmark(core.solve_positive_definite, matrix, np.ones(size), THREADS) == pytest.approx(
        1 / (1 + size)
    )


def test_woodbury_solve(benchmark):
    X, b = RANDOM.standard_normal((100_000, 50)), RANDOM.standard_normal(100_000)
    x = benchmark(core.parts.woodbury_solve, X, np.ones(len(X)), b, THREADS)
    assert np.abs(x + X @ (x @ X) + x.sum() - b).max() < 1e-8


@pytest.mark.parametrize(
    ("loop", "model"),
    [
        ("coordinate_descent", svmcore.KSVCR()),
        ("simplex", svmcore.TriClassSVC(C=0.01)),
        ("smo", svmcore.AllTogetherSVC()),
        ("cg", svmcore.KSVCR(solver="cg")),
    ],
    ids=["shared sweeps", "tableau", "contests", "low-rank preconditioner"],
)
def test_loops_of_the_papers_models(benchmark, loop, model):
    X = np.random.default_rng(0).standard_normal((2500, 6))
    report = benchmark(model.set_params(tol=1e-3).fit, X, X[:, :4].argmax(axis=1)).report_
    assert report.converged
    assert report.solver.startswith(loop)
