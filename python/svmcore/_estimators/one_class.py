"""Novelty detection."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.base import OutlierMixin

from svmcore._data.arrays import Matrix
from svmcore._estimators.base import KernelMachine


@dataclass(kw_only=True, repr=False, eq=False)
class OneClassSVM(OutlierMixin, KernelMachine):
    """The one-class machine: minimises ½‖w‖² + Σ [(ρ − w·φ(x))₊ − νρ].

    Parameters
    ----------
    nu : at most this share of the training rows are outliers.
    """

    nu: float = 0.5
    shrinking: bool = True

    _model = "one_class"
    _keeps_linear_basis = True

    def decision_function(self, X: Any) -> np.ndarray:
        """The signed distance to the boundary, which is negative for an outlier."""
        return self._apply(X, self._decide)

    def score_samples(self, X: Any) -> np.ndarray:
        """`decision_function` plus `offset_`."""
        return self.decision_function(X) + self.offset_

    def predict(self, X: Any) -> np.ndarray:
        """+1 for an inlier, and −1 for an outlier."""
        return self._apply(X, self._predict)

    @cached_property
    def offset_(self) -> np.ndarray:
        return -self.intercept_

    def _decide(self, X: Matrix) -> np.ndarray:
        return self._outputs(X)[:, 0]

    def _predict(self, X: Matrix) -> np.ndarray:
        return np.where(self._decide(X) >= 0, 1, -1).astype(np.intp)
