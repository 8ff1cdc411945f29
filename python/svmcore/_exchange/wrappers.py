"""Finding the model inside searches and pipelines."""

from typing import Any

from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

Steps = list[tuple[str, Any]]


def steps_of(model: Any) -> Steps:
    """The named steps that a row passes through, of which the last is the model that answers.

    A search stands for its best estimator. A lone model has the name "".
    """
    if isinstance(model, Pipeline):
        *front, (name, last) = model.steps
        inner = [(f"{name}_{own}" if own else name, step) for own, step in steps_of(last)]
        return [(name, step) for name, step in front if step not in (None, "passthrough")] + inner
    if hasattr(model, "fit"):
        check_is_fitted(model)
    return steps_of(model.best_estimator_) if hasattr(model, "best_estimator_") else [("", model)]


def joined(steps: Steps) -> Any:
    """A pipeline of these fitted steps, or the model if it is alone."""
    name, last = steps[-1]
    if len(steps) == 1 and not name:
        return last
    return Pipeline([*steps[:-1], (name or type(last).__name__.lower(), last)])
