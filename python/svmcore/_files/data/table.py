"""A table's columns, as numbers or text, with faults located."""

import itertools
import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from svmcore._files.data.cells import decimal_marks, is_numeric, parse_number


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
        numeric = [cells for column, cells in enumerate(self.cells) if self.is_numeric(column)]
        has_commas = any("," in cell for cells in numeric for cell in cells)
        return decimal_marks(itertools.chain(*numeric)) if has_commas else set()

    def _fault(self, column: int, row: int, cause: object) -> ValueError:
        name = f" ({self.names[column]})" if self.has_header else ""
        return ValueError(f"line {self.lines[row]}, column {self.places[column]}{name}: {cause}.")

    def is_numeric(self, column: int) -> bool:
        cells = self.cells[column]
        return is_numeric(cells[:: 1 + len(cells) // 2000])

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
        for absent in ("", "?", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "NULL", "null"):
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
