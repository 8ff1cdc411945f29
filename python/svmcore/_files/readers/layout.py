"""Finding the table in text or in a sheet: below a title, header and units, and above totals."""

import itertools
import re
import warnings
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from svmcore._data.tables.cells import Cells, Words, gaps_in, is_number_gap
from svmcore._data.tables.frames import require_distinct
from svmcore._data.tables.hints import Hints
from svmcore._data.tables.names import match_names, unnamed
from svmcore._data.tables.numbers import is_number
from svmcore._data.tables.times import parse_dates, parse_times
from svmcore._files.readers.records import Record

_ROWS_BELOW_HEADER = 50  # are enough to tell a column of numbers from one of text
_FEWEST_ROWS_FOR_RANGE = 5  # fewer say too little about the values that a column takes
_LONGEST_UNIT = 12  # characters
_RULE = re.compile(r":?[-=]{2,}[-=+:]*")  # under a header, as Markdown and databases print it
_TOTAL = re.compile(r"(grand )?(totals?|totale|sum|summe|suma|gesamt):?", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    header: list[str] | None  # a cell for each column; an unnamed one has ""
    has_row_names: bool  # in a first column that the header leaves out, as R writes
    width: int
    body: list[Record]  # the first rows of data


def find_layout(rows: list[Record], header: bool | None, known_names: Collection[str]) -> Layout:
    """`known_names` are columns that the caller expects, and a row with one is a header."""
    table = rows if header is False else _without_title(rows)
    if not table:
        raise ValueError("the file has no rows.")
    top, body = table[0], table[1:]
    has_row_names = header is not False and _lacks_first_name(top, body)
    if has_row_names:
        top = top._replace(cells=["", *top.cells])
    if not (_is_header(top, body, known_names) if header is None else header):
        # With no header below it, a short line that is no sentence is a faulty row.
        usual = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
        body = list(itertools.dropwhile(lambda row: _is_remark(row, usual), rows))
        usual_rows = [row for row in body if len(row.cells) == usual]
        return Layout(None, False, max(row.width for row in usual_rows), body)
    if body and all(map(_RULE.fullmatch, body[0].filled)):
        body = body[1:]
    if body and _holds_units(body[0], body[1:]):
        warnings.warn(f"Line {body[0].line} is left out, as it holds units.", stacklevel=2)
        body = body[1:]
    if not body:
        raise ValueError("the file has a header, but no rows.")
    return Layout(top.cells[: top.width], has_row_names, top.width, body)


def _is_remark(row: Record, usual_length: int) -> bool:
    return (row.cells[0].startswith("#") or row.is_note) and len(row.cells) != usual_length


def _without_title(rows: list[Record]) -> list[Record]:
    """Drops leading lines that hold some words, and fewer cells than the table's rows."""
    counts = Counter(len(row.filled) for row in rows)
    usual = max(counts, key=lambda count: (counts[count], count), default=0)

    def is_title(row: Record) -> bool:
        count = len(row.filled)
        if row.filled[0].startswith("#"):
            return count != usual or row.filled[0].split()[0] == "#"
        if is_number(row.filled[0]) or (count == usual - 1 and not row.cells[0]):
            return False
        return 2 * count <= usual and (count == 1 or count < usual - 1)

    table = list(itertools.dropwhile(is_title, rows))
    if above := rows[: len(rows) - len(table)]:
        table = _commented_header(above[-1], table[:2], usual) + table
    return table[1:] if len(table) > 2 and _groups_names(*table[:3]) else table


def _commented_header(last: Record, below: list[Record], usual: int) -> list[Record]:
    """The last comment, if it has a name for each column and no header follows it."""
    numbers = [sum(map(is_number, row.cells)) for row in below] or [0]
    length = len(below[0].cells) if below else len(last.cells)
    if last.cells[0] == "#" and len(last.cells) - 1 == length <= numbers[0] + 1:
        last = last._replace(cells=last.cells[1:])  # as numpy.savetxt writes it
    fits = len(last.cells) == length and len(last.filled) >= usual
    return [last] if fits and (numbers[0] or not numbers[-1]) else []


def _groups_names(first: Record, second: Record, third: Record) -> bool:
    """Whether the first row only has headings over groups of the second row's names."""
    return (
        len(first.filled) < len(second.filled)
        and "" in first.cells[1 : second.width]
        and not any(is_number(cell) or is_number_gap(cell) for cell in first.filled + second.filled)
        and any(map(is_number, third.cells))
    )


def _lacks_first_name(top: Record, body: list[Record]) -> bool:
    names = [row.cells[0] for row in body]
    return (
        bool(body)
        and max(row.width for row in body) == top.width + 1
        and all(len(row.cells) > len(top.cells) for row in body)
        and len(set(names)) == len(names)
        and not any(re.fullmatch(r"-?\d*[.,]\d+|-\d+|", name) for name in names)
    )


def _columns(top: Record, body: list[Record]) -> list[tuple[str, list[str]]]:
    """Each cell of the top row, with the values below it."""
    below = [row.cells for row in body[:_ROWS_BELOW_HEADER] if len(row.cells) >= top.width]
    columns = zip(top.cells, *below, strict=False)
    return [(cell, [c for c in cells if not is_number_gap(c)]) for cell, *cells in columns]


def _holds_numbers(cells: list[str]) -> bool:
    return 2 * sum(map(is_number, cells)) >= len(cells) > 0


def _is_time(cell: str) -> bool:
    words = Words.of([cell])
    return not all(np.isnat(parse(words).values[0]) for parse in (parse_dates, parse_times))


def _is_header(top: Record, body: list[Record], known_names: Collection[str]) -> bool:
    numbered = set(filter(is_number, known_names))  # one of these could be there by chance
    worded = [name for name in known_names if name not in numbered]
    if match_names(worded, top.filled) or (len(numbered) > 2 and numbered <= set(top.cells)):
        return True
    if not body:
        return not any(map(is_number, top.cells))
    columns = [(cell, below) for cell, below in _columns(top, body) if below]
    over_numbers = [(cell, below) for cell, below in columns if _holds_numbers(below)]
    over_text = [(cell, below) for cell, below in columns if not _holds_numbers(below)]
    numbers = [(cell, below) for cell, below in over_numbers if is_number(cell)]
    names = [cell for cell, _ in over_numbers if not (is_number(cell) or is_number_gap(cell))]
    # A name does not recur in its own column, nor is it a date above dates.
    recurs = [cell in below or (_is_time(cell) and _is_time(below[0])) for cell, below in over_text]
    if not numbers:
        has_gaps = any(cell and is_number_gap(cell) for cell, _ in over_numbers)
        return bool(names) or not (any(recurs) or has_gaps)
    if len(names) >= len(numbers):
        return True
    if not any(recurs) and _numbers_are_names(top, numbers, len(body), bool(names or over_text)):
        return True
    if names:
        raise ValueError(
            f"line {top.line}, column {top.cells.index(names[0])}: {names[0][:40]!r} is not a "
            "number. Say whether this line is a header."
        )
    return False


def _numbers_are_names(
    top: Record, columns: list[tuple[str, list[str]]], n_rows: int, beside_a_name: bool
) -> bool:
    """Years or wavelengths come in order, and are unlike the values below them."""
    names = np.nan_to_num(_numbers(Words.of([cell for cell, _ in columns])))
    steps = np.diff(names)
    if len(names) < 3 - beside_a_name or not ((steps > 0).all() or (steps < 0).all()):
        return False
    unlike = 0
    for name, (_, cells) in zip(names, columns, strict=True):
        values = np.nan_to_num(_numbers(Words.of(cells)))
        margin = np.ptp(values)
        outside = not values.min() - margin <= name <= values.max() + margin
        unlike += outside or (name == round(name) and np.mean(values != values.round()) > 0.8)
    counts_up = len(names) > 2 and (steps == 1).all()
    if 2 * unlike > len(names) and (
        n_rows >= _FEWEST_ROWS_FOR_RANGE or (counts_up and beside_a_name)
    ):
        return True
    if counts_up and (names[0] == 0 or beside_a_name):
        raise ValueError(
            f"line {top.line} could be numbered names or data; say whether there is a header."
        )
    return False


def _holds_units(row: Record, body: list[Record]) -> bool:
    """Whether the row has short words, or dashes, above all numbers and nothing above text."""
    columns = [(cell, _holds_numbers(below)) for cell, below in _columns(row, body) if below]
    units = [cell for cell, above_numbers in columns if above_numbers]
    worded = any(not is_number_gap(cell) for cell in units)
    return (
        (worded or set(units) == {"-"})
        and not any(is_number(cell) or len(cell) > _LONGEST_UNIT for cell in units)
        and all(is_number_gap(cell) for cell, above_numbers in columns if not above_numbers)
    )


def data_rows(rows: Iterable[Record], layout: Layout) -> Iterator[Record]:
    """The rows of data. A short or long one is an error, as its cells may have shifted."""
    notes: list[Record] = []  # which are allowed only below the last row
    for row in rows:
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


def has_totals(columns: list[Cells]) -> bool:
    labels = [own[-1:].to_array()[0] or "" for own in columns if isinstance(own, Words)]
    if len(columns[0]) < 3 or not any(map(_TOTAL.fullmatch, labels)):
        return False
    numbers = (_numbers(cells) for cells in columns)
    if not any(v[-1] and np.isclose(np.nansum(v[:-1]), v[-1], 1e-3, 0) for v in numbers):
        return False
    words = (own for own in columns if isinstance(own, Words) and own.counts[own.codes[-1]] > 1)
    if any(_TOTAL.fullmatch(own.spellings[own.codes[-1]]) for own in words):  # then it is a class
        return False
    warnings.warn("The last row is left out, as it holds totals.", stacklevel=2)
    return True


def name_columns(columns: list[Cells], layout: Layout) -> dict[str, int]:
    """The place in the file of each column, apart from row names and unnamed empty columns."""
    header = layout.header or [""] * layout.width
    counts = _numbers(columns[0]) if layout.header and not header[0] else np.full(1, np.nan)
    numbered = counts[0] in (0, 1) and bool((np.diff(counts) == 1).all())
    start = int(numbered or layout.has_row_names)
    places = range(start, layout.width)
    kept = [k for k in places if header[k] or not _is_blank(columns[k], k, layout)]
    names = [header[k] or unnamed(place) for place, k in enumerate(kept)]
    require_distinct(names)
    return dict(zip(names, kept, strict=True))


def _is_blank(cells: Cells, place: int, layout: Layout) -> bool:
    """A column of "?" is not blank: it holds its place among the others."""
    written = any(any(row.cells[place : place + 1]) for row in layout.body)
    return not written and bool(gaps_in(cells).all())


def _numbers(cells: Cells) -> np.ndarray:
    return Hints().parse(cells, "number").values
