"""Writing LIBSVM's model file."""

from typing import Any, BinaryIO

import numpy as np
import scipy.sparse as sp

from svmcore._data.preparation import Preparation
from svmcore._files.models.stored import StoredModel
from svmcore._model.class_rules import Labels, OneAgainstOne
from svmcore._model.codes import pair_number, pairs_of
from svmcore._model.fitted import FittedModel
from svmcore._model.kernel import NAMED_KERNELS
from svmcore._model.rules import ClassRule, DecisionRule

SVM_TYPES = {
    "svc": "c_svc",
    "nu_svc": "nu_svc",
    "one_class": "one_class",
    "svr": "epsilon_svr",
    "nu_svr": "nu_svr",
}
KERNEL_TYPES = {
    "linear": "linear",
    "poly": "polynomial",
    "rbf": "rbf",
    "sigmoid": "sigmoid",
    "precomputed": "precomputed",
}


def _obstacle(stored: StoredModel) -> str | None:
    kernel, preparation, rule = stored.model.kernel, stored.model.preparation, stored.model.rule
    if stored.name not in SVM_TYPES:
        return f"it has no {stored.class_name}, only SVC, NuSVC, SVR, NuSVR and OneClassSVM"
    if kernel.kind not in KERNEL_TYPES:
        return f"it has no {kernel.kind} kernel"
    if preparation.scaler:
        return "it holds no scaling, and this model has standardize or feature_weights"
    if obstacle := table_obstacle(preparation) or label_obstacle(rule):
        return obstacle
    if isinstance(rule, ClassRule) and not isinstance(rule, OneAgainstOne):
        return f"it votes one against one, and this model has multi_class={rule.scheme!r}"
    return None


# These also hold for LIBLINEAR, and the first two for scikit-learn.


def table_obstacle(preparation: Preparation) -> str | None:
    if preparation.columns is not None and preparation.columns.indicators().any():
        return "it holds no encoding of text columns"
    return None


def rule_obstacle(rule: DecisionRule) -> str | None:
    if not isinstance(rule, ClassRule):
        return "it holds one target, and this model has several" if rule.n_outputs > 1 else None
    if isinstance(rule, Labels):
        return "it holds one label for each row, and this model has several"
    return None if rule.classes.all_present else "it cannot hold a class of zero weight"


def label_obstacle(rule: DecisionRule) -> str | None:
    labels = rule.classes.labels.tolist() if isinstance(rule, ClassRule) else []
    if not all(
        isinstance(own, int | float) and own % 1 == 0 and abs(own) < 2**31 for own in labels
    ):
        return "its labels must be whole numbers of 32 bits"
    return rule_obstacle(rule)


def _numbers(values: np.ndarray) -> str:
    # With many classes there are millions of these, and most are zero.
    return " ".join([f"{value:.17g}" if value else "0" for value in values.tolist()])


def match_pairs(order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each pair of a file whose classes come in this order: our machine, and its sign."""
    classes = len(order)
    first, second = (order[side] for side in pairs_of(classes))
    low, high = np.minimum(first, second), np.maximum(first, second)
    signs = np.where(first < second, 1.0, -1.0) * (-1 if classes == 2 else 1)
    return pair_number(low, high, classes), signs


def _class_parts(
    model: FittedModel, rule: OneAgainstOne
) -> tuple[dict[str, Any], np.ndarray, np.ndarray]:
    """The header's lists, the order of the support vectors, and their coefficients."""
    labels, coefficients = rule.classes.labels, model.coefficients
    classes = len(labels)
    order = rule.precedence
    ours, signs = match_pairs(order)
    header = {"rho": -signs * coefficients.intercepts[ours], "label": labels[order].astype(int)}
    if model.calibration is not None:
        slopes, offsets = model.calibration.sigmoids[ours].T
        header.update(probA=-slopes, probB=-signs * offsets)
    own = order.argsort()[model.basis.classes]
    header["nr_sv"] = np.bincount(own, minlength=classes)
    table = coefficients.matrix[:, ours].tocoo()
    first, second = pairs_of(classes)
    other = first[table.col] + second[table.col] - own[table.row]
    packed = np.zeros((len(own), classes - 1))
    packed[table.row, other - (other > own[table.row])] = signs[table.col] * table.data
    return header, own.argsort(kind="stable"), packed


def write(stored: StoredModel, stream: BinaryIO) -> None:
    if obstacle := _obstacle(stored):
        raise ValueError(
            f"The LIBSVM format cannot hold this model: {obstacle}. Use the native format."
        )
    model, kernel = stored.model, stored.model.kernel
    count = len(model.basis.rows)
    if isinstance(model.rule, OneAgainstOne):
        lists, order, packed = _class_parts(model, model.rule)
    else:
        lists, order = {"rho": -model.coefficients.intercepts}, np.arange(count)
        packed = model.coefficients.matrix.toarray()
    lines = [f"svm_type {SVM_TYPES[stored.name]}", f"kernel_type {KERNEL_TYPES[kernel.kind]}"]
    lines += [f"{name} {getattr(kernel, name):.17g}" for name in NAMED_KERNELS[kernel.kind]]
    lines += [f"nr_class {packed.shape[1] + 1}", f"total_sv {count}"]
    lines += [f"{name} {_numbers(values)}" for name, values in lists.items()]
    stream.write("\n".join([*lines, "SV", ""]).encode())

    columns, vectors = model.preparation.columns, model.basis.vectors
    base = 0 if columns is not None and columns.zero_based else 1
    basis = None if vectors is None else sp.csr_matrix(vectors, dtype=np.float64)
    for line, row in enumerate(order):
        if basis is None:
            entries = {0: model.basis.rows[row] + 1}
        else:
            span = slice(basis.indptr[row], basis.indptr[row + 1])
            entries = dict(
                zip((basis.indices[span] + base).tolist(), basis.data[span].tolist(), strict=True)
            )
            if line == 0:  # explicit zeros record the range of the indices
                entries = dict(sorted({base: 0, basis.shape[1] - 1 + base: 0, **entries}.items()))
        features = " ".join(f"{index}:{value:.17g}" for index, value in entries.items())
        stream.write(f"{_numbers(packed[row])} {features} \n".encode())
