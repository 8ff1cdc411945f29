"""Kernels beyond the named ones, and the kernel matrix itself."""

from collections.abc import Sequence as _Sequence
from dataclasses import dataclass as _dataclass
from typing import Any as _Any

import numpy as _np

from svmcore import _native, _parameters
from svmcore._data import arrays as _arrays
from svmcore._data import scaling as _scaling
from svmcore._model import kernel as _kernel

__all__ = ["BSpline", "GaussianSum", "kernel_matrix"]


@_dataclass(frozen=True)
class GaussianSum(_kernel.NativeKernel):
    """The kernel Σⱼ weights[j] · exp(−‖x − z‖² / widths[j]), for an estimator's `kernel`.

    Parameters
    ----------
    weights : sequence of float
        The factor of each Gaussian. A negative one can make the kernel indefinite.
    widths : sequence of float
        The positive divisor of the squared distance in each.

    Examples
    --------
    >>> import svmcore
    >>> kernel = svmcore.kernels.GaussianSum(weights=[1, 0.5], widths=[0.1, 10])
    >>> svmcore.SVC(kernel=kernel).fit([[0], [1]], ["no", "yes"]).predict([[0.9]]).tolist()
    ['yes']
    """

    weights: _Sequence[float]
    widths: _Sequence[float]

    def __post_init__(self) -> None:
        for name, rule in (("weights", _parameters.FINITE), ("widths", _parameters.POSITIVE)):
            values = _np.atleast_1d(getattr(self, name)).tolist()
            for value in values:
                rule.check(name, value)
            object.__setattr__(self, name, tuple(map(float, values)))
        if not 0 < len(self.weights) == len(self.widths):
            raise ValueError("GaussianSum needs as many weights as widths, and at least one.")

    def _resolved(self) -> _kernel.Kernel:
        return _kernel.Kernel(
            "gaussian_sum", weights=tuple(self.weights), widths=tuple(self.widths)
        )


@_dataclass(frozen=True)
class BSpline(_kernel.NativeKernel):
    """The kernel Πₖ B(scale · (xₖ − zₖ)), for an estimator's `kernel`.

    Parameters
    ----------
    degree : int, default=3
        The odd degree, at most 15, of the centred cardinal B-spline B.
    scale : float, default=1
        The larger this is, the nearer rows must be for the kernel not to vanish.

    Examples
    --------
    >>> import svmcore
    >>> svmcore.kernel_matrix([[0]], [[0], [1], [2]], kernel=svmcore.kernels.BSpline()).round(2)
    array([[0.67, 0.17, 0.  ]])
    """

    degree: int = 3
    scale: float = 1

    def __post_init__(self) -> None:
        _parameters.whole(1, 15).check("degree", self.degree)
        _parameters.POSITIVE.check("scale", self.scale)
        if self.degree % 2 == 0:
            raise ValueError(f"The degree of a BSpline must be odd; got {self.degree}.")

    def _resolved(self) -> _kernel.Kernel:
        return _kernel.Kernel("bspline", gamma=float(self.scale), degree=int(self.degree))


def kernel_matrix(
    X: _Any,
    Z: _Any = None,
    *,
    kernel: _Any = "rbf",
    gamma: float | str = "scale",
    degree: int = 3,
    coef0: float = 0,
    n_threads: int | None = None,
) -> _np.ndarray:
    """The kernel's value between every row of X and every row of Z, in float64.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_x, n_features)
        The rows of the result.
    Z : array-like or sparse matrix of shape (n_z, n_features), default=None
        Its columns. None means X.
    kernel : str or callable, default="rbf"
        Any kernel of the estimators but "precomputed".
    gamma : {"scale", "auto"} or float, default="scale"
        As in the estimators. "scale" is taken from Z, so that `kernel_matrix(X_test, X_train)`
        matches `kernel_matrix(X_train)`.
    degree : int, default=3
        The power of the "poly" kernel.
    coef0 : float, default=0
        The constant in the "poly" and "sigmoid" kernels.
    n_threads : int, default=None
        None means every core that the process may use.

    Returns
    -------
    ndarray of shape (n_x, n_z)
        The values k(X[i], Z[j]).

    Examples
    --------
    >>> import svmcore
    >>> svmcore.kernel_matrix([[0], [1]], gamma=1).round(2)
    array([[1.  , 0.37],
           [0.37, 1.  ]])
    """
    given = {"kernel": kernel, "gamma": gamma, "degree": degree, "coef0": coef0}
    for name, value in given.items():
        _kernel.KERNEL_RULES[name].check(name, value)
    _parameters.THREADS.check("n_threads", n_threads)
    if kernel == "precomputed":
        raise ValueError("kernel_matrix needs a kernel to compute, not 'precomputed'.")
    if _kernel.is_python_kernel(kernel):
        X, Z = _arrays.as_given(X), _arrays.as_given(X if Z is None else Z)
        return _kernel.Kernel("callable", function=kernel).matrix(X, Z, 1)
    X = _arrays.check_matrix(X, "X", n_threads)
    Z = X if Z is None else _arrays.check_matrix(Z, "Z", n_threads)
    if X.shape[1] != Z.shape[1]:
        raise ValueError(f"X has {X.shape[1]} features and Z has {Z.shape[1]}; they must agree.")
    threads = _native.thread_count(n_threads)
    resolved = _kernel.resolve_kernel(
        kernel,
        gamma,
        degree,
        coef0,
        Z.shape[1],
        lambda: _scaling.occupied_moments(Z, _np.ones(Z.shape[0]), threads),
    )
    return resolved.matrix(X, Z, threads)
