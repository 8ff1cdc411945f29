"""Fits that share their rows and kernel values, each starting from the one before. For searches."""

import copy
import threading
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.base import clone

from svmcore._estimators.attributes import adopt
from svmcore._estimators.kernel_machine import KernelMachine
from svmcore._training.memory import Examples
from svmcore._training.problem import Control, Trainer

if TYPE_CHECKING:
    from svmcore._core import Batch


def checked_examples(estimator: KernelMachine, X: Any, y: Any, sample_weight: Any) -> Examples:
    """The data as this estimator's `fit` would check it."""
    return clone(estimator)._check_examples(X, y, sample_weight)


class SharedTrainer:
    """A trainer that its first user makes and its last one frees. Each process has its own."""

    def __init__(self, users: int = 1) -> None:
        self._users = users
        self._trainer: Trainer | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return SharedTrainer, ()

    def get(self, estimator: KernelMachine, examples: Examples) -> Trainer:
        with self._lock:
            self._trainer = self._trainer or estimator._trainer(examples, estimator._threads())
            return self._trainer

    def release(self) -> None:
        with self._lock:
            self._users -= 1
            if self._users <= 0:
                self._trainer = None


class CostPath:
    """Fits estimators that differ only in C."""

    def __init__(self, examples: Examples, shared: SharedTrainer) -> None:
        self._examples, self._shared = examples, shared
        self._start: Batch | None = None
        self._start_cost = 1.0

    def fit(self, template: KernelMachine) -> KernelMachine:
        """A fitted copy of the template."""
        estimator = copy.copy(template)
        estimator._check_parameters()
        estimator.random_state = copy.deepcopy(estimator.random_state)
        cost = getattr(estimator, "C", 1.0)
        growth = cost / self._start_cost if np.isfinite(cost) else 1.0

        trainer = self._shared.get(estimator, self._examples)
        problem = estimator._pose(self._examples, trainer)
        problem.settings.refits, problem.settings.cost_growth = True, growth
        control = Control(estimator._threads(), estimator.time_limit, self._start)
        model, solution = estimator._solve(problem, trainer, control)
        adopt(estimator, model, solution.report)
        self._start, self._start_cost = solution.batch, cost
        return estimator
