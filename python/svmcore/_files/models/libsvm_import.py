"""Reading LIBSVM's model file."""

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from svmcore._data.preparation import Preparation
from svmcore._data.tables import TablePreparation
from svmcore._files.atomic import PathLike
from svmcore._files.models.consistency import check_stored
from svmcore._files.models.libsvm_export import KERNEL_TYPES, SVM_TYPES, match_pairs
from svmcore._files.models.stored import StoredModel
from svmcore._files.readers.svmlight import parse_lines
from svmcore._files.readers.text import read_text
from svmcore._model.calibration import Calibration
from svmcore._model.class_rules import OneAgainstOne
from svmcore._model.codes import pairs_of
from svmcore._model.expansion import Basis, Coefficients
from svmcore._model.fitted import FittedModel
from svmcore._model.kernel import KERNEL_RULES, NAMED_KERNELS, Kernel
from svmcore._model.report import FitReport
from svmcore._model.rules import MAX_CLASSES, Classes, DecisionRule, Novelty, Regression

_MAX_LINEAR_WEIGHTS = 2**27
# The rules of the models that are not classifiers.
_SINGLE_RULES: dict[str, DecisionRule] = {
    "one_class": Novelty(),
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


def read(path: PathLike) -> StoredModel:
    head, separator, body = read_text(path).partition("\nSV\n")
    if not separator or (body and not body.endswith("\n")):
        raise ValueError("the file is truncated.")
    header = _Header({words[0]: words[1:] for words in map(str.split, head.splitlines()) if words})
    name, kind = header.name("svm_type", SVM_TYPES), header.name("kernel_type", KERNEL_TYPES)
    classes, count = (int(header.numbers(key, 1, int)[0]) for key in ("nr_class", "total_sv"))
    if not 2 <= classes <= (2 if name in _SINGLE_RULES else MAX_CLASSES):
        raise ValueError(f"the file is inconsistent or oversized: it has {classes} classes.")
    packed, rows = parse_lines(body, classes - 1, first_line=head.count("\n") + 3)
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
    stored = StoredModel(
        name, {"kernel": kind, **parameters}, _model(kernel, rows, machines), report
    )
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
    if "probA" in header:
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


def _model(kernel: Kernel, rows: Any, machines: _Machines) -> FittedModel:
    rows, table = rows[machines.order], machines.table[machines.order]
    zero_based = not kernel.is_precomputed and bool((rows.indices == 0).any())
    support, vectors, weights = np.arange(rows.shape[0]), None, None
    if kernel.is_precomputed:  # feature 0 holds the number of the training row
        support = rows[:, 0].toarray().ravel().clip(0, 2**31).astype(np.intp) - 1
        width = int(support.max(initial=0)) + 1
    else:
        width = max(1, int(rows.shape[1]) - (not zero_based))
        vectors = sp.csr_matrix(
            (rows.data, rows.indices - (not zero_based), rows.indptr), shape=(len(support), width)
        )
        if kernel.is_linear:
            if width * len(machines.intercepts) > _MAX_LINEAR_WEIGHTS:
                raise ValueError(
                    "the file is oversized: its linear machines have too many weights."
                )
            weights = np.ascontiguousarray((vectors.T @ table).toarray())
        if 4 * vectors.nnz >= math.prod(vectors.shape):
            vectors = vectors.toarray()
    return FittedModel(
        Preparation(width, columns=TablePreparation(zero_based=zero_based), open_width=True),
        kernel,
        Basis(support, vectors, len(support), machines.class_counts),
        Coefficients.from_matrix(table, machines.intercepts, weights),
        machines.rule,
        machines.calibration,
    )
