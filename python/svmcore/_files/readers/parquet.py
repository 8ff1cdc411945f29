"""Parquet, which PyArrow reads."""

import base64
import re
from typing import IO

from svmcore._data.tables.frames import columns_of
from svmcore._data.tables.hints import Hints
from svmcore._errors import import_extra
from svmcore._files.readers.table_file import ReadingOptions, TableFile
from svmcore._files.readers.unpacking import check_size, size_of

_HIDDEN_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")


def read_parquet(stream: IO[bytes], options: ReadingOptions) -> TableFile:
    import_extra("pandas", "parquet")
    arrow, parquet = (import_extra(name, "parquet") for name in ("pyarrow", "pyarrow.parquet"))
    try:
        metadata = parquet.read_metadata(stream)
        groups = list(map(metadata.row_group, range(metadata.num_row_groups)))
        values = sum(own.column(k).num_values for own in groups for k in range(own.num_columns))
        check_size(max(sum(own.total_byte_size for own in groups), 8 * values), size_of(stream))
        schema = metadata.schema.to_arrow_schema()
        # As a dictionary, a long string that is stored once is also held once.
        strings = [own.name for own in schema if str(own.type) in ("string", "large_string")]
        file = parquet.ParquetFile(
            stream, read_dictionary=strings, coerce_int96_timestamp_unit="us"
        )
        frame = file.read().to_pandas(integer_object_nulls=True, maps_as_pydicts="strict")
        if written := (metadata.metadata or {}).get(b"ARROW:schema"):  # it alone has all categories
            schema = arrow.ipc.read_schema(arrow.py_buffer(base64.b64decode(written)))
    except (arrow.ArrowException, OSError, KeyError) as error:
        raise ValueError(f"the Parquet file is truncated or corrupt ({error}).") from None
    if named := [name for name in frame.index.names if name is not None]:
        frame = frame.reset_index(named, allow_duplicates=True)
    frame = frame.loc[:, [not _HIDDEN_INDEX.fullmatch(str(name)) for name in frame.columns]]
    if frame.empty:
        raise ValueError("the file has no rows.")
    categories = [own.name for own in schema if arrow.types.is_dictionary(own.type)]
    columns = columns_of(frame)
    hints = Hints(text=[n for n in categories if n in columns], decimal=options.decimal, typed=True)
    return TableFile(columns, hints)
