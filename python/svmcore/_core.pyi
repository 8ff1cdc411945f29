# The interface of _core_baseline, _core_avx2 and _core_avx512.
from collections.abc import Callable, Sequence
from enum import Enum
from typing import Any, TypeAlias

from numpy import ndarray

# An array, or CSR as (values, int32 columns, int64 offsets, width).
_Rows: TypeAlias = ndarray | tuple[ndarray, ndarray, ndarray, int]
_Observer: TypeAlias = Callable[[int, float, float, float, int], bool]

parts: Any

class Method(Enum):
    smo = ...
    newton = ...
    cg = ...
    interior_point = ...
    coordinate_descent = ...
    bfgs = ...
    descent = ...
    newton_cg = ...
    lsvm = ...
    smoothing_newton = ...
    proximal_newton = ...
    augmented_lagrangian = ...

class Status(Enum):
    converged = ...
    stalled = ...
    max_iter = ...
    time_limit = ...
    stopped = ...

class Loss(Enum):
    hinge = ...
    squared = ...

class Penalty(Enum):
    l1 = ...
    l2 = ...

class KernelForm(Enum):
    rkhs = ...
    generalized = ...

class Smoothing(Enum):
    softplus = ...
    quadratic = ...
    quartic = ...

class LossKind(Enum):
    margin = ...
    tube = ...
    softplus = ...
    quadratic = ...
    quartic = ...

class KernelKind(Enum): ...  # type: ignore[misc]  # a member for each kind, by its name

class Kernel:
    def __init__(
        self,
        kind: KernelKind,
        gamma: float,
        degree: int,
        coef0: float,
        weights: Sequence[float],
        widths: Sequence[float],
        function: Callable[[ndarray, ndarray], ndarray] | None,
        /,
    ) -> None: ...

class Expansion:
    def __init__(
        self, kernel: Kernel, basis: _Rows, support: ndarray, coefficients: _Rows, /
    ) -> None: ...
    def values(
        self, X: _Rows, allowed_error: float, every_term: bool, n_threads: int, /
    ) -> tuple[ndarray, tuple[ndarray, ndarray] | None]: ...

class Settings:
    model: str
    solver: Method | None
    tol: float
    max_iter: int | None
    C: float
    C_rest: float
    epsilon: float
    mu: float
    nu: float
    nu_rest: float
    alpha: float
    quantiles: Sequence[float]
    loss: Loss
    penalty: Penalty
    smoothing: Smoothing
    kernel_form: KernelForm
    basis: Sequence[int] | ndarray
    fit_intercept: bool
    penalize_intercept: bool
    intercept_scaling: float
    class_weights: Sequence[float]
    shrinking: bool
    kappa: float
    p: float
    eta: float
    refits: bool
    cost_growth: float
    def __init__(self, model: str, /) -> None: ...
    def copy(self) -> Settings: ...

class Layout:
    def __init__(
        self, offsets: ndarray, classes: ndarray, codes: ndarray, others: int | None, /
    ) -> None: ...

class Report:
    status: Status
    methods: list[Method]
    n_iter: int
    objective: float
    duality_gap: float | None
    violation: float
    estimated: bool
    path: list[tuple[Method, str, list[str], int, int, float]]
    indefinite: bool
    without_margin: int
    history: ndarray

class Batch:
    def __init__(
        self,
        coefficients: _Rows,
        intercepts: ndarray,
        weights: ndarray,
        features: int,
        /,
        together: bool = False,
        values: ndarray = ...,
    ) -> None: ...
    def values(self) -> ndarray: ...
    def coefficients(self, order: ndarray, /) -> tuple[ndarray, ndarray, ndarray, ndarray]: ...
    def intercepts(self) -> ndarray: ...
    def linear_weights(self) -> ndarray | None: ...
    def summary(self) -> Report: ...
    def extras(self) -> ndarray: ...
    def iterations(self) -> ndarray: ...
    def held_out_values(self) -> tuple[ndarray, ndarray, ndarray]: ...

class Dataset:
    def __init__(
        self, X: _Rows, kernel: Kernel, classes: ndarray, cache_bytes: float, much_reused: bool, /
    ) -> None: ...
    def train(
        self,
        settings: Settings,
        layout: Layout,
        targets: ndarray,
        weights: ndarray,
        held_out: ndarray,
        start: Batch | None,
        observer: _Observer | None,
        cancelled: list[bool] | None,
        time_limit: float,
        n_threads: int,
        /,
    ) -> Batch: ...

class RegionTree:
    def __init__(
        self, directions: ndarray, levels: ndarray, children: ndarray, reaches: ndarray, /
    ) -> None: ...
    def route(self, X: _Rows, overlapping: bool, n_threads: int, /) -> tuple[ndarray, ndarray]: ...

class Objective:
    def __init__(
        self,
        loss: LossKind,
        width: float,
        ridge: float,
        bound: float,
        free_intercept: bool,
        root: bool,
        /,
    ) -> None: ...

class Partition:
    def __init__(
        self, X: _Rows, objective: Objective, offsets: ndarray, constant: float, n_threads: int, /
    ) -> None: ...
    def sums(self, rows: ndarray, targets: ndarray, costs: ndarray, z: ndarray, /) -> ndarray: ...

def take_rows(X: ndarray, rows: ndarray, n_threads: int, /) -> ndarray: ...
def all_finite(X: _Rows, n_threads: int, /) -> bool: ...
def column_moments(X: _Rows, weights: ndarray, n_threads: int, /) -> tuple[ndarray, ndarray]: ...
def learn_warps(columns: _Rows, weights: ndarray, n_threads: int, /) -> tuple[ndarray, ndarray]: ...
def apply_warps(
    X: _Rows, terms: ndarray, offsets: ndarray, keeps_zero: bool, n_threads: int, /
) -> ndarray: ...
def feature_relevance(
    kernel: Kernel, columns: _Rows, coefficients: _Rows, queries: _Rows, n_threads: int, /
) -> ndarray: ...
def evidence_slopes(
    X: ndarray,
    targets: ndarray,
    noise: ndarray,
    scales: ndarray,
    squared: bool,
    amplitude: float,
    /,
) -> tuple[ndarray, float]: ...
def nearest_rows(
    X: ndarray, scales: ndarray, squared: bool, anchor: int, count: int, /
) -> ndarray: ...
def row_hashes(X: _Rows, n_threads: int, /) -> ndarray: ...
def learn_regions(
    sample: ndarray, rows: float, overlap: float, along_axes: bool, /
) -> tuple[ndarray, ndarray, ndarray, ndarray]: ...
def kernel_matrix(kernel: Kernel, X: _Rows, Z: _Rows, n_threads: int, /) -> ndarray: ...
def kernel_diagonal(kernel: Kernel, X: _Rows, n_threads: int, /) -> ndarray: ...
def inspect_gram(K: _Rows, n_threads: int, /) -> tuple[float, float]: ...
def clear_winners(
    values: ndarray, classes: int, errors: tuple[ndarray, ndarray] | None, n_threads: int, /
) -> tuple[ndarray, int]: ...
def undefeated_classes(
    kernel_values: ndarray,
    classes: int,
    offsets: ndarray,
    support: ndarray,
    coefficients: ndarray,
    intercepts: ndarray,
    n_threads: int,
    /,
) -> ndarray: ...
def couple_pairs(
    values: ndarray,
    classes: int,
    slopes: ndarray,
    offsets: ndarray,
    least_chance: float,
    n_threads: int,
    /,
) -> ndarray: ...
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
def large_offsets(means: ndarray, variances: ndarray, /) -> ndarray: ...
def minimise_on_partitions(
    sums: Callable[[ndarray, ndarray], ndarray],
    objective: Objective,
    machines: int,
    width: int,
    offsets: ndarray,
    tol: float,
    max_iter: int | None,
    observer: _Observer | None,
    time_limit: float,
    /,
) -> tuple[ndarray, ndarray, Report]: ...
def whitening(basis_kernel: ndarray, n_threads: int, /) -> ndarray: ...
def parse_svmlight(
    block: bytes, n_labels: int, first_line: int, lowest_index: int, highest_index: int, /
) -> tuple[ndarray, ndarray, ndarray, ndarray, ndarray, ndarray, int]: ...
