"""Probabilities from Platt's sigmoids, coupled where the machines are pairs."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit, softmax

from svmcore._model.class_rules import Labels
from svmcore._model.rules import ClassRule
from svmcore._native import core

DEFAULT_SIGMOID = (2.0, 0.0)  # even odds on the machine's own boundary
LEAST_CHANCE = 1e-7  # as in LIBSVM; a certain win would make the coupling singular
LEAST_PROBABILITY = 1e-15  # keeps the coupling's rounding from making one negative


@dataclass(frozen=True, eq=False)
class Calibration:
    # A slope and an offset for each machine of a pairwise rule, and otherwise for each score.
    sigmoids: np.ndarray

    def probabilities(self, rule: ClassRule, values: np.ndarray, n_threads: int) -> np.ndarray:
        """Rows × classes. A class without weight has the probability 0."""
        slopes, offsets = self.sigmoids.T
        classes = rule.classes
        if isinstance(rule, Labels):
            return expit(rule.scores(values) * slopes + offsets)
        if len(classes.present) == 1:
            of_present = np.ones((len(values), 1))
        elif classes.are_two:
            logits = rule.scores(values) * slopes + offsets
            of_present = np.column_stack([expit(-logits), expit(logits)])
        elif rule.is_pairwise:
            of_present = core.couple_pairs(
                values, len(classes.present), slopes, offsets, LEAST_CHANCE, n_threads
            ).clip(LEAST_PROBABILITY)
            of_present /= of_present.sum(axis=1, keepdims=True)
        else:
            of_present = softmax(log_expit(rule.scores(values) * slopes + offsets), axis=1)
        if classes.all_present:
            return of_present
        whole = np.zeros((len(values), len(classes.labels)))
        whole[:, classes.present] = of_present
        return whole
