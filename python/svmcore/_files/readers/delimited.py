"""CSV and its relatives. The first rows show the layout, and pandas parses the rest.

If its result shows any sign of a faulty row, the rows are checked one by one. That either locates
the fault, or gives a tidy text to parse again.
"""

import itertools
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO

import numpy as np

from svmcore._data.tables.cells import Cells, Words, gaps_in
from svmcore._data.tables.frames import require_distinct
from svmcore._data.tables.hints import Hints
from svmcore._data.tables.names import unnamed
from svmcore._data.tables.numbers import AMBIGUOUS, habitual_marks
from svmcore._data.tables.targets import CODE
from svmcore._files.readers.body import GAPS, Body, Irregular
from svmcore._files.readers.layout import Layout, find_layout
from svmcore._files.readers.records import (
    WHITESPACE,
    Record,
    find_delimiter,
    first_records,
    records,
    write_rows,
)
from svmcore._files.readers.table_file import ReadingOptions, TableFile
from svmcore._files.readers.unpacking import head_of

_WORD = re.compile(r"(?!true$|false$|inf|nan$)[^\W\d]", re.IGNORECASE)
_TOTAL = re.compile(r"(grand )?(totals?|totale|sum|summe|suma|gesamt):?", re.IGNORECASE)


def read_delimited(text: IO[bytes], options: ReadingOptions, stack: ExitStack) -> TableFile:
    delimiter = options.delimiter or find_delimiter(text)
    try:
        return _read(text, delimiter, options, stack)
    except ValueError as fault:
        if delimiter != "\t" or options.delimiter:
            raise
        try:  # the first rows need not show that some tabs are doubled
            return _read(text, WHITESPACE, options, stack)
        except ValueError:
            raise fault from None


def _read(text: IO[bytes], delimiter: str, options: ReadingOptions, stack: ExitStack) -> TableFile:
    layout = find_layout(first_records(text, delimiter), options.header, options.known_names)
    whole_rows = [row.cells for row in layout.body if len(row.cells) >= layout.width]
    samples = [Counter(row[k] for row in whole_rows if row[k]) for k in range(layout.width)]
    marks = {options.decimal} if options.decimal else _decimal_marks(samples, delimiter)
    decimal = "," if marks == {","} and delimiter != "," else "."
    as_text = {k for k, sample in enumerate(samples) if not _are_plain(sample, decimal, marks)}
    worded = {k for k in as_text if all(map(_WORD.match, samples[k]))}

    first = layout.body[0]
    n_fields = max(layout.width, len(first.cells))
    padded = b' "' in head_of(text)
    body = Body(text, first.offset, delimiter, n_fields, decimal, options.show_progress, padded)
    columns = _parse_if_regular(body, as_text, worded, layout)
    if columns is None:
        rows = (row.cells[: layout.width] for row in _checked_rows(text, delimiter, layout))
        tidy = write_rows(rows, stack, "\t")
        body = Body(tidy, 0, "\t", layout.width, decimal, options.show_progress, checked=True)
        columns = body.parse(as_text, worded)
    kept = slice(-1 if _ends_with_totals(columns) else None)
    columns = [cells[kept] for cells in columns]
    places = _name_columns(columns, layout)

    def line_of(row: int) -> int:
        return next(itertools.islice(_checked_rows(text, delimiter, layout), row, None)).line

    def reread(names: list[str]) -> dict[str, Words]:
        parsed = body.parse_text({places[name] for name in names})
        return {name: parsed[places[name]][kept] for name in names}

    return TableFile(
        {name: columns[place] for name, place in places.items()},
        layout.header is not None,
        Hints(decimal=options.decimal, marks=marks, line_of=line_of),
        reread,
    )


def _parse_if_regular(
    body: Body, as_text: set[int], worded: set[int], layout: Layout
) -> list[Cells] | None:
    """The columns, or None if some row may be blank, malformed, or not one of data."""
    try:
        fields = body.parse(as_text, worded)
    except Irregular:
        return None
    columns, beyond = fields[: layout.width], fields[layout.width :]
    texts = [cells for cells in columns if isinstance(cells, Words)]
    blank = np.arange(len(columns[0]))
    for cells in sorted(columns, key=lambda cells: isinstance(cells, Words)):  # numbers are quicker
        blank = blank[gaps_in(cells[blank])] if len(blank) else blank
    repeats_header = len(texts) == len(layout.header or ()) > 0 and all(
        name in words.spellings for name, words in zip(layout.header or (), texts, strict=True)
    )
    overflows = not all(gaps_in(cells).all() for cells in beyond)
    return None if len(blank) or repeats_header or overflows else columns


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


def _checked_rows(text: IO[bytes], delimiter: str, layout: Layout) -> Iterator[Record]:
    """The rows of data. A short or long one is an error, as its cells may have shifted."""
    notes: list[Record] = []  # which are allowed only below the last row
    for row in records(text, delimiter):
        fits = len(row.cells) >= layout.width >= row.width
        if row.line < layout.body[0].line or (row.cells[0].startswith("#") and not fits):
            continue
        if row.is_note and not fits:
            notes.append(row)
            continue
        if notes or not fits:
            row = notes[0] if notes else row
            cause = "shorter" if len(row.cells) < layout.width else "longer"
            raise ValueError(f"line {row.line}: the row is {cause} than {layout.width} columns.")
        if row.cells[: layout.width] == layout.header:
            raise ValueError(f"line {row.line}: the header is repeated.")
        yield row
    if notes:
        warnings.warn(f"The notes from line {notes[0].line} on are left out.", stacklevel=2)


def _ends_with_totals(columns: list[Cells]) -> bool:
    labels = (cells[-1:].to_array()[0] or "" for cells in columns if isinstance(cells, Words))
    if len(columns[0]) < 3 or not any(map(_TOTAL.fullmatch, labels)):
        return False
    numbers = (Hints().parse(cells, "number").values for cells in columns)
    if not any(v[-1] and np.isclose(np.nansum(v[:-1]), v[-1], 1e-3, 0) for v in numbers):
        return False
    warnings.warn("The last row is left out, as it holds totals.", stacklevel=2)
    return True


def _name_columns(columns: list[Cells], layout: Layout) -> dict[str, int]:
    """The place in the file of each column, apart from row names and unnamed empty columns."""
    header = layout.header or [""] * layout.width
    numbered = layout.header is not None and not header[0] and _counts_rows(columns[0])
    start = int(numbered or layout.has_row_names)
    kept = [
        k for k in range(start, layout.width) if header[k] or not _is_blank(columns[k], k, layout)
    ]
    names = [header[k] or unnamed(place) for place, k in enumerate(kept)]
    require_distinct(names)
    return dict(zip(names, kept, strict=True))


def _is_blank(cells: Cells, place: int, layout: Layout) -> bool:
    """A column of "?" is not blank: it holds its place among the others."""
    written = any(any(row.cells[place : place + 1]) for row in layout.body)
    return not written and bool(gaps_in(cells).all())


def _counts_rows(cells: Cells) -> bool:
    return (
        isinstance(cells, np.ndarray) and cells[0] in (0, 1) and bool((np.diff(cells) == 1).all())
    )
