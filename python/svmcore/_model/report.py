"""How a fit is going, and how it ended."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True)
class Progress:
    """What a `callback` receives: the latest state of a machine that is being trained.

    `objective` is the function that the solver minimises, which for SMO is the dual.
    """

    n_iter: int
    objective: float
    violation: float
    seconds: float
    machines_done: int
    n_machines: int


@dataclass(frozen=True)
class FitReport:
    """How a fit ended. Over several machines, the figures are sums and the violation is the worst.

    Attributes
    ----------
    status : "converged", "max_iter", "time_limit", "stalled" or "stopped"
    solver : what ran, with any finishing method after a "+"
    objective : of the primal problem
    duality_gap : bounds how far `objective` is above the optimum; None where there is no gap
    violation : what `tol` bounds
    indefinite : whether negative curvature was met, so that the solution may be a local one
    history : rows of (iteration, seconds, solver's objective, violation) for the slowest machine
    machine_iterations : each machine's share of `n_iter`
    """

    status: str
    solver: str
    n_iter: int
    objective: float
    duality_gap: float | None
    violation: float
    indefinite: bool
    seconds: float
    history: np.ndarray = field(repr=False, compare=False)
    machine_iterations: np.ndarray = field(
        default_factory=lambda: np.empty(0, np.intp), repr=False, compare=False
    )

    @property
    def converged(self) -> bool:
        return self.status == "converged"

    def __str__(self) -> str:
        outcome = "converged" if self.converged else f"not converged ({self.status})"
        lines = {
            "status": outcome,
            "solver": self.solver,
            "iterations": f"{self.n_iter:,}",
            "objective": f"{self.objective:.9g}",
            "duality gap": "none" if self.duality_gap is None else f"{self.duality_gap:.2g}",
            "violation": f"{self.violation:.2g}",
            "seconds": f"{self.seconds:.3g}",
        }
        if self.indefinite:
            lines["kernel"] = "indefinite"
        return "\n".join(f"{name:12} {value}" for name, value in lines.items())


def explain_failure(model: str, report: FitReport, tol: float, lacks_margin: bool) -> str:
    """The text of the warning for a fit that did not converge."""
    conditioning = "scale the features (standardize=True), lower C or raise tol"
    advice = {
        "max_iter": f"Solver terminated early: raise max_iter, or {conditioning}.",
        "time_limit": f"It ran out of time: raise time_limit, or {conditioning}.",
        "stalled": f"It stalled, at the limit of float64 or of this solver: {conditioning}.",
        "stopped": "The callback stopped it: let the callback return False to go on.",
    }[report.status]
    if lacks_margin:
        advice = "A pair of classes has no margin at this nu, so its C form stands in: raise nu."
    return (
        f"{model} did not converge: the violation is {report.violation:.2g} after "
        f"{report.n_iter} iterations, and tol is {tol:g}. {advice}"
    )
