"""Typed values as columns: those of a pandas or Polars frame, or lists of Python objects.

A value keeps its type, and only text is ever guessed at. Neither library is imported.
"""

import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from svmcore._data.tables.cells import Cells, Words, is_null, spell
from svmcore._data.tables.names import unnamed

CATEGORICAL = ("category", "dictionary", "Categorical", "Enum")
_LISTS = (list, tuple, np.ndarray)
_NESTED = (*_LISTS, dict)


def _library_of(X: Any) -> str | None:
    libraries = (base.__module__.partition(".")[0] for base in type(X).__mro__)
    return next((name for name in libraries if name in ("pandas", "polars")), None)


def is_frame(X: Any) -> bool:
    return _library_of(X) is not None and len(getattr(X, "shape", ())) == 2


def names_of(frame: Any) -> list[str]:
    """The names as text. Columns that pandas merely numbered are named as in a file."""
    numbered = list(frame.columns) == list(range(frame.shape[1]))
    names = [
        unnamed(place) if numbered or name == "" else str(name)
        for place, name in enumerate(frame.columns)
    ]
    require_distinct(names)
    return names


def require_distinct(names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"the header names the column {name!r} {count} times.")


def categorical_names(frame: Any) -> list[str]:
    """The columns whose type says that they hold categories."""
    types = zip(names_of(frame), map(str, frame.dtypes), strict=True)
    return [name for name, dtype in types if dtype.startswith(CATEGORICAL)]


def columns_of(frame: Any, wanted: Collection[str] | None = None) -> dict[str, Cells]:
    """The wanted columns as they are, or else all of them with nested ones flattened."""
    columns: list[tuple[str, Cells]] = []
    for name, label in zip(names_of(frame), frame.columns, strict=True):
        if wanted is None and _may_nest(frame[label]):
            columns += flatten(name, frame[label].to_list())
        elif wanted is None or name in wanted:
            columns.append((name, cells_of(frame[label])))
    require_distinct(name for name, _ in columns)
    return dict(columns)


def _may_nest(series: Any) -> bool:
    dtype = str(series.dtype).lower()
    if dtype == "object":
        return not set(map(type, np.asarray(series))).isdisjoint(_NESTED)
    return any(word in dtype.partition("<")[0] for word in ("list", "array", "struct"))


def flatten(name: str, values: Sequence[Any]) -> list[tuple[str, Cells]]:
    """A column for each key of a record, and for each place in a list that is not of text."""
    present = [value for value in values if not is_null(value)]
    if present and all(isinstance(value, dict) for value in present):
        records = [value if isinstance(value, dict) else {} for value in values]
        keys = dict.fromkeys(key for record in records for key in record)
        _require_room(name, len(keys) * len(values), present)
        parts = (flatten(f"{name}.{key}", [own.get(key) for own in records]) for key in keys)
        return [column for part in parts for column in part]
    firsts = (value[0] for value in present if len(value))
    if all(isinstance(own, _LISTS) for own in present) and isinstance(next(firsts, 0), _NESTED):
        return flatten(name, [None if is_null(own) else dict(enumerate(own)) for own in values])
    if not (present and all(map(_is_vector, present))):
        return [(name, cells_from(values))]
    _require_room(name, max(map(len, present)) * len(values), present)
    matrix = np.full((max(map(len, present)), len(values)), np.nan)
    for row, vector in enumerate(values):
        if not is_null(vector):
            matrix[: len(vector), row] = vector
    return [(f"{name}.{place}", cells) for place, cells in enumerate(matrix)]


def _require_room(name: str, n_cells: int, present: list[Any]) -> None:
    if n_cells > 2**24 + 100 * sum(map(len, present)):
        raise ValueError(f"the column {name!r} expands to {n_cells:,} cells, nearly all empty.")


def _is_vector(value: Any) -> bool:
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return value.ndim == 1
    return isinstance(value, _LISTS) and all(
        issubclass(kind, Real | Decimal | None) for kind in set(map(type, value))
    )


def cells_of(series: Any) -> Cells:
    """The cells of a pandas or Polars series. Truth values are text, as they are in a file."""
    dtype = series.dtype
    if _library_of(series) == "polars":
        is_whole = dtype.is_integer() and "128" not in str(dtype) and not series.null_count()
        is_native = is_whole or str(dtype).startswith(("Float", "Date", "Duration"))
        return series.to_numpy() if is_native else cells_from(series.to_list())
    if dtype.kind in "iuf" and isinstance(dtype, np.dtype):
        return series.to_numpy()
    if dtype.kind == "f":
        return series.to_numpy(dtype=float, na_value=np.nan)
    if dtype.kind in "Mm" and "pyarrow" not in str(dtype):
        unit = f"{dtype.kind}8[us]"
        return series.to_numpy(dtype=unit, na_value=np.array("NaT", unit)[()])
    try:
        codes, distinct = series.factorize()
    except (TypeError, NotImplementedError):  # lists cannot be hashed, nor can some Arrow types
        return cells_from(series.tolist())
    values = distinct.tolist() + [None] * int(codes.min(initial=0) < 0)  # a gap has the code -1
    return (Words.of(values) if str(dtype) == "category" else cells_from(values))[codes]


def cells_from(values: Sequence[Any]) -> Cells:
    """An array if the values are quantities of one kind, and otherwise their spellings."""
    if set(map(type, values)) <= {str, type(None)}:
        return Words.of(values)
    values = [None if is_null(value) else value for value in values]
    kinds = set(map(type, values)) - {type(None)}
    if kinds and all(issubclass(kind, date) for kind in kinds):
        with warnings.catch_warnings(action="ignore"):  # that NumPy converts zones to UTC
            return np.array(values, "datetime64[us]")
    if kinds and all(issubclass(kind, timedelta | np.timedelta64) for kind in kinds):
        return np.array(values, "timedelta64[us]")
    if all(issubclass(kind, Real | Decimal) and kind is not bool for kind in kinds):
        exact: Any = (abs(value) for value in values if isinstance(value, Integral | Decimal))
        largest = max(exact, default=0)
        if largest < 2**63 and all(isinstance(value, Integral) for value in values):
            return np.array(values, np.int64)
        if largest <= 2**53:  # beyond it, only their spellings keep all the digits
            return np.array(values, float)
    typed = (value for value in values if isinstance(value, Real | Decimal))
    return replace(Words.of(values), typed=frozenset(map(spell, typed)))


def holds_only_numbers(frame: Any) -> bool:
    """Whether an estimator would take the frame as it is, and lose nothing that it declares."""
    return not categorical_names(frame) and all(_is_complete(frame[name]) for name in frame.columns)


def _is_complete(series: Any) -> bool:
    cells = cells_of(series)
    if isinstance(cells, np.ndarray):
        return cells.dtype.kind in "iuf" and bool(np.isfinite(cells).all())
    if cells.are_codes or str(series.dtype) in ("String", "Int128", "UInt128"):
        return False
    try:
        return bool(np.isfinite(np.asarray(series, float)).all()) and not _may_nest(series)
    except (TypeError, ValueError):
        return False
