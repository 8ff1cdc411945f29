"""A table's target column: its values, and whether they are classes or measurements."""

import numpy as np

from svmcore._data.tables.cells import CODE, TEXT_GAPS, Cells, Parsed, Words, is_null
from svmcore._data.tables.columns import FEW_CATEGORIES, merge_spellings
from svmcore._data.tables.hints import Hints
from svmcore._data.tables.inference import infer_kind
from svmcore._data.tables.times import to_seconds
from svmcore._data.tables.units import is_currency

_MOST_CLASSES = 100  # whole numbers with more distinct values are classes only if they are 0 to k
_RARE_VALUE_SHARE = 0.1  # the tails of a measurement hold values that occur only once or twice


def parse_target(name: str, cells: Cells, hints: Hints, literal: bool = False) -> np.ndarray:
    """Numbers with NaN for gaps, or else strings with None. Whole numbers stay whole."""
    cells = measured_durations(hints.blank_missing(cells))
    if name in hints.text:
        return Words.of(cells).to_array()
    if infer_kind(name, cells, hints) == "number":
        parsed = hints.parse(cells, "number")
        if name in hints.numbers or not _are_labels(cells, parsed, hints):
            return as_whole(hints.accept(name, cells, parsed, "number"))
    return merge_spellings(name, Words.of(cells).without([""] if literal else TEXT_GAPS)).to_array()


def measured_durations(y: Cells) -> Cells:
    """Durations as seconds, unless they are so few that they are classes. Other values stay."""
    if isinstance(y, np.ndarray) and y.dtype.kind == "m" and len(known := y[has_target(y)]):
        return to_seconds(y) if are_measurements(to_seconds(known)) else y
    return y


def _are_labels(cells: Cells, parsed: Parsed, hints: Hints) -> bool:
    """Whether numbers should come out as they were written, such as "007" or "10 mg"."""
    if not isinstance(cells, Words):
        return False
    if parsed.unit and not is_currency(parsed.unit) and len(cells.spellings) <= FEW_CATEGORIES:
        return True
    if hints.typed and not cells.typed:
        return not are_measurements(parsed.values[has_target(parsed.values)])
    return any(map(CODE.fullmatch, cells.spellings))


def as_whole(values: np.ndarray) -> np.ndarray:
    """Integers, if that is what all the values are."""
    if values.dtype.kind == "f" and (values == values.round()).all():
        return values.astype(np.int64) if np.abs(values).max(initial=0) < 2**53 else values
    return values


def has_target(y: np.ndarray) -> np.ndarray:
    """Which rows have a value for every target."""
    if y.dtype == object:
        present = np.array([not is_null(value) for value in y.flat], bool).reshape(y.shape)
    else:
        present = y == y  # only NaN and NaT differ from themselves
    return np.asarray(present.all(axis=tuple(range(1, y.ndim))))


def could_be_classes(y: np.ndarray) -> bool:
    """Whether whole numbers have few enough distinct values."""
    distinct = len(np.unique(y))
    return distinct <= _MOST_CLASSES and (len(y) <= FEW_CATEGORIES or distinct <= len(y) / 2)


def are_measurements(y: np.ndarray) -> bool:
    """Whether a target without gaps calls for regression."""
    if y.dtype.kind not in "fiu":
        return False
    if (y != y.round()).any():
        return True
    values, counts = np.unique(y, return_counts=True)
    numbered = values[0] in (0, 1) and values[-1] - values[0] + 1 == len(values)
    if len(values) > len(y) / 2:
        return len(y) > FEW_CATEGORIES
    if numbered or len(values) <= FEW_CATEGORIES:
        return False
    return bool(len(values) > _MOST_CLASSES or np.mean(counts <= 2) >= _RARE_VALUE_SHARE)
