"""`svmcore.read_data`: features and targets from an svmlight or delimited file."""

import os
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from svmcore._errors import import_extra, unknown
from svmcore._files.atomic import PathLike
from svmcore._files.data.cells import clean
from svmcore._files.data.svmlight import MAX_INDEX, looks_like_svmlight, read_svmlight
from svmcore._files.data.table import Table
from svmcore._files.data.table_reader import read_table
from svmcore._files.data.text import read_text
from svmcore._parameters import FLAG, NONE, one_of, whole


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Puts the file's name in front of every complaint about its contents."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None


def is_svmlight(path: PathLike, text: str) -> bool:
    name = os.fspath(path).lower()
    if re.search(r"\.[ct]sv(\.\w+)?$", name):
        return False
    return looks_like_svmlight(text) or bool(re.search(r"\.(svm|svmlight|libsvm)(\.\w+)?$", name))


def find_column(table: Table, wanted: str | int | None) -> int:
    """By name, whatever its case if that is clear, or by position from 0. None is the last."""
    count = len(table.names)
    if wanted is None or isinstance(wanted, int):
        if wanted is not None and not -count <= wanted < count:
            raise ValueError(f"there is no column {wanted}; the file has {count}, counted from 0.")
        return (-1 if wanted is None else wanted) % count
    name = clean(wanted)
    alike = [k for k, own in enumerate(table.names) if own.casefold() == name.casefold()]
    if name not in table.names and len(alike) != 1:
        raise unknown("column", wanted, table.names[:50])
    return table.names.index(name) if name in table.names else alike[0]


def to_frame(table: Table, columns: dict[str, int], text: Collection[int]) -> Any:
    if not columns:
        raise ValueError("the file has no feature columns beside the target.")
    values = {
        name: table.words(k) if k in text else table.numbers(k) for name, k in columns.items()
    }
    return import_extra("pandas", "csv").DataFrame(values)


def read_data(
    path: PathLike,
    *,
    target: str | int | None = None,
    n_features: int | None = None,
    zero_based: bool | None = None,
    header: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> tuple[Any, Any]:
    """Reads `X, y` from an svmlight, CSV or TSV file, which may be compressed.

    X is a CSR matrix for svmlight, and otherwise a pandas frame in which text columns stay text.
    What is missing, ambiguous or not a number raises a ValueError with the file, line and column.

    Parameters
    ----------
    target : a table's target column, by name or by position from 0. The default is the last.
    n_features : the width of X. For a test file, give that of the training data.
    zero_based : whether svmlight indices start at 0. By default they do only if a 0 occurs.
    header, decimal, encoding : settle what a file leaves ambiguous.
    """
    (whole(1, MAX_INDEX) | NONE).check("n_features", n_features)
    (one_of(".", ",") | NONE).check("decimal", decimal)
    for name, flag in (("zero_based", zero_based), ("header", header)):
        (FLAG | NONE).check(name, flag)
    with naming(path):
        text = read_text(path, encoding)
        if is_svmlight(path, text):
            if target is not None:
                raise ValueError("an svmlight file has no named columns; its target comes first.")
            return read_svmlight(text, n_features, zero_based)[:2]
        table = read_table(text, header, decimal, [target] if isinstance(target, str) else [])
        place = find_column(
            table, target if target is None or isinstance(target, str) else int(target)
        )
        features = {name: k for k, name in enumerate(table.names) if k != place}
        if n_features not in (None, len(features)):
            raise ValueError(f"the file has {len(features)} feature columns, not {n_features}.")
        words = [k for k in features.values() if not table.is_numeric(k)]
        return to_frame(table, features, words), table.labels(place)
