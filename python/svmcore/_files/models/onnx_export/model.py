"""The whole graph: from the input, through the machines, to the outputs that a model has."""

import json
from typing import Any, NamedTuple

import numpy as np
from onnx import ModelProto, helper

from svmcore._files.models.onnx_export import voting
from svmcore._files.models.onnx_export.graph import OPSET, Graph, Tensor, element_type, refusal
from svmcore._files.models.onnx_export.kernels import kernel_diagonal, kernel_values
from svmcore._files.models.onnx_export.scaling import scaled
from svmcore._files.models.onnx_export.sparse import times
from svmcore._files.models.onnx_export.steps import Front
from svmcore._files.models.stored import StoredModel
from svmcore._model.class_rules import Labels, OneAgainstOne, Spheres
from svmcore._model.fitted import FittedModel
from svmcore._model.rules import ClassRule, Novelty
from svmcore._native import VERSION

_IR_VERSION = 8  # as old as the operator set
_ROWS = "rows"  # the name of the axis whose length is free


class _Output(NamedTuple):
    tensor: Tensor
    dtype: Any = np.float64
    columns: tuple[int, ...] = ()  # the shape of what one row gives


def to_proto(stored: StoredModel, dtype: Any, front: Front | None) -> ModelProto:
    """`dtype` is that of the input."""
    front, graph = front or Front(), Graph("svmcore_")
    if (proto := front.converted) is None:
        source, inputs = "X", [_declared("X", dtype, stored.model.training_shape[1:])]
        proto = helper.make_model(
            helper.make_graph([], stored.class_name, inputs, []),
            opset_imports=[helper.make_opsetid("", OPSET)],
        )
    else:
        source = proto.graph.output.pop().name
    x = front.scaled(Tensor(graph, source).astype(np.float64))
    for name, output in outputs_of(stored, x).items():
        graph.name(output.tensor, name)
        proto.graph.output.append(_declared(name, output.dtype, output.columns))
    proto.graph.node.extend(graph.nodes)
    proto.graph.initializer.extend(graph.constants)
    next(own for own in proto.opset_import if not own.domain).version = OPSET
    proto.ir_version, proto.producer_name, proto.producer_version = _IR_VERSION, "svmcore", VERSION
    helper.set_model_props(proto, _metadata(stored.model, front))
    return proto


def outputs_of(stored: StoredModel, x: Tensor, raw_scores: bool = False) -> dict[str, _Output]:
    """With `raw_scores`, a model is taken as if it had no probabilities."""
    model = stored.model
    if raw_scores:
        stored = stored._replace(parameters={**stored.parameters, "probability": False})
    if model.kernel.function is not None:
        raise refusal("a graph holds no Python code, and so no callable kernel")
    # A loop needs to know its shape, which the steps of a pipeline may have left open.
    x = x.apply("Reshape", np.array([0, *model.training_shape[1:]], np.int64))
    values = _rule_input(model, x)
    if isinstance(model.rule, Labels):
        outputs = _label_outputs(model, values, stored.parameters)
    elif isinstance(model.rule, ClassRule):
        outputs = _class_outputs(model, model.rule, values, stored.parameters)
    elif isinstance(model.rule, Novelty):
        value = values.take(0)
        inside = value >= 0 if model.rule.includes_boundary else value > 0
        label = inside.apply("Where", np.array(1, np.int64), np.array(-1, np.int64))
        outputs = {"label": _Output(label, np.int64), "decision_values": _Output(value)}
    else:
        count = model.rule.n_outputs  # a list of quantiles has columns, even if it lists only one
        columns = (count,) if count > 1 or np.ndim(stored.parameters.get("quantile", 0)) else ()
        values = voting.in_order_of(values, stored.parameters.get("quantile"))
        outputs = {"prediction": _Output(values if columns else values.take(0), columns=columns)}
    return outputs


def _declared(name: str, dtype: Any, columns: tuple[int, ...]) -> Any:
    return helper.make_tensor_value_info(name, element_type(dtype), [_ROWS, *columns])


def _metadata(model: FittedModel, front: Front) -> dict[str, str]:
    """What the columns of the input and of the second output are, as JSON lists."""
    has_steps = front.converted is not None or front.scalers
    lists = {"feature_names": (front if has_steps else model.preparation).feature_names}
    if isinstance(model.rule, ClassRule):
        lists["classes"] = _portable(model.rule.classes.labels)
    return {name: json.dumps(own.tolist()) for name, own in lists.items() if own is not None}


def _rule_input(model: FittedModel, x: Tensor) -> Tensor:
    """Each machine's value, or for spheres the squared distance to each centre."""
    kernel, basis, coefficients, rule = model.kernel, model.basis, model.coefficients, model.rule
    x = scaled(x, model.preparation.scaler)
    if coefficients.weighted_features is not None:
        x = x.take(coefficients.weighted_features)
    if coefficients.weights is not None:
        values = times(x, coefficients.weights)
    elif not len(basis.rows):
        values = x.filled(0, coefficients.n_outputs)
    elif kernel.is_precomputed:
        values = times(x.take(basis.rows), coefficients.matrix)
    else:
        vectors = model.preparation.scaled(basis.vectors)
        values = times(kernel_values(kernel, x, vectors), coefficients.matrix)
    values += coefficients.intercepts
    if not isinstance(rule, Spheres):
        return values
    if kernel.is_precomputed:
        return float(rule.diagonals[0]) - values
    return kernel_diagonal(kernel, x, model.training_shape[1]) - values


def _class_outputs(
    model: FittedModel, rule: ClassRule, values: Tensor, parameters: dict[str, Any]
) -> dict[str, _Output]:
    classes, count = rule.classes, len(rule.classes.labels)
    labels, break_ties = (
        _portable(classes.labels),
        parameters.get("break_ties", rule.tie_order is None),
    )
    calibration = model.calibration if parameters.get("probability") else None
    scores = voting.scores_of(rule, values)

    if calibration is not None:
        chances = voting.probabilities(calibration, rule, values if rule.is_pairwise else scores)
        second = {"probabilities": _Output(chances, columns=(count,))}
    elif parameters.get("decision_function_shape") == "ovo" and count > 2:
        pairs = (count * (count - 1) // 2,)
        second = {"decision_values": _Output(voting.pair_values(rule, values), columns=pairs)}
    else:
        decisions, columns = voting.decision_values(classes, scores), () if count == 2 else (count,)
        second = {"decision_values": _Output(decisions, columns=columns)}

    if calibration is not None and break_ties:
        winners = chances.take(classes.present).argmax()
    elif isinstance(rule, OneAgainstOne) and not break_ties:
        winners = voting.winners_by_vote(rule, values)
    elif rule.tie_order is not None and not break_ties:
        winners = voting.winners_in_order(rule.tie_order, scores)
    else:
        winners = voting.winners_by_score(classes, scores)
    label = values.graph.node("Gather", labels[classes.present], winners)
    return {"label": _Output(label, labels.dtype), **second}


def _label_outputs(
    model: FittedModel, values: Tensor, parameters: dict[str, Any]
) -> dict[str, _Output]:
    columns, deciding = (model.rule.n_outputs,), values
    second = {"decision_values": _Output(values, columns=columns)}
    if model.calibration is not None and parameters.get("probability"):
        slopes, offsets = model.calibration.sigmoids.T
        logits = values * slopes + offsets
        second = {"probabilities": _Output(voting.expit(logits), columns=columns)}
        deciding = logits if parameters.get("break_ties", True) else values
    return {"label": _Output((deciding > 0).astype(np.int64), np.int64, columns), **second}


def _portable(labels: np.ndarray) -> np.ndarray:
    """Labels as booleans, int64 or float64, and any others as text."""
    plain = np.array(labels.tolist()) if labels.dtype.kind == "O" else labels
    for dtype in (np.bool_, np.int64, np.float64):
        is_number = plain.dtype.kind in "biuf" and plain.ndim == 1
        if is_number and np.can_cast(plain.dtype, dtype, "same_kind"):
            converted = plain.astype(dtype)
            if converted.tolist() == labels.tolist():
                return converted
    texts = [own.decode("latin-1") if isinstance(own, bytes) else str(own) for own in labels]
    return np.array(texts, object)
