"""Saving and loading a model, in either format."""

from typing import Any

from svmcore._errors import unknown
from svmcore._estimators.base import KernelMachine
from svmcore._files.atomic import PathLike, write_atomically
from svmcore._files.models import libsvm_export, libsvm_import, native

_WRITERS = {"svmcore": native.write, "libsvm": libsvm_export.write}


def save(model: KernelMachine, path: PathLike, format: str) -> None:
    if format not in _WRITERS:
        raise unknown("format", format, _WRITERS)
    if model._fitted().kernel.function is not None:
        raise ValueError(
            "A model with a callable kernel cannot be saved, because a model file holds no code; "
            "use a built-in or precomputed kernel, or pickle the model."
        )
    with write_atomically(path) as stream:
        _WRITERS[format](model, stream)


def format_of(path: PathLike) -> str | None:
    with open(path, "rb") as stream:
        start = stream.read(64)
    if start.startswith(b"PK"):
        return "svmcore"
    return "libsvm" if b"svm_type" in start.replace(b"\0", b"") else None


def load(path: PathLike) -> Any:
    """Opens a model that `save` wrote, or a LIBSVM model file. No code in the file is run.

    A truncated, corrupt, inconsistent, oversized or newer file raises a ValueError.
    """
    format = format_of(path)
    if format is None:
        raise ValueError(
            f"{path} is not an svmcore or LIBSVM model file, or it is truncated or corrupt."
        )
    try:
        return native.read(path) if format == "svmcore" else libsvm_import.read(path)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
