"""One optimisation problem for all classes."""

from dataclasses import dataclass

import numpy as np

from svmcore._certify import (
    Formulation,
    Machine,
    Measure,
    absolute_coefficients,
    contests,
    squared_norm,
)
from svmcore._estimators.classifier import KernelClassifier
from svmcore._model.class_rules import AllTogether
from svmcore._model.rules import Classes, ClassRule
from svmcore._parameters import (
    COST,
    one_of,
    parameter,
)
from svmcore._training.problem import Rows, Trainer


@dataclass(kw_only=True, repr=False, eq=False)
class AllTogetherSVC(KernelClassifier):
    """Weston and Watkins's machine, with the loss C Σᵢ Σ_{k≠yᵢ} (2 − f_yᵢ + f_k)₊.

    Parameters
    ----------
    C : float
        The cost of a margin error. A larger one follows the data more closely.
    penalty : {"l2", "l1"}
        "l2" adds ½Σ‖w_k‖², and "l1" the sum of non-negative coefficients.
    solver : {"auto", "interior_point"}
        The method. "interior_point" stores the kernel matrix, so "auto" takes it only for small or
        ill-conditioned problems.

    Examples
    --------
    >>> import svmcore
    >>> model = svmcore.AllTogetherSVC().fit([[0], [1], [4], [5], [8], [9]], list("aabbcc"))
    >>> model.predict([[4.5]])
    array(['b'], dtype='<U1')
    """

    C: float = parameter(1.0, COST, for_core=True)
    penalty: str = parameter("l2", one_of("l1", "l2"), for_core=True)
    tol: float = 1e-6

    _model = "all_together_svc"
    _solvers = ("interior_point",)
    _rule_types = (AllTogether,)

    def _class_rule(self, classes: Classes, rows: Rows, trainer: Trainer) -> ClassRule:
        return AllTogether(classes)

    def _formulation(self, machine: Machine) -> Formulation:
        terms = contests(machine.targets, self.C * machine.weights, margin=2)
        if self.penalty == "l2":
            return Formulation(squared_norm(machine), terms, measure=Measure.GAP)
        prices = np.where(terms.is_rival, np.inf, 1)
        return Formulation(absolute_coefficients(machine, prices), terms, measure=Measure.GAP)
