"""What a fit tells the core, and what the core tells it back. Nothing else knows their form."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from svmcore._core import Batch


class Settings(NamedTuple):
    formulation: str
    solver: str
    parameters: Mapping[str, Any]  # the formulation's own, such as C, and the solver's options
    tol: float
    max_iter: int | None  # None is the solver's own budget
    basis: np.ndarray = np.empty(0, np.intp)  # the rows that span the model; empty for all
    refits: bool = False  # more fits on these rows follow, so cached values are worth keeping
    cost_growth: float = 1.0  # C over that of the fit that this one starts from

    def native(self) -> Any:
        words = {name: value for name, value in self.parameters.items() if isinstance(value, str)}
        numbers = {
            name: float(value) for name, value in self.parameters.items() if name not in words
        }
        numbers.update(start_scale=self.cost_growth, refits=float(self.refits))
        return {
            "model": self.formulation,
            "solver": self.solver,
            "numbers": numbers,
            "words": words,
            "basis": self.basis,
            "tol": self.tol,
            "max_iter": -1 if self.max_iter is None else self.max_iter,
        }


class Outcome(NamedTuple):
    figures: dict[str, Any]  # the fields of a `FitReport`
    ran_smo: bool
    without_margin: int  # machines that had no margin at their ν, and got their C form


def outcome_of(batch: "Batch", settings: Settings) -> Outcome:
    figures = batch.report()
    without_margin = 0
    if figures["status"] == "stalled" and figures["duality_gap"] is None:
        if settings.formulation == "nu_ksvcr":
            without_margin = int((batch.extras() == 0.1).sum())
        elif settings.formulation == "nu_svc":
            without_margin = 1
    return Outcome(figures, figures["solver"].partition("+")[0] == "smo", without_margin)
