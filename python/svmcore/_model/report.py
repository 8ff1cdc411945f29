"""How a fit is going, and how it ended."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from svmcore._native import core


@dataclass(frozen=True)
class Progress:
    """What a `callback` receives: the latest state of a machine that is being trained.

    Attributes
    ----------
    n_iter : int
        That machine's iterations so far.
    objective : float
        The function that its solver minimises, which for SMO is the dual.
    violation : float
        How far it is from optimal. It is done when this falls below `tol`.
    seconds : float
        The time since the fit began.
    machines_done : int
        How many machines have finished.
    n_machines : int
        How many machines the fit trains.

    Examples
    --------
    >>> import svmcore
    >>> from sklearn.datasets import load_iris
    >>> X, y = load_iris(return_X_y=True)
    >>> seen = []
    >>> model = svmcore.SVC(callback=seen.append, n_threads=1).fit(X, y)
    >>> seen[-1].n_machines
    3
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
    converged : bool
        Whether `status` is "converged".
    status : {"converged", "max_iter", "time_limit", "stalled", "stopped", "imported"}
        Why the fit ended. It is "converged" only if every machine did, and every refit for
        probabilities. A model that another tool trained is "imported".
    solver : str
        The methods that ran, in order, joined by "+".
    n_iter : int
        The iterations of all machines.
    objective : float
        The value of the primal problem.
    duality_gap : float or None
        A bound on how far `objective` is above the optimum; None where there is no such bound.
    violation : float
        The distance from optimality that `tol` bounds.
    indefinite : bool
        Whether negative curvature was met, so that the solution may be a local one.
    seconds : float
        The time of the whole fit.
    history : ndarray of shape (n_snapshots, 4)
        The iteration, seconds, solver's objective and violation of the slowest machine.
    machine_iterations : ndarray of shape (n_machines,)
        Each machine's share of `n_iter`.
    calibration_status : str or None
        How the refits for `probability=True` ended, in the words of `status`.
    path : str
        Which way the fit went: each method that ran and why, how it got its kernel values and in
        which precision, its rounds, and how many values it used. Print it when a fit is slow.
    proven : bool
        Whether `converged` rests on a true bound. If a fit has converged without one, its rounding
        was estimated, and `certify` gives the proof.

    Examples
    --------
    >>> import svmcore
    >>> from sklearn.datasets import load_iris
    >>> X, y = load_iris(return_X_y=True)
    >>> report = svmcore.SVC().fit(X, y).report_
    >>> report.status, report.solver.split('+')[0]
    ('converged', 'smo')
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
    calibration_status: str | None = None
    path: str = field(default="", repr=False, compare=False)
    proven: bool = False

    @property
    def converged(self) -> bool:
        """Whether `status` is "converged"."""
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
        if self.calibration_status is not None:
            lines["calibration"] = self.calibration_status
        return "\n".join(f"{name:12} {value}" for name, value in lines.items())


def report_of(summary: core.Report, seconds: float, machine_iterations: np.ndarray) -> FitReport:
    """The core's report, in the words that users see."""
    return FitReport(
        summary.status.name,
        "+".join([method.name for method in summary.methods]),
        summary.n_iter,
        summary.objective,
        summary.duality_gap,
        summary.violation,
        summary.indefinite,
        seconds,
        summary.history,
        machine_iterations,
        path="\n".join([_step_in_words(*step) for step in summary.path]),
        proven=summary.status is core.Status.converged and not summary.estimated,
    )


def _step_in_words(
    method: core.Method, reason: str, modes: list[str], machines: int, rounds: int, values: float
) -> str:
    counts = f"{machines:,} machine{'s' * (machines != 1)}, {rounds:,} round{'s' * (rounds != 1)}"
    if values:
        counts += f", {values:.3g} kernel values"
    return "\n  - ".join([f"{method.name}, since {reason} ({counts})", *modes])


def report_without_solver(status: str) -> FitReport:
    """For a constant, which is the optimum if `status` is "converged", and otherwise a guess."""
    exact, history = status == "converged", np.empty((0, 4))
    gap, violation = (0.0, 0.0) if exact else (None, 1.0)
    return FitReport(status, "", 0, 0.0, gap, violation, False, 0.0, history, proven=exact)


def combine_reports(reports: list[FitReport], seconds: float) -> FitReport:
    """The report of a fit whose machines were trained in these consecutive shares."""
    gaps = [report.duality_gap for report in reports if report.duality_gap is not None]
    methods = (method for report in reports for method in report.solver.split("+") if method)
    calibrations = [report.calibration_status for report in reports if report.calibration_status]
    return FitReport(
        worst_status(report.status for report in reports),
        "+".join(dict.fromkeys(methods)),
        sum(report.n_iter for report in reports),
        sum(report.objective for report in reports),
        sum(gaps) if len(gaps) == len(reports) else None,
        max(report.violation for report in reports),
        any(report.indefinite for report in reports),
        seconds,
        max(reports, key=lambda report: report.machine_iterations.max(initial=0)).history,
        np.concatenate([report.machine_iterations for report in reports]),
        worst_status(calibrations) if calibrations else None,
        path="\n".join(report.path for report in reports),
        proven=all(report.proven for report in reports),
    )


def worst_status(statuses: Iterable[str]) -> str:
    return max(statuses, key=lambda name: getattr(core.Status, name).value, default="converged")


def explain_failure(
    model: str, report: FitReport, parameters: Mapping[str, Any], lacks_margin: bool
) -> str:
    """The text of the warning for a fit that did not converge."""
    tol = parameters["tol"]
    soften = ", lower C" if "C" in parameters else ", raise nu" if "nu" in parameters else ""
    conditioning = f"scale the features (standardize=True){soften} or raise tol"
    advice = {
        "max_iter": f"Solver terminated early: raise max_iter, or {conditioning}.",
        "time_limit": f"It ran out of time: raise time_limit, or {conditioning}.",
        "stalled": f"It stalled, at the limit of float64 or of this solver: {conditioning}.",
        "stopped": "The callback stopped it: let the callback return False to go on.",
    }[report.status]
    if lacks_margin:
        advice = "A pair of classes has no margin to speak of, so its C form stands in: raise nu."
    elif report.violation <= tol and report.calibration_status == report.status:
        return f"{model} did not converge in a refit that calibrates its probabilities. {advice}"
    return (
        f"{model} did not converge: the violation is {report.violation:.2g} after "
        f"{report.n_iter} iterations, and tol is {tol:g}. {advice}"
    )
