"""Writing a model file, in the format asked for."""

from typing import Any, BinaryIO

import numpy as np

from svmcore._errors import unknown
from svmcore._files.atomic import PathLike, write_atomically
from svmcore._files.models import liblinear, libsvm_export, native
from svmcore._files.models.stored import StoredModel
from svmcore._model.local import LocalModel


def _refuse_regions(stored: StoredModel, format: str) -> None:
    if isinstance(stored.model, LocalModel) and format != "svmcore":
        reason = (
            "its standard operators would evaluate every region's machine for every row"
            if format == "onnx"
            else "it holds one machine, and not one for each region"
        )
        raise ValueError(f"A LocalSVM cannot be written as {format!r}, because {reason}; use save.")


def onnx_graph(stored: StoredModel, dtype: Any = np.float32, front: Any = None) -> Any:
    """`front` stands for the earlier steps of a pipeline."""
    _refuse_regions(stored, "onnx")
    from svmcore._files.models.onnx_export.model import to_proto  # `onnx` is optional

    return to_proto(stored, dtype, front)


def _write_onnx(stored: StoredModel, stream: BinaryIO) -> None:
    stream.write(onnx_graph(stored).SerializeToString())


_WRITERS = {
    "svmcore": native.write,
    "libsvm": libsvm_export.write,
    "liblinear": liblinear.write,
    "onnx": _write_onnx,
}


def write_model(stored: StoredModel, path: PathLike, format: str) -> None:
    if format not in _WRITERS:
        raise unknown("format", format, _WRITERS)
    _refuse_regions(stored, format)
    if stored.model.kernel.function is not None:
        raise ValueError(
            "A model with a callable kernel cannot be saved, because a model file holds no code; "
            "use a built-in or precomputed kernel, or pickle the model."
        )
    with write_atomically(path) as stream:
        _WRITERS[format](stored, stream)
