"""Reading LIBSVM's model file."""

import math
import re
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from svmcore._data.preparation import Preparation
from svmcore._data.tables import TablePreparation
from svmcore._files.models.consistency import check_stored, refusing_faults
from svmcore._files.models.libsvm_export import KERNEL_TYPES, SVM_TYPES, match_pairs
from svmcore._files.models.stored import StoredModel
from svmcore._files.readers.svmlight import parse_lines
from svmcore._model.calibration import Calibration
from svmcore._model.class_rules import OneAgainstOne
from svmcore._model.codes import pairs_of
from svmcore._model.expansion import Basis, Coefficients
from svmcore._model.fitted import FittedModel
from svmcore._model.kernel import KERNEL_RULES, NAMED_KERNELS, Kernel
from svmcore._model.report import FitReport
from svmcore._model.rules import MAX_CLASSES, Classes, DecisionRule, Novelty, Regression

_END_OF_HEADER = re.compile(r"^[ \t]*SV[ \t]*\n", re.MULTILINE)  # ThunderSVM writes "SV "
# A linear model gets its weights, which predict far faster, unless they would dwarf the file:
# one index of 10⁹ must not cost 8 GB. Beyond this it predicts from its support vectors.
_WEIGHTS_PER_ENTRY, _WEIGHTS_OF_ANY_FILE = 16, 2**22
_LEAST_DENSITY = 0.25  # of vectors that are held densely, which at most triples their bytes
# The rules of the models that are not classifiers.
_SINGLE_RULES: dict[str, DecisionRule] = {
    "one_class": Novelty(includes_boundary=False),
    "svr": Regression(),
    "nu_svr": Regression(),
}


class _Machines(NamedTuple):
    """A file's machines, in our order and with our signs."""

    order: np.ndarray  # of the file's support vectors
    table: sp.csr_matrix  # the file's support vectors × machines
    intercepts: np.ndarray
    rule: DecisionRule
    class_counts: np.ndarray | None = None
    calibration: Calibration | None = None


class _Header(dict[str, list[str]]):
    def name(self, key: str, names: dict[str, str]) -> str:
        """Our name for one of LIBSVM's."""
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


def read(text: str, zero_based: bool | None) -> StoredModel:
    if not (text.endswith("\n") and _END_OF_HEADER.search(text)):
        raise ValueError("the file is truncated.")
    head, body = _END_OF_HEADER.split(text, maxsplit=1)
    del text
    header = _Header({words[0]: words[1:] for words in map(str.split, head.splitlines()) if words})
    name, kind = header.name("svm_type", SVM_TYPES), header.name("kernel_type", KERNEL_TYPES)
    classes, count = (int(header.numbers(key, 1, int)[0]) for key in ("nr_class", "total_sv"))
    if not (classes == 2 if name in _SINGLE_RULES else 1 <= classes <= MAX_CLASSES):
        raise ValueError(f"the file is inconsistent or oversized: it has {classes} classes.")
    packed, rows = parse_lines(body, classes - 1, first_line=head.count("\n") + 2)
    if len(packed) != count:
        raise ValueError(
            f"the file is truncated or corrupt: it has {len(packed)} of {count} support vectors."
        )

    parameters = {
        key: header.numbers(key, 1, int if key == "degree" else float).item()
        for key in NAMED_KERNELS[kind]
    }
    for key, value in parameters.items():
        KERNEL_RULES[key].check(key, value)
    kernel = Kernel(kind, **parameters)
    intercepts = -header.numbers("rho", classes * (classes - 1) // 2)
    if name in _SINGLE_RULES:
        machines = _Machines(
            np.arange(count), sp.csr_matrix(packed), intercepts, _SINGLE_RULES[name]
        )
    else:
        machines = _pair_machines(header, packed, intercepts)
        parameters.update(break_ties=False, probability=machines.calibration is not None)

    history, iterations = np.empty((0, 4)), np.zeros(len(intercepts), np.intp)
    report = FitReport(
        "imported", "libsvm", 0, math.nan, None, math.nan, False, 0.0, history, iterations
    )
    model = _model(kernel, rows, machines, _starts_at_zero(kernel, rows, zero_based))
    stored = StoredModel(name, {"kernel": kind, **parameters}, model, report)
    with refusing_faults():
        check_stored(stored)
    return stored


def _pair_machines(header: _Header, packed: np.ndarray, intercepts: np.ndarray) -> _Machines:
    classes = packed.shape[1] + 1
    labels, order = np.unique(header.numbers("label", classes, int), return_inverse=True)
    counts = header.numbers("nr_sv", classes, int)
    if len(labels) < classes or counts.min() < 0 or sum(counts.tolist()) != len(packed):
        raise ValueError(
            "the file is inconsistent: its labels or nr_sv do not match its support vectors."
        )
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
    if "probA" in header and classes > 1:
        slopes, offsets = (-header.numbers(key, len(ours)) for key in ("probA", "probB"))
        calibration = Calibration(np.column_stack([slopes, signs * offsets])[theirs])
    return _Machines(
        order[own].argsort(kind="stable"),
        table,
        (signs * intercepts)[theirs],
        OneAgainstOne(Classes(labels, np.ones(classes), np.arange(classes)), tie_order=order),
        counts[order.argsort()],
        calibration,
    )


def _starts_at_zero(kernel: Kernel, rows: Any, stated: bool | None) -> bool:
    if kernel.is_precomputed:
        return False
    has_zero = bool((rows.indices == 0).any())
    if stated is None:
        return has_zero
    if has_zero and not stated:
        raise ValueError("the file has the feature index 0, although zero_based is False.")
    return bool(stated)


def _training_rows(rows: Any) -> np.ndarray:
    """With a precomputed kernel, a support vector is "0:n", where n counts from 1."""
    numbers = rows[:, 0].toarray().ravel()
    if not ((numbers >= 1) & (numbers < 2**30) & (numbers % 1 == 0)).all():
        raise ValueError("the file is corrupt: a support vector lacks the number of its row.")
    return numbers.astype(np.intp) - 1


def _model(kernel: Kernel, rows: Any, machines: _Machines, zero_based: bool) -> FittedModel:
    rows, table = rows[machines.order], machines.table[machines.order]
    support, vectors, weights = np.arange(rows.shape[0]), None, None
    if kernel.is_precomputed:
        support = _training_rows(rows)
        width = int(support.max(initial=0)) + 1
    else:
        width = max(1, int(rows.shape[1]) - (not zero_based))
        vectors = sp.csr_matrix(
            (rows.data, rows.indices - (not zero_based), rows.indptr), shape=(len(support), width)
        )
        affordable = max(_WEIGHTS_OF_ANY_FILE, _WEIGHTS_PER_ENTRY * (vectors.nnz + table.nnz))
        if kernel.is_linear and 0 < width * table.shape[1] <= affordable:
            weights = np.ascontiguousarray((vectors.T @ table).toarray())
        if vectors.nnz >= _LEAST_DENSITY * math.prod(vectors.shape):
            vectors = vectors.toarray()
    return FittedModel(
        Preparation(width, columns=TablePreparation(zero_based=zero_based), open_width=True),
        kernel,
        Basis(support, vectors, len(support), machines.class_counts),
        Coefficients.from_matrix(table, machines.intercepts, weights),
        machines.rule,
        machines.calibration,
    )
