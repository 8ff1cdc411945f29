"""The regression machines."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from sklearn.base import RegressorMixin

from svmcore._data.arrays import Matrix, check_targets
from svmcore._estimators.base import KernelMachine
from svmcore._parameters import COST, INFINITY, Rule
from svmcore._training.job import Examples


@dataclass(kw_only=True, repr=False, eq=False)
class Regressor(RegressorMixin, KernelMachine):
    C: float = 1.0

    def predict(self, X: Any) -> np.ndarray:
        """The value of f at each row."""
        return self._apply(X, self._predict)

    def _predict(self, X: Matrix) -> np.ndarray:
        return self._outputs(X)[:, 0]

    def _with_targets(self, X: Matrix, y: Any, weights: np.ndarray) -> Examples:
        rows = len(weights)
        return Examples(X, weights, np.zeros(rows, np.intp), targets=check_targets(y, rows))


@dataclass(kw_only=True, repr=False, eq=False)
class SVR(Regressor):
    """Support vector regression: minimises ½‖w‖² + C Σ (|f − y| − ε)₊.

    Parameters
    ----------
    C : the cost of an error beyond the tube; with `inf`, every row must lie within it.
    epsilon : the half-width of the tube, in the units of y.
    solver : "auto", "smo" or "interior_point".
    """

    epsilon: float = 0.1
    shrinking: bool = True

    _model = "svr"
    _solvers = ("smo", "interior_point")
    _rules: ClassVar[dict[str, Rule]] = {"C": COST | INFINITY}
    _keeps_linear_basis = True


@dataclass(kw_only=True, repr=False, eq=False)
class NuSVR(Regressor):
    """ν-support vector regression: minimises ½‖w‖² + C Σ [(|f − y| − ε)₊ + νε], over ε too.

    Parameters
    ----------
    C : the cost of an error beyond the tube.
    nu : at most this share of the rows lie outside the tube.
    """

    nu: float = 0.5
    shrinking: bool = True

    _model = "nu_svr"
    _keeps_linear_basis = True


@dataclass(kw_only=True, repr=False, eq=False)
class HuberSVR(Regressor):
    """Huber regression: minimises ½‖w‖² + C Σ h(f − y). The kernel may be indefinite.

    Parameters
    ----------
    C : the cost of an error.
    mu : h(r) is r²/(2μ) for |r| < μ, and |r| − μ/2 beyond.
    solver : "auto", "smo", or "newton", which needs a positive semi-definite kernel.
    """

    mu: float = 0.1

    _model = "huber_svr"
    _solvers = ("smo", "newton")
