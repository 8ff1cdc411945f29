"""The columns of a pandas or Polars frame, taken without importing either library."""

from collections import Counter
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from svmcore._data.tables.cells import Cells, Words, spell_all
from svmcore._data.tables.names import unnamed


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


def columns_of(frame: Any, wanted: Collection[str] | None = None) -> dict[str, Cells]:
    return {
        name: cells_of(frame[label])
        for name, label in zip(names_of(frame), frame.columns, strict=True)
        if wanted is None or name in wanted
    }


def categorical_names(frame: Any) -> list[str]:
    """The columns whose type says that they hold categories."""
    types = zip(names_of(frame), map(str, frame.dtypes), strict=True)
    return [name for name, dtype in types if dtype.startswith(("category", "Categorical", "Enum"))]


def cells_of(series: Any) -> Cells:
    """The cells of a pandas or Polars series. Truth values are text, as they are in a file."""
    return _polars_cells(series) if _library_of(series) == "polars" else _pandas_cells(series)


def _polars_cells(series: Any) -> Cells:
    if series.dtype.is_numeric():
        return (series if series.dtype.is_integer() else series.cast(float)).to_numpy()
    if str(series.dtype).startswith(("Date", "Duration")):
        return series.to_numpy()
    return Words.of(series.to_list())


def _pandas_cells(series: Any) -> Cells:
    kind = series.dtype.kind
    if kind in "iuf":
        if isinstance(series.dtype, np.dtype):
            return series.to_numpy()
        return series.to_numpy(dtype=float, na_value=np.nan)
    if kind in "Mm" and "pyarrow" not in str(series.dtype):  # those are read by way of text
        dtype = "datetime64[us]" if kind == "M" else "timedelta64[us]"
        return series.to_numpy(dtype=dtype, na_value=np.array("NaT", dtype)[()])
    try:
        codes, distinct = series.factorize()
    except (TypeError, NotImplementedError):  # lists and the like cannot be hashed
        return Words.of(series.tolist())
    values = np.asarray(distinct, object).tolist()
    spellings = spell_all(values)
    if codes.min(initial=0) >= 0 and spellings == values:  # then there is nothing to merge
        return Words(spellings, codes)
    # pandas codes a gap as -1, which selects the last spelling.
    return Words.from_codes([*spellings, ""], codes)


def holds_only_numbers(frame: Any) -> bool:
    """Whether an estimator would take the frame as it is."""
    if _library_of(frame) == "polars":
        if not all(dtype.is_numeric() or str(dtype) == "Boolean" for dtype in frame.dtypes):
            return False
    elif any(dtype.kind in "Mm" for dtype in frame.dtypes):
        return False
    try:
        return all(np.isfinite(np.asarray(frame[name], float)).all() for name in frame.columns)
    except (TypeError, ValueError):
        return False
