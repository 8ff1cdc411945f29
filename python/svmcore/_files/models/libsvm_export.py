"""Writing LIBSVM's model file."""

from collections.abc import Iterable
from typing import Any, BinaryIO

import numpy as np
import scipy.sparse as sp

from svmcore._model.codes import pairs_of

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


def _obstacle(model: Any) -> str | None:
    machines = model._machines
    if model._model not in SVM_TYPES:
        return f"it has no {type(model).__name__}, only SVC, NuSVC, SVR, NuSVR and OneClassSVM"
    if machines.kernel.kind not in KERNEL_TYPES:
        return f"it has no {machines.kernel.kind} kernel"
    if machines.scaler:
        return "it holds no scaling, and this model has standardize=True"
    if model._columns is not None and model._columns.categories:
        return "it holds no encoding of text columns"
    if not hasattr(model, "classes_"):
        return None
    if model._layout.scheme != "ovo":
        return f"it votes one against one, and this model has multi_class={model._layout.scheme!r}"
    if len(model._layout.present) < len(model.classes_):
        return "it cannot hold a class of zero weight"
    if not all(
        isinstance(label, int | float) and label % 1 == 0 and abs(label) < 2**31
        for label in model.classes_.tolist()
    ):
        return "its labels must be whole numbers of 32 bits"
    return None


def _numbers(values: Iterable[float]) -> str:
    return " ".join(f"{value:.17g}" for value in values)


def match_pairs(order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each pair of a file whose classes come in this order: our machine, and its sign."""
    classes = len(order)
    first, second = (order[side] for side in pairs_of(classes))
    low, high = np.minimum(first, second), np.maximum(first, second)
    signs = np.where(first < second, 1.0, -1.0) * (-1 if classes == 2 else 1)
    return low * (2 * classes - low - 3) // 2 + high - 1, signs


def _class_parts(model: Any) -> tuple[dict[str, Any], np.ndarray, np.ndarray]:
    """The header's lists, the order of the support vectors, and their coefficients."""
    machines, classes = model._machines, len(model.classes_)
    order = np.arange(classes) if model._tie_order is None else model._tie_order
    ours, signs = match_pairs(order)
    header = {"rho": -signs * machines.intercepts[ours], "label": model.classes_[order].astype(int)}
    if model._sigmoids is not None:
        header.update(probA=-model._sigmoids[ours, 0], probB=-signs * model._sigmoids[ours, 1])
    header["nr_sv"] = model._support_counts[order]
    own = order.argsort().repeat(model._support_counts)
    table = machines.coefficients[:, ours].tocoo()
    first, second = pairs_of(classes)
    other = first[table.col] + second[table.col] - own[table.row]
    packed = np.zeros((len(own), classes - 1))
    packed[table.row, other - (other > own[table.row])] = signs[table.col] * table.data
    return header, own.argsort(kind="stable"), packed


def write(model: Any, stream: BinaryIO) -> None:
    if obstacle := _obstacle(model):
        raise ValueError(
            f"The LIBSVM format cannot hold this model: {obstacle}. Use the native format."
        )
    machines, kernel = model._machines, model._machines.kernel
    count = len(machines.support)
    lists, order, packed = {"rho": -machines.intercepts}, np.arange(count), None
    if hasattr(model, "classes_"):
        lists, order, packed = _class_parts(model)
    else:
        packed = machines.coefficients.toarray()
    lines = [f"svm_type {SVM_TYPES[model._model]}", f"kernel_type {KERNEL_TYPES[kernel.kind]}"]
    uses = {"poly": ("degree", "gamma", "coef0"), "rbf": ("gamma",), "sigmoid": ("gamma", "coef0")}
    lines += [f"{name} {getattr(kernel, name):.17g}" for name in uses.get(kernel.kind, ())]
    lines += [f"nr_class {packed.shape[1] + 1}", f"total_sv {count}"]
    lines += [f"{name} {_numbers(values)}" for name, values in lists.items()]
    stream.write("\n".join([*lines, "SV", ""]).encode())

    base = 0 if model._columns is not None and model._columns.zero_based else 1
    basis = None if machines.basis is None else sp.csr_matrix(machines.basis, dtype=np.float64)
    for line, row in enumerate(order):
        if basis is None:
            entries = {0: machines.support[row] + 1}
        else:
            span = slice(basis.indptr[row], basis.indptr[row + 1])
            entries = dict(
                zip((basis.indices[span] + base).tolist(), basis.data[span].tolist(), strict=True)
            )
            if line == 0:  # explicit zeros record the range of the indices
                entries = dict(sorted({base: 0, basis.shape[1] - 1 + base: 0, **entries}.items()))
        features = " ".join(f"{index}:{value:.17g}" for index, value in entries.items())
        stream.write(f"{_numbers(packed[row])} {features} \n".encode())
