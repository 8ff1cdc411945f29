"""Fast, provably optimal support vector machines. Start with `svmcore.fit`."""

import importlib
from typing import TYPE_CHECKING, Any

from svmcore import _old_pickles, kernels
from svmcore._estimators.all_together import AllTogetherSVC
from svmcore._estimators.base import Estimator as _Estimator
from svmcore._estimators.classic import SVC, NuSVC
from svmcore._estimators.docstrings import complete_docstring as _complete_docstring
from svmcore._estimators.linear import LinearSVC, LinearSVR, l1_min_c
from svmcore._estimators.local import LocalSVM
from svmcore._estimators.one_class import OneClassSVM
from svmcore._estimators.quantile import QuantileSVR
from svmcore._estimators.regression import SVR, HuberSVR, NuSVR
from svmcore._estimators.sphere import SphereClassifier
from svmcore._estimators.squared import L2SVC, LagrangianSVC, SmoothSVC
from svmcore._estimators.three_way import KSVCR, NuKSVCR, TriClassSVC
from svmcore._fit import fit
from svmcore._model.report import FitReport, Progress
from svmcore._native import VERSION, show_config
from svmcore.kernels import kernel_matrix

if TYPE_CHECKING:
    from svmcore import plot
    from svmcore._certify.verdict import Certificate
    from svmcore._estimators.certifying import certify
    from svmcore._estimators.loading import load
    from svmcore._exchange.into_onnx import register_skl2onnx, to_onnx
    from svmcore._exchange.into_sklearn import to_sklearn
    from svmcore._exchange.out_of_sklearn import from_sklearn
    from svmcore._files.readers.read_data import read_data
    from svmcore._search.auto import AutoSearch
    from svmcore._search.genetic import GeneticSearch
    from svmcore._search.grid import GridSearch
    from svmcore._search.tune import tune

__version__ = VERSION
__all__ = [
    "KSVCR",
    "L2SVC",
    "SVC",
    "SVR",
    "AllTogetherSVC",
    "AutoSearch",
    "Certificate",
    "FitReport",
    "GeneticSearch",
    "GridSearch",
    "HuberSVR",
    "LagrangianSVC",
    "LinearSVC",
    "LinearSVR",
    "LocalSVM",
    "NuKSVCR",
    "NuSVC",
    "NuSVR",
    "OneClassSVM",
    "Progress",
    "QuantileSVR",
    "SmoothSVC",
    "SphereClassifier",
    "TriClassSVC",
    "certify",
    "fit",
    "from_sklearn",
    "kernel_matrix",
    "kernels",
    "l1_min_c",
    "load",
    "plot",
    "read_data",
    "register_skl2onnx",
    "show_config",
    "to_onnx",
    "to_sklearn",
    "tune",
]

# Pickles name the classes by their public home, so that their files are free to move.
_classes = {name: value for name in __all__ if isinstance(value := globals().get(name), type)}
for _class in _classes.values():
    _class.__module__ = __name__
    if issubclass(_class, _Estimator):
        _complete_docstring(_class)
_old_pickles.install(_classes)

# Imported on first use, which keeps `import svmcore` quick.
_LAZY = {
    "Certificate": "_certify.verdict",
    "certify": "_estimators.certifying",
    "load": "_estimators.loading",
    "register_skl2onnx": "_exchange.into_onnx",
    "to_onnx": "_exchange.into_onnx",
    "to_sklearn": "_exchange.into_sklearn",
    "from_sklearn": "_exchange.out_of_sklearn",
    "read_data": "_files.readers.read_data",
    "AutoSearch": "_search.auto",
    "GeneticSearch": "_search.genetic",
    "GridSearch": "_search.grid",
    "tune": "_search.tune",
}


def __getattr__(name: str) -> Any:
    if name == "plot":
        return importlib.import_module("svmcore.plot")
    if name in _LAZY:
        return getattr(importlib.import_module(f"svmcore.{_LAZY[name]}"), name)
    raise AttributeError(f"module 'svmcore' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
