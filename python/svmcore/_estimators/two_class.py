"""Many classes from two-class machines, written once for all of them."""

from dataclasses import dataclass

import numpy as np
from sklearn.utils import check_random_state

from svmcore._data.arrays import Matrix
from svmcore._estimators.classifier import Classifier, Layout
from svmcore._model import codes as _codes
from svmcore._model import voting as _voting
from svmcore._model.machines import Machines
from svmcore._training.job import Examples, KernelData

_VOTING = {
    "ovo": _voting.one_against_one,
    "dag": _voting.elimination,
    "ovr": lambda values, codes: np.ascontiguousarray(values),
    "ecoc": _voting.nearest_code_word,
    "tree": _voting.tree_descent,
}
_ALLOWED_ERROR = 0.5  # of the margin; beyond it, too many rows would need a second look
_CENTRE_ROWS = 2000  # over all classes, to estimate their centres


@dataclass(kw_only=True, repr=False, eq=False)
class TwoClassMachine(Classifier):
    multi_class: str = "ovo"

    def _lay_out(self, present: np.ndarray, examples: Examples, data: KernelData) -> Layout:
        if self.multi_class == "tree" and len(present) > 2:
            products = _centre_products(present, examples, data, self._threads())
            return Layout("tree", present, _codes.tree_codes(products))
        return self._lay_out_without_data(present)

    def _lay_out_without_data(self, present: np.ndarray) -> Layout:
        classes = len(present)
        if classes == 2:
            return Layout("ovo", present, _codes.TWO_CLASSES)
        if self.multi_class == "ovr":
            codes = _codes.one_against_rest_codes(classes)
        elif self.multi_class == "ecoc":
            seed = 0 if self.random_state is None else self.random_state
            codes = _codes.error_correcting_codes(classes, check_random_state(seed))
        else:
            codes = _codes.pair_codes(classes)
        return Layout(self.multi_class, present, codes)

    def _winners(self, X: Matrix) -> np.ndarray:
        """A class that wins all its pairs by more than float32's error needs no exact values."""
        if self._layout.scheme != "ovo" or X.shape[0] < 64:
            return self._winners_of(self._outputs(X))
        values, errors = self._machines.estimate(X, _ALLOWED_ERROR, self._threads())
        if not len(errors):
            return self._winners_of(values)
        winners, margins = _voting.undefeated(values, self._layout.codes)
        doubtful = np.flatnonzero(~(margins > errors))
        if len(doubtful):
            winners[doubtful] = self._winners_of(self._outputs(X[doubtful]))
        return winners

    def _winners_of(self, values: np.ndarray) -> np.ndarray:
        if len(self._layout.present) == 2:
            return (values[:, 0] > 0).astype(np.intp)
        return _VOTING[self._layout.scheme](values, self._layout.codes).argmax(axis=1)

    def _scores(self, machines: Machines, X: Matrix) -> np.ndarray:
        values = machines.evaluate(X, self._threads())
        if len(self._layout.present) == 2:
            return values[:, 0]
        return _VOTING[self._layout.scheme](values, self._layout.codes)


def _centre_products(
    present: np.ndarray, examples: Examples, data: KernelData, n_threads: int
) -> np.ndarray:
    """Inner products of the classes' weighted means in feature space, from evenly spaced rows."""
    samples = []
    for label in present:
        members = np.flatnonzero((examples.labels == label) & (examples.weights > 0))
        samples.append(members[:: 1 + len(members) * len(present) // _CENTRE_ROWS])
    rows = np.concatenate(samples)
    shares = (examples.labels[rows, None] == present) * examples.weights[rows, None]
    shares /= shares.sum(axis=0)
    return shares.T @ data.block(rows, n_threads) @ shares
