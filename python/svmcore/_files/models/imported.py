"""What the importers of other tools' models share."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from svmcore._data.preparation import Preparation
from svmcore._files.models.consistency import check_stored, refusing_faults
from svmcore._files.models.libsvm_export import match_pairs
from svmcore._files.models.stored import StoredModel
from svmcore._model.calibration import Calibration
from svmcore._model.class_rules import OneAgainstOne
from svmcore._model.codes import pairs_of
from svmcore._model.expansion import Basis, Coefficients
from svmcore._model.fitted import FittedModel
from svmcore._model.kernel import Kernel
from svmcore._model.report import FitReport
from svmcore._model.rules import Classes, ClassRule, DecisionRule

# A linear model gets its weights, which predict far faster, unless they would dwarf the file:
# one index of 10⁹ must not cost 8 GB. Beyond this it predicts from its support vectors.
_WEIGHTS_PER_ENTRY, _WEIGHTS_OF_ANY_FILE = 16, 2**22


class Header(dict[str, list[str]]):
    """The lines at the top of a LIBSVM or LIBLINEAR file, by their first words."""

    def __init__(self, text: str) -> None:
        super().__init__(
            {words[0]: words[1:] for words in map(str.split, text.splitlines()) if words}
        )

    def name(self, key: str, names: dict[str, str]) -> str:
        """Our name for one of theirs."""
        for ours, theirs in names.items():
            if self.get(key) == [theirs]:
                return ours
        raise ValueError(f"the file is corrupt: its {key} is missing or unknown.")

    def numbers(self, key: str, count: int, kind: type = float) -> np.ndarray:
        try:
            values: np.ndarray = np.array([kind(word) for word in self[key]], dtype=kind)
        except (KeyError, ValueError, OverflowError):
            raise ValueError(
                f"the file is corrupt: its {key} is missing or not a number."
            ) from None
        if len(values) != count or not np.isfinite(values).all():
            raise ValueError(f"the file is inconsistent: {key} must have {count} finite values.")
        return values

    def number(self, key: str, kind: type = float) -> Any:
        return self.numbers(key, 1, kind).item()

    def classes(self, count: int) -> tuple[Classes, np.ndarray]:
        """The sorted classes, and the place among them of each label in the file."""
        labels, order = np.unique(self.numbers("label", count, int), return_inverse=True)
        if len(labels) < count:
            raise ValueError("the file is inconsistent: its labels repeat.")
        return Classes(labels, np.ones(count), np.arange(count)), order


class Machines(NamedTuple):
    """Another tool's machines, in our order and with our signs."""

    order: np.ndarray  # of its support vectors
    table: sp.csr_matrix  # its support vectors × machines
    intercepts: np.ndarray
    rule: DecisionRule
    class_counts: np.ndarray | None = None
    calibration: Calibration | None = None


def single_machine(packed: np.ndarray, intercepts: np.ndarray, rule: DecisionRule) -> Machines:
    return Machines(np.arange(len(packed)), sp.csr_matrix(packed), intercepts, rule)


def pair_machines(
    rule: OneAgainstOne,
    counts: np.ndarray,
    packed: np.ndarray,
    intercepts: np.ndarray,
    sigmoids: list[np.ndarray],
) -> Machines:
    """From LIBSVM's layout, whose classes are in the rule's order of precedence.

    `packed` has a row for each support vector, and `sigmoids` holds probA and probB, or nothing.
    """
    classes, order = len(counts), rule.precedence
    ours, signs = match_pairs(order)
    pair_of = np.zeros((classes, classes), np.intp)
    pair_of[pairs_of(classes)] = np.arange(len(ours))
    own = np.arange(classes).repeat(counts)
    rows, slots = packed.nonzero()
    pairs = (pair_of + pair_of.T)[own[rows], slots + (slots >= own[rows])]
    table = sp.csr_matrix(
        (signs[pairs] * packed[rows, slots], (rows, ours[pairs])), shape=(len(packed), len(ours))
    )
    theirs, calibration = ours.argsort(), None
    if sigmoids:
        calibration = Calibration(-np.column_stack([sigmoids[0], signs * sigmoids[1]])[theirs])
    by_class, intercepts = order[own].argsort(kind="stable"), (signs * intercepts)[theirs]
    return Machines(by_class, table, intercepts, rule, counts[order.argsort()], calibration)


def kernel_model(
    preparation: Preparation, kernel: Kernel, basis: Basis, machines: Machines
) -> FittedModel:
    """The basis is in the order that `machines` gives."""
    table, weights = machines.table[machines.order], None
    if kernel.is_linear:
        vectors: Any = basis.vectors
        affordable = max(_WEIGHTS_OF_ANY_FILE, _WEIGHTS_PER_ENTRY * (vectors.size + table.nnz))
        if 0 < vectors.shape[1] * table.shape[1] <= affordable:
            product = table.T @ vectors
            weights = np.ascontiguousarray(
                (product.toarray() if sp.issparse(product) else product).T
            )
    coefficients = Coefficients.from_matrix(table, machines.intercepts, weights)
    return FittedModel(
        preparation, kernel, basis, coefficients, machines.rule, machines.calibration
    )


def linear_model(
    preparation: Preparation, weights: np.ndarray, intercepts: np.ndarray, rule: DecisionRule
) -> FittedModel:
    """A model that has only its weights, as features × outputs."""
    counts = np.zeros(len(rule.classes.labels), np.intp) if isinstance(rule, ClassRule) else None
    table, weights = sp.csr_matrix((0, len(intercepts))), np.ascontiguousarray(weights, np.float64)
    coefficients = Coefficients.from_matrix(table, intercepts, weights)
    basis = Basis(np.empty(0, np.intp), None, 0, counts)
    return FittedModel(preparation, Kernel("linear"), basis, coefficients, rule)


def imported_report(tool: str, model: FittedModel) -> FitReport:
    history, iterations = np.empty((0, 4)), np.zeros(len(model.rule.codes), np.intp)
    return FitReport("imported", tool, 0, math.nan, None, math.nan, False, 0.0, history, iterations)


def checked(tool: str, name: str, parameters: dict[str, Any], model: FittedModel) -> StoredModel:
    stored = StoredModel(name, parameters, model, imported_report(tool, model))
    with refusing_faults():
        check_stored(stored)
    return stored
