"""Derivatives against finite differences, and solves by multiplying back."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from svmcore._data.arrays import to_native
from svmcore._native import core


def jacobian(function, at, step=1e-6):
    return np.array(
        [
            (function(at + move) - function(at - move)) / (2 * step)
            for move in step * np.eye(len(at))
        ]
    )


@pytest.mark.parametrize("kind", ["margin", "softplus", "quadratic", "quartic", "tube"])
def test_loss_derivatives(kind):
    random = np.random.default_rng(0)
    X, z = random.standard_normal((43, 3)), random.standard_normal(4)
    targets = random.choice([-1.0, 0.0, 1.0] if kind == "margin" else [-1.0, 1.0], 43)
    costs = random.uniform(1, 2, 43)
    bound = 1 if kind == "tube" else np.inf  # which makes it Huber's loss
    objective = core.Objective(getattr(core.LossKind, kind), 0.6, 1, bound, False, False)

    def sums(at):
        """The loss, two counts, minus the gradient, and a triangle of the Hessian."""
        partition = core.Partition(X, objective, np.empty(0), 1, 1)
        return partition.sums(np.arange(43), targets, costs, at)

    assert_allclose(-sums(z)[3:7], jacobian(lambda at: sums(at)[0], z), rtol=1e-6)
    hessian = jacobian(lambda at: -sums(at)[3:7], z)
    assert_allclose(sums(z)[7:], hessian[np.triu_indices(4)], rtol=1e-5)


@pytest.mark.parametrize(("kappa", "p"), [(0, 2), (0.5, 2), (1, 2.5), (1, 20), (3, 4)])
@pytest.mark.parametrize("at", [(0.3, 1.0, 0.4), (0.9, -0.5, 0.7), (2.0, 3.0, -1.0)])
def test_smoothing_function_and_its_derivatives(kappa, p, at):
    def formula(point):
        mu, a, b = point
        return (1 + (kappa + 1) * mu) * (a + b) - (
            abs((1 + kappa * mu - mu) * (a - b)) ** p + 4 * mu**p
        ) ** (1 / p)

    assert_allclose(
        core.parts.smoothed(kappa, p, *at),
        [formula(at), *jacobian(formula, np.array(at))],
        rtol=1e-6,
        atol=1e-8,
    )


def test_the_smoothing_function_does_not_overflow():
    assert np.isfinite(core.parts.smoothed(1, 20, 1e-30, 1e30, 0)).all()


@pytest.mark.parametrize("at", [(1.0, 2.0), (-1.0, 0.5), (-2.0, -3.0)])
def test_fischer_burmeister_derivatives(at):
    def formula(point):
        return np.hypot(*point) - sum(point)

    assert_allclose(
        core.parts.fischer_burmeister(*at),
        [formula(at), *jacobian(formula, np.array(at))],
        rtol=1e-7,
    )


@pytest.mark.parametrize("layout", [np.asarray, np.asfortranarray, sp.csr_matrix])
@pytest.mark.parametrize(("features", "density"), [(5, 1), (60, 0.05), (400, 0.5)])
def test_gram_product(layout, features, density):
    X = sp.random(900, features, density, random_state=0).toarray()
    weights = np.random.default_rng(0).integers(-1, 3, 900).astype(float)
    G = np.column_stack([X, np.ones(900)])
    assert_allclose(
        np.tril(core.parts.gram(to_native(layout(X)), weights, 2)),
        np.tril(G.T * weights @ G),
        atol=1e-10,
    )


@pytest.mark.parametrize("size", [1, 97, 1100])
def test_cholesky_solve_multiplies_back(size):
    random = np.random.default_rng(0)
    half, b = random.standard_normal((size, 40)), random.standard_normal(size)
    matrix = half @ half.T + np.eye(size)
    assert_allclose(matrix @ core.solve_positive_definite(matrix, b, 2), b, atol=1e-10)


@pytest.mark.parametrize("decades", [0, 4, 8])
def test_woodbury_solve_multiplies_back_as_the_weights_spread(decades):
    random = np.random.default_rng(0)
    X, weights = random.standard_normal((500, 8)), 10 ** random.uniform(-decades, decades, 500)
    G = np.column_stack([X, np.ones(500)])
    matrix = np.diag(1 / weights) + G @ G.T
    b = matrix @ random.standard_normal(500)
    assert_allclose(
        (matrix @ core.parts.woodbury_solve(X, weights, b, 2) - b) / matrix.diagonal(),
        0,
        atol=1e-10,
    )
