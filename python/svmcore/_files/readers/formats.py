"""Recognising a data file's format, by its content before its name."""

import os
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from svmcore._files.readers.arff import ARFF_START, read_arff
from svmcore._files.readers.delimited import read_delimited
from svmcore._files.readers.json_table import read_json
from svmcore._files.readers.parquet import read_parquet
from svmcore._files.readers.svmlight import SvmlightFile, looks_like_svmlight
from svmcore._files.readers.table_file import ReadingOptions, TableFile
from svmcore._files.readers.text import as_utf8
from svmcore._files.readers.unpacking import STANDARD_INPUT, ZIP_MAGIC, head_of, open_unpacked
from svmcore._files.readers.workbook import read_workbook

_PARQUET_MAGIC = b"PAR1\x15"  # the last byte opens a Thrift structure, and no text has it
_JSON_START = re.compile(rb'\s*(\{\s*"|\[\s*\{)')
_OLD_OFFICE_MAGIC = b"\xd0\xcf\x11\xe0"


@contextmanager
def open_data(
    path: str | os.PathLike[str], options: ReadingOptions
) -> Iterator[SvmlightFile | TableFile]:
    """The file stays open within the block, whose complaints get the file's name in front."""
    try:
        with ExitStack() as stack:
            yield _read(path, options, stack)
    except ValueError as error:
        name = "standard input" if path == STANDARD_INPUT else os.fspath(path)
        raise ValueError(f"{name}: {error}") from None


def _read(
    path: str | os.PathLike[str], options: ReadingOptions, stack: ExitStack
) -> SvmlightFile | TableFile:
    stream, name = open_unpacked(path, stack)
    head = head_of(stream)
    if head.startswith((*ZIP_MAGIC, _OLD_OFFICE_MAGIC)):
        return read_workbook(stream, options)
    if head.startswith(_PARQUET_MAGIC):
        return read_parquet(stream, options)
    text = as_utf8(stream, options.encoding, stack)
    head = head_of(text)
    if ARFF_START.match(head):
        return read_arff(text, options)
    if _JSON_START.match(head) or _has_suffix(name, "jsonl|ndjson|json"):
        return read_json(text, options)
    if not (options.delimiter or _has_suffix(name, "csv|tsv")) and (
        looks_like_svmlight(head) or _has_suffix(name, "svm|svmlight|libsvm")
    ):
        return SvmlightFile(text, options.show_progress)
    return read_delimited(text, options)


def _has_suffix(name: str, suffixes: str) -> bool:
    """Also before that of a compression."""
    return re.search(rf"\.({suffixes})(\.\w+)?$", name, re.IGNORECASE) is not None
