"""A fitted model as plain values and arrays, which is what model files and pickles hold.

docs/model-files.md describes the entries. They name no class of ours, so the code can move freely.
"""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from svmcore._data.preparation import Preparation
from svmcore._data.scaling import Scaler
from svmcore._data.tables import TablePreparation
from svmcore._data.warp import Warp
from svmcore._model import class_rules
from svmcore._model.calibration import Calibration
from svmcore._model.class_rules import ChosenSplits, Labels
from svmcore._model.codes import Codes
from svmcore._model.expansion import Basis, Coefficients, Kept, Seen
from svmcore._model.fitted import FittedModel
from svmcore._model.kernel import Kernel
from svmcore._model.local import LocalModel
from svmcore._model.regions import Regions
from svmcore._model.rules import MAX_CLASSES, Classes, ClassRule, DecisionRule, Novelty, Regression

State = dict[str, Any]

_SHARED_BY_PARTS = ("kernel", "open_width", "feature_names", "columns", "classes", "class_weight")

_SCHEMES: dict[str, type[ClassRule]] = {
    rule.scheme: rule
    for rule in vars(class_rules).values()
    if isinstance(rule, type) and hasattr(rule, "scheme")
}


def to_state(model: FittedModel) -> State:
    preparation, basis, rule = model.preparation, model.basis, model.rule
    state = {
        "kernel": dict(vars(model.kernel)),
        "shape": list(model.training_shape),
        "open_width": preparation.open_width,
        "feature_names": preparation.feature_names,
        "columns": preparation.columns and preparation.columns.to_document(),
        **_scaler_state(preparation.scaler),
        **_prefixed("target", preparation.target_scaler),
        **_prefixed("kept", model.kept),
        **_prefixed("seen", model.seen),
        "support": basis.rows,
        "basis": basis.vectors,
        "support_counts": basis.class_counts,
        **vars(model.coefficients),
        "extras": rule.extras,
        "spreads": model.spreads,
        "sigmoids": model.calibration and model.calibration.sigmoids,
    }
    if isinstance(rule, ClassRule):
        state.update(
            scheme=rule.scheme,
            classes=rule.classes.labels,
            class_weight=rule.classes.weights,
            present=rule.classes.present,
            codes=rule.codes.table() if isinstance(rule, ChosenSplits) else None,
            tie_order=rule.tie_order,
        )
    if isinstance(rule, Labels):
        state.update(label_weights=rule.factors, sparse_labels=rule.sparse)
    if isinstance(model, LocalModel):
        state.update(_prefixed("region", model.regions), parts=list(map(_part_state, model.parts)))
    return state


def _prefixed(prefix: str, record: Any) -> State:
    return {f"{prefix}_{key}": value for key, value in vars(record).items()} if record else {}


def _record(cls: Any, prefix: str, state: State) -> Any:
    """The inverse of `_prefixed`."""
    values = [state.get(f"{prefix}_{field.name}") for field in fields(cls)]
    return None if values[0] is None else cls(*values)


def _part_state(part: FittedModel) -> State:
    """Without what all regions share."""
    state = to_state(replace(part, preparation=Preparation(part.preparation.n_features)))
    return {key: value for key, value in state.items() if key not in _SHARED_BY_PARTS}


def from_state(state: State, rule_type: type[DecisionRule]) -> FittedModel:
    """`rule_type` is the estimator's kind of rule. Entries that do not apply may be missing."""
    model = _plain_model(state, rule_type)
    if state.get("parts") is None:
        return model
    shared = {key: state.get(key) for key in _SHARED_BY_PARTS}
    shared.update(feature_names=None, columns=None)
    parts = (_plain_model(part | shared, rule_type) for part in state["parts"])
    return LocalModel.of(model, _record(Regions, "region", state), parts)


def _plain_model(state: State, rule_type: type[DecisionRule]) -> FittedModel:
    rows, *features = state["shape"]
    names, columns, sigmoids = state["feature_names"], state["columns"], state.get("sigmoids")
    rule = _rule(state, rule_type)
    return FittedModel(
        Preparation(
            features[0] if features else None,
            None if names is None else np.asarray(names, dtype=object),
            _scaler(state),
            None if columns is None else TablePreparation.from_document(columns),
            bool(state["open_width"]),
            _record(Scaler, "target", state),
        ),
        Kernel(**state["kernel"]),
        Basis(state["support"], state.get("basis"), rows, state.get("support_counts")),
        Coefficients(
            state["values"],
            state["outputs"],
            state["offsets"],
            state["intercepts"],
            state.get("weights"),
            state.get("weighted_features"),
        ),
        rule.with_extras(state["extras"]),
        None if sigmoids is None else Calibration(sigmoids),
        state.get("spreads"),
        _record(Kept, "kept", state),
        _record(Seen, "seen", state),
    )


def _scaler_state(scaler: Scaler | None) -> State:
    if scaler is None:
        return {}
    return {"mean": scaler.mean, "scale": scaler.scale} | _prefixed("warp", scaler.warp)


def _scaler(state: State) -> Scaler | None:
    warp = _record(Warp, "warp", state)
    return Scaler(state["mean"], state["scale"], warp) if warp or "mean" in state else None


def _rule(state: State, rule_type: type[DecisionRule]) -> DecisionRule:
    if rule_type is Regression:
        return Regression(len(state["intercepts"]))
    if rule_type is Novelty:  # only a model from LIBSVM has an open width
        return Novelty(includes_boundary=not state["open_width"])
    return _class_rule(state)


def _class_rule(state: State) -> ClassRule:
    classes = Classes(state["classes"], state["class_weight"], state["present"])
    # This comes before any pair is laid out. A model from LIBSVM may have a single class.
    most = max(MAX_CLASSES, len(state["intercepts"]) if state["scheme"] in ("ovr", "labels") else 0)
    if not 1 <= len(classes.present) <= most:
        raise ValueError(f"a classifier cannot have {len(classes.present)} classes.")
    rule_type = _SCHEMES[state["scheme"]]
    if issubclass(rule_type, Labels):
        return rule_type(classes, state["label_weights"], state["sparse_labels"])
    if issubclass(rule_type, ChosenSplits):
        return rule_type(classes, Codes.from_table(state["codes"]))
    return rule_type(classes, tie_order=state.get("tie_order"))
