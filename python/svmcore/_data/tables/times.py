"""Dates and times of day, as people write them."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime

import numpy as np

from svmcore._data.tables.cells import Parsed, Words, is_number_gap

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_MONTH_NUMBERS = {
    name[:length]: number for number, name in enumerate(_MONTHS, 1) for length in (3, 4, None)
}
_CLOCK = re.compile(
    r"(?P<hours>\d{1,4})(?:(?P<mark>:|\.(?=\d\d\.))(?P<minutes>[0-5]\d)"
    r"(?:(?P=mark)(?P<seconds>[0-5]\d(?:\.\d+)?))?|(?= ?[ap]))"
    r" ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?:z|utc|gmt)?(?:(?P<sign>[+-])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?"
)
_DAYS = re.compile(
    r"(-?\d{1,7}) days?,? \+?(\d\d?:[\d:.]+)"
)  # as Python and pandas print durations
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DAY = r"(?P<day>\d{1,2})(?:st|nd|rd|th)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_FULL_YEAR = r"(?P<year>(?:1[5-9]|2[0-2])\d\d)"
_MONTH_NAME = r"(?P<month>[a-z]{3,9})\.?"
_DATES = [
    re.compile(rf"{_WEEKDAY}{form}(?:(?:,? |t)(?P<clock>\d.*))?")
    for form in (
        rf"{_FULL_YEAR}(?P<mark>[-/.])(?P<month>\d{{1,2}})(?P=mark){_DAY}",
        rf"(?P<first>\d{{1,2}})(?P<mark>[-/.])(?P<second>\d{{1,2}})(?P=mark){_YEAR}",
        rf"{_DAY}\.?[ /-]?{_MONTH_NAME}(?:,? |[/-])?{_YEAR}",
        rf"{_MONTH_NAME}[ /-]{_DAY}(?:,? |[/-]){_YEAR}",
        rf"{_FULL_YEAR}[-/](?P<month>\d\d)",
        rf"(?P<month>\d\d?)/{_FULL_YEAR}",
        rf"{_MONTH_NAME}[ /-]{_FULL_YEAR}",
    )
]
_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_CENTURY_PIVOT = 69  # as in POSIX, the year 68 is 2068 and 69 is 1969
_EPOCH = date(1970, 1, 1).toordinal()
SECONDS_PER_DAY = 86_400

DateFields = dict[str, str]


def _clock_seconds(text: str) -> float:
    """The seconds since midnight in UTC, or the length of a duration. NaN if it is neither."""
    if span := _DAYS.fullmatch(text):
        return SECONDS_PER_DAY * int(span[1]) + _clock_seconds(span[2])
    parts = _CLOCK.fullmatch(text)
    if parts is None or not (parts["minutes"] or parts["half"]):
        return np.nan
    hours, minutes, seconds, zone_hours, zone_minutes = (
        float(field or 0)
        for field in parts.group("hours", "minutes", "seconds", "zone_hours", "zone_minutes")
    )
    if parts["half"]:
        hours = hours % 12 + 12 * (parts["half"] == "p") if hours <= 12 else np.nan
    zone = (-1 if parts["sign"] == "-" else 1) * (3600 * zone_hours + 60 * zone_minutes)
    return 3600 * hours + 60 * minutes + seconds - zone


def _date_fields(word: str) -> DateFields | None:
    forms = (form.fullmatch(word.lower()) for form in _DATES)
    return next((parts.groupdict("") for parts in forms if parts), None)


def _date_seconds(fields: DateFields, day_first: bool | None) -> float:
    if "first" in fields:
        day, month = (fields["first"], fields["second"])[:: 1 if day_first else -1]
    else:
        day, month = fields.get("day", "1"), fields["month"]
    year = int(fields["year"])
    if len(fields["year"]) == 2:
        year += 2000 if year < _CENTURY_PIVOT else 1900
    try:
        days = date(year, _MONTH_NUMBERS.get(month) or int(month), int(day)).toordinal() - _EPOCH
    except ValueError:
        return np.nan
    return SECONDS_PER_DAY * days + (_clock_seconds(fields["clock"]) if fields["clock"] else 0)


def _iso_seconds(word: str) -> float | None:
    """The quick way for the commonest form. A time without a zone is taken as UTC."""
    if not _ISO_DAY.match(word):
        return None
    try:
        moment = datetime.fromisoformat(word)
    except ValueError:
        return None
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _shown_order(dates: Iterable[DateFields]) -> bool | None:
    """Whether the day comes first, if some dates can be read in only one way."""
    lead = sum((int(fields["first"]) > 12) - (int(fields["second"]) > 12) for fields in dates)
    return lead > 0 if lead else None


def _spread(words: Words, seconds: list[float], dtype: str) -> tuple[np.ndarray, np.ndarray]:
    """Each row's value, and whether it is unreadable."""
    failed = np.isnan(seconds)
    values = np.round(1e6 * np.nan_to_num(seconds)).astype(np.int64).view(dtype)
    values[failed] = "NaT"
    failed[failed] = [not is_number_gap(words.spellings[k]) for k in np.flatnonzero(failed)]
    return values[words.codes], failed[words.codes]


def parse_times(words: Words) -> Parsed:
    """Reads times of day, or durations, such as 18:30, 6:30 pm or 18.30.00."""
    seconds = [_clock_seconds(word.lower()) for word in words.spellings]
    return Parsed(*_spread(words, seconds, "timedelta64[us]"))


def parse_dates(words: Words, day_first: bool | None = None) -> Parsed:
    """Reads dates, with or without a time.

    01/02/2024 is decided by the other dates, or else by `day_first`. Failing both, it is in doubt
    and is read as in the United States, where no date is written with points.
    """
    iso = [_iso_seconds(word) for word in words.spellings]
    split = {
        word: fields
        for word, seconds in zip(words.spellings, iso, strict=True)
        if seconds is None and (fields := _date_fields(word))
    }
    numbered = {word: fields for word, fields in split.items() if "first" in fields}
    order, doubt = _shown_order(numbered.values()), None
    if order is None:
        order = day_first
    if order is None and numbered:
        example, fields = next(iter(numbered.items()))
        order = fields["mark"] == "."
        doubt = None if order else example
    seconds = [
        _date_seconds(split[word], order) if word in split else np.nan if value is None else value
        for word, value in zip(words.spellings, iso, strict=True)
    ]
    return Parsed(*_spread(words, seconds, "datetime64[us]"), day_first=order, doubt=doubt)


def to_seconds(values: np.ndarray) -> np.ndarray:
    """Dates as seconds since 1970, and times as seconds. Numbers stay as they are."""
    if values.dtype.kind == "M":
        values = values - np.datetime64("1970-01-01")
    return values / np.timedelta64(1, "s") if values.dtype.kind == "m" else values
