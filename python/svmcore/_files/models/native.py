"""An estimator as a document and arrays, and back. docs/files.md describes the format."""

import dataclasses
from typing import Any, BinaryIO

import numpy as np
import scipy.sparse as sp

from svmcore._data.columns import Columns
from svmcore._data.scaling import Scaler
from svmcore._estimators.classifier import Classifier, Layout
from svmcore._files.atomic import PathLike
from svmcore._files.models.consistency import check_model
from svmcore._files.models.container import read_container, write_container
from svmcore._files.models.values import decode, encode
from svmcore._fit import MODELS
from svmcore._model.kernel import Kernel
from svmcore._model.machines import Machines
from svmcore._model.report import FitReport
from svmcore._native import VERSION

_MACHINE_ARRAYS = ("support", "values", "outputs", "offsets", "intercepts", "extras")


def _encoded(fields: dict[str, Any], *left_out: str) -> dict[str, Any]:
    return {name: encode(value) for name, value in fields.items() if name not in left_out}


def _decoded(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: decode(value) for name, value in fields.items()}


def write(model: Any, stream: BinaryIO) -> None:
    machines: Machines = model._machines
    names = [field.name for field in dataclasses.fields(MODELS[model._model])]
    document = {
        "written_by": VERSION,
        "model": model._model,
        "parameters": _encoded({name: getattr(model, name) for name in names}, "callback"),
        "kernel": _encoded(vars(machines.kernel), "function"),
        "shape": list(model.shape_fit_),
        "open_width": model._open_width,
        "feature_names": encode(getattr(model, "feature_names_in_", None)),
        "columns": model._columns and _encoded(vars(model._columns)),
        "report": _encoded(vars(model.report_), "history"),
    }
    arrays = {name: getattr(machines, name) for name in (*_MACHINE_ARRAYS, "weights")}
    arrays.update(
        history=model.report_.history, iterations=model._iterations, tie_order=model._tie_order
    )
    if machines.scaler:
        arrays.update(vars(machines.scaler))
    basis: Any = machines.basis
    if sp.issparse(basis):
        arrays.update(
            basis_values=basis.data, basis_columns=basis.indices, basis_offsets=basis.indptr
        )
    else:
        arrays.update(basis=basis)
    if isinstance(model, Classifier):
        layout = model._layout
        document["scheme"] = layout.scheme
        if model.classes_.dtype.kind in "biufSUmM":
            arrays["classes"] = model.classes_
        else:
            document["classes"] = encode(model.classes_)
        arrays.update(
            present=layout.present,
            codes=layout.codes,
            class_weight=model.class_weight_,
            support_counts=model._support_counts,
            sigmoids=model._sigmoids,
        )
    write_container(
        stream, document, {name: array for name, array in arrays.items() if array is not None}
    )


def read(path: PathLike) -> Any:
    document, arrays = read_container(path)
    try:
        model = _rebuild(document, arrays)
        check_model(model)
    except KeyError as error:
        raise ValueError(f"the file is inconsistent: {error} is missing or unknown.") from None
    except (
        ValueError,
        TypeError,
        LookupError,
        AttributeError,
        ArithmeticError,
        RuntimeError,
    ) as error:
        raise ValueError(f"the file is inconsistent: {error}") from None
    return model


def _rebuild(document: dict[str, Any], arrays: dict[str, np.ndarray]) -> Any:
    model: Any = MODELS[document["model"]](**_decoded(document["parameters"]))
    rows, features = document["shape"]
    basis = arrays.get("basis")
    if "basis_values" in arrays:
        parts = arrays["basis_values"], arrays["basis_columns"], arrays["basis_offsets"]
        basis = sp.csr_matrix(parts, shape=(len(arrays["support"]), features))
    machines = Machines(
        kernel=Kernel(**_decoded(document["kernel"]), function=None),
        scaler=Scaler(arrays["mean"], arrays["scale"]) if "mean" in arrays else None,
        basis=basis,
        weights=arrays.get("weights"),
        **{name: arrays[name] for name in _MACHINE_ARRAYS},
    )
    model._adopt(machines, (rows, features), arrays["iterations"])
    model.n_features_in_ = features
    model.report_ = FitReport(**_decoded(document["report"]), history=arrays["history"])
    model._open_width, model._tie_order = bool(document["open_width"]), arrays.get("tie_order")
    if document["feature_names"] is not None:
        model.feature_names_in_ = np.array(document["feature_names"], dtype=object)
    if document["columns"] is not None:
        model._columns = Columns(**_decoded(document["columns"]))
    if isinstance(model, Classifier):
        listed = "classes" in document
        model.classes_ = (
            np.fromiter(decode(document["classes"]), object) if listed else arrays["classes"]
        )
        model.class_weight_, model._support_counts = (
            arrays["class_weight"],
            arrays["support_counts"],
        )
        model._layout = Layout(document["scheme"], arrays["present"], arrays["codes"])
        model._sigmoids = arrays.get("sigmoids")
    return model
