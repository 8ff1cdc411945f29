"""The ways in which machines vote for a class."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from svmcore._model.codes import (
    REST,
    Codes,
    all_rows_codes,
    one_against_rest_codes,
    own_class_codes,
    pair_codes,
    pair_number,
)
from svmcore._model.rules import Classes, ClassRule

_THRESHOLD_SLACK = 1e-9  # hinge losses put rows exactly on a threshold, and they belong within it
_LEAST_SQUARED_RADIUS = 1e-6  # of the largest k(x, x), for a class that is a single point


def _with_margin(votes: np.ndarray, margins: np.ndarray) -> np.ndarray:
    """Adds a term within ±1/3 that breaks ties by margin and never overturns a vote."""
    return votes + margins / (3 * (1 + np.abs(margins)))


class PairRule(ClassRule):
    """A machine for each pair of classes."""

    is_pairwise = True

    @property
    def codes(self) -> Codes:
        return pair_codes(len(self.classes.present))


class OneAgainstOne(PairRule):
    """Each pair's machine casts a vote. This is also the rule for two classes."""

    scheme = "ovo"

    @property
    def zero_is_positive(self) -> np.ndarray:
        """For each machine. In LIBSVM, a value of zero votes for the later class of the pair."""
        signs, ranks = self.codes.signs, self.precedence.argsort()[self.codes.classes]
        return ranks[signs > 0] > ranks[signs < 0]

    def _votes(self, positive: np.ndarray) -> np.ndarray:
        """From whether each machine decides for its positive class."""
        codes = self.codes
        return codes.signed(positive.astype(np.float64)) + codes.times_negative

    def _class_scores(self, values: np.ndarray) -> np.ndarray:
        return _with_margin(self._votes(values > 0), self.codes.signed(values))

    def winners(self, values: np.ndarray, break_ties: bool = True) -> np.ndarray:
        if break_ties:
            return super().winners(values)
        order, positive = self.precedence, values > 0
        if not values.all():
            positive |= (values == 0) & self.zero_is_positive
        return order[self._votes(positive)[:, order].argmax(axis=1)]


class Elimination(PairRule):
    """The first and last remaining classes meet until one is left. Each scores its last round."""

    scheme = "dag"

    def _class_scores(self, values: np.ndarray) -> np.ndarray:
        classes, rows = self.codes.n_classes, np.arange(len(values))
        first, last = np.zeros_like(rows), np.full_like(rows, classes - 1)
        rounds = np.full((len(rows), classes), classes - 1.0)
        for meeting in range(classes - 1):
            first_wins = values[rows, pair_number(first, last, classes)] > 0
            rounds[rows, np.where(first_wins, last, first)] = meeting
            first, last = first + ~first_wins, last - first_wins
        return _with_margin(rounds, self.codes.signed(values))


class OneAgainstRest(ClassRule):
    """Each class has a machine, whose value is its score."""

    scheme = "ovr"

    @property
    def codes(self) -> Codes:
        return one_against_rest_codes(len(self.classes.present))

    def _class_scores(self, values: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(values)


@dataclass(frozen=True, eq=False)
class ChosenSplits(ClassRule):
    """A rule whose codes do not follow from the number of classes, so that files hold them."""

    splits: Codes

    @property
    def codes(self) -> Codes:
        return self.splits


class NearestCodeWord(ChosenSplits):
    """Scores minus the distance from each code word to the values, which are clipped to ±1."""

    scheme = "ecoc"

    def _class_scores(self, values: np.ndarray) -> np.ndarray:
        return self.codes.signed(values.clip(-1, 1)) - len(self.codes)


class Tree(ChosenSplits):
    """Scores the weakest decision on the way to each class. Only the leaf reached is positive."""

    scheme = "tree"

    def _class_scores(self, values: np.ndarray) -> np.ndarray:
        return self.codes.narrowest_margins(values)


@dataclass(frozen=True, eq=False)
class ThreeWay(ClassRule):
    """Beyond its threshold a machine votes for a class of its pair; within it, both lose one."""

    thresholds: np.ndarray = field(default_factory=lambda: np.empty(0))

    scheme = "three_way"

    @property
    def codes(self) -> Codes:
        return pair_codes(len(self.classes.present), REST)

    @property
    def extras(self) -> np.ndarray:
        return self.thresholds

    def with_extras(self, extras: np.ndarray) -> Self:
        return replace(self, thresholds=extras.reshape(self.n_outputs))

    @property
    def rest_limits(self) -> np.ndarray:
        """A machine whose value is smaller in size answers "neither"."""
        return self.thresholds + _THRESHOLD_SLACK

    def answers(self, values: np.ndarray) -> np.ndarray:
        """+1, −1, or 0 for "neither"."""
        return ((2 * (values > 0) - 1) * (abs(values) >= self.rest_limits)).astype(np.int8)

    def _class_scores(self, values: np.ndarray) -> np.ndarray:
        codes, rest = self.codes, np.abs(values) < self.rest_limits
        votes = codes.positive(np.where(rest, -1.0, values > 0))
        votes += codes.negative(np.where(rest, -1.0, values <= 0))
        return _with_margin(votes, codes.signed(values))


class AllTogether(ClassRule):
    """One machine has an output for each class, which is its score."""

    scheme = "all_together"
    has_margins = False

    @property
    def codes(self) -> Codes:
        return all_rows_codes(len(self.classes.present))

    @property
    def n_outputs(self) -> int:
        return len(self.classes.present)

    def _class_scores(self, values: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(values)


@dataclass(frozen=True, eq=False)
class Labels(ClassRule):
    """Each label has a machine, which alone says whether a row has it. Its classes are 0, 1, …"""

    # For each label, the factors of `class_weight` on the rows without it and with it.
    factors: np.ndarray = field(default_factory=lambda: np.empty((0, 2)))
    sparse: bool = False  # whether y was a sparse matrix

    scheme = "labels"
    has_margins = False

    @classmethod
    def of(cls, factors: np.ndarray, sparse: bool) -> Self:
        numbers = np.arange(len(factors))
        return cls(Classes(numbers, np.ones(len(numbers)), numbers), factors, sparse)

    @property
    def codes(self) -> Codes:
        return all_rows_codes(1, len(self.classes.labels))

    @property
    def n_sigmoids(self) -> int:
        return self.n_outputs

    def signed_weights(self, marks: np.ndarray) -> np.ndarray:
        """From whether each row has each label: its side in that machine, times its factor."""
        return np.where(marks, self.factors[:, 1], -self.factors[:, 0])

    def _class_scores(self, values: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(values)

    def scores(self, values: np.ndarray) -> np.ndarray:
        return self._class_scores(values)

    def winners(self, values: np.ndarray, break_ties: bool = True) -> np.ndarray:
        return (self.scores(values) > 0).astype(np.intp)

    def most_probable(self, probabilities: np.ndarray) -> np.ndarray:
        return (probabilities > 0.5).astype(np.intp)


@dataclass(frozen=True, eq=False)
class Spheres(ClassRule):
    """The least distance²/radius² wins. Its `values` are squared distances to the centres."""

    squared_radii: np.ndarray = field(default_factory=lambda: np.empty(0))
    diagonals: np.ndarray = field(default_factory=lambda: np.empty(0))  # largest k(x, x) by class

    scheme = "sphere"
    has_margins = False

    @property
    def codes(self) -> Codes:
        return own_class_codes(len(self.classes.present))

    @property
    def extras(self) -> np.ndarray:
        return np.column_stack([self.squared_radii, self.diagonals]).ravel()

    def with_extras(self, extras: np.ndarray) -> Self:
        squared_radii, diagonals = extras.reshape(self.n_outputs, 2).T
        return replace(self, squared_radii=squared_radii, diagonals=diagonals)

    @property
    def sizes(self) -> np.ndarray:
        """What divides each squared distance: the squared radius, times the class's weight."""
        floor = _LEAST_SQUARED_RADIUS * np.abs(self.diagonals).max() + 1e-100
        return self.squared_radii.clip(floor) * self.classes.weights[self.classes.present]

    def _class_scores(self, values: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(-values / self.sizes)
