"""A fitted model as its separate machines, each with the rows that it was trained on."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from svmcore._caching import cached_property
from svmcore._certify.data import TrainingData
from svmcore._model.class_rules import AllTogether, Labels
from svmcore._model.codes import ABSENT
from svmcore._model.rules import ClassRule, Regression

_MOST_VALUES = 2**23  # 64 MB, for the machines that share one pass over the kernel


def other_data(difference: str) -> ValueError:
    return ValueError(f"These are not the data that the model was trained on: {difference}.")


@dataclass(eq=False)
class Machine:
    """The function f = g + intercepts. Its matrices have a column for each of its outputs."""

    data: TrainingData
    number: int
    rows: np.ndarray  # those of positive weight that it trains on, ascending
    targets: np.ndarray  # by row: ±1, 0 on a rest row, the class, or the regression target
    sample_weights: np.ndarray
    class_weights: np.ndarray  # by row
    values: np.ndarray  # g at the rows
    intercepts: np.ndarray
    extras: np.ndarray  # what the decision rule keeps of it: a tube, a threshold or a radius
    sources: np.ndarray  # the training rows in g = Σ expansion · k(source, ·)
    expansion: np.ndarray
    linear_weights: np.ndarray | None  # for a linear kernel, these give g instead

    @cached_property
    def weights(self) -> np.ndarray:
        return self.sample_weights * self.class_weights

    @cached_property
    def coefficients(self) -> np.ndarray:
        """The expansion by row, for a machine whose sources are among its own rows."""
        places = self.rows.searchsorted(self.sources)
        if (self.rows.take(places, mode="clip") != self.sources).any():
            raise other_data("a support vector has another label, or no weight")
        coefficients = np.zeros(self.values.shape)
        coefficients[places] = self.expansion
        return coefficients

    @cached_property
    def diagonal(self) -> np.ndarray:
        return self.data.diagonal[self.rows]

    @property
    def is_regression(self) -> bool:
        return isinstance(self.data.model.rule, Regression)


def machines_of(
    data: TrainingData, labels: np.ndarray, targets: np.ndarray, weights: np.ndarray
) -> Iterator[Machine]:
    """`labels` are the rows' places among the classes, and `targets` is rows × machines."""
    model = data.model
    rule, coefficients = model.rule, model.coefficients
    class_weights = np.ones(len(labels))
    if isinstance(rule, ClassRule) and not isinstance(rule, Labels):
        class_weights = rule.classes.weights[labels]
        if not np.array_equal(np.unique(labels[weights * class_weights > 0]), rule.classes.present):
            raise other_data("other classes have weight")
        labels = rule.classes.present.searchsorted(labels)
    if not len(rule.codes):  # a lone class needs no machine
        return
    by_output = coefficients.matrix.tocsc()
    width = coefficients.n_outputs // len(rule.codes)
    extras = rule.extras.reshape(len(rule.codes), -1)

    for numbers, rows in _groups(data, labels, np.flatnonzero(weights * class_weights > 0)):
        outputs = slice(numbers.start * width, numbers.stop * width)
        values = _values(data, by_output, outputs, rows)
        for place, number in enumerate(numbers):
            own = slice(number * width, (number + 1) * width)
            if isinstance(rule, Labels):
                class_weights = rule.factors[number, targets[:, number].astype(np.intp)]
            yield Machine(
                data,
                number,
                rows,
                _targets(data, number, rows, labels, targets),
                weights[rows],
                class_weights[rows],
                np.ascontiguousarray(values[:, place * width : (place + 1) * width]),
                coefficients.intercepts[own],
                extras[number],
                *_expansion(data, by_output, own),
                None if coefficients.weights is None else coefficients.weights[:, own],
            )


def _groups(
    data: TrainingData, labels: np.ndarray, weighted: np.ndarray
) -> Iterator[tuple[range, np.ndarray]]:
    """The numbers of machines that train on the same rows, and those rows."""
    codes = data.model.rule.codes
    if codes.others != ABSENT or len(codes.classes) == len(codes) * codes.n_classes:
        step = max(1, _MOST_VALUES // len(weighted))
        for first in range(0, len(codes), step):
            yield range(first, min(first + step, len(codes))), weighted
        return
    by_class = weighted[labels[weighted].argsort(kind="stable")]
    members = np.split(by_class, np.bincount(labels[weighted]).cumsum()[:-1])
    for number in range(len(codes)):
        listed = codes.classes[codes.offsets[number] : codes.offsets[number + 1]]
        yield range(number, number + 1), np.sort(np.concatenate([members[own] for own in listed]))


def _targets(
    data: TrainingData, number: int, rows: np.ndarray, labels: np.ndarray, targets: np.ndarray
) -> np.ndarray:
    rule = data.model.rule
    if isinstance(rule, Regression):
        return targets[rows, number]
    if isinstance(rule, Labels):
        return np.where(targets[rows, number], 1.0, -1.0)
    if isinstance(rule, AllTogether):
        return labels[rows]
    codes = rule.codes
    entries = slice(codes.offsets[number], codes.offsets[number + 1])
    by_class = np.full(codes.n_classes, codes.others, np.int8)
    by_class[codes.classes[entries]] = codes.signs[entries]
    return by_class[labels[rows]].astype(np.float64)


def _expansion(
    data: TrainingData, by_output: sp.csc_matrix, outputs: slice
) -> tuple[np.ndarray, np.ndarray]:
    """The training rows that have coefficients in these outputs, and those as a dense matrix."""
    if outputs.stop - outputs.start == 1:  # without SciPy, which is slow for thousands of pairs
        entries = slice(*by_output.indptr[outputs.start : outputs.stop + 1])
        return data.model.basis.rows[by_output.indices[entries]], by_output.data[entries, None]
    sources, table = _sparse_expansion(data, by_output, outputs)
    return sources, table.toarray()


def _sparse_expansion(
    data: TrainingData, by_output: sp.csc_matrix, outputs: slice
) -> tuple[np.ndarray, sp.csr_matrix]:
    table = by_output[:, outputs].tocsr()
    used = np.flatnonzero(np.diff(table.indptr))
    return data.model.basis.rows[used], table[used]


def _values(
    data: TrainingData, by_output: sp.csc_matrix, outputs: slice, rows: np.ndarray
) -> np.ndarray:
    weights = data.model.coefficients.weights
    if weights is not None:
        return data.linear_values(rows, np.ascontiguousarray(weights[:, outputs]))
    expansion = _expansion if outputs.stop - outputs.start == 1 else _sparse_expansion
    return data.kernel_values(rows, *expansion(data, by_output, outputs))
