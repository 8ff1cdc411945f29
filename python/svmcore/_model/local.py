"""A fitted model that hands each row to the model of its region."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from svmcore._data.arrays import Matrix
from svmcore._model.class_rules import Labels, PairRule, ThreeWay
from svmcore._model.codes import pair_number, pairs_of
from svmcore._model.fitted import FittedModel
from svmcore._model.regions import Regions, rows_by_column
from svmcore._model.rules import ClassRule
from svmcore._native.parallel import in_threads

_FEWEST_ROWS_FOR_THREADS = 256  # fewer are answered before a thread has started

_Answer = Callable[[FittedModel, Matrix, int], np.ndarray]


@dataclass(frozen=True, eq=False, kw_only=True)
class LocalModel(FittedModel):
    """Its own expansion is empty, and its rule only lays out the classes and the outputs.

    The parts share its scaling and kernel, and its list of classes, of which each may lack some. A
    part that the fit did not reach is a constant, and has no training rows.
    """

    regions: Regions
    parts: tuple[FittedModel, ...]

    @classmethod
    def of(cls, whole: FittedModel, regions: Regions, parts: Iterable[FittedModel]) -> "LocalModel":
        """The parts get the whole's scaling and kernel, and take rows that it has checked."""
        preparation = replace(whole.preparation, feature_names=None, columns=None)
        parts = (replace(part, preparation=preparation, kernel=whole.kernel) for part in parts)
        return cls(**whole.__getstate__(), regions=regions, parts=tuple(parts))

    def memberships(self, X: Matrix, overlapping: bool, n_threads: int) -> sp.csr_matrix:
        return self.regions.memberships(self.preparation, self.kernel, X, overlapping, n_threads)

    def machine_values(self, X: Matrix, n_threads: int) -> np.ndarray:
        if isinstance(self.rule, Labels) or not isinstance(self.rule, ClassRule):
            return self._by_region(FittedModel.machine_values, X, n_threads)
        if len(self.parts) == 1:
            return self.parts[0].machine_values(X, n_threads)
        if not all(map(has_pairs, self.parts)):
            raise ValueError(
                "The regions have different machines, whose values line up only if they are pairs "
                "of classes; use decision_function."
            )
        return self._by_region(self._pair_values, X, n_threads)

    def scores(self, X: Matrix, n_threads: int) -> np.ndarray:
        values = self.decision_values(X, n_threads)
        if not isinstance(self.rule, ClassRule) or self.rule.classes.all_present:
            return values
        values = values[:, self.rule.classes.present]
        return values[:, 1] - values[:, 0] if self.rule.classes.are_two else values

    def decision_values(self, X: Matrix, n_threads: int) -> np.ndarray:
        return self._by_region(FittedModel.decision_values, X, n_threads)

    def predict(self, X: Matrix, n_threads: int) -> np.ndarray:
        return self._by_region(FittedModel.predict, X, n_threads)

    def winners(self, X: Matrix, n_threads: int, **voting: bool) -> np.ndarray:
        return self._by_region(lambda part, *rest: part.winners(*rest, **voting), X, n_threads)

    def probabilities(self, X: Matrix, n_threads: int) -> np.ndarray:
        return self._by_region(self._probabilities, X, n_threads)

    def _probabilities(self, part: FittedModel, X: Matrix, n_threads: int) -> np.ndarray:
        """A class that a region lacks is not impossible there: it counts as one more row."""
        chances, present = part.probabilities(X, n_threads), self.class_rule.classes.present
        if len(part.class_rule.classes.present) < len(present):
            lacking = np.setdiff1d(present, part.class_rule.classes.present)
            share = 1 / (part.basis.n_training_rows + len(present) + 1)
            chances *= 1 - share * len(lacking)
            chances[:, lacking] = share
        return chances

    def _pair_values(self, part: FittedModel, X: Matrix, n_threads: int) -> np.ndarray:
        """A class that a region lacks loses to each that it has, by the margin."""
        values, present = part.machine_values(X, n_threads), self.class_rule.classes.present
        own = present.searchsorted(part.class_rule.classes.present)
        if len(own) == len(present):
            return values
        has = np.isin(np.arange(len(present)), own).astype(float)
        first, second = pairs_of(len(present))
        whole = np.tile(has[first] - has[second], (len(values), 1))
        first, second = pairs_of(len(own))
        pairs = pair_number(own[first], own[second], len(present))
        whole[:, pairs] = -values if len(own) == 2 else values  # a lone machine favours the second
        return -whole if len(present) == 2 else whole

    def _by_region(self, answer: _Answer, X: Matrix, n_threads: int) -> np.ndarray:
        if len(self.parts) == 1:
            return answer(self.parts[0], X, n_threads)
        members = rows_by_column(self.memberships(X, False, n_threads))
        work = [(part, rows) for part, rows in zip(self.parts, members, strict=True) if len(rows)]
        workers = min(n_threads, len(work)) if X.shape[0] >= _FEWEST_ROWS_FOR_THREADS else 1

        def answer_for(part: FittedModel, rows: np.ndarray) -> np.ndarray:
            return answer(part, X[rows], n_threads // workers)

        joined = np.concatenate(list(in_threads(answer_for, work, workers)))
        answers = np.empty_like(joined)
        answers[np.concatenate(members)] = joined
        return answers


def has_pairs(part: FittedModel) -> bool:
    return isinstance(part.rule, PairRule | ThreeWay)
