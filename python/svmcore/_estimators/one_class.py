"""Novelty detection."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import OutlierMixin

from svmcore._certify import Formulation, Machine, floors, squared_norm
from svmcore._estimators.attributes import fitted_model
from svmcore._estimators.kernel_machine import KernelMachine
from svmcore._model.rules import Novelty
from svmcore._parameters import (
    FLAG,
    FRACTION,
    parameter,
)


@dataclass(kw_only=True, repr=False, eq=False)
class OneClassSVM(OutlierMixin, KernelMachine):
    """Novelty detection by the one-class machine: minimises ½‖w‖² + Σ [(ρ − w·φ(x))₊ − νρ].

    Parameters
    ----------
    nu : float
        At most this share of the training rows are outliers, and at least this share support
        vectors.
    shrinking : bool
        Whether SMO sets aside the rows that seem settled. It changes only the time.

    Attributes
    ----------
    offset_ : ndarray of shape (1,)
        The threshold ρ: `decision_function` is `score_samples` less this.

    Examples
    --------
    >>> import svmcore
    >>> svmcore.OneClassSVM(nu=0.2, gamma=0.1).fit([[0], [1], [2], [3]]).predict([[1.5], [9]])
    array([ 1, -1])
    """

    nu: float = parameter(0.5, FRACTION, for_core=True)
    shrinking: bool = parameter(True, FLAG, for_core=True)

    _model = "one_class"
    _rule_types = (Novelty,)
    _keeps_linear_basis = True

    def decision_function(self, X: Any) -> np.ndarray:
        """The signed distance to the boundary.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows; for a precomputed kernel, its values against the training rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            Negative for an outlier.
        """
        return self._apply(X, fitted_model(self).decision_values)

    def score_samples(self, X: Any) -> np.ndarray:
        """`decision_function` plus `offset_`.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows; for a precomputed kernel, its values against the training rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            The lower, the more unusual.
        """
        return self.decision_function(X) + self.offset_

    def predict(self, X: Any) -> np.ndarray:
        """Whether each row is like the training rows.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows; for a precomputed kernel, its values against the training rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            +1 for an inlier, and −1 for an outlier.
        """
        model = fitted_model(self)
        quick = model.predict_one_row(X)
        return self._apply(X, model.predict) if quick is None else quick

    @property
    def offset_(self) -> np.ndarray:
        """The threshold on `score_samples`."""
        return -self.intercept_

    def _formulation(self, machine: Machine) -> Formulation:
        terms = floors(np.zeros(len(machine.rows)), machine.weights)
        total = self.nu * machine.weights.sum()
        return Formulation(squared_norm(machine, centred=False), terms, intercept_price=total)
