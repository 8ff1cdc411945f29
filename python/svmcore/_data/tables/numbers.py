"""Numbers as people write them: with either decimal mark, thousands marks, units and currencies."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import numpy as np

from svmcore._data.tables.cells import Parsed, Words, is_number_gap
from svmcore._data.tables.units import CURRENCY, UNIT, conversion, is_currency

_QUANTITY = re.compile(
    rf"'?(?P<open>\()?(?P<sign>[+-])? ?(?:(?P<currency>{CURRENCY}) ?(?P<late_sign>[+-])?)?"
    r"(?P<digits>[.,]?[0-9](?:[0-9.,']| (?=[0-9]{3}))*)(?P<exponent>(?:[eE][+-]?|D[+-])[0-9]+)?"
    rf"(?P<last_sign>-)? ?(?P<unit>{UNIT})?(?(open)\))"
)
_LONGEST_QUANTITY = 400  # characters: the largest double, written out in full
_TYPOGRAPHY = str.maketrans("−–’", "--'")
AMBIGUOUS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")  # 1,234 or 1.234
_UNGROUPED = re.compile(r"\d*(?P<decimal>[.,])?\d*")
_GROUPED = re.compile(  # Indian grouping has pairs of digits before the last three
    r"[1-9]\d{0,2}(?P<group>[.,' ])(?:(?:\d{2},)+|(?:\d{3}(?P=group))*)\d{3}"
    r"(?:(?!(?P=group))(?P<decimal>[.,])\d+)?"
)
_OTHER_MARK = {".": ",", ",": "."}
# A habit of writing is the column's own, and not a slip, once this share of its cells shows it.
_HABIT_SHARE = 0.25


class Quantity(NamedTuple):
    """The parts of a cell such as "-$1,234.50"."""

    negative: bool
    digits: str  # with their marks
    exponent: str
    unit: str
    decimal: str | None  # the decimal mark that the digits prove to be in use
    ambiguous: bool  # whether their one mark could also be a thousands mark

    def value(self, decimal: str | None) -> float:
        """`decimal` decides ambiguous digits."""
        mark = decimal if self.ambiguous else self.decimal
        digits = self.digits
        for group in ".,' ".replace(mark or "", ""):
            digits = digits.replace(group, "")
        return (-1 if self.negative else 1) * float(digits.replace(",", ".") + self.exponent)


def split_quantity(cell: str) -> Quantity | None:
    """The parts of a number, or None if the cell is not one."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY)
    parts = _QUANTITY.fullmatch(cell) if len(cell) <= _LONGEST_QUANTITY else None
    if parts is None:
        return None
    signs = "".join(filter(None, parts.group("open", "sign", "late_sign", "last_sign")))
    digits, exponent = parts["digits"], (parts["exponent"] or "").replace("D", "e")  # Fortran's
    if len(signs) > 1:
        return None
    if form := _UNGROUPED.fullmatch(digits):
        ambiguous = not exponent and AMBIGUOUS.fullmatch(digits) is not None
        decimal = None if ambiguous else form["decimal"]
    elif form := _GROUPED.fullmatch(digits):
        ambiguous, decimal = False, form["decimal"] or _OTHER_MARK.get(form["group"])
    else:
        return None
    unit = parts["unit"] or parts["currency"] or ""
    return Quantity(signs in ("-", "("), digits, exponent, unit, decimal, ambiguous)


def is_number(cell: str) -> bool:
    return split_quantity(cell) is not None


def habitual_marks(columns: Iterable[Mapping[str, int]]) -> set[str]:
    """The decimal marks that some column of numbers uses by habit. Each counts its spellings."""
    marks: set[str] = set()
    for counts in columns:
        shown: Counter[str | None] = Counter()
        for word, count in counts.items():
            if quantity := split_quantity(word):
                shown[quantity.decimal] += count
        if 2 * shown.total() > sum(counts.values()):
            marks.update(mark for mark in ".," if shown[mark] >= _HABIT_SHARE * shown.total())
    return marks


def _decimal_mark(quantities: Counter[Quantity], marks: Collection[str]) -> tuple[str | None, bool]:
    """The mark that decides a column's ambiguous cells, and whether it is more than a guess."""
    shown: Counter[str] = Counter()
    ambiguous: Counter[str] = Counter()
    for quantity, count in quantities.items():
        if quantity.ambiguous:
            ambiguous[quantity.digits[-4]] += count
        elif quantity.decimal:
            shown[quantity.decimal] += count
    if not ambiguous:
        return max(shown, key=shown.__getitem__, default=None), True
    mark = ambiguous.most_common(1)[0][0]
    other = _OTHER_MARK[mark]
    if shown[mark] > shown[other]:
        return mark, True
    if shown[other] >= _HABIT_SHARE * (shown[other] + ambiguous[mark]):
        return other, True
    # Prices have no three decimals, and whoever writes 1,250 for 1.25 does not write 960 for 960.0.
    if any(is_currency(quantity.unit) for quantity in quantities):
        return other, True
    if len(marks) == 1:
        return next(iter(marks)), True
    if mark == "," and any(q.digits.isdecimal() and q.digits != "0" for q in quantities):
        return other, True
    return ".", mark == "." and not marks


def _usual_unit(quantities: Counter[Quantity]) -> str:
    units: Counter[str] = Counter()
    for quantity, count in quantities.items():
        units[quantity.unit] += count
    bare = units.pop("", 0)
    if not units:
        return ""
    unit = units.most_common(1)[0][0]
    # Among bare numbers, "4O" is a slip of the finger and "5more" is a category.
    return unit if units.total() > bare or unit == "%" or is_currency(unit) else ""


def _parse_plainly(words: Words) -> np.ndarray | None:
    """Each spelling's value, if Python reads all the numbers. It is far faster than splitting."""
    values = []
    for word in words.spellings:
        try:
            values.append(np.inf if "_" in word else float(word))
        except ValueError:
            if is_number(word):
                return None
            values.append(np.nan if is_number_gap(word) else np.inf)
    return np.array(values)


def parse_numbers(
    words: Words, marks: Collection[str] = (), decimal: str | None = None, unit: str = ""
) -> Parsed:
    """Reads a column of text as numbers.

    A cell such as 1,234 is decided by `decimal`, which the user stated, or else by the rest of its
    column, or else by the `marks` that are usual around it. Values are in `unit`, or else in the
    column's usual one.
    """
    values = None if "," in (decimal or marks) else _parse_plainly(words)
    if values is not None:
        return parse_array(values[words.codes])
    # With an exponent, the point of a typed number can only be a decimal mark.
    exact = {word: word + "e0" for word in words.typed if AMBIGUOUS.fullmatch(word.lstrip("-"))}
    split = [split_quantity(exact.get(word, word)) for word in words.spellings]
    quantities: Counter[Quantity] = Counter()
    for quantity, count in zip(split, words.counts.tolist(), strict=True):
        if quantity and count:
            quantities[quantity] += count
    mark, certain = (decimal, True) if decimal else _decimal_mark(quantities, marks)
    unit = unit or _usual_unit(quantities)
    factors = {own: conversion(own, unit) for own in {quantity.unit for quantity in quantities}}
    values, doubt = np.full(len(split), np.nan), None
    for place, (word, quantity) in enumerate(zip(words.spellings, split, strict=True)):
        if quantity and (factor := factors.get(quantity.unit)):
            values[place] = factor * quantity.value(mark)
            if quantity.ambiguous and not certain:
                doubt = doubt or word
        elif not is_number_gap(word):
            values[place] = np.inf
    parsed = parse_array(values[words.codes])
    return Parsed(parsed.values, parsed.unreadable, unit, mark, doubt=doubt)


def parse_array(values: np.ndarray) -> Parsed:
    """Numbers that need no reading. An infinite one counts as unreadable."""
    infinite = np.isinf(values)
    return Parsed(np.where(infinite, np.nan, values) if infinite.any() else values, infinite)
