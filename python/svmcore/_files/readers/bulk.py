"""The fast way through long delimited text: pandas parses it, and we check the result.

It takes only regular rows. Any others are left to `records`, which is slow but can name the line.
"""

import io
import os
import re
import threading
import warnings
from collections.abc import Collection
from contextlib import ExitStack
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from svmcore._data.tables.cells import NUMBER_GAPS, TEXT_GAPS, Cells, Words, gaps_in
from svmcore._data.tables.frames import cells_of
from svmcore._errors import import_extra
from svmcore._files.readers.records import WHITESPACE
from svmcore._files.readers.text import line_blocks, progress_bar
from svmcore._files.readers.unpacking import head_of

GAPS = TEXT_GAPS | NUMBER_GAPS


class SeriesWords(Words):
    """Text that stays in pandas until its spellings are needed, which for ids takes long."""

    series: Any

    def __init__(self, series: Any) -> None:
        vars(self)["series"] = series

    def __getattr__(self, field: str) -> Any:
        words = Words.of(cells_of(vars(self)["series"]))
        vars(self).update(vars(words))
        return getattr(words, field)

    def __len__(self) -> int:
        return len(self.series)

    def __getitem__(self, rows: Any) -> Words:
        return SeriesWords(self.series.iloc[rows])


@dataclass(frozen=True, eq=False)
class Body:
    """The rows of data in a file."""

    text: IO[bytes]
    offset: int
    delimiter: str
    n_fields: int  # in each row, which may end in empty ones
    options: dict[str, Any]  # for pandas
    show_progress: bool

    def parse(self, as_text: Collection[int], worded: Collection[int]) -> list[Cells]:
        """Each field as numbers, unless it is wanted as text or proves to hold some.

        `worded` are the fields of text that pandas should recognise by itself, as stating any
        type slows it by a fifth. The list is empty if some row may be malformed.
        """
        gaps = {field: GAPS for field in range(self.n_fields) if field not in as_text}
        types = {field: str for field in as_text if field not in worded}
        try:
            frame = self._read(dtype=types or None, na_values=gaps)
        except ValueError:
            return []
        is_text = import_extra("pandas", "csv").api.types.is_string_dtype
        fields: dict[int, Any] = dict.fromkeys(frame)
        for field, series in frame.items():
            if field in as_text and is_text(series):
                fields[field] = SeriesWords(series)
            elif field not in as_text and series.dtype.kind in "iuf":
                fields[field] = series.to_numpy()
                fields[field].setflags(write=True)  # nobody else holds it, so it needs no copy
        if surprises := [field for field, cells in fields.items() if cells is None]:
            fields |= self.parse_text(surprises)
        return list(fields.values()) if self._is_regular(list(fields.values())) else []

    def parse_text(self, fields: list[int]) -> dict[int, Words]:
        return {k: SeriesWords(own) for k, own in self._read(dtype=str, usecols=fields).items()}

    def _read(self, **options: Any) -> Any:
        """pandas uses every core only on a file that it opens by name, and tells no progress."""
        pandas, name = import_extra("pandas", "csv"), getattr(self.text, "name", None)
        lines_above = head_of(self.text, self.offset).count(b"\n")
        is_own_file = isinstance(self.text, io.BufferedReader) and os.path.isfile(str(name))
        source: Any = self.text
        if is_own_file and lines_above <= 1:
            source, options["skiprows"] = os.path.realpath(str(name)), lines_above
        self.text.seek(self.offset)
        options |= {"header": None, "keep_default_na": False, "compression": None, **self.options}
        options["sep"] = r"\s+" if self.delimiter == WHITESPACE else self.delimiter
        with ExitStack() as stack, warnings.catch_warnings(action="ignore"):  # about mixed types
            if self.show_progress:
                bar = stack.enter_context(progress_bar(bar_format="{desc}: {elapsed}"))
                stack.callback((done := threading.Event()).set)
                ticks = iter(lambda: done.wait(0.2), True)
                threading.Thread(target=lambda: [bar.update() for _ in ticks]).start()
            return pandas.read_csv(source, **options)

    def _is_regular(self, fields: list[Cells]) -> bool:
        """pandas pads a short row, and lets a stray quotation mark swallow whole rows."""
        texts = [cells.series for cells in fields if isinstance(cells, SeriesWords)]
        if len(fields) != self.n_fields:
            return False
        if any(b'"' in block for block in line_blocks(self.text, self.offset)):
            for cell in (c for own in texts for c in own[own.str.contains('["\n]', na=False)]):
                has_rows = "\n" in cell and cell.count(self.delimiter) >= self.n_fields - 1
                if has_rows or cell.lstrip().startswith('"'):
                    return False
        if not gaps_in(fields[-1]).any():
            return True
        blocks = (np.frombuffer(own, np.uint8) for own in line_blocks(self.text, self.offset))
        surplus = sum(int(np.count_nonzero(block == ord(self.delimiter))) for block in blocks)
        surplus -= len(fields[0]) * (self.n_fields - 1)
        quoted = (own.str.count(re.escape(self.delimiter)).sum() for own in texts)
        return self.delimiter != WHITESPACE and (surplus == 0 or surplus == sum(quoted))
