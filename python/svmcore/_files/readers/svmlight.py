"""The svmlight format: on each line its labels, then index:value pairs. The parser is in C++."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import IO

import numpy as np
import scipy.sparse as sp

from svmcore._files.readers.text import line_blocks
from svmcore._files.readers.unpacking import check_size, size_of
from svmcore._native import core

MAX_INDEX = 2**30 - 2
_LABEL_LIST = -1  # in place of a number of labels
_LABELS = rb"[^\s,;#]+|-?\d+(?:, ?-?\d+)+|[^\s;#]+(?=(?: \d+:[\d.]+){3})"
_FIRST_PAIR = re.compile(
    rb"(?m)^[ \t\v\f]*(?:%b)[ \t\v\f]+((?:[qs]id|cost|\d+):[^\s:;,]+)(\s|#|$)" % _LABELS
)
_TIME_OF_DAY = re.compile(rb"\d\d?:[0-5]\d")
_WHOLE_LINE = re.compile(rb"\s*+([+-]?[\d.,]++([eE][+-]?\d+)?(\s++\w++:\S++)*+)?\s*+(#.*)?")
_UNUSUAL_SPACE = re.compile(r"[^\S\n]")


def looks_like_svmlight(head: bytes) -> bool:
    """A table's second column may hold times such as 12:30. Then the lines so far decide."""
    first = _FIRST_PAIR.search(head)
    if first is None or not _TIME_OF_DAY.fullmatch(first[1]):
        return first is not None
    lines = head.split(b"\n")[: head.count(b"\n", 0, first.start()) + 1]
    return all(map(_WHOLE_LINE.fullmatch, lines))


@dataclass(frozen=True, eq=False)
class SvmlightFile:
    text: IO[bytes]
    show_progress: bool = False

    def read(
        self, n_features: int | None = None, zero_based: bool | None = None, n_labels: int = 0
    ) -> tuple[sp.csr_matrix, np.ndarray, np.ndarray, bool]:
        """X, y, the weights, and whether the indices start at 0, as by default only a 0 shows.

        With lists of labels, or `n_labels`, y has at least so many columns: one for each label.
        """
        y, counts, weights, values, indices, offsets = self._parse(_LABEL_LIST, 0, MAX_INDEX)
        if not len(counts):
            raise ValueError("the file has no rows.")
        if n_labels or counts.max() > 1:
            if (wrong := y[(y < 0) | (y % 1 > 0)]).size:
                raise ValueError(f"labels in lists are whole numbers from 0, not {wrong[0]:g}.")
            width = max(n_labels, int(y.max(initial=0)) + 1)
            check_size(len(counts) * width, size_of(self.text))
            labels, y = y.astype(np.intp), np.zeros((len(counts), width), np.int8)
            y[np.arange(len(counts)).repeat(counts), labels] = 1
        elif not counts.all():
            self._parse(1, 0, MAX_INDEX)  # raises, with the line
        lowest, highest = int(indices.min(initial=1)), int(indices.max(initial=0))
        base = 0 if (lowest == 0 if zero_based is None else zero_based) else 1
        width = n_features or max(1, highest + 1 - base)
        if lowest < base or highest >= base + width:
            self._parse(_LABEL_LIST, base, base + width - 1)  # likewise
        indices -= base
        X = sp.csr_matrix((values, indices, offsets), shape=(len(y), width))
        return X, y, weights, base == 0

    def _parse(self, n_labels: int, lowest: int, highest: int) -> list[np.ndarray]:
        blocks = line_blocks(self.text, 0, self.show_progress)
        return _parse_blocks(blocks, n_labels, 1, lowest, highest)


def parse_lines(text: str, n_labels: int, first_line: int = 1) -> tuple[np.ndarray, sp.csr_matrix]:
    """Lines that start with so many numbers, as a LIBSVM model's do. Columns keep their indices."""
    labels, _, _, *rows = _parse_blocks([text.encode()], n_labels, first_line, 0, MAX_INDEX)
    shape = (len(rows[2]) - 1, int(rows[1].max(initial=0)) + 1)
    return labels.reshape(shape[0], n_labels), sp.csr_matrix(tuple(rows), shape)


def _parse_blocks(
    blocks: Iterable[bytes], n_labels: int, line: int, lowest: int, highest: int
) -> list[np.ndarray]:
    """The labels, their count and the weight of each row, and the arrays of a CSR matrix."""
    parts = [[np.empty(0, dtype)] for dtype in "diddi"] + [[np.zeros(1, np.int64)]]
    n_entries = 0
    for block in blocks:
        if not block.isascii():
            block = _UNUSUAL_SPACE.sub(" ", block.decode().replace("−", "-")).encode()
        *arrays, row_ends, n_lines = core.parse_svmlight(block, n_labels, line, lowest, highest)
        for part, array in zip(parts, (*arrays, row_ends + n_entries), strict=True):
            part.append(array)
        line += n_lines
        n_entries += len(arrays[-1])
    return [np.concatenate(parts.pop(0)) for _ in range(len(parts))]  # frees each part in turn
