"""The C and ν classifiers, with scikit-learn's parameters, layouts and signs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from svmcore._data.arrays import Matrix
from svmcore._estimators.nu_limits import check_nu
from svmcore._estimators.two_class import TwoClassMachine
from svmcore._model import voting as _voting
from svmcore._model.codes import pairs_of
from svmcore._parameters import COST, INFINITY, Rule
from svmcore._training.job import Examples, Job, KernelData


@dataclass(kw_only=True, repr=False, eq=False)
class ClassicClassifier(TwoClassMachine):
    shrinking: bool = True
    decision_function_shape: str = "ovr"
    break_ties: bool = True

    _keeps_linear_basis = True

    @property
    def n_iter_(self) -> np.ndarray:
        """The iterations of each machine."""
        self._fitted()
        return np.abs(self._by_machine(self._iterations)).clip(max=2**31 - 1).astype(np.int32)

    @cached_property
    def dual_coef_(self) -> Any:
        """With pairs, LIBSVM's layout: a support vector has a row for each other class."""
        table = self._fitted().coefficients.tocoo()
        if not self._has_pair_sigmoids() or len(self.classes_) == 2:
            return self._like_the_data(table.T.toarray())
        first, second, sign = self._pairs()
        own = np.arange(len(self.classes_)).repeat(self._support_counts)[table.row]
        other = first[table.col] + second[table.col] - own
        packed = np.zeros((len(self.classes_) - 1, table.shape[0]))
        packed[other - (other > own), table.row] = sign * table.data
        return self._like_the_data(packed)

    @cached_property
    def probA_(self) -> np.ndarray:
        """LIBSVM's sigmoid for each pair is 1 / (1 + exp(probA_ · value + probB_))."""
        self._fitted()
        if self._sigmoids is None or not self._has_pair_sigmoids():
            return np.empty(0)
        sign = self._pairs()[2] if len(self.classes_) > 2 else 1
        return -self._by_machine(sign * self._sigmoids[:, 0])

    @cached_property
    def probB_(self) -> np.ndarray:
        self._fitted()
        if self._sigmoids is None or not self._has_pair_sigmoids():
            return np.empty(0)
        return self._by_machine(self._sigmoids[:, 1]) * (1 if len(self.classes_) == 2 else -1)

    def _pairs(self) -> tuple[np.ndarray, np.ndarray, int]:
        """Each machine's two classes, and the sign of its value for the first."""
        present = self._layout.present
        first, second = pairs_of(len(present))
        return present[first], present[second], -1 if len(present) == 2 else 1

    def _by_machine(self, table: np.ndarray) -> np.ndarray:
        """Pairs with a class of no weight get a row of zeros."""
        classes = len(self.classes_)
        if len(self._layout.present) == classes or not self._has_pair_sigmoids():
            return table
        first, second, sign = self._pairs()
        whole = np.zeros((classes * (classes - 1) // 2, *table.shape[1:]), table.dtype)
        whole[first * (2 * classes - first - 3) // 2 + second - 1] = sign * table
        return whole

    def _decide(self, X: Matrix) -> np.ndarray:
        if self.decision_function_shape == "ovo" and len(self.classes_) > 2:
            if not self._has_pair_sigmoids():
                raise ValueError("decision_function_shape='ovo' needs multi_class='ovo' or 'dag'.")
            return np.ascontiguousarray(self._by_machine(self._outputs(X).T).T)
        return super()._decide(X)

    def _winners_of(self, values: np.ndarray) -> np.ndarray:
        layout = self._layout
        if self.break_ties or layout.scheme != "ovo" or len(layout.present) == 2:
            return super()._winners_of(values)
        order = np.arange(len(layout.present)) if self._tie_order is None else self._tie_order
        return order[_voting.pair_votes(values, layout.codes)[:, order].argmax(axis=1)]


@dataclass(kw_only=True, repr=False, eq=False)
class SVC(ClassicClassifier):
    """Support vector classification: minimises ½‖w‖² + C Σ (1 − y f)₊.

    Parameters
    ----------
    C : the cost of a margin error; `inf` is the hard margin.
    solver : "auto", "smo" or "interior_point".
    multi_class : "ovo", "ovr", "dag", "ecoc" or "tree".
    break_ties : break tied votes by margin; False gives them to the first class, as LIBSVM does.
    class_weight, probability, shrinking, decision_function_shape : as in scikit-learn.
    """

    C: float = 1.0

    _model = "svc"
    _solvers = ("smo", "interior_point")
    _rules: ClassVar[dict[str, Rule]] = {"C": COST | INFINITY}


@dataclass(kw_only=True, repr=False, eq=False)
class NuSVC(ClassicClassifier):
    """ν-support vector classification: minimises ½‖w‖² + Σ [(ρ − y f)₊ − νρ].

    Parameters
    ----------
    nu : at most this share of the rows are margin errors, and at least this share support vectors.
    multi_class, break_ties, class_weight, probability, shrinking : as in `SVC`.
    """

    nu: float = 0.5

    _model = "nu_svc"

    def _plan(self, examples: Examples, data: KernelData) -> Job:
        job = super()._plan(examples, data)
        codes = self._layout.codes

        def limits(sizes: np.ndarray) -> np.ndarray:
            positive, negative = (codes == 1) @ sizes, (codes == -1) @ sizes
            return 2 * np.minimum(positive, negative) / (positive + negative)

        check_nu(self, self.nu, examples, limits)
        return job
