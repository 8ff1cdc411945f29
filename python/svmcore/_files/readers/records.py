"""Delimited text, row by row, and its delimiter."""

import importlib.util
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

from svmcore._data.tables.cells import clean
from svmcore._data.tables.numbers import is_number
from svmcore._files.readers.text import lines_of
from svmcore._files.readers.unpacking import head_of

WHITESPACE = " "  # the delimiter that stands for any run of spaces and tabs
_DELIMITERS = "\t;,|"
_SAMPLE_BYTES = 2**15  # show a file's layout within a few hundredths of a second
_FEWEST_SAMPLE_ROWS = 20
_CODE_FENCE = "```"
_EXCEL_HINT = re.compile(r'"?sep=([^\n"])"?\r?\n')
_NOTE = re.compile(r"[^\W\d]{2}[:,.]? [^\W\d]{2}")
_ADJACENT_NUMBERS = re.compile(r"(^|\s)-?[\d.]+\s+-?[\d.]+(\s|$)")

# The parser's limit on the length of a cell is global, so we lift it in a copy of our own.
_spec: Any = importlib.util.find_spec("_csv")
csv: Any = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(csv)
csv.field_size_limit(2**31 - 1)


class Record(NamedTuple):
    line: int  # on which the row starts
    offset: int  # in bytes
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def is_note(self) -> bool:
        """Whether the whole line is a few words, such as "Source: the census"."""
        return len(self.cells) == 1 and _NOTE.search(self.cells[0]) is not None

    @property
    def width(self) -> int:
        """Without empty cells at the end."""
        return len(self.cells) - next(k for k, cell in enumerate(reversed(self.cells)) if cell)


def records(stream: IO[bytes], delimiter: str, show_progress: bool = False) -> Iterator[Record]:
    """Every row that is not blank, from the start of the stream."""
    taken: list[str] = []  # the lines of the current row
    number, offset, end = 1, 0, 0

    def lines() -> Iterator[str]:
        nonlocal end
        for raw in lines_of(stream, show_progress):
            end += len(raw)
            line = raw.decode()
            is_hint = end == len(raw) and _EXCEL_HINT.fullmatch(line)
            if is_hint or (line.startswith(_CODE_FENCE) and not taken):
                line = "\n"
            spaced = delimiter == WHITESPACE
            taken.append(line.replace("\t", " ").strip() + "\n" if spaced else line)
            yield taken[-1]
        taken.append("")  # a row that reaches this has an open quotation

    try:
        for cells in csv.reader(lines(), delimiter=delimiter, skipinitialspace=True):
            if len(taken) > 1:
                _check_quotation(taken, delimiter)
            cleaned = [clean(cell) for cell in cells]
            if any(cleaned):
                yield Record(number, offset, cleaned)
            number, offset = number + len(taken), end
            taken.clear()
    except csv.Error as error:
        cause = "a quotation mark is not closed" if len(taken) > 1 else error
        raise ValueError(f"line {number}: {cause}.") from None


def _check_quotation(lines: list[str], delimiter: str) -> None:
    """A cell of several lines must end properly, or a stray mark has swallowed the rows below."""
    next(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))


def first_records(stream: IO[bytes], delimiter: str) -> list[Record]:
    """They cover the same text whatever the delimiter, so that their counts can be compared."""
    rows = records(stream, delimiter)
    sample = list(itertools.islice(rows, _FEWEST_SAMPLE_ROWS))
    end = sample[-1].offset + _SAMPLE_BYTES if sample else 0
    return sample + list(itertools.takewhile(lambda row: row.offset < end, rows))


class _Split(NamedTuple):
    """How well a delimiter splits the first rows."""

    alike: int  # rows with the usual number of cells, or -1 if most are not split at all
    number_share: float
    cells: list[str]


def _try_delimiter(stream: IO[bytes], delimiter: str) -> _Split:
    try:
        rows = [record.cells for record in first_records(stream, delimiter)]
    except ValueError:  # quotation marks fail with the wrong delimiter, and in a faulty file
        stream.seek(0)
        lines = (stream.readline().decode().strip() for _ in range(_FEWEST_SAMPLE_ROWS))
        rows = [line.split(delimiter) for line in lines if line]
    rows = [cells for cells in rows if not cells[0].startswith("#")] or rows
    widths = Counter(len(cells) for cells in rows if len(cells) > 1)
    if 2 * widths.total() <= len(rows):
        return _Split(-1, 0.0, [])
    cells = [cell for row in rows[:_FEWEST_SAMPLE_ROWS] for cell in row if cell]
    return _Split(max(widths.values()), sum(map(is_number, cells)) / max(1, len(cells)), cells)


def find_delimiter(stream: IO[bytes]) -> str:
    """The one that splits most rows alike; of equals, the one that leaves most numbers."""
    stream.seek(0)
    if hint := _EXCEL_HINT.fullmatch(stream.readline().decode()):
        return hint[1]
    head = head_of(stream)
    present = [delimiter for delimiter in _DELIMITERS if delimiter.encode() in head] or [","]
    splits = {delimiter: _try_delimiter(stream, delimiter) for delimiter in present}
    best = max(splits, key=lambda delimiter: splits[delimiter][:2])
    marked, spaced = splits[best], _try_delimiter(stream, WHITESPACE)
    if marked.alike < 0:
        return WHITESPACE if spaced.alike > 0 else ","
    # Text has spaces too, so they must do plainly better, and leave no delimiter behind.
    if any(cell.endswith(best) for cell in spaced.cells) or spaced.alike < marked.alike:
        return best
    if spaced.alike > marked.alike and spaced.number_share >= marked.number_share:
        return WHITESPACE
    unsplit = any(_ADJACENT_NUMBERS.search(cell) and not is_number(cell) for cell in marked.cells)
    return WHITESPACE if unsplit and spaced.number_share > marked.number_share else best
