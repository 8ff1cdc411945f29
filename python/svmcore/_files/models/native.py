"""A stored model as a JSON document and arrays, and back. See docs/model-files.md."""

from typing import Any, BinaryIO

import numpy as np
import scipy.sparse as sp

from svmcore._files.atomic import PathLike
from svmcore._files.models.consistency import check_stored, refusing_faults, require
from svmcore._files.models.container import PLAIN_KINDS, read_container, write_container
from svmcore._files.models.stored import RuleTypes, StoredModel
from svmcore._files.models.values import decode, encode
from svmcore._model.report import FitReport
from svmcore._model.state import from_state, to_state
from svmcore._native import VERSION

_CSR_ARRAYS = ("basis_values", "basis_columns", "basis_offsets")


def _encoded(fields: dict[str, Any], *left_out: str) -> dict[str, Any]:
    return {name: encode(value) for name, value in fields.items() if name not in left_out}


def _decoded(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: decode(value) for name, value in fields.items()}


def write(stored: StoredModel, stream: BinaryIO) -> None:
    state, report = to_state(stored.model), stored.report
    columns = state.pop("columns")
    document = {
        "written_by": VERSION,
        "model": stored.name,
        "parameters": _encoded(stored.parameters, "callback"),
        "kernel": _encoded(state.pop("kernel"), "function"),
        "feature_names": encode(state.pop("feature_names")),
        "columns": columns and _encoded(columns),
        "report": _encoded(vars(report), "history", "machine_iterations"),
    }
    arrays = {"history": report.history, "iterations": report.machine_iterations}
    if sp.issparse(state["basis"]):
        basis = state.pop("basis")
        arrays.update(zip(_CSR_ARRAYS, (basis.data, basis.indices, basis.indptr), strict=True))
    for name, value in state.items():
        if isinstance(value, np.ndarray) and value.dtype.kind in PLAIN_KINDS:
            arrays[name] = value
        elif value is not None:
            document[name] = encode(value)
    write_container(stream, document, arrays)


def read(path: PathLike, rule_types: RuleTypes) -> StoredModel:
    document, arrays = read_container(path)
    with refusing_faults():
        name = document["model"]
        model = from_state(_state(document, arrays), rule_types[name][0])
        require(type(model.rule) in rule_types[name], "the voting rules")
        require(np.array_equal(model.rule.extras, arrays["extras"]), "the thresholds")
        report = FitReport(
            **_decoded(document["report"]),
            history=arrays["history"],
            machine_iterations=arrays["iterations"],
        )
        stored = StoredModel(name, _decoded(document["parameters"]), model, report)
        check_stored(stored)
    return stored


def _state(document: dict[str, Any], arrays: dict[str, np.ndarray]) -> dict[str, Any]:
    rows, features = document["shape"]
    columns = document["columns"]
    state = {
        **arrays,
        "kernel": {**_decoded(document["kernel"]), "function": None},
        "shape": (rows, features),
        "open_width": document["open_width"],
        "feature_names": document["feature_names"],
        "columns": None if columns is None else _decoded(columns),
        "scheme": document.get("scheme"),
        "warp_keeps_zero": document.get("warp_keeps_zero"),
    }
    if "basis_values" in arrays:
        parts = tuple(arrays[name] for name in _CSR_ARRAYS)
        state["basis"] = sp.csr_matrix(parts, shape=(len(arrays["support"]), features))
    if "classes" in document:
        state["classes"] = np.fromiter(decode(document["classes"]), object)
    return state
