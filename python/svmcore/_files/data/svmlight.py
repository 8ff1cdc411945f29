"""The svmlight format: on each line a label, then index:value pairs."""

import io
import math
import re

import numpy as np
import scipy.sparse as sp
from sklearn.datasets import load_svmlight_file

MAX_INDEX = 2**30 - 2
_FIRST_PAIR = re.compile(r"^[^\S\n]*[^\s,;#]+[^\S\n]+(qid|\d+):[^\s:;]+(\s|#|$)", re.MULTILINE)


def looks_like_svmlight(text: str) -> bool:
    return _FIRST_PAIR.search(text, 0, 2**20) is not None


def _number(word: str) -> float:
    try:
        value = float(word.replace("\u2212", "-"))
    except ValueError:
        value = math.nan
    if not math.isfinite(value) or "_" in word:
        raise ValueError(f"{word[:40]!r} is not a finite number")
    return value


def parse_lines(
    text: str, labels: int, first_line: int = 1, allowed: range = range(MAX_INDEX + 1)
) -> tuple[np.ndarray, sp.csr_matrix]:
    """Lines that start with so many numbers. A column is its index in the file.

    It is slower than scikit-learn's parser, but takes indices in any order and locates every fault.
    """
    leading: list[float] = []
    columns: list[int] = []
    values: list[float] = []
    offsets = [0]
    for number, line in enumerate(text.split("\n"), first_line):
        words = line.partition("#")[0].split()
        if not words:
            continue
        entries: dict[int, float] = {}
        place = 0
        try:
            if len(words) < labels:
                raise ValueError("the line is truncated")
            for place, word in enumerate(words):
                if place < labels:
                    leading.append(_number(word))
                    continue
                index, colon, value = word.partition(":")
                if index == "qid" and place == labels:
                    continue
                if not (colon and index.isdecimal() and len(index) < 20):
                    raise ValueError(f"{word[:40]!r} is not of the form index:value")
                if int(index) in entries:
                    raise ValueError(f"the index {index} is repeated")
                if int(index) not in allowed:
                    raise ValueError(
                        f"the index {index} is outside {allowed.start} to {allowed.stop - 1}"
                    )
                entries[int(index)] = _number(value)
        except ValueError as error:
            raise ValueError(f"line {number}, column {place + 1}: {error}.") from None
        for column in sorted(entries):
            columns.append(column)
            values.append(entries[column])
        offsets.append(len(columns))
    shape = (len(offsets) - 1, max(columns, default=0) + 1)
    return np.reshape(leading, (-1, labels)), sp.csr_matrix(
        (values, columns, offsets), shape, dtype=float
    )


def _parse(text: str) -> tuple[np.ndarray, sp.csr_matrix]:
    try:
        X, y = load_svmlight_file(io.BytesIO(text.encode()), zero_based=True)
        if (
            np.isfinite(X.data).all()
            and np.isfinite(y).all()
            and X.shape[1] <= MAX_INDEX
            and "_" not in text
        ):
            return y, X
    except (ValueError, OverflowError):
        pass
    labels, X = parse_lines(text, 1)
    return labels[:, 0], X


def read_svmlight(
    text: str, n_features: int | None, zero_based: bool | None
) -> tuple[sp.csr_matrix, np.ndarray, bool]:
    """X, y and whether the indices start at 0, which they are taken to do only if a 0 occurs."""
    y, X = _parse(text)
    if not len(y):
        raise ValueError("the file has no rows.")
    has_zero = bool((X.indices == 0).any())
    base = int(not (has_zero if zero_based is None else zero_based))
    width = n_features or max(1, X.shape[1] - base)
    if (base and has_zero) or X.shape[1] - base > width:
        parse_lines(text, 1, allowed=range(base, base + width))  # raises, with the line
    return sp.csr_matrix((X.data, X.indices - base, X.indptr), shape=(len(y), width)), y, not base
