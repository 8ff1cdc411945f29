"""A kernel whose parameters are all settled."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from svmcore._data.arrays import Matrix, check_matrix, take_rows, to_native, without_empty_columns
from svmcore._data.scaling import Moments
from svmcore._errors import TooLargeError
from svmcore._native import core, thread_count
from svmcore._parameters import FINITE, FUNCTION, NOT_NEGATIVE, one_of, whole

# The kernels that have a name, and the parameters that each one reads.
NAMED_KERNELS: dict[str, tuple[str, ...]] = {
    "linear": (),
    "poly": ("degree", "gamma", "coef0"),
    "rbf": ("gamma",),
    "sigmoid": ("gamma", "coef0"),
    "laplacian": ("gamma",),
    "chi2": ("gamma",),
    "intersection": (),
    "cosine": (),
    "precomputed": (),
}
KINDS_WITH_GAMMA = tuple(kind for kind, reads in NAMED_KERNELS.items() if "gamma" in reads)
HISTOGRAM_KINDS = ("chi2", "intersection")  # these refuse negative features
KERNEL_RULES = {
    "kernel": one_of(*NAMED_KERNELS) | FUNCTION,
    "gamma": one_of("scale", "auto") | NOT_NEGATIVE,
    "degree": whole(0, 10**6),
    "coef0": FINITE,
}
_WIDEST_FOR_THE_CORE = 2**22  # columns: it keeps a few numbers for each, even if it is empty
_DIAGONAL_BLOCK = 32  # rows: a function's call costs about as much as this block's wasted values


@dataclass(frozen=True)
class Kernel:
    kind: str
    gamma: float = 0.0
    degree: int = 3
    coef0: float = 0.0
    weights: tuple[float, ...] = ()
    widths: tuple[float, ...] = ()
    function: Callable[[Any, Any], Any] | None = None

    @property
    def is_linear(self) -> bool:
        return self.kind == "linear"

    @property
    def is_precomputed(self) -> bool:
        """Whether X holds the kernel's values against the training rows, and not features."""
        return self.kind == "precomputed"

    def native(self, targets: Matrix = None, sources: Matrix = None) -> core.Kernel:
        """The core's description. A callable is asked for rows of these two matrices by number."""

        def block(i: np.ndarray, j: np.ndarray) -> np.ndarray:
            X = take_rows(targets, i)
            same = targets is sources and np.array_equal(i, j)  # which a function may exploit
            return self.matrix(X, X if same else take_rows(sources, j), 1)

        kind, function = core.KernelKind[self.kind], None if self.function is None else block
        return core.Kernel(
            kind, self.gamma, self.degree, self.coef0, self.weights, self.widths, function
        )

    def needs_narrowing(self, *matrices: Matrix) -> bool:
        """Whether these rows are so wide that the core should not see their empty columns.

        Hashed features can be. Only where such columns change no value can they be left out.
        """
        return (
            matrices[0].shape[-1] > _WIDEST_FOR_THE_CORE
            and all(map(sp.issparse, matrices))
            and self.kind not in ("bspline", "callable", "precomputed")
        )

    def rows(self, X: Matrix) -> Any:
        """X as the core sees it. The rows of a callable kernel stay in Python."""
        return to_native(X) if self.function is None else np.empty((X.shape[0], 0))

    def matrix(self, X: Matrix, Z: Matrix, n_threads: int) -> np.ndarray:
        if self.needs_narrowing(X, Z):
            _, (X, Z) = without_empty_columns(X, Z)
        if self.function is None:
            return core.kernel_matrix(self.native(), to_native(X), to_native(Z), n_threads)
        result = self.function(X, Z)
        values = np.asarray(result.toarray() if sp.issparse(result) else result, dtype=np.float64)
        if values.shape != (X.shape[0], Z.shape[0]):
            raise ValueError(
                f"The kernel function returned the shape {values.shape} for {X.shape[0]} and "
                f"{Z.shape[0]} rows; it must return one value for each pair."
            )
        if not (values.max(initial=0) < 1e150 and values.min(initial=0) > -1e150):
            raise ValueError("The kernel function returned NaN, infinity or a value too large.")
        return values

    def diagonal(self, X: Matrix, n_threads: int) -> np.ndarray:
        if self.needs_narrowing(X):
            _, (X,) = without_empty_columns(X)
        if self.function is None:
            return core.kernel_diagonal(self.native(), to_native(X), n_threads)
        size = _DIAGONAL_BLOCK
        blocks = (take_rows(X, slice(first, first + size)) for first in range(0, X.shape[0], size))
        return np.concatenate([self.matrix(block, block, 1).diagonal() for block in blocks])


class NativeKernel:
    """A kernel object that the core evaluates. Calling it gives its matrix."""

    def _resolved(self) -> Kernel:
        raise NotImplementedError

    def __call__(self, X: Any, Z: Any = None) -> np.ndarray:
        """The kernel's value between every row of X and every row of Z.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_x, n_features)
            The rows of the result.
        Z : array-like or sparse matrix of shape (n_z, n_features), default=None
            Its columns. None means X.

        Returns
        -------
        ndarray of shape (n_x, n_z)
            The values in float64.
        """
        X = check_matrix(X)
        return self._resolved().matrix(X, X if Z is None else check_matrix(Z, "Z"), thread_count())


def is_python_kernel(kernel: Any) -> bool:
    return callable(kernel) and not isinstance(kernel, NativeKernel)


def takes_rows_as_given(kernel: Any) -> bool:
    """Whether X need not hold features, so that nothing may prepare or scale it unasked."""
    return is_python_kernel(kernel) or kernel == "precomputed"


def resolve_kernel(
    kernel: Any,
    gamma: float | str,
    degree: int,
    coef0: float,
    features: int,
    moments: Callable[[], Moments],
) -> Kernel:
    """Settles an estimator's kernel parameters. `moments` is called only for gamma="scale"."""
    if isinstance(kernel, NativeKernel):
        resolved = kernel._resolved()
        if resolved.kind == "bspline" and features > _WIDEST_FOR_THE_CORE:
            raise TooLargeError(
                f"BSpline multiplies a factor for every feature, even an empty one, and is limited "
                f"to {_WIDEST_FOR_THE_CORE:,} of them; X has {features:,}."
            )
        return resolved
    if callable(kernel):
        return Kernel("callable", function=kernel)
    if kernel not in KINDS_WITH_GAMMA:
        return Kernel(kernel)
    if gamma == "auto":
        gamma = 1 / features
    elif gamma == "scale" and kernel == "chi2":
        gamma = 1.0  # the default of scikit-learn's chi2_kernel, made for rows that sum to 1
    elif gamma == "scale":
        mean, variance = moments()
        with np.errstate(all="ignore"):
            centre = mean.sum() / features
            spread = (
                variance.sum() + np.square(mean - centre).sum() + (features - len(mean)) * centre**2
            )
            gamma = 1 / spread if spread != 0 else 1.0
        if not 1e-290 < gamma < 1e290:
            raise ValueError(
                "gamma='scale' overflows because X is too large or too small; scale the features."
            )
    return Kernel(kernel, float(gamma), int(degree), float(coef0))
