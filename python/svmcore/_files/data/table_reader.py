"""Finding a table in text: its delimiter, title and header."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterator

from svmcore._files.data.cells import MISSING, clean, is_number_like, is_numeric
from svmcore._files.data.table import Table

Row = tuple[int, list[str]]  # the line on which it starts, and its cells
_DELIMITERS = "\t;,| "
_SAMPLE_ROWS = 200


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
    """The one that splits most lines alike; of equals, the one that leaves most numbers."""

    def merit(delimiter: str) -> tuple[bool, float, float]:
        sample = text[: 2**22]
        try:
            rows = [cells for _, cells in itertools.islice(_rows(sample, delimiter), _SAMPLE_ROWS)]
        except ValueError:
            rows = [
                line.split(delimiter) for line in sample.split("\n")[:_SAMPLE_ROWS] if line.strip()
            ]
        widths = Counter(len(cells) for cells in rows if len(cells) > 1)
        if 2 * widths.total() <= len(rows):
            return False, -1, delimiter == ","
        cells = [cell for row in rows for cell in row]
        return delimiter != " ", max(widths.values()), sum(map(is_number_like, cells)) / len(cells)

    return max(_DELIMITERS, key=merit)


def _starts_with_header(rows: list[Row], known_names: Collection[str]) -> bool:
    line, first = rows[0]
    if any(name in first and not is_number_like(name) for name in known_names):
        return True
    body = [cells for _, cells in rows[1 : 1 + _SAMPLE_ROWS] if len(cells) >= len(first)]
    if not body:
        return not any(map(is_number_like, first))
    columns = [(top, cells) for top, *cells in zip(first, *body, strict=False) if any(cells)]
    tops = [top for top, cells in columns if is_numeric(cells)]
    words = [(top, cells) for top, cells in columns if not is_numeric(cells)]
    numbers = [top for top in tops if is_number_like(top)]
    names = [top for top in tops if top not in numbers and top.lower() not in MISSING]
    if not numbers:  # a name does not recur in its own column
        return bool(names) or not any(top in cells for top, cells in words)
    if names:
        raise ValueError(
            f"line {line}, column {first.index(names[0]) + 1}: {names[0][:40]!r} is not a number. "
            "If this line holds the column names, say that there is a header."
        )
    start = int(numbers[0]) if numbers[0].isdecimal() else -1
    counts_up = len(numbers) > 2 and numbers == [str(start + k) for k in range(len(numbers))]
    if counts_up and (start == 0 or any(top not in cells for top, cells in words)):
        raise ValueError(
            f"line {line} could be numbered column names or data; say whether there is a header."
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
        remarks = itertools.takewhile(
            lambda row: row[1][0].startswith("#"), rows[: len(rows) - len(body)]
        )
        body = rows[len(list(remarks)) :]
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
