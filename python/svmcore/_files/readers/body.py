"""Parsing the rows of delimited text with pandas.

Recent versions of pandas use every core, but only on a file that they open by name. So a long file
is named to pandas where that is possible. To show progress, or where the text is not a plain file,
pandas is given it in pieces.
"""

import io
import os
import tempfile
import warnings
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from svmcore._data.tables.cells import NUMBER_GAPS, TEXT_GAPS, Cells, Words, gaps_in
from svmcore._data.tables.frames import cells_of
from svmcore._errors import import_extra
from svmcore._files.readers.deferred import DeferredWords, is_mostly_distinct
from svmcore._files.readers.progress import watched
from svmcore._files.readers.records import WHITESPACE
from svmcore._files.readers.text import line_blocks
from svmcore._files.readers.unpacking import head_of, size_of

GAPS = TEXT_GAPS | NUMBER_GAPS
_PIECE_BYTES = 2**25  # about a quarter of a second's work
_PARALLEL_BYTES = 2**23  # pandas parses less than about this on one thread anyway

Fields = dict[int, Cells | None]  # None where pandas gave another type than was expected


class Irregular(Exception):
    """Some row has too few or too many fields. pandas would pad it, or not say which it is."""


@dataclass
class _Piece:
    """Whole rows, for one call of pandas, and counts to check its result by."""

    source: str | IO[bytes]
    skipped_lines: int = 0
    n_delimiters: int = 0
    n_quotes: int = 0

    def count(self, text: bytes, delimiter: str) -> None:
        self.n_delimiters += _count(text, delimiter)
        self.n_quotes += _count(text, '"') if b'"' in text else 0


@dataclass(frozen=True, eq=False)
class Body:
    """The rows of data in a file."""

    text: IO[bytes]
    offset: int
    delimiter: str
    n_fields: int  # in each row, which may end in empty ones
    decimal: str
    show_progress: bool
    padded: bool = False  # whether spaces come before quoted cells; skipping them takes 60% longer
    checked: bool = False  # whether every row is known to have its fields

    def parse(self, as_text: Collection[int], worded: Collection[int]) -> list[Cells]:
        """Each field as numbers, unless it is wanted as text or proves to hold some.

        `worded` are the fields of text that pandas should recognise by itself. Stating any type
        slows it by a fifth.
        """
        parts = [self._parse_piece(piece, as_text, worded) for piece in self._pieces()]
        fields = range(self.n_fields)
        surprises = [field for field in fields if any(part[field] is None for part in parts)]
        again = self.parse_text(surprises) if surprises else {}
        return [again[field] if field in again else _join(parts, field) for field in fields]

    def parse_text(self, fields: Collection[int]) -> dict[int, Words]:
        frames = (self._read_csv(piece, fields, only=list(fields)) for piece in self._pieces())
        parts: list[Fields] = [{k: cells_of(frame[k]) for k in fields} for frame in frames]
        return {field: Words.of(_join(parts, field)) for field in fields}

    def _pieces(self) -> Iterator[_Piece]:
        name, size = getattr(self.text, "name", None), size_of(self.text)
        lines_above = head_of(self.text, self.offset).count(b"\n")
        is_plain_file = isinstance(name, str) and os.path.isfile(name) and lines_above <= 1
        with watched(self.text, self.show_progress, self.offset) as stream:
            if size < _PARALLEL_BYTES:
                piece = _Piece(io.BytesIO(text := stream.read()))
                piece.count(text, self.delimiter)
                yield piece
            elif is_plain_file and not self.show_progress:
                piece = _Piece(os.path.realpath(str(name)), lines_above)
                for text in line_blocks(stream):
                    piece.count(text, self.delimiter)
                yield piece
            else:
                with tempfile.TemporaryDirectory() as folder:
                    path, blocks = Path(folder, "piece"), line_blocks(stream)
                    yield from iter(lambda: self._write_piece(path, blocks), None)

    def _write_piece(self, path: Path, blocks: Iterator[bytes]) -> _Piece | None:
        """The next blocks, up to a line end outside quotation marks."""
        piece = _Piece(str(path))
        with path.open("wb") as stream:
            for text in blocks:
                if piece.n_quotes % 2 or not text.isspace():
                    stream.write(text)
                    piece.count(text, self.delimiter)
                if stream.tell() >= _PIECE_BYTES and piece.n_quotes % 2 == 0:
                    break
            return piece if stream.tell() else None

    def _parse_piece(
        self, piece: _Piece, as_text: Collection[int], worded: Collection[int]
    ) -> Fields:
        try:
            frame = self._read_csv(piece, as_text, worded)
        except ValueError as error:
            raise (error if self.checked else Irregular) from None
        fields: Fields = {
            field: _take_cells(series, field in as_text) for field, series in frame.items()
        }
        if not (self.checked or self._is_regular(fields, len(frame), piece)):
            raise Irregular
        return fields

    def _read_csv(
        self,
        piece: _Piece,
        as_text: Collection[int],
        worded: Collection[int] = (),
        only: list[int] | None = None,
    ) -> Any:
        pandas = import_extra("pandas", "csv")
        loses_digits = tuple(map(int, pandas.__version__.split(".")[:2])) < (3, 1)
        with warnings.catch_warnings(action="ignore", category=pandas.errors.DtypeWarning):
            return pandas.read_csv(
                piece.source,
                sep=r"\s+" if self.delimiter == WHITESPACE else self.delimiter,
                header=None,
                skiprows=piece.skipped_lines,
                usecols=only,
                dtype={field: str for field in as_text if field not in worded} or None,
                keep_default_na=False,
                na_values={field: GAPS for field in range(self.n_fields) if field not in as_text},
                decimal=self.decimal,
                compression=None,
                skipinitialspace=self.padded,
                **({"float_precision": "round_trip"} if loses_digits else {}),
            )

    def _is_regular(self, fields: Fields, n_rows: int, piece: _Piece) -> bool:
        texts = [cells for cells in fields.values() if isinstance(cells, Words)]
        if len(fields) != self.n_fields or (piece.n_quotes and any(map(self._is_misquoted, texts))):
            return False
        if self.delimiter == WHITESPACE:
            last = fields[self.n_fields - 1]
            return last is not None and not gaps_in(last).any()
        surplus = piece.n_delimiters - n_rows * (self.n_fields - 1)
        quoted = (cell for words in texts for cell in words.containing(self.delimiter))
        return surplus == 0 or surplus == sum(cell.count(self.delimiter) for cell in quoted)

    def _is_misquoted(self, words: Words) -> bool:
        """A space may have come before a quotation mark, or a stray mark swallowed whole rows."""
        return any(cell.lstrip().startswith('"') for cell in words.containing('"')) or any(
            cell.count(self.delimiter) >= self.n_fields - 1 for cell in words.containing("\n")
        )


def _take_cells(series: Any, as_text: bool) -> Cells | None:
    """The cells, if they are all of the expected kind."""
    is_text = import_extra("pandas", "csv").api.types.is_string_dtype
    if not (is_text(series) if as_text else series.dtype.kind in "iuf"):
        return None
    cells = DeferredWords(series) if as_text and is_mostly_distinct(series) else cells_of(series)
    if isinstance(cells, np.ndarray):
        cells.setflags(write=True)  # nobody else holds the series, so no copy is needed
    return cells


def _count(text: bytes, character: str) -> int:
    """Ten times as fast as bytes.count."""
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord(character)))


def _join(pieces: list[Fields], field: int) -> Cells:
    """One field of all pieces, which give up their parts so that memory holds it only once."""
    parts: list[Any] = [fields.pop(field) for fields in pieces]
    if len(parts) == 1:
        return parts[0]
    if not isinstance(parts[0], Words):
        return np.concatenate(parts)
    spellings: list[str] = []
    codes = []
    for words in parts:
        codes.append(words.codes + len(spellings))
        spellings += words.spellings
    return Words.from_codes(spellings, np.concatenate(codes))
