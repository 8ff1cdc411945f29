"""The cells of one column: numbers, dates or times in a NumPy array, or else `Words`."""

import itertools
import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from svmcore._caching import cached_property

# These mean "no value" wherever they stand. "None" and "-" may well be categories.
TEXT_GAPS = frozenset(["", "?", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null"])
# Among numbers and dates, so do these, in any letter case.
NUMBER_GAPS = frozenset(marker.lower() for marker in TEXT_GAPS) | {
    *("-", "--", "–", "—", ".", "..", "none", "nat", "n.a.", "missing", "\\n"),
    *("#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!", "#spill!", "#calc!", "#field!"),
    *("#blocked!", "#busy!", "#connect!", "#unknown!", "#getting_data", "#python!", "#error!"),
}
CODE = re.compile(r"0\d+|\d{16,}")  # a number would lose its leading zeros, or its last digits


def clean(cell: str) -> str:
    """The cell without surrounding or invisible spaces, and with one encoding of each accent."""
    if cell.isascii():
        return cell.strip()
    visible = cell.replace("\u200b", "").replace("\ufeff", "").replace("\xa0", " ")
    return unicodedata.normalize("NFC", visible).strip()


def is_number_gap(cell: str) -> bool:
    return cell.lower() in NUMBER_GAPS


def is_null(value: Any) -> bool:
    try:
        return value is None or (value != value) in (True, np.True_)  # as NaN and NaT are
    except (TypeError, ValueError):  # pandas.NA is neither equal nor unequal, and an array is both
        return not hasattr(value, "__len__")


def spell(value: Any) -> str:
    """A value as text. A whole number has no ".0", which only a gap in its column would give it."""
    if isinstance(value, str):
        return clean(value)
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else str(value).removesuffix(".0")
    if isinstance(value, bytes):
        return clean(value.decode(errors="replace"))
    return "" if value is None else str(value)


@dataclass(frozen=True, eq=False)
class Words:
    """A column of text. Each distinct spelling is held, and therefore parsed, only once."""

    spellings: list[str]  # a gap is ""
    codes: np.ndarray  # of each row, the place of its spelling
    typed: frozenset[str] = frozenset()  # spellings of what were numbers, such as 1.234, among text

    @classmethod
    def from_codes(cls, spellings: Sequence[str], codes: Any) -> "Words":
        """Merges equal spellings."""
        places = dict(zip(dict.fromkeys(spellings), itertools.count()))
        return cls(list(places), np.fromiter(map(places.__getitem__, spellings), np.int32)[codes])

    @classmethod
    def of(cls, values: "Cells | Sequence[Any]") -> "Words":
        """Any values, as text."""
        if isinstance(values, Words):
            return values
        if isinstance(values, np.ndarray) and values.dtype != object:
            distinct, codes = np.unique(values, return_inverse=True)
            return cls.from_codes([spell(value) for value in distinct], codes)
        is_ascii = set(map(type, values)) == {str} and all(map(str.isascii, values))
        spellings = list(map(str.strip if is_ascii else spell, values))  # ten times as fast
        return cls.from_codes(spellings, slice(None))

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Any) -> "Words":
        return replace(self, codes=self.codes[rows])

    @cached_property
    def counts(self) -> np.ndarray:
        """The rows that have each spelling."""
        return np.bincount(self.codes, minlength=len(self.spellings))

    @property
    def are_codes(self) -> bool:
        """Whether all cells are digits, some of which no number could stand for."""
        words = [word for word in self.spellings if word not in TEXT_GAPS]
        written = set(filter(CODE.fullmatch, words)) if all(map(str.isdecimal, words)) else set()
        return bool(written - self.typed)

    def present(self) -> dict[str, int]:
        """The number of rows of each spelling that occurs, apart from gaps."""
        pairs = zip(self.spellings, self.counts.tolist(), strict=True)
        return {word: count for word, count in pairs if word and count}

    def among(self, words: Collection[str]) -> np.ndarray:
        """Which rows hold one of the words."""
        return np.fromiter(map(set(words).__contains__, self.spellings), bool)[self.codes]

    def without(self, markers: Collection[str]) -> "Words":
        """The column with a gap in place of each marker."""
        if (set(markers) - {""}).isdisjoint(self.spellings):
            return self
        spellings = ["" if word in markers else word for word in self.spellings]
        return replace(Words.from_codes(spellings, self.codes), typed=self.typed)

    def to_array(self) -> np.ndarray:
        """The strings, with None for gaps."""
        return np.array([word or None for word in self.spellings], object)[self.codes]


# An array holds numbers, datetime64 for dates, or timedelta64 for times. Its gaps are NaN or NaT.
Cells: TypeAlias = np.ndarray | Words


def gaps_in(cells: Cells) -> np.ndarray:
    """Which rows have no value."""
    return cells.among([""]) if isinstance(cells, Words) else np.isnan(cells)


@dataclass(frozen=True, eq=False)
class Parsed:
    """A column's values. A cell that could not be read has a gap there, and is `unreadable`."""

    values: np.ndarray
    unreadable: np.ndarray
    unit: str = ""
    decimal: str | None = None  # the mark that the column was found to use
    day_first: bool | None = None  # the order that its dates were found to have
    doubt: str | None = None  # a cell that could have been read in another way
