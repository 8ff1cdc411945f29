"""What every reader of tables returns, and the options that it is given."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace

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
        delimiter = self.delimiter
        if delimiter is not None and not (
            isinstance(delimiter, str) and re.fullmatch(r"[\t !#-~]", delimiter)
        ):
            raise ValueError(f"The delimiter must be one ASCII character, not {delimiter!r}.")


@dataclass(frozen=True, eq=False)
class TableFile:
    """A file's columns. Those of plain numbers are arrays, and all others are still text."""

    columns: dict[str, Cells]
    has_header: bool
    hints: Hints
    reread: Callable[[list[str]], dict[str, Words]] | None = None  # the columns as they are written

    @property
    def names(self) -> list[str]:
        return list(self.columns)

    def with_text(self, names: Collection[str]) -> "TableFile":
        """The same, with these columns as they are written: 007 is then not 7."""
        converted = [name for name in names if not isinstance(self.columns[name], Words)]
        if not (converted and self.reread):
            return self
        return replace(self, columns=self.columns | self.reread(converted))

    def target(self, name: str, hints: Hints) -> np.ndarray:
        cells = self.columns[name]
        may_be_codes = isinstance(cells, np.ndarray) and cells.dtype.kind in "iu"
        if name in hints.text or (may_be_codes and len(cells) <= _ROWS_READ_AGAIN):
            cells = self.with_text([name]).columns[name]
        return parse_target(name, cells, hints)
