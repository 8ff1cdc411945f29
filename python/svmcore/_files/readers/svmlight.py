"""The svmlight format: on each line a label, then index:value pairs. The parser is in C++."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import IO

import numpy as np
import scipy.sparse as sp

from svmcore._files.readers.progress import watched
from svmcore._files.readers.text import line_blocks
from svmcore._native import core

MAX_INDEX = 2**30 - 2
_FIRST_PAIR = re.compile(
    rb"^[ \t\v\f]*[^\s,;#]+[ \t\v\f]+((?:qid|\d+):[^\s:;,]+)(\s|#|$)", re.MULTILINE
)
_TIME_OF_DAY = re.compile(rb"\d\d?:[0-5]\d")
_WHOLE_LINE = re.compile(rb"\s*+([+-]?[\d.]++([eE][+-]?\d+)?(\s++\w++:\S++)*+)?\s*+(#.*)?")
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
        self, n_features: int | None = None, zero_based: bool | None = None
    ) -> tuple[sp.csr_matrix, np.ndarray, bool]:
        """X, y and whether the indices start at 0, which by default they do only if a 0 occurs."""
        labels, values, indices, offsets = self._parse(0, MAX_INDEX)
        if not len(labels):
            raise ValueError("the file has no rows.")
        lowest, highest = int(indices.min(initial=1)), int(indices.max(initial=0))
        base = 0 if (lowest == 0 if zero_based is None else zero_based) else 1
        width = n_features or max(1, highest + 1 - base)
        if lowest < base or highest >= base + width:
            self._parse(base, base + width - 1)  # raises, with the line
        indices -= base
        X = sp.csr_matrix((values, indices, offsets), shape=(len(labels), width))
        return X, labels, base == 0

    def _parse(self, lowest: int, highest: int) -> list[np.ndarray]:
        with watched(self.text, self.show_progress) as stream:
            return _parse_blocks(line_blocks(stream), 1, 1, lowest, highest)


def parse_lines(text: str, n_labels: int, first_line: int = 1) -> tuple[np.ndarray, sp.csr_matrix]:
    """Lines that start with so many numbers, as a LIBSVM model's do. Columns keep their indices."""
    labels, values, indices, offsets = _parse_blocks(
        [text.encode()], n_labels, first_line, 0, MAX_INDEX
    )
    shape = (len(offsets) - 1, int(indices.max(initial=0)) + 1)
    return labels.reshape(shape[0], n_labels), sp.csr_matrix((values, indices, offsets), shape)


def _parse_blocks(
    blocks: Iterable[bytes], n_labels: int, line: int, lowest: int, highest: int
) -> list[np.ndarray]:
    """The labels, and the values, indices and row offsets of a CSR matrix."""
    starts = np.empty(0), np.empty(0), np.empty(0, np.int32), np.zeros(1, np.int64)
    parts: list[list[np.ndarray]] = [[start] for start in starts]
    n_entries = 0
    for block in blocks:
        if not block.isascii():
            block = _UNUSUAL_SPACE.sub(" ", block.decode().replace("−", "-")).encode()
        labels, values, indices, row_ends, n_lines = core.parse_svmlight(
            block, n_labels, line, lowest, highest
        )
        for part, array in zip(parts, (labels, values, indices, row_ends + n_entries), strict=True):
            part.append(array)
        line += n_lines
        n_entries += len(values)
    return [np.concatenate(parts.pop(0)) for _ in range(len(parts))]  # frees each part in turn
