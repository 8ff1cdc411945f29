"""Writing a model file, in the format asked for."""

from svmcore._errors import unknown
from svmcore._files.atomic import PathLike, write_atomically
from svmcore._files.models import libsvm_export, native
from svmcore._files.models.stored import StoredModel

_WRITERS = {"svmcore": native.write, "libsvm": libsvm_export.write}


def write_model(stored: StoredModel, path: PathLike, format: str) -> None:
    if format not in _WRITERS:
        raise unknown("format", format, _WRITERS)
    if stored.model.kernel.function is not None:
        raise ValueError(
            "A model with a callable kernel cannot be saved, because a model file holds no code; "
            "use a built-in or precomputed kernel, or pickle the model."
        )
    with write_atomically(path) as stream:
        _WRITERS[format](stored, stream)
