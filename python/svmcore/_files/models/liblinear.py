"""LIBLINEAR's model file: a header, and then a line of weights for each feature."""

import re
from typing import Any, BinaryIO

import numpy as np

from svmcore._data.preparation import Preparation
from svmcore._data.tables import TablePreparation
from svmcore._files.models.imported import Header, checked, linear_model
from svmcore._files.models.libsvm_export import label_obstacle, table_obstacle
from svmcore._files.models.stored import StoredModel
from svmcore._model.class_rules import AllTogether, OneAgainstOne, OneAgainstRest
from svmcore._model.rules import ClassRule, DecisionRule, Novelty, Regression

_END_OF_HEADER = re.compile(r"^[ \t]*w[ \t]*\n", re.MULTILINE)
_SQUARED_TUBE = {"loss": "squared_epsilon_insensitive"}
# The model and the parameters that each solver stands for. A model is written with its first match.
_SOLVERS: dict[str, tuple[str, dict[str, Any]]] = {
    "MCSVM_CS": ("linear_svc", {"multi_class": "crammer_singer"}),
    "L1R_L2LOSS_SVC": ("linear_svc", {"penalty": "l1"}),
    "L2R_L1LOSS_SVC_DUAL": ("linear_svc", {"loss": "hinge"}),
    "L2R_L2LOSS_SVC": ("linear_svc", {"dual": False}),
    "L2R_L2LOSS_SVC_DUAL": ("linear_svc", {}),
    "L2R_L2LOSS_SVR": ("linear_svr", {**_SQUARED_TUBE, "dual": False}),
    "L2R_L2LOSS_SVR_DUAL": ("linear_svr", _SQUARED_TUBE),
    "L2R_L1LOSS_SVR_DUAL": ("linear_svr", {}),
    "ONECLASS_SVM": ("one_class", {"kernel": "linear"}),
}


def read(text: str, zero_based: bool | None) -> StoredModel:
    if not (text.endswith("\n") and _END_OF_HEADER.search(text)):
        raise ValueError("the file is truncated.")
    head, body = _END_OF_HEADER.split(text, maxsplit=1)
    header = Header(head)
    if header.get("solver_type") in (["L2R_LR"], ["L1R_LR"], ["L2R_LR_DUAL"]):
        raise ValueError("this is LIBLINEAR's logistic regression, and only its SVMs can be read.")
    name, parameters = _SOLVERS[header.name("solver_type", {key: key for key in _SOLVERS})]
    width, bias = header.number("nr_feature", int), header.number("bias")
    rule = _rule(header, name, "multi_class" in parameters)
    table = _weights(body, width + (bias >= 0), rule.n_outputs)
    if isinstance(rule, ClassRule):
        order: Any = rule.tie_order  # a lone machine is positive for the file's first label
        table = table * (2 * order[0] - 1) if rule.n_outputs == 1 else table[:, order.argsort()]
    if name == "one_class":
        intercepts = -header.numbers("rho", 1)
    else:
        intercepts = bias * table[-1] if bias > 0 else np.zeros(rule.n_outputs)
        parameters = {**parameters, "fit_intercept": bias > 0}
        parameters["intercept_scaling"] = bias if bias > 0 else 1.0
    columns = TablePreparation(zero_based=bool(zero_based))
    preparation = Preparation(width, columns=columns, open_width=True)
    model = linear_model(preparation, table[:width], intercepts, rule)
    return checked("liblinear", name, parameters, model)


def _rule(header: Header, name: str, all_together: bool) -> DecisionRule:
    if name != "linear_svc":
        return Regression() if name == "linear_svr" else Novelty(includes_boundary=False)
    if (count := header.number("nr_class", int)) < 2:
        raise ValueError(f"a classifier needs at least two classes, and the file has {count}.")
    classes, order = header.classes(count)
    rule_type = AllTogether if all_together else OneAgainstOne if count == 2 else OneAgainstRest
    return rule_type(classes, tie_order=order)


def _weights(body: str, rows: int, columns: int) -> np.ndarray:
    try:
        values = np.array(body.split(), np.float64)
    except ValueError:
        raise ValueError("the file is corrupt: one of its weights is not a number.") from None
    if not 0 < len(values) == rows * columns:
        raise ValueError(
            f"the file is truncated or corrupt: it has {len(values)} of {rows * columns} weights."
        )
    return values.reshape(rows, columns)


def _obstacle(stored: StoredModel) -> str | None:
    model, scaler = stored.model, stored.model.preparation.scaler
    if stored.name not in ("linear_svc", "linear_svr", "one_class") or not model.kernel.is_linear:
        return (
            f"it has no {stored.class_name} with a {model.kernel.kind} kernel, only LinearSVC, "
            "LinearSVR and a linear OneClassSVM"
        )
    if scaler and scaler.warp:
        return "it holds no robust scaling"
    if model.calibration is not None:
        return "it holds no probabilities for an SVM"
    return table_obstacle(model.preparation) or label_obstacle(model.rule)


def write(stored: StoredModel, stream: BinaryIO) -> None:
    """Any scaling is folded into the weights."""
    if obstacle := _obstacle(stored):
        raise ValueError(
            f"The LIBLINEAR format cannot hold this model: {obstacle}. Use the native format."
        )
    model, rule, parameters = stored.model, stored.model.rule, stored.parameters
    solver = next(
        solver
        for solver, (name, needs) in _SOLVERS.items()
        if name == stored.name and all(parameters[key] == needs[key] for key in needs)
    )
    weights, intercepts = model.linear_weights().T, model.intercepts()
    header = {"solver_type": solver, "nr_class": 2}
    has_bias = stored.name != "one_class" and (parameters["fit_intercept"] or intercepts.any())
    bias = parameters["intercept_scaling"] if has_bias else -1
    table = np.vstack([weights, intercepts / bias]) if has_bias else weights
    if isinstance(rule, ClassRule):
        # Of two classes, LIBLINEAR predicts the first where the first column's value is positive.
        usual = np.array([1, 0]) if rule.classes.are_two else rule.classes.present
        order = usual if rule.tie_order is None else rule.tie_order
        table = table * (2 * order[0] - 1) if rule.n_outputs == 1 else table[:, order]
        if rule.n_outputs == 2:
            table = (table - table[:, ::-1]) / 2
        labels = " ".join(str(int(label)) for label in rule.classes.labels[order])
        header.update(nr_class=len(order), label=labels)
    header.update(nr_feature=len(weights), bias=f"{bias:.17g}")
    if stored.name == "one_class":
        header["rho"] = f"{-intercepts[0]:.17g}"
    stream.write(("".join(f"{key} {value}\n" for key, value in header.items()) + "w\n").encode())
    np.savetxt(stream, table, "%.17g", newline=" \n")
