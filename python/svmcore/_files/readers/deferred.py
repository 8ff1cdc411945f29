"""Columns of mostly distinct text, such as ids, which are left in pandas for as long as possible.

Finding the spellings of a million ids takes longer than parsing the file, and `read_data` only
hands them on.
"""

from functools import cached_property
from typing import Any

from svmcore._data.tables.cells import TEXT_GAPS, Words
from svmcore._data.tables.frames import cells_of

_INSPECTED_ROWS = 1000


def is_mostly_distinct(series: Any) -> bool:
    return 2 * series.iloc[:_INSPECTED_ROWS].nunique() > _INSPECTED_ROWS


class DeferredWords(Words):
    """The words of a pandas series of strings, which are found when they are first needed."""

    _series: Any

    def __init__(self, series: Any) -> None:
        object.__setattr__(self, "_series", series)

    @cached_property
    def _words(self) -> Words:
        return Words.of(cells_of(self._series))

    def __getattr__(self, field: str) -> Any:
        if field not in ("spellings", "codes"):
            raise AttributeError(field)
        return getattr(self._words, field)

    def __len__(self) -> int:
        return len(self._series)

    def __getitem__(self, rows: Any) -> Words:
        return (
            self._words[rows] if "_words" in vars(self) else DeferredWords(self._series.iloc[rows])
        )

    def containing(self, text: str) -> list[str]:
        return self._series[self._series.str.contains(text, regex=False, na=False)].tolist()

    def to_series(self) -> Any | None:
        """The cleaned cells with their gaps, or None unless pandas can tell that they are ASCII."""
        cells = self._series.str.strip()
        if not (hasattr(cells.str, "isascii") and cells.str.isascii().all()):  # since pandas 3
            return None
        gaps = cells.isin(TEXT_GAPS)
        return cells.mask(gaps) if gaps.any() else cells
