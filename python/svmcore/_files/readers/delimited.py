"""CSV and its relatives, whose cells have no types. The first rows show the layout."""

import itertools
import re
import sys
from collections import Counter
from typing import IO, Any

import numpy as np

from svmcore._data.tables.cells import CODE, Cells, Words, gaps_in
from svmcore._data.tables.hints import Hints
from svmcore._data.tables.numbers import AMBIGUOUS, habitual_marks
from svmcore._errors import import_extra
from svmcore._files.readers.bulk import GAPS, Body
from svmcore._files.readers.layout import Layout, data_rows, find_layout, has_totals, name_columns
from svmcore._files.readers.records import WHITESPACE, find_delimiter, first_records, records
from svmcore._files.readers.table_file import ReadingOptions, TableFile
from svmcore._files.readers.unpacking import head_of, size_of

_BULK_BYTES = 2**18  # a shorter file is read row by row, within a tenth of a second
_WORD = re.compile(r"(?!true$|false$|inf|nan$)[^\W\d]", re.IGNORECASE)


def read_delimited(text: IO[bytes], options: ReadingOptions) -> TableFile:
    delimiter = options.delimiter or find_delimiter(text)
    try:
        return _read(text, delimiter, options)
    except ValueError as fault:
        if delimiter != "\t" or options.delimiter:
            raise
        try:  # the first rows need not show that some tabs are doubled
            return _read(text, WHITESPACE, options)
        except ValueError:
            raise fault from None


def _read(text: IO[bytes], delimiter: str, options: ReadingOptions) -> TableFile:
    layout = find_layout(first_records(text, delimiter), options.header, options.known_names)
    whole_rows = [row.cells for row in layout.body if len(row.cells) >= layout.width]
    samples = [Counter(row[k] for row in whole_rows if row[k]) for k in range(layout.width)]
    marks = {options.decimal} if options.decimal else _decimal_marks(samples, delimiter)
    decimal = "," if marks == {","} and delimiter != "," else "."
    first = layout.body[0]
    n_fields = max(layout.width, len(first.cells))
    parsing: dict[str, Any] = {"decimal": decimal, "skipinitialspace": b' "' in head_of(text)}
    body = Body(text, first.offset, delimiter, n_fields, parsing, options.show_progress)

    columns: list[Cells] = []
    if size_of(text) >= _BULK_BYTES:
        as_text = {k for k, sample in enumerate(samples) if not _are_plain(sample, decimal, marks)}
        worded = {k for k in as_text if all(map(_WORD.match, samples[k]))}
        cells = " ".join(cell for k, own in enumerate(samples) if k not in as_text for cell in own)
        is_inexact = re.match(r"2|3\.0", import_extra("pandas", "csv").__version__)
        if is_inexact and re.search(r"\S{16}|\d[eE]", cells):
            parsing["float_precision"] = "round_trip"  # slow, but such numbers would lose digits
        columns = _regular_columns(body.parse(as_text, worded), layout)
    if not columns:
        rows = data_rows(records(text, delimiter, options.show_progress), layout)
        shared = [list(map(sys.intern, row.cells[: layout.width])) for row in rows]
        columns = [Words.from_codes(own, slice(None)) for own in zip(*shared, strict=True)]
    kept = slice(-1 if has_totals(columns) else None)
    columns = [cells[kept] for cells in columns]
    places = name_columns(columns, layout)

    def line_of(row: int) -> int:
        return next(itertools.islice(data_rows(records(text, delimiter), layout), row, None)).line

    def reread(names: list[str]) -> dict[str, Cells]:
        parsed = body.parse_text([places[name] for name in names])
        return {name: parsed[places[name]][: len(columns[0])] for name in names}

    named = {name: columns[place] for name, place in places.items()}
    hints = Hints(decimal=options.decimal, marks=marks, line_of=line_of)
    return TableFile(named, hints, layout.header is not None, reread, keeps_strings=False)


def _regular_columns(fields: list[Cells], layout: Layout) -> list[Cells]:
    """Without rows of bare delimiters at the end, which spreadsheets leave. Empty if in doubt."""
    columns, beyond = fields[: layout.width], fields[layout.width :]
    last, name = columns[-1] if columns else None, (layout.header or [])[-1:]
    if last is None or (isinstance(last, Words) and last.among(name).any()):
        return []  # the header may be repeated, which makes the last column text
    blank = np.flatnonzero(gaps_in(columns[-1]))
    for cells in columns:
        blank = blank[gaps_in(cells[blank])] if len(blank) else blank
    end = len(columns[0]) - len(blank)
    is_regular = (blank >= end).all() and all(gaps_in(cells).all() for cells in beyond)
    return [cells[:end] for cells in columns] if is_regular else []


def _decimal_marks(samples: list[Counter[str]], delimiter: str) -> set[str]:
    if not any("," in cell for sample in samples for cell in sample):
        return {"."} if any(habitual_marks([sample]) for sample in samples) else set()
    marks = habitual_marks(samples)
    # Whoever separates by commas usually writes decimal points, whatever one column does.
    return marks | {"."} if delimiter == "," and marks else marks


def _are_plain(cells: Counter[str], decimal: str, marks: set[str]) -> bool:
    """Whether pandas reads such cells as the numbers that they mean, and loses nothing."""
    mark = re.escape(decimal)
    plain = re.compile(rf"[+-]?(\d+{mark}?\d*|{mark}\d+)([eE][+-]?\d+)?", re.ASCII)
    if marks - {decimal} and any(AMBIGUOUS.fullmatch(cell.lstrip("+-")) for cell in cells):
        return False
    return all(
        cell in GAPS or (plain.fullmatch(cell) and not CODE.fullmatch(cell)) for cell in cells
    )
