"""Parquet and JSON, whose values have types of their own."""

import json
from collections.abc import Callable
from typing import IO, Any

from svmcore._data.tables.frames import categorical_names, columns_of
from svmcore._data.tables.hints import Hints
from svmcore._errors import import_extra
from svmcore._files.readers.progress import watched
from svmcore._files.readers.table_file import ReadingOptions, TableFile
from svmcore._files.readers.unpacking import check_size, head_of, size_of

_BYTES_PER_VALUE = 8  # in memory


def read_parquet(stream: IO[bytes], options: ReadingOptions) -> TableFile:
    import_extra("pandas", "parquet")
    arrow, parquet = (import_extra(name, "parquet") for name in ("pyarrow", "pyarrow.parquet"))
    try:
        metadata = parquet.read_metadata(stream)
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        encoded = sum(group.total_byte_size for group in groups)
        values = _BYTES_PER_VALUE * metadata.num_rows * metadata.num_columns
        check_size(max(encoded, values), size_of(stream))
        schema = metadata.schema.to_arrow_schema()
        # As a dictionary, a long string that is stored once is also held once.
        strings = [field.name for field in schema if "string" in str(field.type)]
        frame = parquet.ParquetFile(stream, read_dictionary=strings).read().to_pandas()
    except (arrow.ArrowException, OSError) as error:
        raise ValueError(f"the Parquet file is truncated or corrupt ({error}).") from None
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    declared = [field.name for field in schema if arrow.types.is_dictionary(field.type)]
    return _table_of(frame, options, [n for n in categorical_names(frame) if n in declared])


def looks_like_json(head: bytes) -> bool:
    return b"".join(head[:1000].split()).startswith((b'{"', b"[{"))


def read_json(text: IO[bytes], options: ReadingOptions) -> TableFile:
    """An object on each line, an array of objects, or one object of columns."""
    size, first_line = size_of(text), head_of(text).lstrip().partition(b"\n")[0].strip()
    with watched(text, options.show_progress) as stream:
        if first_line.startswith(b"[") or first_line == b"{":
            document, lines = _decode(stream.read(), 1), []
            rows = document if isinstance(document, list) else [document]
        else:
            numbered = [(k, _decode(line, k)) for k, line in enumerate(stream, 1) if line.strip()]
            lines, rows = [k for k, _ in numbered], [row for _, row in numbered]
    if len(rows) == 1 and _holds_columns(rows[0]):
        columns = [list(own.values()) if isinstance(own, dict) else own for own in rows[0].values()]
        rows, lines = (
            [dict(zip(rows[0], row, strict=True)) for row in zip(*columns, strict=True)],
            [],
        )
    for place, row in enumerate(rows):
        if not isinstance(row, dict):
            where = f"line {lines[place]}" if lines else f"row {place}"
            raise ValueError(f"{where}: a row must be a JSON object.")
    try:
        rows = [_flattened(row) for row in rows]
    except RecursionError:
        raise ValueError("the JSON is nested too deeply.") from None
    check_size(_BYTES_PER_VALUE * len(rows) * len(set().union(*rows)), size)
    frame = import_extra("pandas", "csv").DataFrame(rows)
    return _table_of(frame, options, [], lines.__getitem__ if lines else None)


def _holds_columns(document: Any) -> bool:
    """Whether its values are lists of one length, or objects with the same keys."""
    if not (isinstance(document, dict) and len(document) > 1):
        return False
    first, *others = document.values()
    if isinstance(first, dict):
        return all(isinstance(own, dict) and list(own) == list(first) for own in others)
    return all(isinstance(own, list) and len(own) == len(first) for own in (first, *others))


def _decode(text: bytes, line: int) -> Any:
    try:
        return json.loads(text.rstrip())
    except json.JSONDecodeError as error:
        line += error.lineno - 1
        raise ValueError(f"line {line}: this is not valid JSON ({error.msg}).") from None
    except RecursionError:
        raise ValueError(f"line {line}: the JSON is nested too deeply.") from None


def _flattened(row: dict[str, Any] | list[Any], prefix: str = "") -> dict[str, Any]:
    """Nested keys are joined by points. A list of numbers gives a column for each."""
    flat = {}
    for key, value in row.items() if isinstance(row, dict) else enumerate(row):
        is_vector = isinstance(value, list) and all(isinstance(v, int | float) for v in value)
        if isinstance(value, dict) or is_vector:
            flat.update(_flattened(value, f"{prefix}{key}."))
        else:
            flat[f"{prefix}{key}"] = value
    return flat


def _table_of(
    frame: Any,
    options: ReadingOptions,
    text: list[str],
    line_of: Callable[[int], int] | None = None,
) -> TableFile:
    if frame.empty:
        raise ValueError("the file has no rows.")
    hints = Hints(text=text, decimal=options.decimal, line_of=line_of)
    return TableFile(columns_of(frame), True, hints)
