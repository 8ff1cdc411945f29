"""The multipliers of a linear programme, which its model does not store.

A term that falls short has α = C, and one with room to spare has α = 0. That leaves the terms on
their margins, about as many as there are support vectors, whose best α a small programme finds.
"""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import linprog

from svmcore._certify.formulation import ROUNDING, Formulation
from svmcore._certify.penalties import AbsoluteSum

# Shortfalls up to these leave a multiplier open. The margins are 1 or 2, and the first serves for
# the default tol. A wider one is tried only while its programme takes no more than seconds.
_ON_MARGIN, _MOST_OPEN_TERMS = (0.01, 0.2, 2), 3000
_FEWEST_ADDED = 32  # constraints in a round
_LARGEST_ENTRY = 1e6  # of a constraint, which keeps its tolerance above rounding
_OPTIONS = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def program_multipliers(problem: Formulation, penalty: AbsoluteSum) -> Iterator[np.ndarray]:
    """Ever better ones, which leave more terms open."""
    if not 0 < problem.objective < np.inf:
        yield np.zeros_like(problem.shortfalls)
        return
    for on_margin in _ON_MARGIN:
        count = np.count_nonzero(np.abs(problem.shortfalls) <= on_margin)
        if on_margin == _ON_MARGIN[0] or count <= _MOST_OPEN_TERMS:
            yield _within_prices(problem, penalty, _Program(problem, penalty, on_margin))


def _within_prices(problem: Formulation, penalty: AbsoluteSum, program: "_Program") -> np.ndarray:
    """Starts with the prices of the weights in use, and adds any others that are then exceeded."""
    watched = penalty.weights != 0
    while True:
        multipliers = program.solve(watched)
        coefficients = problem.terms.to_rows(multipliers)
        loads = penalty.loads(coefficients, penalty.features.combine(coefficients))
        exceeded = np.flatnonzero((loads > 1 + ROUNDING) & ~watched)
        if not len(exceeded):
            return multipliers
        worst_first = exceeded[np.argsort(-loads.flat[exceeded])]
        watched.flat[worst_first[: max(_FEWEST_ADDED, watched.sum() // 2)]] = True


class _Program:
    """Its variables are the open multipliers, and one factor on all that are settled at C.

    All lie between 0 and 1, and setting all to 0 is feasible.
    """

    def __init__(self, problem: Formulation, penalty: AbsoluteSum, on_margin: float) -> None:
        self._problem, self._penalty = problem, penalty
        terms = problem.terms
        self._open = np.flatnonzero(np.abs(problem.shortfalls) <= on_margin)
        self._settled = np.where(problem.shortfalls > on_margin, terms.costs, 0)
        # No multiplier exceeds the objective, which the dual's Σ margin · α cannot pass.
        self._sizes = np.minimum(terms.costs[self._open], problem.objective)
        self._by_output = terms.by_output(self._open) * self._sizes[:, None]
        self._settled_by_row = terms.to_rows(self._settled)
        self._settled_pull = penalty.features.combine(self._settled_by_row)
        self._rounding = penalty.features.rounding(self._settled_by_row, penalty.weights)

    def solve(self, watched: np.ndarray) -> np.ndarray:
        problem = self._problem
        margins = problem.terms.margins - sum(u.value * u.coupling for u in problem.widths)
        totals = np.vstack([self._by_output, self._settled_by_row.sum(axis=0)]).T
        loads, limits = self._price_constraints(watched)
        slacks = [-self._by_variable(width.coupling) for width in problem.widths]
        result = linprog(
            -self._by_variable(margins),
            A_ub=np.vstack([loads, *slacks]),
            b_ub=np.append(limits, [width.price / problem.objective for width in problem.widths]),
            A_eq=totals / problem.objective,
            b_eq=np.zeros(len(totals)),
            bounds=(0, 1),
            options=_OPTIONS,
        )
        shares = np.zeros(len(self._open) + 1) if result.x is None else result.x.clip(0, 1)
        multipliers = shares[-1] * self._settled
        multipliers[self._open] = shares[:-1] * self._sizes
        return multipliers

    def _by_variable(self, by_term: np.ndarray) -> np.ndarray:
        """A linear function of the multipliers, in units of the objective."""
        row = np.append(by_term[self._open] * self._sizes, by_term @ self._settled)
        return row / self._problem.objective

    def _price_constraints(self, watched: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """±Φᵀβ ≤ price at the watched weights, as a matrix and its limits."""
        penalty, rows = self._penalty, self._problem.machine.rows
        columns, outputs = watched.nonzero()
        pulls = np.zeros((len(columns), len(self._open) + 1))
        if pulls[:, :-1].size:
            open_rows = rows[self._problem.terms.places[self._open]]
            kernel = penalty.features.data.kernel_matrix(rows[columns], open_rows)
            pulls[:, :-1] = kernel * self._by_output.T[outputs]
        pulls[:, -1] = self._settled_pull[watched]
        room = np.broadcast_to(self._rounding / 2, watched.shape)
        both = penalty.positive_prices, penalty.negative_prices
        prices = np.concatenate([(own + room)[watched] for own in both])
        pulls, prices = np.vstack([pulls, -pulls])[prices < np.inf], prices[prices < np.inf]
        scales = np.maximum(prices, np.abs(pulls).max(axis=1) / _LARGEST_ENTRY)
        return pulls / scales[:, None], prices / scales
