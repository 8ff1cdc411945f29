"""The container of a native file: an uncompressed ZIP of one JSON document and NumPy arrays."""

import json
import math
import os
import zipfile
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from svmcore._files.atomic import PathLike

FORMAT_VERSION = 3
PLAIN_KINDS = "biufSUmM"  # the NumPy types that need no pickling
_DOCUMENT = "model.json"
_MAX_DOCUMENT_BYTES = 2**27  # the names of several million features
_MAX_MEMBERS = 64  # a model has about 20
_BLOCK_BYTES = 2**24  # read at once, so that a large array is never held twice
_PACKINGS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
_LARGEST_EXPANSION = 4  # deflating floating-point numbers gains far less


def write_container(
    stream: BinaryIO, document: dict[str, Any], arrays: dict[str, np.ndarray]
) -> None:
    header = {"format": "svmcore", "format_version": FORMAT_VERSION, "arrays": sorted(arrays)}
    text = json.dumps({**header, **document}, indent=1, allow_nan=False)
    if len(text) > _MAX_DOCUMENT_BYTES:
        raise ValueError("The model's names and labels exceed the file's limit of 128 MB.")
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_DOCUMENT), text)
        for name, array in arrays.items():
            with archive.open(
                zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=array.nbytes > 2**30
            ) as member:
                npy.write_array(member, np.ascontiguousarray(array), (1, 0), allow_pickle=False)


class _Refusal(ValueError):
    """A fault that already has its own explanation."""


def read_container(path: PathLike) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    with open(path, "rb") as stream:
        try:
            return _read(zipfile.ZipFile(stream), os.fstat(stream.fileno()).st_size)
        except _Refusal:
            raise
        except Exception as error:  # the ZIP, JSON and array parsers each have errors of their own
            raise ValueError(f"the file is truncated or corrupt ({error}).") from None


def _read(archive: zipfile.ZipFile, file_size: int) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    members = archive.infolist()
    if _DOCUMENT not in archive.namelist():
        raise _Refusal("this ZIP file is not an svmcore model, or it is corrupt.")
    # Archivers may deflate a file. The other methods unpack without any bound on their memory.
    if any(member.compress_type not in _PACKINGS for member in members):
        raise _Refusal("the file is corrupt, or has been packed by a method other than deflate.")
    # Our own files are not compressed, so a file never needs much more memory than its size.
    declared = sum(member.file_size for member in members)
    if declared > _LARGEST_EXPANSION * file_size + _BLOCK_BYTES:
        raise _Refusal("the file is oversized or corrupt: its parts claim more bytes than it has.")
    if archive.getinfo(_DOCUMENT).file_size > _MAX_DOCUMENT_BYTES or len(members) > _MAX_MEMBERS:
        raise _Refusal(
            "the file is oversized: its description or its number of parts is too large."
        )
    with archive.open(_DOCUMENT) as member:
        document = json.loads(member.read(archive.getinfo(_DOCUMENT).file_size))
    version = document["format_version"]
    if document["format"] != "svmcore" or type(version) is not int or version < 1:
        raise _Refusal("the file is not an svmcore model, or it is corrupt.")
    if version > FORMAT_VERSION:
        raise _Refusal(
            f"the file has format version {version}, which is newer than this svmcore reads "
            f"({FORMAT_VERSION}); upgrade svmcore."
        )
    # Windows has no sysconf, but it refuses at once an allocation that it cannot back.
    if os.name == "posix" and declared > os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"):
        raise _Refusal(
            f"the file is oversized: its {declared / 1e9:.0f} GB exceed this machine's memory."
        )
    return document, {
        name: _read_array(archive, f"{name}.npy") for name in dict.fromkeys(document["arrays"])
    }


def _read_array(archive: zipfile.ZipFile, name: str) -> np.ndarray:
    with archive.open(name) as member:
        npy.read_magic(member)
        shape, by_columns, dtype = npy.read_array_header_1_0(member)
        size = math.prod(shape) * dtype.itemsize
        if dtype.kind not in PLAIN_KINDS or by_columns or not dtype.itemsize:
            raise _Refusal(f"the file is corrupt: {name} does not hold plain values.")
        if not size and shape[0]:  # rows without columns cost nothing here, but they would later
            raise _Refusal(f"the file is corrupt: {name} has the shape {shape}.")
        if size != archive.getinfo(name).file_size - member.tell():
            raise _Refusal(f"the file is oversized or corrupt: {name} claims {size} bytes.")
        raw = np.empty(size, np.uint8)
        for first in range(0, size, _BLOCK_BYTES):
            raw[first : first + _BLOCK_BYTES] = np.frombuffer(member.read(_BLOCK_BYTES), np.uint8)
    return raw.view(dtype).reshape(shape).astype(dtype.newbyteorder("="), copy=False)
