"""A stored model as a JSON document and arrays, and back. See docs/model-files.md."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np
import scipy.sparse as sp

from svmcore._files.atomic import PathLike
from svmcore._files.models.consistency import check_rules, check_stored, refusing_faults, require
from svmcore._files.models.container import PLAIN_KINDS, read_container, write_container
from svmcore._files.models.stored import RuleTypes, StoredModel
from svmcore._files.models.values import decode, encode
from svmcore._model.report import FitReport
from svmcore._model.state import State, from_state, to_state
from svmcore._native import VERSION

_Arrays = dict[str, np.ndarray]
_CSR_ARRAYS = ("values", "columns", "offsets")
_OF_PARTS = "parts_"  # before the name of an array that holds those of all regions, end to end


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
    parts = state.pop("parts", None)
    entries, arrays = _entries_and_arrays(state)
    arrays.update(history=report.history, iterations=report.machine_iterations)
    if parts is not None:
        entries["parts"] = _join_parts(parts, arrays)
    write_container(stream, document | entries, arrays)


def _entries_and_arrays(state: State) -> tuple[dict[str, Any], _Arrays]:
    entries: dict[str, Any] = {}
    arrays: _Arrays = {}
    for name, value in state.items():
        if sp.issparse(value):
            own = value.data, value.indices, value.indptr
            arrays.update(zip((f"{name}_{key}" for key in _CSR_ARRAYS), own, strict=True))
        elif isinstance(value, np.ndarray) and value.dtype.kind in PLAIN_KINDS:
            arrays[name] = value
        elif value is not None:
            entries[name] = encode(value)
    return entries, arrays


def _join_parts(parts: list[State], arrays: _Arrays) -> list[dict[str, Any]]:
    """Each region's entries, with the shapes of its arrays. These are added to `arrays`."""
    documents, pieces = [], defaultdict(list)
    for entries, own in map(_entries_and_arrays, parts):
        documents.append(entries | {"arrays": {name: list(own[name].shape) for name in own}})
        for name, array in own.items():
            pieces[_OF_PARTS + name].append(array.ravel())
    arrays.update({name: np.concatenate(own) for name, own in pieces.items()})
    return documents


def _split_parts(documents: list[dict[str, Any]], arrays: _Arrays) -> Iterator[State]:
    used: Counter[str] = Counter()
    for document in documents:
        own = {}
        for name, shape in document["arrays"].items():
            size, first = math.prod(shape), used[name]
            require(min(shape) >= 0 and (size or not shape[0]), "the regions' shapes")
            own[name] = arrays[_OF_PARTS + name][first : first + size].reshape(shape)
            used[name] += size
        yield _plain_state(document, own)


def read(path: PathLike, rule_types: RuleTypes) -> StoredModel:
    document, arrays = read_container(path)
    with refusing_faults():
        name = document["model"]
        model = from_state(_state(document, arrays), rule_types[name][0])
        check_rules(model, rule_types[name])
        require(np.array_equal(model.rule.extras, arrays["extras"]), "the thresholds")
        report = FitReport(
            **_decoded(document["report"]),
            history=arrays["history"],
            machine_iterations=arrays["iterations"],
        )
        stored = StoredModel(name, _decoded(document["parameters"]), model, report)
        check_stored(stored)
    return stored


def _state(document: dict[str, Any], arrays: _Arrays) -> State:
    columns = document["columns"]
    state = _plain_state(document, arrays) | {
        "kernel": {**_decoded(document["kernel"]), "function": None},
        "open_width": document["open_width"],
        "feature_names": document["feature_names"],
        "columns": None if columns is None else _decoded(columns),
    }
    if "classes" in document:
        state["classes"] = np.fromiter(decode(document["classes"]), object)
    if "parts" in document:
        state["parts"] = list(_split_parts(document["parts"], arrays))
    return state


def _plain_state(document: dict[str, Any], arrays: _Arrays) -> State:
    """The entries that a region has too."""
    rows, features = document["shape"]
    state: State = {
        name: document.get(name)
        for name in ("scheme", "warp_keeps_zero", "sparse_labels", "seen_reuses")
    }
    state.update(arrays, shape=(rows, features))
    for name in ("basis", "kept_reserve"):
        if f"{name}_values" in arrays:
            own = tuple(arrays[f"{name}_{key}"] for key in _CSR_ARRAYS)
            state[name] = sp.csr_matrix(own, shape=(len(own[2]) - 1, features))
    return state
