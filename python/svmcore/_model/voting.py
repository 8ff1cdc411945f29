"""From the machines' values (rows × machines) to a score for each class, whose argmax wins."""

import numpy as np
import scipy.sparse as sp

from svmcore._model.codes import pairs_of


def _tally(values: np.ndarray, table: np.ndarray) -> np.ndarray:
    """values @ table. Large products skip the table's zeros, and leave BLAS's threads asleep."""
    if values.size * table.shape[1] < 100_000:
        return values @ table.astype(np.float64)
    return (sp.csr_array(table.T, dtype=np.float64) @ values.T).T


def _signs(codes: np.ndarray) -> np.ndarray:
    return (codes == 1).view(np.int8) - (codes == -1).view(np.int8)


def _with_margin(votes: np.ndarray, values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Adds a term within ±1/3 that breaks ties by margin and never overturns a vote."""
    margins = _tally(values, _signs(codes))
    return votes + margins / (3 * (1 + np.abs(margins)))


def pair_votes(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    return _tally((values > 0).astype(np.float64), _signs(codes)) + (codes == -1).sum(axis=0)


def one_against_one(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    return _with_margin(pair_votes(values, codes), values, codes)


def undefeated(values: np.ndarray, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The class whose narrowest pair is widest, and that margin: positive if it wins them all."""
    narrowest = tree_descent(values, codes)
    return narrowest.argmax(axis=1), narrowest.max(axis=1)


def elimination(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """The first and last remaining classes meet until one is left. Each scores its last round."""
    classes = codes.shape[1]
    machine_of = np.zeros((classes, classes), np.intp)
    machine_of[pairs_of(classes)] = np.arange(len(codes))
    rows = np.arange(len(values))
    first, last = np.zeros_like(rows), np.full_like(rows, classes - 1)
    rounds = np.full((len(rows), classes), classes - 1.0)
    for meeting in range(classes - 1):
        first_wins = values[rows, machine_of[first, last]] > 0
        rounds[rows, np.where(first_wins, last, first)] = meeting
        first, last = first + ~first_wins, last - first_wins
    return _with_margin(rounds, values, codes)


def nearest_code_word(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Minus the distance from each code word to the values, which are clipped to ±1."""
    return _tally(values.clip(-1, 1), codes) - len(codes)


def tree_descent(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """The weakest decision on the way to each class. Only the leaf reached has a positive one."""
    by_machine = values.T
    return np.column_stack(
        [
            np.minimum(
                by_machine[code == 1].min(axis=0, initial=np.inf),
                -by_machine[code == -1].max(axis=0, initial=-np.inf),
            )
            for code in codes.T
        ]
    )


def three_way(values: np.ndarray, codes: np.ndarray, thresholds: np.ndarray | float) -> np.ndarray:
    """Beyond its threshold a machine votes for a class of its pair; within it, both lose one."""
    rest = np.abs(values) < thresholds + 1e-9  # hinge losses put rows exactly on the threshold
    wins = np.where(rest, -1.0, values > 0), np.where(rest, -1.0, values <= 0)
    votes = _tally(wins[0], codes == 1) + _tally(wins[1], codes == -1)
    return _with_margin(votes, values, codes)
