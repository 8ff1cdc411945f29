"""What every reader of tables returns, and the options that it is given."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from svmcore._data.tables.cells import Cells, Words
from svmcore._data.tables.hints import Hints
from svmcore._data.tables.targets import parse_target

_ROWS_READ_AGAIN = 100_000  # a second look at one column of so many rows takes no noticeable time


@dataclass(frozen=True, kw_only=True)
class ReadingOptions:
    """None leaves a choice to the file."""

    header: bool | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None
    known_names: Collection[str] = ()  # a row that holds one of these is a header
    show_progress: bool = False

    def __post_init__(self) -> None:
        if self.delimiter is not None and not re.fullmatch(r"[\t !#-~]", str(self.delimiter)):
            raise ValueError(f"The delimiter must be one ASCII character, not {self.delimiter!r}.")


@dataclass(frozen=True, eq=False)
class TableFile:
    """A file's columns. Typed values and plain numbers are arrays, and all others are text."""

    columns: dict[str, Cells]
    hints: Hints
    has_header: bool = True
    reread: Callable[[list[str]], dict[str, Cells]] | None = None  # the columns as they are written
    keeps_strings: bool = True  # or else numbers may have been written as text
    weights: np.ndarray | None = None

    @property
    def names(self) -> list[str]:
        return list(self.columns)

    def with_text(self, names: Collection[str]) -> "TableFile":
        """The same, with these columns as they are written: 007 is then not 7."""
        converted = [name for name in names if not isinstance(self.columns[name], Words)]
        if not (converted and self.reread):
            return self
        return replace(self, columns=self.columns | self.reread(converted))

    def default_target(self) -> str:
        stem, _, place = self.names[-1].rpartition(".")
        if self.hints.typed and place.isdecimal() and f"{stem}.0" in self.names[:-1]:
            raise ValueError(f"the last column, {stem!r}, is a vector; name the target.")
        return self.names[-1]

    def target(self, name: str, hints: Hints) -> np.ndarray:
        cells: Any = self.columns[name]
        # Whole numbers may be codes, with leading zeros or with more digits than a double has.
        are_whole = self.reread and isinstance(cells, np.ndarray) and not (cells % 1 > 0).any()
        is_cheap = len(cells) <= _ROWS_READ_AGAIN
        if name in hints.text or (are_whole and (is_cheap or (np.abs(cells) >= 2**53).any())):
            cells = self.with_text([name]).columns[name]
        return parse_target(name, cells, hints, literal=self.keeps_strings)
