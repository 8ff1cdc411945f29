"""Measures a machine against points of its dual problem."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from svmcore._certify.duals import DualPoint, dual_points, stored_multipliers
from svmcore._certify.formulation import ROUNDING, Formulation, Measure
from svmcore._certify.losses import DifferentiableLoss, Squared
from svmcore._data.outliers import weighted_quantile

_ALLOWANCE = 2  # times tol, for the solver's rounding and that of this check
_RESOLUTION = 1e-12  # a sum of thousands of float64 terms is good to this share of its size
_LARGEST_OVERSHOOT = 1e-6  # of a bound, as a share of the largest coefficient; no solver goes past
_TARGET_SAMPLE = 4096  # rows enough for the quantiles of the targets
_FARTHEST_TARGET = 1e6  # in spreads from the median; one beyond says nothing of the values' size


@dataclass(frozen=True)
class Certificate:
    """How near a fitted model is to its optimum, as `certify` finds it.

    Attributes
    ----------
    objective : float
        The model's primal objective, summed over its machines.
    duality_gap : float
        `objective` less the dual objective. With a positive semi-definite kernel, no model has an
        objective that is lower by more than this. Rounding can make it slightly negative.
    violation : float
        What `tol` bounds, for the worst machine. It is infinite if coefficients break their bounds.
    optimal : bool
        Whether `violation` is at most twice the model's `tol`.

    Examples
    --------
    >>> import svmcore
    >>> from sklearn.datasets import load_iris
    >>> X, y = load_iris(return_X_y=True)
    >>> svmcore.certify(svmcore.SVC().fit(X, y), X, y).optimal
    True
    """

    objective: float
    duality_gap: float
    violation: float
    optimal: bool


class _Finding(NamedTuple):
    violation: float
    gap: float


def certificate(problems: Iterable[Formulation], tol: float) -> Certificate:
    objective = gap = violation = 0.0
    with np.errstate(all="ignore"):  # what overflows ends as an infinite violation
        for problem in problems:
            finding = _judge(problem, tol)
            objective += float(
                problem.objective_factor * problem.objective + problem.objective_offset
            )
            gap += float(problem.objective_factor * finding.gap)
            violation = max(violation, float(finding.violation))
    return Certificate(objective, gap, violation, bool(violation <= _ALLOWANCE * tol))


def _judge(problem: Formulation, tol: float) -> _Finding:
    """The first finding, unless a later one proves optimality."""
    stored = stored_multipliers(problem)
    floor = _inconsistency(problem, stored, tol)
    findings = []
    for violation, gap in _findings(problem, stored, tol):
        worst = np.inf if np.isnan(violation + floor) else max(violation, floor)
        findings.append(_Finding(worst, gap))
        if worst <= tol or floor > _ALLOWANCE * tol:
            break
    return min(findings) if min(findings).violation <= _ALLOWANCE * tol else findings[0]


def _findings(problem: Formulation, stored: np.ndarray | None, tol: float) -> Iterator[_Finding]:
    """A model does not say which solver made it, so any solver's measure may prove it."""
    for point in dual_points(problem, stored, tol):
        gap = _duality_gap(problem, point)
        if problem.measure is Measure.CONDITIONS:
            violation = _violation_of_conditions(problem, point) / _unit(problem, tol, point)
            yield _Finding(max(violation, point.imbalance), gap)
        if np.isfinite(problem.terms.costs).all():
            share = gap and abs(gap / problem.objective)
            violation = share if problem.measure is Measure.GAP else np.sqrt(share)
            yield _Finding(max(violation, point.imbalance), gap)


def _inconsistency(problem: Formulation, stored: np.ndarray | None, tol: float) -> float:
    """The violation that the model's own numbers show, whatever the dual point."""
    machine = problem.machine
    worst = problem.stored_error and problem.stored_error / _unit(problem, tol)
    if stored is None and machine.linear_weights is not None and len(machine.sources):
        # The coefficients are penalised, but the weights predict.
        errors = machine.data.combine(machine.sources, machine.expansion) - machine.linear_weights
        size = np.abs(machine.coefficients).sum(axis=1) @ np.sqrt(machine.diagonal)
        return np.inf if np.linalg.norm(errors) > ROUNDING * size else worst
    if stored is None:
        return worst
    overshoot = np.abs(problem.terms.to_rows(stored) - machine.coefficients).max()
    overshoot = overshoot and overshoot / np.abs(machine.coefficients).max()
    if isinstance(problem.loss, DifferentiableLoss):  # without weights, they only express g
        return worst if machine.linear_weights is None else max(worst, overshoot)
    return np.inf if overshoot > _LARGEST_OVERSHOOT else max(worst, problem.imbalance(stored))


def _duality_gap(problem: Formulation, point: DualPoint) -> float:
    """The primal objective less the dual, summed from parts that do not cancel."""
    shortfalls, costs = problem.shortfalls, problem.terms.costs
    multipliers = point.comparison.shrinkage * point.multipliers
    gap = point.comparison.gap + problem.loss.gap(shortfalls, multipliers, costs)
    gap += sum(width.value * width.slack(multipliers) for width in problem.widths)
    # A hard margin that is missed by a little is met by a slightly longer w.
    missed = shortfalls.max(initial=0, where=np.isinf(costs))
    if missed > 0:
        gap += problem.penalty.total() * (1 / (1 - missed) ** 2 - 1) if missed < 1 else np.inf
    return gap


def _violation_of_conditions(problem: Formulation, point: DualPoint) -> float:
    """LIBSVM's violation, extended to the intercept, the widths and the weights. In units of f."""
    terms, loss, multipliers = problem.terms, problem.loss, point.multipliers
    slopes, bounds = problem.shortfalls, loss.bounds(terms.costs)
    if isinstance(loss, Squared):  # a multiplier next to a bound counts only as far as it can move
        ridges = loss.ridges(terms.costs)
        curvatures = ridges + np.abs(problem.machine.diagonal[terms.places])
        limits = -curvatures * multipliers, curvatures * (bounds - multipliers).clip(0)
        slopes = np.clip(slopes - ridges * multipliers, *limits)
    else:
        may_rise, may_fall = multipliers < (1 - ROUNDING) * bounds, multipliers > 0
        slopes = slopes * np.where(slopes > 0, may_rise, may_fall)
    # Any two coefficients can trade with each other; with a width, only two of the same sign.
    signed = terms.signs * slopes
    groups = [signed[terms.signs > 0], signed[terms.signs < 0]] if problem.widths else [signed]
    violations = [group.max(initial=0) - group.min(initial=0) for group in groups]

    binding = ROUNDING * multipliers.sum()
    violations += [width.value for width in problem.widths if width.slack(multipliers) > binding]
    _, distance, intercept_error, _ = point.comparison
    return np.max([*violations, intercept_error, distance and distance * problem.penalty.radius()])


def _unit(problem: Formulation, tol: float, point: DualPoint | None = None) -> float:
    """At most 1 and the size of the machine's values, but no less than float64 can resolve."""
    machine = problem.machine
    scale, largest_target = problem.unit, np.abs(problem.terms.margins).max()
    if scale is None:
        scale = 1.0
        if machine.is_regression:
            median, spread = _median_and_spread(machine.targets, machine.weights)
            if spread > 0:
                scale = min(1.0, spread)
                largest_target = min(largest_target, abs(median) + _FARTHEST_TARGET * spread)
        size = np.ptp(machine.values)
        if size < scale:  # the values may cancel at the optimum, so their largest term counts too
            if problem.penalty.stores_duals or point is None:
                size = max(size, np.abs(machine.coefficients[:, 0] * machine.diagonal).max())
            else:
                size = max(size, point.multipliers.max() * problem.penalty.radius() ** 2)
        scale = min(scale, size) or scale
    return max(scale, min(1, _RESOLUTION / tol) * (largest_target + np.abs(machine.values).max()))


def _median_and_spread(targets: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """The spread is twice the mean deviation, unless outliers make up most of that."""
    shares, shifted = weights / weights.sum(), targets - targets[0]
    spread = 2 * shares @ np.abs(shifted - shares @ shifted)
    count = min(len(targets), _TARGET_SAMPLE)
    sample = np.arange(count) * len(targets) // count
    median = weighted_quantile(targets[sample], weights[sample], 0.5)
    if len(others := sample[targets[sample] != median]):
        reach = weighted_quantile(np.abs(targets[others] - median), weights[others], 0.9)
        spread = min(spread, 4 * reach)
    return median, spread
