"""Decision rules: which machines a model has, and how their values become an answer."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np

from svmcore._model.codes import Codes, all_rows_codes

MAX_CLASSES = 1000


class DecisionRule(ABC):
    """Every method that takes `values` takes an array of rows × outputs."""

    @property
    @abstractmethod
    def codes(self) -> Codes:
        """The classes that each machine trains on."""

    @property
    def n_outputs(self) -> int:
        return len(self.codes)

    @abstractmethod
    def scores(self, values: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def predict(self, values: np.ndarray) -> np.ndarray: ...

    def decision_values(self, values: np.ndarray) -> np.ndarray:
        return self.scores(values)

    @property
    def extras(self) -> np.ndarray:
        """What the rule itself learns in training, as one array for the core and for files."""
        return np.empty(0)

    def with_extras(self, extras: np.ndarray) -> Self:
        return self


@dataclass(frozen=True, eq=False)
class Regression(DecisionRule):
    """Each machine's value is a prediction: of one target, or of one quantile."""

    n_machines: int = 1
    tubes: np.ndarray = field(default_factory=lambda: np.empty(0))  # each machine's ±ε, if known

    @property
    def codes(self) -> Codes:
        return all_rows_codes(1, self.n_machines)

    @property
    def extras(self) -> np.ndarray:
        return self.tubes

    def with_extras(self, extras: np.ndarray) -> Self:
        return replace(self, tubes=extras)

    def scores(self, values: np.ndarray) -> np.ndarray:
        return values[:, 0] if self.n_machines == 1 else np.ascontiguousarray(values)

    def predict(self, values: np.ndarray) -> np.ndarray:
        return self.scores(values)


@dataclass(frozen=True, eq=False)
class Novelty(DecisionRule):
    """A row is an inlier, +1, where the machine's value is positive, and otherwise −1."""

    includes_boundary: bool = True  # whether the value 0 is an inlier's; in LIBSVM it is not

    @property
    def codes(self) -> Codes:
        return all_rows_codes()

    def scores(self, values: np.ndarray) -> np.ndarray:
        return values[:, 0]

    def predict(self, values: np.ndarray) -> np.ndarray:
        inside = values[:, 0] >= 0 if self.includes_boundary else values[:, 0] > 0
        return np.where(inside, 1, -1).astype(np.intp)


@dataclass(frozen=True, eq=False)
class Classes:
    labels: np.ndarray  # sorted
    weights: np.ndarray  # the factors of `class_weight`
    present: np.ndarray  # the places of those that had weight; the machines know only these

    @property
    def are_two(self) -> bool:
        return len(self.present) == 2

    @property
    def all_present(self) -> bool:
        return len(self.present) == len(self.labels)


@dataclass(frozen=True, eq=False)
class ClassRule(DecisionRule):
    """Scores the present classes, and the highest wins. Its codes number only those classes."""

    classes: Classes
    # The classes in the order of a LIBSVM or LIBLINEAR file, which decides that model's ties.
    tie_order: np.ndarray | None = field(default=None, kw_only=True)

    scheme: ClassVar[str]  # its name in model files
    is_pairwise: ClassVar[bool] = False  # each machine decides between two classes, and only that
    has_margins: ClassVar[bool] = True  # a class lies beyond ±1 of its machines

    @property
    def n_sigmoids(self) -> int:
        """Calibration takes each pair's value where there are pairs, and otherwise each score."""
        if self.classes.are_two:
            return 1
        return self.n_outputs if self.is_pairwise else len(self.classes.present)

    @property
    def precedence(self) -> np.ndarray:
        """Without `break_ties`, the earliest of these wins a tie, but of two classes the later."""
        return np.arange(len(self.classes.present)) if self.tie_order is None else self.tie_order

    @abstractmethod
    def _class_scores(self, values: np.ndarray) -> np.ndarray:
        """Rows × present classes."""

    def scores(self, values: np.ndarray) -> np.ndarray:
        """A column for each present class; for two classes, one value that favours the second."""
        if self.n_outputs == 1:
            return values[:, 0]
        scores = self._class_scores(values)
        return scores[:, 1] - scores[:, 0] if self.classes.are_two else scores

    def winners(self, values: np.ndarray, break_ties: bool = True) -> np.ndarray:
        """Places among the present classes."""
        scores = self.scores(values)
        if not break_ties and (order := self.tie_order) is not None:
            if scores.ndim == 1:
                return np.where(scores == 0, order[1], scores > 0)
            return order[scores[:, order].argmax(axis=1)]
        return (scores > 0).astype(np.intp) if scores.ndim == 1 else scores.argmax(axis=1)

    def most_probable(self, probabilities: np.ndarray) -> np.ndarray:
        """Places among all the classes."""
        return probabilities.argmax(axis=1)

    def predict(self, values: np.ndarray) -> np.ndarray:
        return self.classes.labels[self.classes.present[self.winners(values)]]

    def decision_values(self, values: np.ndarray) -> np.ndarray:
        """The scores, with a losing column for each class that had no weight."""
        scores = self.scores(values)
        if self.classes.all_present:
            return scores
        if scores.ndim == 1:
            scores = np.column_stack([-scores, scores])
        whole = np.empty((len(scores), len(self.classes.labels)))
        least = scores.min(axis=1, keepdims=True)
        whole[:] = least - 1 - np.abs(least)
        whole[:, self.classes.present] = scores
        return whole if whole.shape[1] > 2 else whole[:, 1] - whole[:, 0]
