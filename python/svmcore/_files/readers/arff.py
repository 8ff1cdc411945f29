"""Weka's ARFF: declarations, then dense or sparse rows, each of which may have a weight."""

import itertools
import re
from collections.abc import Callable
from datetime import datetime
from typing import IO, Any, NamedTuple

import numpy as np

from svmcore._data.tables.cells import Cells, Words
from svmcore._data.tables.frames import cells_from, require_distinct
from svmcore._data.tables.hints import Hints
from svmcore._files.readers.table_file import ReadingOptions, TableFile
from svmcore._files.readers.text import lines_of
from svmcore._files.readers.unpacking import check_size, size_of

ARFF_START = re.compile(rb"(?:\s*+%[^\n]*+)*+\s*+@relation\s", re.IGNORECASE)
# A quoted value, a mark, or a word. Any % starts a comment, but for that of a level such as 50%.
_TOKEN = re.compile(
    r"""('(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+"|[{},]|(?:[^\s,{}%]|(?<=\d)%(?=[,}]|$))++)|%.*"""
)
_ESCAPES = {"n": "\n", "r": "\r", "t": "\t"} | {mark: mark for mark in "'\"\\%"}
_DATE_FIELDS = {  # of Java's SimpleDateFormat, by their letter or by their whole run
    **{"y": "%Y", "yy": "%y", "M": "%m", "MMM": "%b", "MMMM": "%B", "d": "%d", "D": "%j"},
    **{"E": "%a", "EEEE": "%A", "H": "%H", "h": "%I", "a": "%p", "m": "%M", "s": "%S", "S": "%f"},
    **{"z": "%Z", "Z": "%z", "X": "%z"},
}


class _Attribute(NamedTuple):
    name: str
    convert: Callable[[str], Any]  # raises ValueError or KeyError for what was not declared
    default: str  # what a sparse row means by leaving it out
    is_nominal: bool = False


def read_arff(text: IO[bytes], options: ReadingOptions) -> TableFile:
    attributes: list[_Attribute] = []
    rows, weights, in_data, size = {}, {}, False, size_of(text)
    for number, line in enumerate(lines_of(text, options.show_progress), 1):
        if not (tokens := list(filter(None, _TOKEN.findall(line.decode().strip())))):
            continue
        try:
            if in_data:
                rows[number], weights[number] = _read_row(tokens, attributes)
                check_size(2 * len(attributes) * len(rows), size)
            elif (keyword := tokens[0].lower()) == "@attribute":
                attributes.append(_declare(*tokens[1:]))
            elif not (in_data := keyword == "@data") and not keyword.startswith("@"):
                raise KeyError(keyword)
        except (KeyError, TypeError, IndexError):
            raise ValueError(f"line {number} declares no attribute of a known type.") from None
        except ValueError as error:
            raise ValueError(f"line {number}: {error}") from None
    if not rows:
        raise ValueError("the file has no rows below @data.")
    require_distinct(own.name for own in attributes)
    nominal = [own.name for own in attributes if own.is_nominal]
    hints = Hints(text=nominal, typed=True, line_of=list(rows).__getitem__)
    pairs = zip(attributes, zip(*rows.values(), strict=True), strict=True)
    columns = {own.name: _convert(own, Words.of(tokens), hints) for own, tokens in pairs}
    return TableFile(columns, hints, weights=np.array(list(weights.values())))


def _declare(name: str, kind: str, *details: str) -> _Attribute:
    name, kind = _unquote(name), kind.lower().partition("[")[0]  # KEEL adds a range
    if kind == "{":
        listed = list(itertools.takewhile("}".__ne__, details))
        levels = _between_commas(listed) if "," in listed else listed
        known = {level: level for level in map(_unquote, levels)}
        return _Attribute(name, known.__getitem__, levels[0], is_nominal=True)
    if kind == "date" and details:
        pattern = re.sub(r"'([^']*)'|([a-zA-Z])\2*", _date_field, " ".join(map(_unquote, details)))
        return _Attribute(name, lambda word: datetime.strptime(word, pattern), "?")
    if kind in ("numeric", "real", "integer"):
        return _Attribute(name, lambda word: int(word) if word.isdecimal() else float(word), "0")
    converters: dict[str, Callable[[str], Any]] = {"string": str, "date": datetime.fromisoformat}
    return _Attribute(name, converters[kind], "?")


def _date_field(run: re.Match[str]) -> str:
    return run[1] or _DATE_FIELDS.get(run[0]) or _DATE_FIELDS[run[2]]


def _read_row(tokens: list[str], attributes: list[_Attribute]) -> tuple[list[str], float]:
    """The token of each attribute, and the row's weight."""
    width, weight = len(attributes), 1.0
    if len(tokens) > 3 and tokens[-3::2] == ["{", "}"]:
        tokens, weight = tokens[:-3], float(tokens[-2])
    words = [token for token in tokens if token != ","]
    if words[:1] != ["{"]:
        for values in (separated := _between_commas(tokens), words, separated[:-1]):
            if len(values) == width and not any(separated[width:]):
                return values, weight
        raise ValueError(f"the row has {len(words)} of {width} values.")
    values = [attribute.default for attribute in attributes]
    for index, value in itertools.zip_longest(words[1:-1:2], words[2:-1:2]):
        if not (index.isdecimal() and int(index) < width and value and words[-1] == "}"):
            raise ValueError(f"{index[:40]!r} is not an index with a value, in braces.")
        values[int(index)] = value
    return values, weight


def _convert(attribute: _Attribute, tokens: Words, hints: Hints) -> Cells:
    values = []
    for token in tokens.spellings:
        try:
            values.append(None if token in ("?", "") else attribute.convert(_unquote(token)))
        except (ValueError, KeyError):
            where = hints.locate(attribute.name, int(tokens.among([token]).argmax()))
            raise ValueError(f"{where}: {token[:40]!r} is not what the header declares.") from None
    return cells_from(values)[tokens.codes]


def _between_commas(tokens: list[str]) -> list[str]:
    """An unquoted value may have spaces in it."""
    joined = " ".join(["\0" if token == "," else token for token in tokens])
    return list(map(str.strip, joined.split("\0")))


def _unquote(token: str) -> str:
    if len(token) > 1 and token[0] == token[-1] and token[0] in "'\"":
        return re.sub(r"\\(.)", lambda escape: _ESCAPES.get(escape[1], escape[0]), token[1:-1])
    return token
