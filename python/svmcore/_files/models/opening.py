"""Reading a model file, in whichever format it has."""

from contextlib import ExitStack

from svmcore._files.atomic import PathLike
from svmcore._files.models import libsvm_import, native
from svmcore._files.models.stored import RuleTypes, StoredModel
from svmcore._files.readers.text import as_utf8
from svmcore._files.readers.unpacking import open_unpacked


def format_of(path: PathLike) -> str | None:
    with open(path, "rb") as stream:
        start = stream.read(64)
    if start.startswith(b"PK"):
        return "svmcore"
    return "libsvm" if b"svm_type" in start.replace(b"\0", b"") else None


def read_model(path: PathLike, rule_types: RuleTypes, zero_based: bool | None) -> StoredModel:
    """A model whose parts are known to fit together. Its parameters are yet to be checked."""
    format = format_of(path)
    if format is None:
        raise ValueError(
            "the file is not an svmcore or LIBSVM model file, or it is truncated or corrupt."
        )
    if format == "libsvm":
        return libsvm_import.read(_text_of(path), zero_based)
    return native.read(path, rule_types)


def _text_of(path: PathLike) -> str:
    with ExitStack() as stack:
        stream, _ = open_unpacked(path, stack)
        return as_utf8(stream, None, stack).read().decode().replace("\r\n", "\n")
