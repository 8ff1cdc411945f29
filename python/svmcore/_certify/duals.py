"""Points of the dual problem. Any feasible one bounds the optimum, however it was found."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve

from svmcore._certify.data import blocks
from svmcore._certify.formulation import ROUNDING, Formulation, Width
from svmcore._certify.linear_program import program_multipliers
from svmcore._certify.losses import DifferentiableLoss
from svmcore._certify.penalties import AbsoluteSum, Comparison, WeightNorm
from svmcore._certify.terms import Terms

_CORRECTIONS = 8  # a step is repeated only if it took multipliers past their bounds
_MOST_CORRECTED_WEIGHTS = 4096  # the step's triangular factor then takes 128 MB
_NEARLY_BINDING = 1e-4  # a width's constraint with less slack, as a share of Σα, is kept exact
_JUST_INSIDE = 1e-6  # at a huge cost, terms this near their margins hold the function in place
_TINY = 1e-300  # frees a multiplier from its bound
_LITTLE_SLACK = 1e-4  # leaves a mismatch that is small beside the multipliers' own violation
_DAMPING = 1e-8  # of a column's norm, for constraints that repeat each other; √ of rounding


class DualPoint(NamedTuple):
    multipliers: np.ndarray
    comparison: Comparison
    imbalance: float  # what is left of it


def stored_multipliers(problem: Formulation) -> np.ndarray | None:
    """Those that the model's coefficients give, if it has dual coefficients."""
    if not problem.penalty.stores_duals:
        return None
    coefficients = problem.machine.coefficients
    if isinstance(problem.loss, DifferentiableLoss) and not coefficients.any():
        return None  # as after training on Dask arrays
    multipliers = problem.terms.from_rows(coefficients)
    if problem.overlap is not None:
        multipliers += _on_both_sides(problem.terms, problem.overlap, multipliers)
    inside = problem.loss.clip(multipliers, problem.terms.costs)
    return np.where(inside >= (1 - ROUNDING) * multipliers, multipliers, inside)


def _on_both_sides(terms: Terms, width: Width, multipliers: np.ndarray) -> np.ndarray:
    """What a row's two multipliers share, β does not show. The dual gains from as much as fits."""
    largest = np.abs(terms.to_rows(multipliers))[terms.places, 0]
    room = (width.coupling < 0) * (terms.costs - largest).clip(0)
    return room * np.clip(width.slack(multipliers) / room.sum(), 0, 1) if room.any() else room


def dual_points(problem: Formulation, stored: np.ndarray | None, tol: float) -> Iterator[DualPoint]:
    """The points worth trying, with the model's own first and the costliest last."""
    loss, penalty = problem.loss, problem.penalty
    starts = [] if stored is None else [stored]
    # Coefficients that stand beside weights must prove themselves. Others only express g.
    if isinstance(loss, DifferentiableLoss) and not (starts and isinstance(penalty, WeightNorm)):
        starts.append(loss.slopes(problem.shortfalls, problem.terms.costs))
    candidates: Iterable[np.ndarray] = starts
    if isinstance(penalty, AbsoluteSum) and not starts:
        candidates = program_multipliers(problem, penalty)
    for start in candidates:
        yield _balanced(problem, start)
    if not isinstance(penalty, WeightNorm) or penalty.weights.size > _MOST_CORRECTED_WEIGHTS:
        return
    start = starts[-1]
    if isinstance(loss, DifferentiableLoss):  # a term just inside its margin may take a share
        start = np.maximum(start, _TINY * (problem.shortfalls > -max(2 * tol, _JUST_INSIDE)))
    yield _matched_to_weights(problem, penalty, start, slack=1)
    if stored is None:  # a dual solver's own point gave the weights exactly, and was not kept
        yield _matched_to_weights(problem, penalty, start, slack=_LITTLE_SLACK)


def _balanced(problem: Formulation, multipliers: np.ndarray) -> DualPoint:
    """Moved a little, to meet the constraints of the intercept and the widths."""
    imbalance = problem.imbalance(multipliers)
    for _ in range(_CORRECTIONS):
        if not imbalance > ROUNDING:
            break
        moved = multipliers + _NewtonStep(problem, multipliers).change
        multipliers = problem.loss.clip(moved, problem.terms.costs)
        imbalance = problem.imbalance(multipliers)
    comparison = problem.penalty.compare(problem.terms.to_rows(multipliers))
    return DualPoint(multipliers, comparison, imbalance)


def _matched_to_weights(
    problem: Formulation, penalty: WeightNorm, multipliers: np.ndarray, slack: float
) -> DualPoint:
    """With a huge column or cost, Φᵀβ magnifies any error in β. A Newton step removes that."""
    for _ in range(_CORRECTIONS):
        step = _NewtonStep(problem, multipliers, penalty, slack)
        moved = multipliers + step.change
        multipliers = problem.loss.clip(moved, problem.terms.costs)
        if np.abs(multipliers - moved).max() <= ROUNDING * np.abs(step.change).max():
            if problem.overlap is None:  # a row's two sides gain nothing by pulling at once
                multipliers = problem.terms.from_rows(problem.terms.to_rows(multipliers))
            comparison = penalty.compare_excess(step.excess)
            return DualPoint(multipliers, comparison, problem.imbalance(multipliers))
    return _balanced(problem, multipliers)


def _extended(factor: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The triangular R with RᵀR = factorᵀ factor + rowsᵀ rows."""
    return np.asarray(np.linalg.qr(np.vstack([factor, rows]), mode="r"))


class _NewtonStep:
    """The change δ in the multipliers that best removes the dual's residuals r.

    G has a row for each term, and a column for each weight, intercept and binding width. With the
    multipliers' freedom D, and S = slack on the penalised columns, (S + GᵀDG) p = r and δ = −DGp.
    The residuals then become Sp. A slack of 1 gives the least gap, and less gives a closer match.
    Without a penalty given, the weights are left out.
    """

    def __init__(
        self,
        problem: Formulation,
        multipliers: np.ndarray,
        penalty: WeightNorm | None = None,
        slack: float = 1,
    ) -> None:
        self._problem, self._penalty = problem, penalty
        near = _NEARLY_BINDING * multipliers.sum()
        self._widths: list[Width] = [u for u in problem.widths if u.slack(multipliers) <= near]
        outputs = problem.terms.shape[1]
        excess = np.zeros((1, outputs))
        if penalty is not None:
            excess = penalty.excess(problem.terms.to_rows(multipliers))
        is_penalised = np.ones(excess.shape, bool)
        if problem.has_free_intercept:
            excess[-1], is_penalised[-1] = problem.intercept_excess(multipliers), False
        residuals = np.append(excess, [-width.slack(multipliers) for width in self._widths])
        ridge = np.append(is_penalised, np.zeros(len(self._widths)))

        freedom = problem.loss.freedom(multipliers, problem.terms.costs)
        free = np.flatnonzero(freedom)
        parts = [free[block] for block in blocks(len(free), len(residuals))]
        factor = np.diag(
            np.sqrt(slack) * ridge
        )  # by QR, as forming GᵀDG would square a huge column
        for part in parts:
            rows = np.sqrt(freedom[part, None]) * self._rows_of_g(part)
            factor = _extended(factor, rows)
        norms = np.linalg.norm(factor, axis=0)
        damping = np.diag((1 - ridge) * np.where(norms > 0, _DAMPING * norms, 1))
        factor = _extended(factor, damping)
        solution = cho_solve((factor, False), residuals, check_finite=False)

        self.change = np.zeros_like(multipliers)
        for part in parts:
            self.change[part] = -freedom[part] * (self._rows_of_g(part) @ solution)
        self.excess = slack * is_penalised * solution[: excess.size].reshape(excess.shape)

    def _rows_of_g(self, chosen: np.ndarray) -> np.ndarray:
        terms, constant = self._problem.terms, self._problem.penalty.constant
        features = np.full((len(chosen), 1), 1.0 if constant is None else constant)
        if self._penalty is not None:
            features = np.hstack([self._penalty.features.at(terms.places[chosen]), features])
        by_weight = features[:, :, None] * terms.by_output(chosen)[:, None, :]
        by_width = [-width.coupling[chosen] for width in self._widths]
        return np.column_stack([by_weight.reshape(len(chosen), -1), *by_width])
