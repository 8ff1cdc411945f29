"""Reading LIBSVM's model file."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from svmcore._data.columns import Columns
from svmcore._estimators.classifier import MAX_CLASSES
from svmcore._files.atomic import PathLike
from svmcore._files.data.svmlight import parse_lines
from svmcore._files.data.text import read_text
from svmcore._files.models.consistency import check_model
from svmcore._files.models.libsvm_export import KERNEL_TYPES, SVM_TYPES, match_pairs
from svmcore._fit import MODELS
from svmcore._model.codes import pairs_of
from svmcore._model.kernel import Kernel
from svmcore._model.machines import Machines
from svmcore._model.report import FitReport

_MAX_LINEAR_WEIGHTS = 2**27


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


def read(path: PathLike) -> Any:
    head, separator, body = read_text(path).partition("\nSV\n")
    if not separator or (body and not body.endswith("\n")):
        raise ValueError("the file is truncated.")
    header = _Header({words[0]: words[1:] for words in map(str.split, head.splitlines()) if words})
    name, kind = header.name("svm_type", SVM_TYPES), header.name("kernel_type", KERNEL_TYPES)
    classes, count = (int(header.numbers(key, 1, int)[0]) for key in ("nr_class", "total_sv"))
    if not 2 <= classes <= (MAX_CLASSES if name.endswith("svc") else 2):
        raise ValueError(f"the file is inconsistent or oversized: it has {classes} classes.")
    packed, basis = parse_lines(body, classes - 1, first_line=head.count("\n") + 3)
    if len(packed) != count:
        raise ValueError(
            f"the file is truncated or corrupt: it has {len(packed)} of {count} support vectors."
        )

    needs = {"poly": ("gamma", "coef0", "degree"), "rbf": ("gamma",), "sigmoid": ("gamma", "coef0")}
    parameters = {
        key: header.numbers(key, 1, int if key == "degree" else float).item()
        for key in needs.get(kind, ())
    }
    model: Any = MODELS[name](kernel=kind, **parameters)
    intercepts = -header.numbers("rho", classes * (classes - 1) // 2)
    order, table, tie_order = np.arange(count), sp.csr_matrix(packed), None
    if name.endswith("svc"):
        order, table, intercepts, tie_order = _read_classes(model, header, packed, intercepts)
    zero_based = kind != "precomputed" and bool((basis.indices == 0).any())
    machines = _machines(
        Kernel(kind, **parameters), basis[order], zero_based, table[order], intercepts
    )

    features = (
        machines.support.max(initial=0) + 1 if machines.basis is None else machines.basis.shape[1]
    )
    model._adopt(machines, (count, int(features)), np.zeros(len(intercepts), np.intp))
    model.n_features_in_, model._open_width, model._tie_order = int(features), True, tie_order
    model._columns = Columns(zero_based=zero_based)
    model.report_ = FitReport(
        "imported", "libsvm", 0, math.nan, None, math.nan, False, 0.0, np.empty((0, 4))
    )
    check_model(model)
    return model


def _read_classes(
    model: Any, header: _Header, packed: np.ndarray, intercepts: np.ndarray
) -> tuple[Any, ...]:
    """Sets the classes. Returns the support vectors' order, our machines and the tie order."""
    classes = packed.shape[1] + 1
    model.classes_, order = np.unique(header.numbers("label", classes, int), return_inverse=True)
    counts = header.numbers("nr_sv", classes, int)
    if len(model.classes_) < classes or counts.min() < 0 or sum(counts.tolist()) != len(packed):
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

    theirs = ours.argsort()
    model.break_ties, model.probability, model._sigmoids = False, "probA" in header, None
    if model.probability:
        slopes, offsets = (-header.numbers(key, len(ours)) for key in ("probA", "probB"))
        model._sigmoids = np.column_stack([slopes, signs * offsets])[theirs]
    model.class_weight_, model._support_counts = np.ones(classes), counts[order.argsort()]
    model._layout = model._lay_out_without_data(np.arange(classes))
    return order[own].argsort(kind="stable"), table, (signs * intercepts)[theirs], order


def _machines(
    kernel: Kernel, rows: Any, zero_based: bool, table: Any, intercepts: np.ndarray
) -> Machines:
    support, basis, weights = np.arange(rows.shape[0]), None, None
    if kernel.kind == "precomputed":  # feature 0 holds the number of the training row
        support = rows[:, 0].toarray().ravel().clip(0, 2**31).astype(np.intp) - 1
    else:
        width = max(1, rows.shape[1] - (not zero_based))
        basis = sp.csr_matrix(
            (rows.data, rows.indices - (not zero_based), rows.indptr), shape=(len(support), width)
        )
        if kernel.kind == "linear":
            if width * len(intercepts) > _MAX_LINEAR_WEIGHTS:
                raise ValueError(
                    "the file is oversized: its linear machines have too many weights."
                )
            weights = np.ascontiguousarray((basis.T @ table).toarray())
        if 4 * basis.nnz >= math.prod(basis.shape):
            basis = basis.toarray()
    return Machines.from_table(
        table,
        kernel=kernel,
        scaler=None,
        support=support,
        basis=basis,
        intercepts=intercepts,
        weights=weights,
        extras=np.empty(0),
    )
