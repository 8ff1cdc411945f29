"""Recognising columns that tell rows apart but say nothing about new ones.

A model that learnt from them would score well on a sorted file, and badly in use.
"""

import re

import numpy as np

from svmcore._data.tables.cells import Words
from svmcore._data.tables.columns import FEW_CATEGORIES
from svmcore._data.tables.names import is_unnamed

ROW_NUMBERS = "row numbers"

_ID_NAME = re.compile(
    r"[a-z]I[Dd]$|^[A-Z]{1,8}ID$|(?i:(^|[\W_])(id|uu?id|guid|rowid)($|[\W_])"
    r"|^(row|line|serial|sl|sr|sample|record|case|order|customer|patient|subject|account|item"
    r"|invoice|ticket|phone)[\W_]*(no|nr|num|number|code|key|index|#)\.?$)"
)
# These are ids only if hardly any value recurs.
_COUNTER_NAME = re.compile(
    r"(s\.? ?)?(no|nr)\.?|num|number|code|key|index|idx|#|row|rownames|serial|sample|record|case"
    r"|obs|order|unnamed: \d+",
    re.IGNORECASE,
)
_AXIS_NAME = re.compile(
    r"[a-z]\d*|.*(time|year|month|week|day|hour|minute|second|step|epoch|period|cycle|rank).*|age",
    re.IGNORECASE,
)
_FEWEST_ROWS = 10  # among fewer, values are distinct or ordered by chance
_MOSTLY_DISTINCT = 0.85  # ids repeat a little where a subject was measured twice
_MOSTLY_RISING = 0.75  # ids were issued in order, if in several batches; chance gives 0.5
_GROUP_ID_DISTINCT = 0.2  # such as the customer of each order
_UNIQUE_TEXT_DISTINCT = 0.5  # categories would then have under two rows each
_FREE_TEXT_DISTINCT = 0.2
_FREE_TEXT_WORDS = 4


def why_numbers_identify(name: str, values: np.ndarray, is_first: bool) -> str | None:
    """What the column is, or None if it may be a measurement."""
    unnamed, called_id = is_unnamed(name), _ID_NAME.search(name)
    called_counter = _COUNTER_NAME.fullmatch(name)
    if not (is_first or called_id or called_counter) or values.dtype.kind in "Mm":
        return None
    values = values[~np.isnan(values)].astype(float)
    if len(values) < (2 if called_id else _FEWEST_ROWS) or (values != values.round()).any():
        return None
    distinct = len(np.unique(values))
    unique = distinct >= _MOSTLY_DISTINCT * len(values)
    # Measurements that lay so densely would repeat. Row numbers do not, even in a shuffled subset.
    span = np.ptp(values) + 1
    dense = distinct == len(values) >= (span / 2 if distinct >= 2 * _FEWEST_ROWS else span)
    if called_id:
        groups = distinct > max(FEW_CATEGORIES, _GROUP_ID_DISTINCT * len(values))
        return "an id" if unique or groups else None
    from_the_start = 0 <= values.min() <= 1 + (span - distinct) / 2
    if dense and (called_counter or unnamed or (from_the_start and not _AXIS_NAME.fullmatch(name))):
        return ROW_NUMBERS
    rising = np.mean(np.diff(values) > 0) >= _MOSTLY_RISING
    return "an id" if unique and (called_counter or (unnamed and rising)) else None


def why_text_identifies(words: Words) -> str | None:
    """What the column is, or None if the values recur enough to be categories."""
    present = words.present()
    distinct, rows = len(present), sum(present.values())
    if distinct <= FEW_CATEGORIES and not distinct == rows >= _FEWEST_ROWS:
        return None
    length = sum(word.count(" ") + 1 for word in present) / distinct
    if length >= _FREE_TEXT_WORDS and distinct > _FREE_TEXT_DISTINCT * rows:
        return "free text"
    return "an id or a name" if distinct > _UNIQUE_TEXT_DISTINCT * rows else None
