"""Showing how much of a long file has been read."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

from svmcore._files.readers.unpacking import BLOCK_BYTES, size_of

_DELAY_SECONDS = 0.5  # a file that is read sooner shows no bar


class _Watched(io.RawIOBase):
    """A view of a stream that moves a bar as it is read. Closing it leaves the stream open."""

    def __init__(self, stream: IO[bytes], bar: Any) -> None:
        self._stream, self._bar = stream, bar

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        block = self._stream.read(len(buffer))
        buffer[: len(block)] = block
        self._bar.update(len(block))
        return len(block)


@contextmanager
def watched(stream: IO[bytes], show_progress: bool = False, start: int = 0) -> Iterator[IO[bytes]]:
    """The stream from `start` on, with a progress bar if one is wanted."""
    size = size_of(stream) - start
    stream.seek(start)
    if not show_progress:
        yield stream
        return
    from tqdm.auto import tqdm

    style = {"unit": "B", "unit_scale": True, "leave": False, "delay": _DELAY_SECONDS}
    with tqdm(desc="reading", total=size, **style) as bar:
        yield io.BufferedReader(_Watched(stream, bar), BLOCK_BYTES)
