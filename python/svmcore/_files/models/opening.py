"""Reading a model file, in whichever format it has."""

import re
from contextlib import ExitStack

from svmcore._files.atomic import PathLike
from svmcore._files.models import liblinear, libsvm_import, native
from svmcore._files.models.stored import RuleTypes, StoredModel
from svmcore._files.readers.svmlight import looks_like_svmlight
from svmcore._files.readers.text import as_utf8
from svmcore._files.readers.unpacking import open_unpacked

_TEXT_READERS = {"svm_type": libsvm_import.read, "solver_type": liblinear.read}  # by a first word
_RETRAIN = "which svmcore does not read; train again from its data"
# How the files begin that are often taken for one of ours, and what to tell their owner.
_OTHER_FILES = {
    rb"(y\s+(\S+\s+){4})?x\s+([-+.\de]+\s+){2}|y\s+([-+.\de]+\s+){4}$": (
        "the ranges of svm-scale, and no model; give it to svm-scale -r"
    ),
    rb"SVM-\w+ Version": f"a model of SVM-light or a relative, {_RETRAIN}",
    rb"(<\?xml|%YAML|\{).*opencv.ml.svm": f"a model of OpenCV, {_RETRAIN}",
    rb"(<\?xml.*)?<PMML": f"a PMML model, {_RETRAIN}",
    rb"\xac\xed\x00\x05": f"a Java object, such as a model of Weka, {_RETRAIN}",
    rb"\x08[\x03-\x1f][\x12\x1a\x22\x3a]": "an ONNX graph, which is for an ONNX runtime",
    rb"\x80[\x02-\x05]": (
        "a pickle, which can run code; if you trust it, open it with pickle or joblib, and give a "
        "model of scikit-learn to from_sklearn"
    ),
}


def _head(path: PathLike) -> bytes:
    with open(path, "rb") as stream:
        return stream.read(1024)


def format_of(path: PathLike) -> str | None:
    """Either "svmcore" or a key of `_TEXT_READERS`. None for any other file."""
    start = _head(path)[:64]
    if start.startswith(b"PK"):
        return "svmcore"
    text = start.replace(b"\0", b"").decode("latin-1")
    return next((word for word in _TEXT_READERS if word in text), None)


def read_model(path: PathLike, rule_types: RuleTypes, zero_based: bool | None) -> StoredModel:
    """A model whose parts are known to fit together. Its parameters are yet to be checked."""
    format = format_of(path)
    if format is None:
        raise ValueError(_name_other_file(_head(path)))
    if format == "svmcore":
        return native.read(path, rule_types)
    return _TEXT_READERS[format](_text_of(path), zero_based)


def _name_other_file(head: bytes) -> str:
    refusal = "the file is not an svmcore or LIBSVM model file, nor one of LIBLINEAR"
    for start, description in _OTHER_FILES.items():
        if re.match(start, head, re.DOTALL):
            return f"{refusal}. It holds {description}."
    if looks_like_svmlight(head):
        return f"{refusal}. It holds rows of data, for read_data or svmcore train."
    return f"{refusal}, or it is truncated or corrupt."


def _text_of(path: PathLike) -> str:
    with ExitStack() as stack:
        stream, _ = open_unpacked(path, stack)
        return as_utf8(stream, None, stack).read().decode().replace("\r\n", "\n")
