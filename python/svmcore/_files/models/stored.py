"""What a model file holds, whatever its format."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from svmcore._model.fitted import FittedModel
from svmcore._model.report import FitReport
from svmcore._model.rules import DecisionRule

# For each model's name, the decision rules that it can have.
RuleTypes = Mapping[str, tuple[type[DecisionRule], ...]]


class StoredModel(NamedTuple):
    name: str  # as in `svmcore.fit`
    parameters: dict[str, Any]  # the estimator's
    model: FittedModel
    report: FitReport
    class_name: str = ""  # of the estimator that is being saved, for messages
