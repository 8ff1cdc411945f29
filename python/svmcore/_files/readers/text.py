"""Text as people save it: in any usual encoding, and with any line ends."""

import codecs
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from typing import IO

from svmcore._files.readers.unpacking import BLOCK_BYTES, head_of, open_unpacked, scratch_file

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_LONE_RETURN = re.compile(rb"\r(?!\n)")
_DOS_END_OF_FILE = "\x1a"


def line_blocks(stream: IO[bytes]) -> Iterator[bytes]:
    """The rest of a stream, in blocks of whole lines."""
    while block := stream.read(BLOCK_BYTES):
        yield block + stream.readline()


def as_utf8(stream: IO[bytes], encoding: str | None, stack: ExitStack) -> IO[bytes]:
    """The text in UTF-8 without marks, with lines that end in LF or CRLF.

    Most files are like that already, and are not copied. Any other lasts as long as the stack.
    """
    encoding = encoding or _marked_encoding(head_of(stream))
    stream.seek(0)
    if encoding is None and all(map(_is_clean, line_blocks(stream))):
        stream.seek(0)
        return stream
    copy = scratch_file(stack)
    for text in _decoded_blocks(stream, encoding or _unmarked_encoding(stream)):
        copy.write(text.encode(errors="replace"))
    copy.seek(0)
    return copy


def read_text(path: str | os.PathLike[str], encoding: str | None = None) -> str:
    """A whole file, which may be compressed, with LF line ends."""
    with ExitStack() as stack:
        stream, _ = open_unpacked(path, stack)
        return as_utf8(stream, encoding, stack).read().decode().replace("\r\n", "\n")


def _is_clean(block: bytes) -> bool:
    if b"\0" in block or block.endswith(_DOS_END_OF_FILE.encode()):
        return False
    if b"\r" in block and _LONE_RETURN.search(block):
        return False
    try:
        return block.isascii() or "\ufeff" not in block.decode()
    except UnicodeDecodeError:
        return False


def _marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zeros in every other byte of UTF-16."""
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _unmarked_encoding(stream: IO[bytes]) -> str:
    """Windows-1252 if the first text beyond ASCII has no likeness to UTF-8."""
    stream.seek(0)
    line = 1
    for block in line_blocks(stream):
        if b"\0" in block:
            break
        if not block.isascii():
            if not block.decode(errors="ignore").isascii():
                break  # if it is damaged, decoding will say where
            first = next(k for k, byte in enumerate(block) if byte > 127)
            line += block.count(b"\n", 0, first)
            sample = block[first : first + 20].splitlines()[0].decode("cp1252", errors="replace")
            warnings.warn(
                f"Line {line} is not UTF-8, so the file is read as Windows-1252, which gives "
                f"{sample!r}. If that is wrong, name the file's encoding.",
                stacklevel=2,
            )
            return "cp1252"
        line += block.count(b"\n")
    return "utf-8"


def _decoded_blocks(stream: IO[bytes], encoding: str) -> Iterator[str]:
    try:
        "".encode(encoding)  # also refuses codecs that are not for text
        decoder = codecs.getincrementaldecoder(encoding)()
    except LookupError:
        raise ValueError(f"the encoding {encoding!r} is unknown.") from None
    stream.seek(0)
    line, returns, ended = 1, "", False
    while not ended:
        block = stream.read(BLOCK_BYTES)
        ended = not block
        try:
            text = returns + decoder.decode(block, final=ended)
        except UnicodeError as error:
            line += block.count(b"\n", 0, getattr(error, "start", 0))
            raise ValueError(
                f"line {line} is not {encoding} text; name the file's encoding."
            ) from None
        if not ended:  # the next block may begin with the LF that belongs to a last CR
            text, returns = text.removesuffix("\r"), "\r" * text.endswith("\r")
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        if "\0" in text:
            line += text.count("\n", 0, text.index("\0"))
            raise ValueError(f"line {line} holds binary data, not text.")
        line += text.count("\n")
        yield text.replace("\ufeff", "").rstrip(_DOS_END_OF_FILE)
