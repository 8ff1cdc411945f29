"""Text as people save it: in any usual encoding, and with any line ends."""

import codecs
import io
import itertools
import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, nullcontext
from typing import IO, Any

from svmcore._files.readers.unpacking import BLOCK_BYTES, head_of, scratch_file, size_of

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_LONE_RETURN = re.compile(rb"\r(?!\n)")


def progress_bar(**style: Any) -> Any:
    from tqdm.auto import tqdm

    return tqdm(desc="reading", unit="B", unit_scale=True, leave=False, delay=0.5, **style)


def line_blocks(stream: IO[bytes], start: int = 0, show_progress: bool = False) -> Iterator[bytes]:
    """The stream from `start` on, in blocks of whole lines."""
    with progress_bar(total=size_of(stream)) if show_progress else nullcontext() as bar:
        stream.seek(start)
        while block := stream.read(BLOCK_BYTES):
            yield block + stream.readline()
            if bar is not None:
                bar.update(len(block))


def lines_of(stream: IO[bytes], show_progress: bool = False) -> Iterator[bytes]:
    for block in line_blocks(stream, 0, show_progress):
        yield from io.BytesIO(block)


def as_utf8(stream: IO[bytes], encoding: str | None, stack: ExitStack) -> IO[bytes]:
    """The text in UTF-8 without marks, with lines that end in LF or CRLF.

    Most files are like that already, and are not copied. Any other lasts as long as the stack.
    """
    encoding = encoding or _marked_encoding(head_of(stream))
    if encoding is None and all(map(_is_clean, line_blocks(stream))):
        stream.seek(0)
        return stream
    copy = scratch_file(stack)
    for text in _decoded_blocks(stream, encoding or _unmarked_encoding(stream)):
        copy.write(text.encode(errors="replace"))
    copy.seek(0)
    return copy


def _is_clean(block: bytes) -> bool:
    if b"\0" in block or block.endswith(b"\x1a") or (b"\r" in block and _LONE_RETURN.search(block)):
        return False
    return block.isascii() or block.decode(errors="ignore").replace("\ufeff", "").encode() == block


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
    block = next((own for own in line_blocks(stream) if b"\0" in own or not own.isascii()), b"\0")
    if b"\0" in block or not block.decode(errors="ignore").isascii():
        return "utf-8"  # if it is damaged, decoding will say where
    number, line = next(own for own in enumerate(lines_of(stream), 1) if not own[1].isascii())
    sample = line.lstrip(bytes(range(128)))[:20].splitlines()[0].decode("cp1252", errors="replace")
    warnings.warn(
        f"Line {number} is not UTF-8, so the file is read as Windows-1252, which gives "
        f"{sample!r}. If that is wrong, name the file's encoding.",
        stacklevel=2,
    )
    return "cp1252"


def _decoded_blocks(stream: IO[bytes], encoding: str) -> Iterator[str]:
    try:
        "".encode(encoding)  # also refuses codecs that are not for text
        decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(), False)
    except LookupError:
        raise ValueError(f"the encoding {encoding!r} is unknown.") from None
    stream.seek(0)
    line = 1
    for block in itertools.chain(iter(lambda: stream.read(BLOCK_BYTES), b""), [b""]):
        try:
            text = decoder.decode(block, final=not block)
        except UnicodeError as error:
            line += block.count(b"\n", 0, getattr(error, "start", 0))
            raise ValueError(f"line {line} is not {encoding} text; name its encoding.") from None
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        if "\0" in text:
            line += text.count("\n", 0, text.index("\0"))
            raise ValueError(f"line {line} holds binary data, not text.")
        line += text.count("\n")
        yield text.replace("\ufeff", "").rstrip("\x1a")  # with which DOS ends a file
