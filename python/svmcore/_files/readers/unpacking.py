"""Opening a file, a pipe or standard input, and unpacking it within limits."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from pathlib import PurePosixPath
from typing import IO, Any

STANDARD_INPUT = "-"
BLOCK_BYTES = 2**20  # fits the processor's cache, and keeps Ctrl-C prompt
MAX_BYTES = 2**32
# Tables compress up to 20 times, and those that are mostly zeros about 100 times. A file that
# expands by more than this, beyond an allowance that any machine can hold, is refused.
_MAX_EXPANSION = 200
_EXPANSION_ALLOWANCE = 2**27
_SPOOLED_BYTES = 2**24  # longer intermediate results go to a temporary file
ZIP_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_ACCOMPANYING = re.compile(
    r"\..*|.*\.(md|names|pdf)|(readme[^.]*|licen[cs]e|index)(\.(txt|html?|rst))?", re.IGNORECASE
)


def scratch_file(stack: ExitStack) -> IO[bytes]:
    """An empty stream that lasts as long as the stack."""
    return stack.enter_context(tempfile.SpooledTemporaryFile(_SPOOLED_BYTES))


def size_of(stream: IO[bytes]) -> int:
    return stream.seek(0, io.SEEK_END)


def head_of(stream: IO[bytes], size: int = BLOCK_BYTES) -> bytes:
    """The first bytes. The stream is left at its start."""
    stream.seek(0)
    head = stream.read(size)
    stream.seek(0)
    return head


def check_size(size: int, packed_size: int | None = None) -> None:
    if packed_size is not None and size > _EXPANSION_ALLOWANCE + _MAX_EXPANSION * packed_size:
        raise ValueError(
            f"the file expands more than {_MAX_EXPANSION} times, which could fill the memory; if "
            "you trust it, unpack it first."
        )
    if size > MAX_BYTES:
        raise ValueError("the file is too large: it holds over 4 GB of data. Load it in parts.")


def open_unpacked(path: str | os.PathLike[str], stack: ExitStack) -> tuple[IO[bytes], str]:
    """The content as a seekable stream that lasts as long as the stack, and its own file name."""
    name = os.fspath(path)
    if path == STANDARD_INPUT:
        stream = _copy(_blocks(sys.stdin.buffer), stack)
    else:
        stream = stack.enter_context(open(path, "rb"))  # noqa: SIM115 (the stack closes it)
        stream = stream if stream.seekable() else _copy(_blocks(stream), stack)
    check_size(size_of(stream))
    try:
        archive = open_archive(stream) if head_of(stream, 4) in ZIP_MAGIC else None
        if archive and _WORKBOOK_PARTS.isdisjoint(archive.namelist()):
            member = _only_table(archive)
            stream, name = _copy(_blocks(archive.open(member)), stack), member.filename
        head = head_of(stream, 6)
        if head.startswith(b"\x1f\x8b"):
            stream = _copy(_blocks(gzip.open(stream)), stack, stream)  # noqa: SIM115
        elif head.startswith((b"BZh", b"\xfd7zXZ")):
            decompressor = bz2.BZ2Decompressor if head[:1] == b"B" else lzma.LZMADecompressor
            stream = _copy(_every_stream(stream, decompressor), stack, stream)
    except _DAMAGE as error:
        raise ValueError(f"the compressed file is truncated or corrupt ({error}).") from None
    except RuntimeError as error:  # a password, or an unknown method of compression
        raise ValueError(f"the archive cannot be unpacked ({error}).") from None
    return stream, name


def open_archive(stream: IO[bytes]) -> zipfile.ZipFile:
    """A ZIP file whose stated sizes are within the limits. No member is read past its size."""
    archive = zipfile.ZipFile(stream)
    check_size(sum(member.file_size for member in archive.infolist()), size_of(stream))
    return archive


def _blocks(source: Any) -> Iterator[bytes]:
    return iter(lambda: source.read(BLOCK_BYTES), b"")


def _every_stream(packed: IO[bytes], new_decompressor: Callable[[], Any]) -> Iterator[bytes]:
    """`bz2.open` and `lzma.open` stop silently at padding, or at a damaged later stream."""
    decompressor = None
    for data in iter(lambda: packed.read(io.DEFAULT_BUFFER_SIZE), b""):
        while decompressor or (data := data.lstrip(b"\0")):
            decompressor = decompressor or new_decompressor()
            yield decompressor.decompress(data, BLOCK_BYTES)
            data = b""
            if decompressor.eof:
                data, decompressor = decompressor.unused_data, None
            elif decompressor.needs_input:
                break
    if decompressor:
        raise EOFError("it ends within a stream")


def _copy(blocks: Iterable[bytes], stack: ExitStack, packed: IO[bytes] | None = None) -> IO[bytes]:
    copy = scratch_file(stack)
    for block in blocks:
        copy.write(block)
        check_size(copy.tell(), None if packed is None else packed.tell())
    return copy


def _only_table(archive: zipfile.ZipFile) -> zipfile.ZipInfo:
    files = [member for member in archive.infolist() if not member.is_dir()]
    tables = [own for own in files if not _ACCOMPANYING.fullmatch(PurePosixPath(own.filename).name)]
    tables = tables or files
    if len(tables) != 1:
        names = ", ".join(member.filename for member in tables[:10]) or "nothing"
        raise ValueError(f"the archive must hold one data file, and holds {names}; unpack it.")
    return tables[0]
