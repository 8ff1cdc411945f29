"""Excel workbooks. A sheet is rewritten as text, as it has the same titles and headers as a CSV."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import islice
from typing import IO, Any

from svmcore._data.tables.cells import spell
from svmcore._errors import import_extra, unknown
from svmcore._files.readers.delimited import read_delimited
from svmcore._files.readers.records import write_rows
from svmcore._files.readers.table_file import ReadingOptions, TableFile
from svmcore._files.readers.unpacking import check_size, open_archive, size_of

_FIRST_ROWS = 50  # show whether a sheet holds a table


def read_workbook(stream: IO[bytes], options: ReadingOptions, stack: ExitStack) -> TableFile:
    openpyxl = import_extra("openpyxl", "excel")
    size = size_of(stream)
    try:
        open_archive(stream)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it drops
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            text = write_rows(_rows(_choose_sheet(book, options.sheet), size), stack, "\t")
    except (ValueError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets errors of every kind escape from a damaged file
        raise ValueError(f"this is not a readable .xlsx workbook ({error}).") from None
    return read_delimited(text, replace(options, delimiter="\t", decimal=None), stack)


def _choose_sheet(book: Any, wanted: str | int | None) -> Any:
    """The one that is wanted, or else the first visible one that holds a table."""
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    for sheet in sheets.values():
        sheet.reset_dimensions()  # the stated ones are often wrong
    if wanted is not None:
        numbered = {str(place): sheet for place, sheet in enumerate(sheets.values())}
        if str(wanted) not in numbered | sheets:
            raise unknown("sheet", wanted, sheets)
        return (numbered | sheets)[str(wanted)]
    tables = [s for s in sheets.values() if s.sheet_state == "visible" and _holds_table(s)]
    if len(tables) > 1:
        others = ", ".join(repr(sheet.title) for sheet in tables[1:])
        warnings.warn(
            f"The sheet {tables[0].title!r} is read; name the sheet to read {others}.", stacklevel=2
        )
    return (tables or book.worksheets)[0]


def _holds_table(sheet: Any) -> bool:
    rows = islice(sheet.iter_rows(values_only=True), _FIRST_ROWS)
    return sum(len(row) - row.count(None) > 1 for row in rows) > 1


def _rows(sheet: Any, packed_size: int) -> Iterator[list[str]]:
    """Rows of equal length. A sheet stores no empty cells, so they count towards its expansion."""
    rows, width = [], 0
    for row in sheet.iter_rows(values_only=True):
        cells = [spell(value) for value in row]
        while cells and not cells[-1]:
            cells.pop()
        rows.append(cells)
        width = max(width, len(cells))
        check_size(8 * max(1, width) * len(rows), packed_size)
    return (cells + [""] * (width - len(cells)) for cells in rows)
