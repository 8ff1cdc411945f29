"""The C and ν classifiers, with scikit-learn's parameters, layouts and signs."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from svmcore._caching import cached_property
from svmcore._certify import Formulation, Machine, Width, margins, squared_norm
from svmcore._data.arrays import Matrix
from svmcore._estimators.attributes import fitted_model
from svmcore._estimators.incremental import Incremental
from svmcore._estimators.multilabel import MultiLabel
from svmcore._estimators.nu_limits import check_nu
from svmcore._estimators.two_class import TwoClassMachine
from svmcore._model.class_rules import Labels
from svmcore._model.codes import pair_number, pairs_of
from svmcore._model.fitted import FittedModel
from svmcore._model.rules import ClassRule
from svmcore._parameters import (
    COST,
    FLAG,
    FRACTION,
    INFINITY,
    one_of,
    parameter,
)
from svmcore._training.problem import Problem, Rows, Trainer


def _pairs(rule: ClassRule) -> tuple[np.ndarray, np.ndarray, int]:
    """Each machine's two classes, and the sign of its value for the first."""
    present = rule.classes.present
    first, second = pairs_of(len(present))
    return present[first], present[second], -1 if rule.classes.are_two else 1


def _over_all_pairs(rule: ClassRule, table: np.ndarray) -> np.ndarray:
    """A table with a row for each machine, and rows of zeros for pairs with a weightless class."""
    if rule.classes.all_present or not rule.is_pairwise:
        return table
    classes = len(rule.classes.labels)
    first, second, sign = _pairs(rule)
    whole = np.zeros((classes * (classes - 1) // 2, *table.shape[1:]), table.dtype)
    whole[pair_number(first, second, classes)] = sign * table
    return whole


def _pair_values(model: FittedModel, X: Matrix, n_threads: int) -> np.ndarray:
    if not model.class_rule.is_pairwise:
        raise ValueError("decision_function_shape='ovo' needs multi_class='ovo' or 'dag'.")
    values = model.machine_values(X, n_threads)
    return np.ascontiguousarray(_over_all_pairs(model.class_rule, values.T).T)


@dataclass(kw_only=True, repr=False, eq=False)
class ClassicClassifier(TwoClassMachine):
    """A classifier with the parameters and attributes of its namesake in scikit-learn.

    Parameters
    ----------
    shrinking : bool
        Whether SMO sets aside the rows that seem settled. It changes only the time.
    decision_function_shape : {"ovr", "ovo"}
        Whether `decision_function` has a column for each class, or for each pair.
    break_ties : bool
        Whether tied votes are decided by margin. False makes `predict` follow LIBSVM: it goes by
        votes even with probabilities on, and the first class wins a tie.

    Attributes
    ----------
    dual_coef_ : ndarray or sparse matrix of shape (n_classes - 1, n_support)
        With pairs, LIBSVM's layout: a support vector has a row for each other class. Otherwise a
        row for each machine.
    n_iter_ : ndarray of shape (n_machines,)
        The iterations of each machine.
    probA_ : ndarray of shape (n_pairs,)
        With probabilities, LIBSVM's sigmoid of a pair is 1 / (1 + exp(A · value + B)). This is A.
    probB_ : ndarray of shape (n_pairs,)
        The B of each sigmoid; see `probA_`.
    """

    shrinking: bool = parameter(True, FLAG, for_core=True)
    decision_function_shape: str = parameter("ovr", one_of("ovr", "ovo"))
    break_ties: bool = parameter(True, FLAG)

    _keeps_linear_basis = True

    def decision_function(self, X: Any) -> np.ndarray:
        """A score for each class, or with `decision_function_shape="ovo"` each pair's value.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows, as for `predict`.

        Returns
        -------
        ndarray of shape (n_samples, n_classes), (n_samples, n_pairs) or (n_samples,)
            For two classes, one value that is positive for `classes_[1]`.
        """
        model = fitted_model(self)
        if (
            self.decision_function_shape == "ovo"
            and len(self.classes_) > 2
            and not isinstance(model.rule, Labels)
        ):
            return self._apply(X, partial(_pair_values, model))
        return self._apply(X, model.decision_values)

    @property
    def n_iter_(self) -> np.ndarray:
        """The iterations of each machine."""
        iterations = _over_all_pairs(fitted_model(self).class_rule, self.report_.machine_iterations)
        # _over_all_pairs may flip signs, which counts do not have.
        return np.abs(iterations).clip(max=2**31 - 1).astype(np.int32)

    @cached_property
    def dual_coef_(self) -> Any:
        """With pairs, LIBSVM's layout: a support vector has a row for each other class."""
        model = fitted_model(self)
        table, classes = model.coefficients.matrix.tocoo(), len(self.classes_)
        if not model.class_rule.is_pairwise or classes == 2:
            return self._like_the_data(table.T.toarray())
        first, second, sign = _pairs(model.class_rule)
        own = model.basis.classes[table.row]
        other = first[table.col] + second[table.col] - own
        packed = np.zeros((classes - 1, table.shape[0]))
        packed[other - (other > own), table.row] = sign * table.data
        return self._like_the_data(packed)

    @cached_property
    def probA_(self) -> np.ndarray:
        """LIBSVM's sigmoid for each pair is 1 / (1 + exp(probA_ · value + probB_))."""
        model = fitted_model(self)
        if model.calibration is None or not model.class_rule.is_pairwise:
            return np.empty(0)
        sign = _pairs(model.class_rule)[2] if len(self.classes_) > 2 else 1
        return -self._by_machine(sign * model.calibration.sigmoids[:, 0])

    @cached_property
    def probB_(self) -> np.ndarray:
        """See `probA_`."""
        model = fitted_model(self)
        if model.calibration is None or not model.class_rule.is_pairwise:
            return np.empty(0)
        sign = 1 if len(self.classes_) == 2 else -1
        return sign * self._by_machine(model.calibration.sigmoids[:, 1])

    def _by_machine(self, table: np.ndarray) -> np.ndarray:
        return _over_all_pairs(fitted_model(self).class_rule, table)

    def _breaks_ties(self) -> bool:
        return self.break_ties


@dataclass(kw_only=True, repr=False, eq=False)
class SVC(MultiLabel, Incremental, ClassicClassifier):
    """Support vector classification: minimises ½‖w‖² + C Σ (1 − y f)₊.

    A y of several columns of 0 and 1, dense or sparse, trains a machine for each label.

    Parameters
    ----------
    C : float
        The cost of a margin error. A larger one follows the data more closely. `inf` is the hard
        margin.
    solver : {"auto", "smo", "interior_point"}
        The method. "auto" chooses by the problem's shape and by the progress made.

    Examples
    --------
    >>> import svmcore
    >>> model = svmcore.SVC().fit([[0], [1], [4], [5], [8], [9]], list("aabbcc"))
    >>> model.predict([[4.5]])
    array(['b'], dtype='<U1')
    """

    C: float = parameter(1.0, COST | INFINITY, for_core=True)

    _model = "svc"
    _rule_types = (*ClassicClassifier._rule_types, Labels)
    _solvers = ("smo", "interior_point")

    def _formulation(self, machine: Machine) -> Formulation:
        terms = margins(machine.targets, self.C * machine.weights)
        return Formulation(squared_norm(machine), terms)


@dataclass(kw_only=True, repr=False, eq=False)
class NuSVC(ClassicClassifier):
    """ν-support vector classification: minimises ½‖w‖² + Σ [(ρ − y f)₊ − νρ].

    Parameters
    ----------
    nu : float
        At most this share of the rows are margin errors, and at least this share support vectors.
        It cannot exceed twice the smaller class's share of any pair.
    solver : {"auto", "smo"}
        The method. "auto" may finish a linear machine by the interior-point method.

    Examples
    --------
    >>> import svmcore
    >>> model = svmcore.NuSVC().fit([[0], [1], [4], [5], [8], [9]], list("aabbcc"))
    >>> model.predict([[4.5]])
    array(['b'], dtype='<U1')
    """

    nu: float = parameter(0.5, FRACTION, for_core=True)

    _model = "nu_svc"

    def _make_problem(self, rows: Rows, trainer: Trainer) -> Problem:
        problem = super()._make_problem(rows, trainer)
        codes = problem.rule.codes

        def limits(sizes: np.ndarray) -> np.ndarray:
            positive, negative = codes.side_totals(sizes, 1), codes.side_totals(sizes, -1)
            return 2 * np.minimum(positive, negative) / (positive + negative)

        check_nu(self.nu, problem, limits)
        return problem

    def _formulation(self, machine: Machine) -> Formulation:
        """The machine was divided by ρ, which makes the margin 1 and divides the costs."""
        y, weights = machine.targets, machine.weights
        total = min(self.nu * weights.sum(), 2 * weights[y > 0].sum(), 2 * weights[y < 0].sum())
        cost = np.abs(machine.coefficients).sum() / total or 1
        terms = margins(y, cost * weights)
        margin = Width(1, -cost * total, np.ones(len(y)))
        return Formulation(squared_norm(machine), terms, widths=(margin,), unit=1)
