"""Cells, and the numbers in them, as spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable

MISSING = frozenset(
    ["", "?", "-", "--", ".", "na", "n/a", "nan", "null", "none", "#n/a", "<na>", "inf", "-inf"]
)
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
# Also what only a person would read as a number, so that such a column is never taken for text.
_NUMBER_LIKE = re.compile(
    r"['(]?[+\-−–]?[$€£¥]?\s?[+\-−–]?[.,]?\d[\d.,'’\s]*([eE][+\-−]?\d+)?\s?[%$€£¥)\-]?"
)
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<mark>[.,'’\s])\d{3}((?P=mark)\d{3})*((?!(?P=mark))[.,]\d+)?"
)


def clean(cell: str) -> str:
    if cell.isascii():
        return cell.strip()
    return unicodedata.normalize("NFC", cell.replace("\u200b", "").replace("\xa0", " ")).strip()


def is_number_like(cell: str) -> bool:
    return _NUMBER_LIKE.fullmatch(cell) is not None


def is_numeric(cells: Iterable[str]) -> bool:
    """Whether a column is meant to hold numbers, even if some are missing or have a unit."""
    present = [cell for cell in cells if cell.lower() not in MISSING]
    numbers = sum(map(is_number_like, present))
    decorated = numbers and all(re.match(r"[<>≤≥~=\s]*[+-]?[.,]?\d", cell) for cell in present)
    return 2 * numbers >= len(present) or bool(decorated)


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks that some cell can only be using before its decimals."""
    marks = set()
    for cell in cells:
        mark = "," if cell.rfind(",") > cell.rfind(".") else "."
        if (
            mark not in marks
            and cell.count(mark) == 1
            and not _AMBIGUOUS.fullmatch(cell.replace("−", "-"))
            and is_number_like(cell)
        ):
            marks.add(mark)
    return marks


def parse_number(cell: str, marks: set[str], stated: bool) -> float:
    """`marks` are the file's decimal marks, and `stated` says that the user gave them."""
    if cell.lower() in MISSING and "inf" not in cell.lower():
        raise ValueError(f"the value is missing ({cell!r})" if cell else "the value is missing")
    text = cell.replace("−", "-")
    if _AMBIGUOUS.fullmatch(text):  # 1,234 or 1.234
        mark = text[-4]
        if not stated and (len(marks) > 1 or (mark == "," and not marks)):
            raise ValueError(
                f"{cell!r} could have a decimal mark or a thousands mark; name the decimal mark"
            )
        if marks and mark not in marks:
            text = text.replace(mark, "")
    elif grouped := _GROUPED.fullmatch(text):
        text = text.replace(grouped["mark"], "")
    text = text.replace(",", ".")
    if not _PLAIN.fullmatch(text) or not math.isfinite(float(text)):
        raise ValueError(f"{cell[:40]!r} is not a number")
    return float(text)
