"""The public fitted attributes, as views of the private arrays that prediction uses."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import scipy.sparse as sp
from sklearn.exceptions import NotFittedError

from svmcore._model.machines import Machines
from svmcore._model.report import FitReport

if TYPE_CHECKING:
    from svmcore._data.columns import Columns

_DERIVED = (
    "support_",
    "support_vectors_",
    "n_support_",
    "dual_coef_",
    "intercept_",
    "offset_",
    "probA_",
    "probB_",
)


class FittedAttributes:
    _machines: Machines
    _iterations: np.ndarray  # of each machine
    _columns: "Columns | None" = None  # how the command line read the training file
    _tie_order: np.ndarray | None = None  # a LIBSVM file's order of the classes
    _open_width = False  # a LIBSVM file does not say how many features there are
    _keeps_linear_basis: ClassVar[bool] = False  # the namesakes of scikit-learn's machines do
    n_features_in_: int
    shape_fit_: tuple[int, ...]
    report_: FitReport

    def __sklearn_is_fitted__(self) -> bool:
        return "_machines" in vars(self)

    def _fitted(self) -> Machines:
        if not self.__sklearn_is_fitted__():
            raise NotFittedError(f"This {type(self).__name__} is not fitted yet; call 'fit' first.")
        return self._machines

    def _adopt(self, machines: Machines, shape: tuple[int, ...], iterations: np.ndarray) -> None:
        for name in (*_DERIVED, "_columns", "_tie_order", "_open_width"):
            vars(self).pop(name, None)
        self._machines, self.shape_fit_, self._iterations = machines, shape, iterations

    def _like_the_data(self, table: np.ndarray) -> Any:
        """A table that is sparse after a sparse fit, as in scikit-learn."""
        basis: Any = self._machines.basis
        return type(basis)(table) if sp.issparse(basis) and self._keeps_linear_basis else table

    def _by_machine(self, table: np.ndarray) -> np.ndarray:
        """A table with a row for each output, in the layout that users see."""
        return table

    @cached_property
    def support_(self) -> np.ndarray:
        """The training rows that are support vectors; for a classifier, class by class."""
        return self._fitted().support.astype(np.int32)

    @cached_property
    def support_vectors_(self) -> Any:
        """Those rows, unscaled. Empty for a precomputed kernel, and where `coef_` replaces them."""
        basis = self._fitted().basis
        return np.empty((0, 0)) if basis is None else basis

    @cached_property
    def n_support_(self) -> np.ndarray:
        return np.array([len(self._fitted().support)], np.int32)

    @cached_property
    def dual_coef_(self) -> Any:
        """The coefficients of the support vectors, with a row for each machine."""
        return self._like_the_data(self._fitted().coefficients.T.toarray())

    @cached_property
    def intercept_(self) -> np.ndarray:
        return self._by_machine(self._fitted().in_caller_units()[1].copy())

    @property
    def coef_(self) -> Any:
        """For a linear kernel, each machine's weights on the unscaled features."""
        weights = self._fitted().in_caller_units()[0]
        if weights is None:
            raise AttributeError("coef_ is only available when using a linear kernel")
        table = self._by_machine(weights).view()
        table.flags.writeable = False
        table = self._like_the_data(table)
        if sp.issparse(table):
            table.data.flags.writeable = False
        return table

    @property
    def n_iter_(self) -> Any:
        self._fitted()
        return int(self._iterations.sum())

    @property
    def fit_status_(self) -> int:
        self._fitted()
        return int(not self.report_.converged)

    @property
    def _gamma(self) -> float:
        """Tools that export scikit-learn's machines read the settled gamma under this name."""
        return self._fitted().kernel.gamma
