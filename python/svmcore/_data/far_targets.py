"""Keeping outlying targets out of a relative duality gap.

The loss of a wild target is nearly all of the objective, so any model has a small gap beside it.
But a loss with a constant slope pulls the same however far the target is. So one can be moved in
without changing the optimum or the gap, for as long as it stays beyond the fit.
"""

import numpy as np

_SAMPLED_ROWS = 1024
_REACH = 10  # beyond the middle four fifths of the targets, in units of their range


def moved_in(targets: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A vector of targets, or a column for each machine, with the far ones at a fence."""
    rows = np.flatnonzero(weights)
    sample = np.sort(targets[rows[:: 1 + len(rows) // _SAMPLED_ROWS]], axis=0)
    low, high = sample[len(sample) // 10], sample[-1 - len(sample) // 10]
    reach = np.where(high > low, _REACH * (high - low), np.inf)
    return targets.clip(low - reach, high + reach)


def stay_beyond(
    targets: np.ndarray, moved: np.ndarray, fit: np.ndarray, tube: np.ndarray | float
) -> bool:
    """Whether each target that was moved still lies outside the tube, on its own side."""
    return bool(((np.sign(targets - moved) * (moved - fit) > tube) | (targets == moved)).all())
