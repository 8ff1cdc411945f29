"""A fitted model as an ONNX graph of standard operators."""

from importlib.util import find_spec

if find_spec("onnx") is None:
    raise ImportError("ONNX export needs the onnx package: pip install 'svmcore[onnx]'")
