"""A text file as people save it: compressed or not, in any usual encoding, with any line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zlib

from svmcore._files.atomic import PathLike

MAX_TEXT_BYTES = 2**32
_MAX_EXPANSION = 2000  # of a compressed file, beyond the first 64 MB
_COMPRESSIONS = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def _read_bytes(path: PathLike) -> bytes:
    too_large = ValueError(
        "the file holds over 4 GB of text, or expands over 2000 times; load it in parts."
    )
    with open(path, "rb") as stream:
        if stream.seekable():
            if stream.seek(0, io.SEEK_END) > MAX_TEXT_BYTES:
                raise too_large
            stream.seek(0)
        raw = stream.read(2**16)
        if b"\0\0\0\0\0\0\0\0" in raw and not raw.startswith(tuple(_COMPRESSIONS)):
            return raw  # plainly not text
        raw += stream.read()
    for magic, unpack in _COMPRESSIONS.items():
        if not raw.startswith(magic):
            continue
        room, blocks = min(MAX_TEXT_BYTES, 2**26 + _MAX_EXPANSION * len(raw)), []
        try:
            with unpack(io.BytesIO(raw)) as unpacked:  # type: ignore[operator]
                while room >= 0 and (block := unpacked.read(2**24)):
                    blocks.append(block)
                    room -= len(block)
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise ValueError(f"the compressed file is truncated or corrupt ({error}).") from None
        if room < 0:
            raise too_large
        return b"".join(blocks)
    return raw


def _encoding_of(raw: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return encoding
    even, odd = raw[:2000:2].count(0), raw[1:2000:2].count(0)
    if max(even, odd) > len(raw[:2000]) / 4 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        raw.decode()
    except UnicodeDecodeError as error:
        return "cp1252" if raw[: error.start].isascii() else "utf-8"  # or damaged UTF-8
    return "utf-8"


def read_text(path: PathLike, encoding: str | None = None) -> str:
    """The text with "\\n" line ends. Without a mark, what is not UTF-8 is taken as Windows-1252."""
    raw = _read_bytes(path)
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise ValueError("this is a workbook or an archive; save the sheet as CSV.")
    encoding = encoding or _encoding_of(raw)
    try:
        text = raw.decode(encoding)
    except LookupError:
        raise ValueError(f"the encoding {encoding!r} is unknown.") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not {encoding} text; name the file's encoding.") from None
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if "\r" in text:
        text = re.sub(r"\r+\n|\r", "\n", text)
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"line {line} holds binary data, not text.")
    return text
