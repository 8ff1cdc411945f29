"""Probabilities from Platt's sigmoids, coupled where the machines are pairs."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit, softmax

from svmcore._model.codes import pairs_of
from svmcore._model.rules import ClassRule

_LEAST_CHANCE = 1e-7  # as in LIBSVM; a certain win would make the coupling singular


@dataclass(frozen=True, eq=False)
class Calibration:
    # A slope and an offset for each machine of a pairwise rule, and otherwise for each score.
    sigmoids: np.ndarray

    def probabilities(self, rule: ClassRule, values: np.ndarray) -> np.ndarray:
        """Rows × classes. A class without weight has the probability 0."""
        slopes, offsets = self.sigmoids.T
        classes = rule.classes
        logits = (values if rule.is_pairwise else rule.scores(values)) * slopes + offsets
        if classes.are_two:
            of_present = np.column_stack([expit(-logits), expit(logits)])
        elif rule.is_pairwise:
            of_present = _coupled(expit(logits), len(classes.present))
        else:
            of_present = softmax(log_expit(logits), axis=1)
        whole = np.zeros((len(values), len(classes.labels)))
        whole[:, classes.present] = of_present
        return whole


def _coupled(wins: np.ndarray, classes: int) -> np.ndarray:
    """Wu, Lin and Weng's second method: the p that minimises Σ (r_ji p_i − r_ij p_j)²."""
    first, second = pairs_of(classes)
    wins = wins.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
    r = np.zeros((len(wins), classes, classes))
    r[:, first, second], r[:, second, first] = wins, 1 - wins
    system = 1 - r * r.transpose(0, 2, 1)  # the 1 brings in Σp = 1
    system[:, range(classes), range(classes)] += np.square(r).sum(axis=1)
    p = np.linalg.solve(system, np.ones((len(wins), classes, 1)))[..., 0].clip(1e-15)
    return p / p.sum(axis=1, keepdims=True)
