"""JSON: an object on each line, an array of objects, or one object as pandas writes a frame."""

import json
import warnings
from contextlib import suppress
from typing import IO, Any

from svmcore._data.tables.frames import flatten, require_distinct
from svmcore._data.tables.hints import Hints
from svmcore._files.readers.table_file import ReadingOptions, TableFile
from svmcore._files.readers.text import lines_of
from svmcore._files.readers.unpacking import check_size, head_of, size_of


def read_json(text: IO[bytes], options: ReadingOptions) -> TableFile:
    size, first_line = size_of(text), head_of(text).lstrip().partition(b"\n")[0].strip()
    if first_line.startswith(b"[") or first_line == b"{":
        document, lines = _decode(text.read(), 1), []
        rows = document if isinstance(document, list) else [document]
    else:
        numbered = enumerate(lines_of(text, options.show_progress), 1)
        decoded = {number: _decode(line, number) for number, line in numbered if line.strip()}
        lines, rows = list(decoded), list(decoded.values())
    with suppress(TypeError):  # which a row with the keys of a whole table would raise
        if len(rows) == 1 and isinstance(rows[0], dict) and (inner := _rows_within(rows[0])):
            rows, lines = inner, []
    for place, row in enumerate(rows):
        if not isinstance(row, dict):
            where = f"line {lines[place]}" if lines else f"row {place}"
            raise ValueError(f"{where}: a row must be a JSON object.")
    if not any(rows):
        raise ValueError("the file has no rows.")
    # The fullest row ends in the default target, whichever keys the other rows add.
    *leading, last = max(rows, key=len)
    keys = [*dict.fromkeys([*leading, *(k for row in rows for k in row if k != last)]), last]
    check_size(8 * len(rows) * len(keys), size)
    try:
        columns = [own for key in keys for own in flatten(key, [row.get(key) for row in rows])]
    except RecursionError:
        raise ValueError("the JSON is nested too deeply.") from None
    require_distinct(name for name, _ in columns)
    hints = Hints(decimal=options.decimal, typed=True, line_of=lines.__getitem__ if lines else None)
    return TableFile(dict(columns), hints)


def _rows_within(document: dict[str, Any]) -> list[Any]:
    """The rows of an object that holds a whole table, and none if it is a row itself."""
    if {"columns", "data"} <= set(document) <= {"columns", "index", "data"}:
        return [dict(zip(map(str, document["columns"]), r, strict=True)) for r in document["data"]]
    parts = list(document.values())
    if set(document) == {"schema", "data"}:
        return list(document["data"])
    is_uniform = len(parts) > 1 and all(type(own) is type(parts[0]) for own in parts)
    if is_uniform and isinstance(parts[0], dict) and len(set(map(tuple, parts))) == 1:
        inner = [list(own.values()) for own in parts]
        as_columns = _column_likeness(list(parts[0]), inner)
        as_rows = _column_likeness(list(document), list(zip(*inner, strict=True)))
        if as_rows > as_columns:
            return parts
        if as_rows == as_columns and not as_columns[0]:
            warnings.warn("The outer keys are taken as columns, not as rows.", stacklevel=2)
        parts = inner
    if is_uniform and isinstance(parts[0], list) and len(set(map(len, parts))) == 1:
        return [dict(zip(document, row, strict=True)) for row in zip(*parts, strict=True)]
    return []


def _column_likeness(row_names: list[str], columns: list[Any]) -> tuple[bool, bool]:
    """Rows are usually numbered, and a column holds either text or none."""
    kinds = ({isinstance(value, str) for value in own if value is not None} for own in columns)
    return all(map(str.isdecimal, row_names)), all(len(own) < 2 for own in kinds)


def _decode(text: bytes, line: int) -> Any:
    try:
        return json.loads(text.rstrip())
    except json.JSONDecodeError as error:
        line += error.lineno - 1
        raise ValueError(f"line {line}: this is not valid JSON ({error.msg}).") from None
    except RecursionError:
        raise ValueError(f"line {line}: the JSON is nested too deeply.") from None
