"""What is known about a table beside its cells, and the parsing that heeds it."""

import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from svmcore._data.tables.cells import Cells, Parsed, Words, spell
from svmcore._data.tables.names import mention
from svmcore._data.tables.numbers import parse_array, parse_numbers
from svmcore._data.tables.times import parse_dates, parse_times

Kind: TypeAlias = Literal["number", "date", "time"]
_QUOTED_LENGTH = 40  # characters of a cell in a message


@dataclass(frozen=True, kw_only=True)
class Hints:
    """The user's choices, which override guesses, and what a file's reader found out."""

    drop: Collection[str] = ()
    keep: Collection[str] = ()  # although they look like ids or free text
    text: Collection[str] = ()  # categories, exactly as written
    numbers: Collection[str] = ()
    dates: Collection[str] = ()
    missing: Collection[str] = ()  # further spellings of a gap, such as "-999"
    decimal: str | None = None
    day_first: bool | None = None
    typed: bool = False  # whether text was declared as such, so that 007 is not 7
    marks: Collection[str] = ()  # the decimal marks that the file uses by habit
    line_of: Callable[[int], int] | None = None  # finds a row in its file
    refuse_unreadable: bool = False  # or else such a cell becomes a gap, with a warning

    def locate(self, name: str, row: int) -> str:
        place = f"line {self.line_of(row)}" if self.line_of else f"row {row}"
        return f"{place}, {mention(name)}"

    def blank_missing(self, cells: Cells) -> Cells:
        """The cells with a gap in place of each value that the user called missing."""
        if not self.missing:
            return cells
        if isinstance(cells, Words):
            return cells.without(self.missing)
        if cells.dtype.kind in "Mm":
            return cells
        codes = parse_numbers(Words.of(list(self.missing)), self.marks, self.decimal).values
        absent = np.isin(cells, codes)
        return np.where(absent, np.nan, cells) if absent.any() else cells

    def parse(self, cells: Cells, kind: Kind, unit: str = "") -> Parsed:
        """Reads cells as quantities of one kind, in `unit` if one is given."""
        if isinstance(cells, np.ndarray) and kind_of(cells) == kind:
            return parse_array(cells) if kind == "number" else Parsed(cells, np.isinf(cells))
        words = Words.of(cells)
        if kind == "number":
            return parse_numbers(words, self.marks, self.decimal, unit)
        return parse_dates(words, self.day_first) if kind == "date" else parse_times(words)

    def accept(self, name: str, cells: Cells, parsed: Parsed, kind: Kind) -> np.ndarray:
        """The parsed values, once all that was doubtful or unreadable in them has been reported."""
        if parsed.doubt is not None:
            self._report_doubt(name, Words.of(cells), parsed.doubt, kind)
        if parsed.unreadable.any():
            fault = self.first_fault(name, cells, parsed, kind)
            if self.refuse_unreadable:
                raise ValueError(f"{fault}.")
            others = int(parsed.unreadable.sum()) - 1
            more = f", as are {others:,} more such cells" if others else ""
            warnings.warn(f"{fault}, and is taken as missing{more}.", stacklevel=2)
        return np.asarray(self.blank_missing(parsed.values))

    def first_fault(self, name: str, cells: Cells, parsed: Parsed, kind: Kind) -> str:
        row = int(parsed.unreadable.argmax())
        cell = cells.spellings[cells.codes[row]] if isinstance(cells, Words) else spell(cells[row])
        unit = f" of {parsed.unit}" if parsed.unit else ""
        return f"{self.locate(name, row)}: {cell[:_QUOTED_LENGTH]!r} is not a {kind}{unit}"

    def _report_doubt(self, name: str, words: Words, cell: str, kind: Kind) -> None:
        where = f"{self.locate(name, int(words.among([cell]).argmax()))}: {cell!r}"
        if kind == "date":
            warnings.warn(
                f"{where} is read with the month first, though no date shows the order; if that "
                "is wrong, pass --day-first or write the dates year first.",
                stacklevel=2,
            )
        elif self.line_of:  # every reader of files lets the user settle this
            raise ValueError(
                f"{where} could have a decimal mark or a thousands mark; name the decimal mark."
            )
        else:
            warnings.warn(f"{where} is read with a comma between thousands.", stacklevel=2)


def kind_of(values: np.ndarray) -> Kind:
    return "date" if values.dtype.kind == "M" else "time" if values.dtype.kind == "m" else "number"
