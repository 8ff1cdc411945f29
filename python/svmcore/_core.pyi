# The interface of _core_baseline, _core_avx2 and _core_avx512.
from collections.abc import Callable
from typing import Any, TypeAlias

from numpy import ndarray

# An array, or CSR as (values, int32 columns, int64 offsets, width).
_Rows: TypeAlias = ndarray | tuple[ndarray, ndarray, ndarray, int]
_Kernel: TypeAlias = dict[str, Any]

parts: Any

class Batch:
    def __init__(
        self, coefficients: _Rows, intercepts: ndarray, weights: ndarray, features: int, /
    ) -> None: ...
    def coefficients(self, order: ndarray, /) -> tuple[ndarray, ndarray, ndarray, ndarray]: ...
    def intercepts(self) -> ndarray: ...
    def weights(self) -> ndarray: ...
    def extras(self) -> ndarray: ...
    def iterations(self) -> ndarray: ...
    def report(self) -> dict[str, Any]: ...
    def held_out_values(self) -> tuple[ndarray, ndarray, ndarray]: ...

class Dataset:
    def __init__(
        self, X: _Rows, kernel: _Kernel, classes: ndarray, cache_bytes: float, much_reused: bool, /
    ) -> None: ...
    def train(
        self,
        settings: dict[str, Any],
        codes: ndarray,
        targets: ndarray,
        weights: ndarray,
        held_out: ndarray,
        start: Batch | None,
        observer: Callable[[int, float, float, float, int], bool] | None,
        cancelled: list[bool] | None,
        time_limit: float,
        n_threads: int,
        /,
    ) -> Batch: ...

class PartitionLoss:
    def __init__(
        self,
        X: _Rows,
        rows: ndarray,
        shape: str,
        width: float,
        targets: ndarray,
        costs: ndarray,
        n_threads: int,
        /,
    ) -> None: ...
    def derivatives(self, z: ndarray, /) -> tuple[float, ndarray, ndarray]: ...
    def along(self, z: ndarray, direction: ndarray, steps: ndarray, /) -> ndarray: ...

def all_finite(X: _Rows, n_threads: int, /) -> bool: ...
def column_moments(X: _Rows, weights: ndarray, n_threads: int, /) -> tuple[ndarray, ndarray]: ...
def kernel_matrix(kernel: _Kernel, X: _Rows, Z: _Rows, n_threads: int, /) -> ndarray: ...
def kernel_diagonal(kernel: _Kernel, X: _Rows, n_threads: int, /) -> ndarray: ...
def expansion_values(
    kernel: _Kernel,
    basis: _Rows,
    support: ndarray,
    coefficients: _Rows,
    X: _Rows,
    allowed_error: float,
    n_threads: int,
    /,
) -> tuple[ndarray, ndarray]: ...
def linear_values(X: _Rows, weights: ndarray, n_threads: int, /) -> ndarray: ...
def fit_sigmoids(
    groups: ndarray,
    count: int,
    values: ndarray,
    labels: ndarray,
    weights: ndarray,
    n_threads: int,
    /,
) -> ndarray: ...
def solve_positive_definite(matrix: ndarray, b: ndarray, n_threads: int, /) -> ndarray: ...
def whitening(basis_kernel: ndarray, n_threads: int, /) -> ndarray: ...
