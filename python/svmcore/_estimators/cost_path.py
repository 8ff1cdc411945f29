"""Fits that share their rows and kernel values, each starting from the one before. For searches."""

import copy
import threading
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from svmcore._data.arrays import Matrix
from svmcore._data.tables import Table
from svmcore._estimators.attributes import adopt
from svmcore._estimators.kernel_machine import KernelMachine
from svmcore._model.kernel import KINDS_WITH_GAMMA
from svmcore._training.memory import Examples
from svmcore._training.problem import Control, Trainer

if TYPE_CHECKING:
    from svmcore._core import Batch


def can_share_kernel(estimator: Any) -> bool:
    """`CostPath` takes the steps of our own `fit`, so it cannot stand in for a subclass's."""
    return isinstance(estimator, KernelMachine) and estimator.fit.__module__.startswith("svmcore.")


def kernel_depends_on_rows(estimator: KernelMachine, X: Any) -> bool:
    """Whether the kernel's values change with the rows that have weight."""
    scaled_gamma = estimator.kernel in KINDS_WITH_GAMMA and estimator.gamma == "scale"
    return bool(estimator.standardize) or scaled_gamma or isinstance(X, Table)


class _Kernel(NamedTuple):
    examples: Examples
    feature_names: np.ndarray | None
    trainer: Trainer


class SharedKernel:
    """Checked rows and their trainer, which the first user makes and the last one frees.

    Each process has its own.
    """

    def __init__(self, users: int = 1) -> None:
        self._users = users
        self._kernel: _Kernel | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return SharedKernel, ()

    def get(self, estimator: KernelMachine, X: Any, y: Any, weights: np.ndarray) -> _Kernel:
        with self._lock:
            if self._kernel is None:
                checker = copy.copy(estimator)  # checking notes the features in the estimator
                examples = checker._check_examples(X, y, weights)
                names = vars(checker).get("feature_names_in_")
                trainer = checker._trainer(examples, checker._threads())
                self._kernel = _Kernel(examples, names, trainer)
            return self._kernel

    def release(self) -> None:
        with self._lock:
            self._users -= 1
            if self._users <= 0:
                self._kernel = None


class CostPath:
    """Fits estimators that differ only in C."""

    checked_rows: Matrix  # X as the fits saw it

    def __init__(self, X: Any, y: Any, weights: np.ndarray, shared: SharedKernel) -> None:
        self._X, self._y, self._weights, self._shared = X, y, weights, shared
        self._start: Batch | None = None
        self._start_cost = 1.0

    def fit(self, template: KernelMachine, named: bool) -> KernelMachine:
        """A fitted copy of the template. If `named`, it expects the column names that X has."""
        estimator = copy.copy(template)
        estimator._check_parameters()
        estimator.random_state = copy.deepcopy(estimator.random_state)
        cost = getattr(estimator, "C", 1.0)
        growth = cost / self._start_cost if np.isfinite(cost) else 1.0

        examples, names, trainer = self._shared.get(estimator, self._X, self._y, self._weights)
        self.checked_rows = examples.X
        if named and names is not None:
            estimator.feature_names_in_ = names
        problem = estimator._make_problem(replace(examples, weights=self._weights), trainer)
        problem.settings.refits, problem.settings.cost_growth = True, growth
        control = Control(estimator._threads(), estimator.time_limit, self._start)
        model, solution = estimator._solve(problem, trainer, control)
        adopt(estimator, model, solution.report)
        self._start, self._start_cost = solution.batch, cost
        return estimator
