"""Our estimators and searches as converters for skl2onnx, by its conventions for outputs."""

from typing import Any

import numpy as np
from onnx import helper
from skl2onnx import update_registered_converter
from skl2onnx._parse import _parse_sklearn, _parse_sklearn_classifier, _parse_sklearn_simple_model
from skl2onnx.common import data_types
from sklearn.base import is_classifier

from svmcore._estimators.base import MODELS
from svmcore._files.models.onnx_export.graph import Graph, Tensor
from svmcore._files.models.onnx_export.model import outputs_of
from svmcore._search.auto import AutoSearch
from svmcore._search.genetic import GeneticSearch
from svmcore._search.grid import GridSearch

_OLDEST_OPSET = 13
_OPTIONS = {
    "zipmap": [True, False, "columns"],
    **{name: [False, True] for name in ("nocl", "output_class_labels", "raw_scores")},
}


def register() -> None:
    parsers: dict[type, Any] = dict.fromkeys(MODELS.values(), _parse_model)
    parsers |= dict.fromkeys((AutoSearch, GeneticSearch, GridSearch), _parse_search)
    for cls, parser in parsers.items():
        alias = f"Svmcore{cls.__name__}"
        update_registered_converter(cls, alias, _declare, _convert, parser=parser, options=_OPTIONS)


def _parse_search(scope: Any, search: Any, inputs: list[Any], custom_parsers: Any = None) -> Any:
    scope.add_options(id(search.best_estimator_), scope.get_options(search))
    return _parse_sklearn(scope, search.best_estimator_, inputs, custom_parsers)


def _parse_model(scope: Any, model: Any, inputs: list[Any], custom_parsers: Any = None) -> Any:
    """As for scikit-learn's SVC, only probabilities are put in a map by class."""
    has_map = is_classifier(model) and model.probability
    parser = _parse_sklearn_classifier if has_map else _parse_sklearn_simple_model
    return parser(scope, model, inputs, custom_parsers)


def _outputs(
    operator: Any, graph: Graph, raw_scores: bool = False
) -> list[tuple[Tensor, Any, tuple[int, ...]]]:
    """Numbers are of the input's type, and have columns, as has a one-class model's label."""
    stored, source = operator.raw_operator._stored(), operator.inputs[0]
    x = Tensor(graph, source.full_name).astype(np.float64)
    x = x.beside(*(Tensor(graph, own.full_name).astype(np.float64) for own in operator.inputs[1:]))
    outputs = outputs_of(stored, x, raw_scores)
    real = np.float64 if isinstance(source.type, data_types.DoubleTensorType) else np.float32
    classifies, results = is_classifier(operator.raw_operator), []
    for name, (tensor, dtype, columns) in outputs.items():
        if name != "label":
            dtype = real
        elif np.dtype(dtype).kind != "O":
            if classifies and (operator.raw_operator.classes_ % 1).any():
                raise ValueError("skl2onnx takes only whole numbers and text as labels.")
            dtype = np.int64
        if not columns and not (classifies and name == "label"):
            tensor, columns = tensor.new_axis(1), (1,)
            if classifies:
                tensor, columns = (-tensor).beside(tensor), (2,)
        results.append((tensor.astype(dtype), dtype, columns))
    return results


def _declare(operator: Any) -> None:
    rows = operator.inputs[0].get_first_dimension()
    outputs = _outputs(operator, Graph())
    for variable, (_, dtype, columns) in zip(operator.outputs, outputs, strict=True):
        kinds = {"O": data_types.StringTensorType, "i": data_types.Int64TensorType}
        real = data_types.DoubleTensorType if dtype == np.float64 else data_types.FloatTensorType
        variable.type = kinds.get(np.dtype(dtype).kind, real)([rows, *columns])


def _convert(scope: Any, operator: Any, container: Any) -> None:
    if (opset := container.target_opset) < _OLDEST_OPSET:
        raise ValueError(f"svmcore needs a target_opset of at least {_OLDEST_OPSET}; got {opset}.")
    graph = Graph(scope.get_unique_operator_name("svmcore") + "_")
    raw_scores = container.get_options(operator.raw_operator, {"raw_scores": False})["raw_scores"]
    outputs = _outputs(operator, graph, raw_scores)
    for variable, (tensor, _, _) in zip(operator.outputs, outputs, strict=True):
        graph.name(tensor, variable.full_name)
    for constant in graph.constants:
        container.add_node("Constant", [], [constant.name], op_version=opset, value=constant)
    for node in graph.nodes:
        attributes = {own.name: helper.get_attribute_value(own) for own in node.attribute}
        container.add_node(node.op_type, [*node.input], [*node.output], "", opset, **attributes)
