"""Reading LIBSVM's model file."""

import math
import re
from typing import Any

import numpy as np
import scipy.sparse as sp

from svmcore._data.preparation import Preparation
from svmcore._data.tables import TablePreparation
from svmcore._files.models import imported
from svmcore._files.models.imported import Header, Machines
from svmcore._files.models.libsvm_export import KERNEL_TYPES, SVM_TYPES
from svmcore._files.models.stored import StoredModel
from svmcore._files.readers.svmlight import parse_lines
from svmcore._model.class_rules import OneAgainstOne
from svmcore._model.expansion import Basis
from svmcore._model.fitted import FittedModel
from svmcore._model.kernel import KERNEL_RULES, NAMED_KERNELS, Kernel
from svmcore._model.rules import MAX_CLASSES, DecisionRule, Novelty, Regression

_END_OF_HEADER = re.compile(r"^[ \t]*SV[ \t]*\n", re.MULTILINE)  # ThunderSVM writes "SV "
_LEAST_DENSITY = 0.25  # of vectors that are held densely, which at most triples their bytes
# The rules of the models that are not classifiers.
_SINGLE_RULES: dict[str, DecisionRule] = {
    "one_class": Novelty(includes_boundary=False),
    "svr": Regression(),
    "nu_svr": Regression(),
}


def read(text: str, zero_based: bool | None) -> StoredModel:
    if not (text.endswith("\n") and _END_OF_HEADER.search(text)):
        raise ValueError("the file is truncated.")
    head, body = _END_OF_HEADER.split(text, maxsplit=1)
    del text
    header = Header(head)
    name, kind = header.name("svm_type", SVM_TYPES), header.name("kernel_type", KERNEL_TYPES)
    classes, count = (header.number(key, int) for key in ("nr_class", "total_sv"))
    if not (classes == 2 if name in _SINGLE_RULES else 1 <= classes <= MAX_CLASSES):
        raise ValueError(f"the file is inconsistent or oversized: it has {classes} classes.")
    packed, rows = parse_lines(body, classes - 1, first_line=head.count("\n") + 2)
    if len(packed) != count:
        raise ValueError(
            f"the file is truncated or corrupt: it has {len(packed)} of {count} support vectors."
        )

    parameters = {
        key: header.number(key, int if key == "degree" else float) for key in NAMED_KERNELS[kind]
    }
    for key, value in parameters.items():
        KERNEL_RULES[key].check(key, value)
    kernel = Kernel(kind, **parameters)
    intercepts = -header.numbers("rho", classes * (classes - 1) // 2)
    if name in _SINGLE_RULES:
        machines = imported.single_machine(packed, intercepts, _SINGLE_RULES[name])
    else:
        machines = _pair_machines(header, packed, intercepts)
        parameters.update(break_ties=False, probability=machines.calibration is not None)

    model = _model(kernel, rows, machines, _starts_at_zero(kernel, rows, zero_based))
    return imported.checked("libsvm", name, {"kernel": kind, **parameters}, model)


def _pair_machines(header: Header, packed: np.ndarray, intercepts: np.ndarray) -> Machines:
    classes, order = header.classes(packed.shape[1] + 1)
    counts = header.numbers("nr_sv", len(order), int)
    if counts.min() < 0 or sum(counts.tolist()) != len(packed):
        raise ValueError("the file is inconsistent: its nr_sv do not match its support vectors.")
    keys = ("probA", "probB") if "probA" in header and len(order) > 1 else ()
    sigmoids = [header.numbers(key, len(intercepts)) for key in keys]
    rule = OneAgainstOne(classes, tie_order=order)
    return imported.pair_machines(rule, counts, packed, intercepts, sigmoids)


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


def _model(kernel: Kernel, rows: Any, machines: Machines, zero_based: bool) -> FittedModel:
    rows = rows[machines.order]
    support, vectors = np.arange(rows.shape[0]), None
    if kernel.is_precomputed:
        support = _training_rows(rows)
        width = int(support.max(initial=0)) + 1
    else:
        width = max(1, int(rows.shape[1]) - (not zero_based))
        vectors = sp.csr_matrix(
            (rows.data, rows.indices - (not zero_based), rows.indptr), shape=(len(support), width)
        )
        if vectors.nnz >= _LEAST_DENSITY * math.prod(vectors.shape):
            vectors = vectors.toarray()
    columns = TablePreparation(zero_based=zero_based)
    preparation = Preparation(width, columns=columns, open_width=True)
    basis = Basis(support, vectors, len(support), machines.class_counts)
    return imported.kernel_model(preparation, kernel, basis, machines)
