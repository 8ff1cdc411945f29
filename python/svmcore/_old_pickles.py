"""The private names in the pickles of version 0.1.0. Nothing else knows them."""

import sys
from collections.abc import Mapping
from dataclasses import replace
from types import ModuleType, SimpleNamespace
from typing import Any

_FAMILIES = ("all_together", "classic", "one_class", "regression", "sphere", "squared", "three_way")
_MODULES = (
    *("_classifier", "_files.columns", "_kernel", "_machines", "_report", "_scaling", "_models"),
    *(f"_models.{family}" for family in _FAMILIES),
)
_RECORDS = ("Columns", "Kernel", "Layout", "Machines", "Scaler")  # only their fields matter


def install(public_classes: Mapping[str, type]) -> None:
    """Lets `pickle` find every class under its old module."""
    for name in _MODULES:
        module = sys.modules[f"svmcore.{name}"] = ModuleType(f"svmcore.{name}", __doc__)
        vars(module).update(public_classes, **dict.fromkeys(_RECORDS, SimpleNamespace))


def extract_state(attributes: dict[str, Any]) -> dict[str, Any] | None:
    """Takes an old estimator's private attributes out, and returns them as a model's state."""
    if not isinstance(attributes.get("_machines"), SimpleNamespace):
        return None
    state = dict(vars(attributes.pop("_machines")))
    scaler, columns = state.pop("scaler"), attributes.pop("_columns", None)
    state.update(
        vars(scaler) if scaler else {},
        kernel=vars(state["kernel"]),
        shape=attributes["shape_fit_"],
        feature_names=attributes.get("feature_names_in_"),
        columns=columns and vars(columns),
        classes=attributes.get("classes_"),
        class_weight=attributes.get("class_weight_"),
    )
    state.update(vars(attributes.pop("_layout", SimpleNamespace())))
    for name in ("open_width", "sigmoids", "support_counts", "tie_order"):
        state[name] = attributes.pop(f"_{name}", None)
    iterations = attributes.pop("_iterations")
    attributes["report_"] = replace(attributes["report_"], machine_iterations=iterations)
    return state
