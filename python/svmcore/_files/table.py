"""A delimited table: its delimiter, title and header, and then its columns of numbers or text."""

import csv
import io
import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from svmcore._files.cells import MISSING, decimal_marks, is_number_like, parse_number

Row = tuple[int, list[str]]  # the line on which it starts, and its cells
_DELIMITERS = "\t;,| "
_SAMPLE_ROWS = 200


def clean(cell: str) -> str:
    if cell.isascii():
        return cell.strip()
    return unicodedata.normalize("NFC", cell.replace("\u200b", "").replace("\xa0", " ")).strip()


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        text = re.sub(r"(?m)^ +| +$", "", text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            cleaned = [clean(cell) for cell in cells]
            if reader.line_num > line and text.count('"') % 2:
                raise csv.Error("a quotation mark is not closed")
            if any(cleaned):
                yield line, cleaned
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"line {line}: {error}.") from None


def _find_delimiter(text: str) -> str:
    """The one that splits most lines alike. Commas and spaces yield to the rarer ones."""

    def agreement(delimiter: str) -> float:
        try:
            widths = [
                len(cells)
                for _, cells in itertools.islice(_rows(text[: 2**22], delimiter), _SAMPLE_ROWS)
            ]
        except ValueError:
            widths = [
                line.count(delimiter) + 1
                for line in text[: 2**22].split("\n")[:_SAMPLE_ROWS]
                if line.strip()
            ]
        return sum(width > 1 for width in widths) / max(1, len(widths))

    shares = {delimiter: agreement(delimiter) for delimiter in _DELIMITERS}
    return next((delimiter for delimiter, share in shares.items() if share > 0.5), ",")


def _is_numeric(cells: Collection[str]) -> bool:
    present = [cell for cell in cells if cell.lower() not in MISSING]
    return 2 * sum(map(is_number_like, present)) >= len(present)


def _starts_with_header(rows: list[Row], known_names: Collection[str]) -> bool:
    line, first = rows[0]
    if any(name in first and not is_number_like(name) for name in known_names):
        return True
    body = [cells for _, cells in rows[1 : 1 + _SAMPLE_ROWS] if len(cells) >= len(first)]
    columns = zip(first, *body, strict=False)
    tops = [top for top, *cells in columns if any(cells) and _is_numeric(cells)] if body else first
    numbers = [top for top in tops if is_number_like(top)]
    if not numbers:
        return True
    if len(numbers) > 2 and numbers == [str(k) for k in range(len(numbers))]:
        raise ValueError(
            f"line {line} could be numbered column names or data; say whether there is a header."
        )
    if any(top.lower() not in MISSING and not is_number_like(top) for top in tops) and body:
        place = next(k for k, top in enumerate(first) if top in tops and not is_number_like(top))
        raise ValueError(
            f"line {line}, column {place + 1}: {first[place][:40]!r} is not a number. If this line "
            "holds the column names, say that there is a header."
        )
    return False


def _without_title(rows: list[Row]) -> list[Row]:
    """Drops leading lines that hold some words, and fewer cells than the table's rows."""
    filled = Counter(sum(map(bool, cells)) for _, cells in rows[:_SAMPLE_ROWS])
    usual = max(filled, key=lambda count: (filled[count], count))

    def is_title(row: Row) -> bool:
        cells = [cell for cell in row[1] if cell]
        remark = cells[0].startswith("#") and len(cells) != usual
        return remark or (
            2 * len(cells) <= usual
            and not is_number_like(cells[0])
            and (len(cells) == 1 or len(cells) < usual - 1)
        )

    return list(itertools.dropwhile(is_title, rows))


@dataclass(eq=False)
class Table:
    names: list[str]
    has_header: bool
    lines: list[int]
    cells: list[tuple[str, ...]]  # by column
    places: list[int]  # each column's number in the file
    decimal: str | None

    @cached_property
    def _marks(self) -> set[str]:
        if self.decimal:
            return {self.decimal}
        has_commas = any("," in cell for cells in self.cells for cell in cells)
        return decimal_marks(itertools.chain(*self.cells)) if has_commas else set()

    def _fault(self, column: int, row: int, cause: object) -> ValueError:
        name = f" ({self.names[column]})" if self.has_header else ""
        return ValueError(f"line {self.lines[row]}, column {self.places[column]}{name}: {cause}.")

    def is_numeric(self, column: int) -> bool:
        cells = self.cells[column]
        return _is_numeric(cells[:: 1 + len(cells) // 2000])

    def numbers(self, column: int) -> np.ndarray:
        cells = self.cells[column]
        if "," not in self._marks and "_" not in "".join(cells):
            try:
                values = np.array(cells, dtype=np.float64)
                if np.isfinite(values).all():
                    return values
            except ValueError:
                pass
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                values[row] = parse_number(cell, self._marks, self.decimal is not None)
            except ValueError as error:
                raise self._fault(column, row, error) from None
        return values

    def words(self, column: int) -> np.ndarray:
        cells = self.cells[column]
        for absent in ("", "?", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null"):
            if absent in cells:
                raise self._fault(column, cells.index(absent), f"the value is missing ({absent!r})")
        return np.array(cells, dtype=object)

    def labels(self, column: int) -> np.ndarray:
        """Whole numbers stay whole, and codes such as 007 stay text."""
        cells = self.cells[column]
        if not self.is_numeric(column) or any(
            re.fullmatch(r"0\d+|\d{16,}", cell) for cell in set(cells)
        ):
            return self.words(column)
        values = self.numbers(column)
        whole = (values == values.round()).all() and np.abs(values).max() < 2**53
        return values.astype(np.int64) if whole else values


def read_table(
    text: str, header: bool | None, decimal: str | None, known_names: Collection[str] = ()
) -> Table:
    """`known_names` are columns that the caller expects; a line with one is a header."""
    hint = re.match(r'"?sep=([^\n"])"?\n', text)
    if hint:
        text = text[hint.end() - 1 :]
    rows = list(_rows(text, hint[1] if hint else _find_delimiter(text)))
    body = _without_title(rows) if rows and header is not False else rows
    if not body:
        raise ValueError("the file has no rows.")
    has_header = _starts_with_header(body, known_names) if header is None else header
    if not has_header:  # with no header below it, a short line is a faulty row and not a title
        body = list(itertools.dropwhile(lambda row: row[1][0].startswith("#"), rows))
    width = max(
        len(cells) - next(k for k, cell in enumerate(reversed(cells)) if cell)
        for _, cells in body[: 1 if has_header else _SAMPLE_ROWS]
    )
    names = body[0][1][:width] if has_header else [""] * width
    body = body[has_header:]
    if not body:
        raise ValueError("the file has a header, but no rows.")
    for line, cells in body:
        if len(cells) < width:
            raise ValueError(f"line {line}, column {len(cells) + 1}: the value is missing.")
        if len(cells) > width and any(cells[width:]):
            raise ValueError(
                f"line {line}, column {width + 1}: the row is longer than {width} columns."
            )
        if has_header and cells[:width] == names:
            raise ValueError(f"line {line}, column 1: the header is repeated.")
    columns = list(zip(*(cells[:width] for _, cells in body), strict=True))
    counting = [tuple(map(str, range(first, first + len(body)))) for first in (0, 1)]
    is_row_number = has_header and not names[0] and columns[0] in counting
    kept = [k for k in range(is_row_number, width) if names[k] or any(columns[k])]
    names = [names[k] or f"column {place}" for place, k in enumerate(kept, 1)]
    for name, count in Counter(names).items():
        if count > 1:
            raise ValueError(f"the header names the column {name!r} {count} times.")
    return Table(
        names,
        has_header,
        [line for line, _ in body],
        [columns[k] for k in kept],
        [k + 1 for k in kept],
        decimal,
    )
