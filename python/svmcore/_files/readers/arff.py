"""Weka's ARFF: declarations, then dense or sparse rows. The rows are rewritten as CSV."""

import re
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from typing import IO, NamedTuple

from svmcore._files.readers.delimited import read_delimited
from svmcore._files.readers.records import write_rows
from svmcore._files.readers.table_file import ReadingOptions, TableFile
from svmcore._files.readers.unpacking import check_size, size_of

_QUOTED = r"""'(?:[^'\\]|\\.)*+'|"(?:[^"\\]|\\.)*+\""""
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\S.*)", re.IGNORECASE)
_VALUE = re.compile(rf"\s*+((?:\d++\s++)?(?:{_QUOTED})|[^,]*+)\s*+(,|$)")
_START = re.compile(rb"(?:\s*+%[^\n]*+)*+\s*+@relation\s", re.IGNORECASE)


class _Attribute(NamedTuple):
    name: str
    nominal: bool
    default: str  # what a sparse row means by leaving it out


def looks_like_arff(head: bytes) -> bool:
    return _START.match(head) is not None


def read_arff(text: IO[bytes], options: ReadingOptions, stack: ExitStack) -> TableFile:
    size = size_of(text)
    text.seek(0)
    lines = enumerate((line.decode().strip() for line in text), 1)
    attributes, data_line = _read_declarations(lines)

    def rows() -> Iterator[list[str]]:
        """Each on the line that it has in the file, so that messages name that line."""
        yield [attribute.name for attribute in attributes]
        yield from [[]] * (data_line - 1)
        for number, line in lines:
            check_size(2 * len(attributes) * (number - data_line), size)
            yield _cells(number, line, attributes) if line and line[0] != "%" else []

    options = replace(options, header=True, delimiter=",", decimal=".")
    table = read_delimited(write_rows(rows(), stack), options, stack)
    nominal = [one.name for one in attributes if one.nominal and one.name in table.columns]
    return replace(table.with_text(nominal), hints=replace(table.hints, text=nominal))


def _read_declarations(lines: Iterator[tuple[int, str]]) -> tuple[list[_Attribute], int]:
    """The attributes, and the number of the line that says @data."""
    attributes: list[_Attribute] = []
    for number, line in lines:
        if line.lower().startswith("@data") and attributes:
            return attributes, number
        if not line or line.lower().startswith(("%", "@relation", "@input", "@output")):
            continue
        declared = _ATTRIBUTE.fullmatch(line)
        if declared is None or declared[2].lower().startswith("relational"):
            raise ValueError(f"line {number}: {line[:40]!r} does not declare a plain attribute.")
        nominal = declared[2].startswith("{")
        default = _unquote(_split(declared[2].strip("{}"))[0]) if nominal else "0"
        attributes.append(_Attribute(_unquote(declared[1]), nominal, default))
    raise ValueError("the ARFF file has no @data.")


def _cells(number: int, line: str, attributes: list[_Attribute]) -> list[str]:
    if not line.startswith("{"):
        values = _split(line if "," in line else line.replace("\t", ","))
        if len(values) != len(attributes):
            raise ValueError(
                f"line {number}: the row has {len(values)} of {len(attributes)} values."
            )
        return [_unquote(value) for value in values]
    cells = [attribute.default for attribute in attributes]
    for entry in filter(None, _split(line[1:].removesuffix("}"))):
        pair = re.fullmatch(r"(\d{1,9})\s+([^{}]+|['\"].*)", entry)
        if pair is None or int(pair[1]) >= len(cells) or not line.endswith("}"):
            raise ValueError(
                f"line {number}: {entry[:40]!r} is not an index and a value in braces."
            )
        cells[int(pair[1])] = _unquote(pair[2])
    return cells


def _split(line: str) -> list[str]:
    if "'" not in line and '"' not in line:
        return [value.strip() for value in line.split(",")]
    values = []
    for value in _VALUE.finditer(line):
        values.append(value[1].strip())
        if not value[2]:
            break
    return values


def _unquote(value: str) -> str:
    if len(value) > 1 and value[0] == value[-1] and value[0] in "'\"":
        return re.sub(r"\\(['\"\\%])", r"\1", value[1:-1])
    return "" if value == "?" else value
