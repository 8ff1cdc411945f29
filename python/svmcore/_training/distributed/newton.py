"""Newton–Armijo for several machines at once, where every evaluation is a pass over the cluster."""

import math
import time
from collections.abc import Callable
from typing import Any

import dask
import numpy as np

from svmcore._model.report import FitReport
from svmcore._native import core
from svmcore._training.distributed.partitions import Objective
from svmcore._training.watching import Observer

_STEPS = 0.5 ** np.arange(1, 31)
_ARMIJO = 1e-4
_MAX_ITER = 500
_FAN_IN = 8


class DistributedNewton:
    """Minimises ½‖z‖² + loss(z) for each machine. The violation is √(gap / objective)."""

    def __init__(self, objective: Objective, parts: list[tuple[Any, Any, Any]], width: int) -> None:
        self._objective, self._parts, self._width = (
            dask.delayed(objective, traverse=False),
            parts,
            width,
        )
        self.points = np.zeros((len(objective.codes), width))
        self.iterations = np.zeros(len(self.points), np.intp)
        self._sums = self._total(Objective.derivatives, np.arange(len(self.points)), self.points)

    def _total(self, method: Callable[..., np.ndarray], *arguments: np.ndarray) -> np.ndarray:
        """Sums a method over the partitions, in a fixed tree on the workers."""
        shared = [dask.delayed(argument, traverse=False) for argument in arguments]
        terms = [dask.delayed(method)(self._objective, *part, *shared) for part in self._parts]
        while len(terms) > 1:
            terms = [
                dask.delayed(sum)(terms[k : k + _FAN_IN]) for k in range(0, len(terms), _FAN_IN)
            ]
        total = np.array(terms[0].compute())
        if not np.isfinite(total).all():
            raise ValueError(
                "The objective overflows; scale the features (standardize=True) or lower C."
            )
        return total

    def _state(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each machine's objective, gradient and duality gap."""
        gradients = self.points + self._sums[:, 1 : 1 + self._width]
        objectives = 0.5 * np.square(self.points).sum(axis=1) + self._sums[:, 0]
        return objectives, gradients, 0.5 * np.square(gradients).sum(axis=1)

    def _direction(self, machine: int, gradient: np.ndarray) -> np.ndarray:
        hessian = np.eye(self._width)
        hessian[np.tril_indices(self._width)] += self._sums[machine, 1 + self._width :]
        return core.solve_positive_definite(hessian, -gradient, 1)

    def _step(self, machines: np.ndarray) -> None:
        objectives, gradients, _ = (part[machines] for part in self._state())
        starts = self.points[machines]
        directions = np.array(
            [self._direction(*pair) for pair in zip(machines, gradients, strict=True)]
        )
        self.points[machines] = starts + directions
        self._sums[machines] = self._total(Objective.derivatives, machines, self.points[machines])
        self.iterations[machines] += 1

        wanted = objectives * (1 + 1e-13) + _ARMIJO * (gradients * directions).sum(axis=1)
        failed = self._state()[0][machines] > wanted
        if failed.any():  # one pass tries all the shorter steps
            machines, starts, directions = machines[failed], starts[failed], directions[failed]
            trials = starts[:, None] + _STEPS[:, None] * directions[:, None]
            values = 0.5 * np.square(trials).sum(axis=2) + self._total(
                Objective.along, machines, starts, directions, _STEPS
            )
            self.points[machines] = trials[np.arange(len(machines)), values.argmin(axis=1)]
            self._sums[machines] = self._total(
                Objective.derivatives, machines, self.points[machines]
            )

    def run(
        self,
        tol: float,
        max_iter: int | None,
        time_limit: float | None,
        observer: Observer | None,
        started: float,
    ) -> FitReport:
        history: list[tuple[int, float, float, float]] = []
        status = None
        while status is None:
            objectives, _, gaps = self._state()
            violations = np.sqrt(gaps / objectives)
            n_iter, seconds = len(history), time.perf_counter() - started
            objective, violation = float(objectives.sum()), float(violations.max())
            history.append((n_iter, seconds, objective, violation))
            stop = observer and observer(
                n_iter, objective, violation, seconds, int((violations <= tol).sum())
            )
            if violation <= tol:
                status = "converged"
            elif stop:
                status = "stopped"
            elif seconds > (time_limit or math.inf):
                status = "time_limit"
            elif n_iter >= (_MAX_ITER if max_iter is None else max_iter):
                status = "max_iter"
            elif (
                n_iter > 4
                and history[-5][2] <= objective * (1 + 1e-14)
                and history[-5][3] <= 2 * violation
            ):
                status = "stalled"
            else:
                self._step(np.flatnonzero(violations > tol))
        return FitReport(
            status,
            "newton",
            int(self.iterations.sum()),
            objective,
            float(gaps.sum()),
            violation,
            False,
            seconds,
            np.array(history),
        )
