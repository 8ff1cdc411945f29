"""The kernels as graphs. Each is a profile of some measure between two rows."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from svmcore._data.arrays import Matrix
from svmcore._files.models.onnx_export.graph import Tensor, refusal
from svmcore._files.models.onnx_export.sparse import is_worth_keeping_sparse, over_entries, times
from svmcore._model.kernel import Kernel

# ‖x‖² + ‖z‖² − 2 x·z errs by about 1e-16 ‖z‖², so up to this γ‖z‖² a Gaussian keeps 11 digits.
_LARGEST_EXPANDED_EXPONENT = 1e5
_TINY = float(np.finfo(np.float64).tiny)  # as a divisor, it makes 0/0 come out as 0

Term = Callable[[Tensor, Any], Tensor]  # of one feature of x and of z


def _squares(x: Tensor) -> Tensor:
    return (x * x).sum()


def _squared_norms(vectors: Matrix) -> np.ndarray:
    squares = vectors.multiply(vectors) if sp.issparse(vectors) else np.square(vectors)
    return np.asarray(squares.sum(axis=1)).ravel()


def _by_feature(x: Tensor, vectors: Matrix, term: Term, combine: str = "Add") -> Tensor:
    """The sum, or with "Mul" the product, of term(xₖ, zₖ) over all the features k."""
    columns = np.ascontiguousarray(x.graph.dense(vectors).T)

    def advance(total: Tensor, feature: Tensor, z: Tensor) -> list[Tensor]:
        return [total.apply(combine, term(x.take(feature), z))]

    start = x.filled(float(combine == "Mul"), vectors.shape[0])
    features = np.arange(len(columns), dtype=np.int64)[:, None]
    return x.graph.fold(advance, [start], [features, columns])[0]


def _sum_of(term: Term, x: Tensor, vectors: Matrix, kernel: Kernel) -> Tensor:
    if not is_worth_keeping_sparse(vectors.T):
        return _by_feature(x, vectors, term)
    # The sum against a row of zeros, corrected wherever z has an entry.
    return over_entries(
        x,
        vectors.T,
        term(x, 0.0).sum(),
        lambda total, own, z: total + term(own, z) - term(own, 0.0),
    )


def _dot(x: Tensor, vectors: Matrix, kernel: Kernel) -> Tensor:
    return times(x, vectors.T)


def _unit_rows(x: Tensor) -> Tensor:
    x = x / abs(x).largest().at_least(_TINY)  # or the squares may overflow
    return x / _squares(x).apply("Sqrt").at_least(_TINY)


def _cosine(x: Tensor, vectors: Matrix, kernel: Kernel) -> Tensor:
    largest = abs(sp.csr_array(vectors)).max(axis=1).toarray().ravel()
    vectors = sp.diags_array(1 / largest.clip(_TINY)) @ vectors
    vectors = sp.diags_array(1 / np.sqrt(_squared_norms(vectors)).clip(_TINY)) @ vectors
    return times(_unit_rows(x), vectors.T)


def _squared_distance(x: Tensor, vectors: Matrix, kernel: Kernel) -> Tensor:
    """By a matrix product where that keeps its digits, if need be about the vectors' centre."""
    gamma = 1 / min(kernel.widths) if kernel.widths else kernel.gamma

    def keeps_digits(rows: Matrix) -> bool:
        with np.errstate(over="ignore"):
            return gamma * _squared_norms(rows).max() <= _LARGEST_EXPANDED_EXPONENT

    if not keeps_digits(vectors):
        vectors = x.graph.dense(vectors)
        centre = vectors.mean(axis=0)
        if not keeps_digits(vectors - centre):
            return _by_feature(x, vectors, lambda own, z: (own - z) ** 2)
        x, vectors = x - centre, vectors - centre
    return (times(x, -2 * vectors.T) + _squared_norms(vectors) + _squares(x)).at_least(0.0)


def _chi_square(x: Tensor, z: Any) -> Tensor:
    return (x - z) ** 2 / (x + z).at_least(_TINY)


def _spline(kernel: Kernel, difference: Tensor) -> Tensor:
    """The centred B-spline of degree n: Σⱼ (−1)ʲ C(n + 1, j) ((n + 1)/2 − |t| − j)₊ⁿ / n!."""
    degree, reach = kernel.degree, (kernel.degree + 1) // 2
    distance = abs(difference) * kernel.gamma
    first, *others = (
        ((reach - j) - distance).at_least(0.0) ** degree * ((-1) ** j * math.comb(degree + 1, j))
        for j in range(reach)
    )
    return sum(others, first) / math.factorial(degree)


def _spline_product(x: Tensor, vectors: Matrix, kernel: Kernel) -> Tensor:
    return _by_feature(x, vectors, lambda own, z: _spline(kernel, own - z), "Mul")


def _decay(measure: Tensor, kernel: Kernel) -> Tensor:
    return (measure * -kernel.gamma).apply("Exp")


def _gaussian_sum(distance: Tensor, kernel: Kernel) -> Tensor:
    pairs = zip(kernel.weights, kernel.widths, strict=True)
    first, *others = (weight * (distance / -width).apply("Exp") for weight, width in pairs)
    return sum(others, first)


def _polynomial(dot: Tensor, kernel: Kernel) -> Tensor:
    return (dot * kernel.gamma + kernel.coef0) ** kernel.degree


def _sigmoid(dot: Tensor, kernel: Kernel) -> Tensor:
    return (dot * kernel.gamma + kernel.coef0).apply("Tanh")


class _Definition(NamedTuple):
    measure: Callable[[Tensor, Matrix, Kernel], Tensor]  # rows × vectors
    profile: Callable[[Tensor, Kernel], Tensor] = lambda measure, kernel: measure
    own_measure: Callable[[Tensor], Tensor] | None = None  # of x with x, unless that is constant


_DEFINITIONS = {
    "linear": _Definition(_dot, own_measure=_squares),
    "poly": _Definition(_dot, _polynomial, _squares),
    "sigmoid": _Definition(_dot, _sigmoid, _squares),
    "cosine": _Definition(_cosine, own_measure=lambda x: _squares(_unit_rows(x))),
    "rbf": _Definition(_squared_distance, _decay),
    "gaussian_sum": _Definition(_squared_distance, _gaussian_sum),
    "laplacian": _Definition(partial(_sum_of, lambda x, z: abs(x - z)), _decay),
    "chi2": _Definition(partial(_sum_of, _chi_square), _decay),
    "intersection": _Definition(partial(_sum_of, Tensor.at_most), own_measure=Tensor.sum),
    "bspline": _Definition(_spline_product),
}


def _definition(kernel: Kernel) -> _Definition:
    if kernel.kind not in _DEFINITIONS:
        raise refusal(f"its standard operators cannot express a {kernel.kind} kernel")
    return _DEFINITIONS[kernel.kind]


def kernel_values(kernel: Kernel, x: Tensor, vectors: Matrix) -> Tensor:
    """Rows × vectors."""
    definition = _definition(kernel)
    return definition.profile(definition.measure(x, vectors.astype(np.float64), kernel), kernel)


def kernel_diagonal(kernel: Kernel, x: Tensor, n_features: int) -> Tensor:
    """k(x, x), as a column."""
    definition = _definition(kernel)
    if definition.own_measure is None:
        return x.filled(kernel.diagonal(sp.csr_matrix((1, n_features)), 1), 1)
    return definition.profile(definition.own_measure(x), kernel)
