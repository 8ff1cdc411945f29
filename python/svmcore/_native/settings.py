"""From an estimator's parameters to the core's typed settings."""

from typing import Any

from svmcore._native import core


def assign(settings: core.Settings, name: str, value: Any) -> None:
    """Sets a field. A word stands for the member of that field's enum."""
    if isinstance(value, str):
        enum = core.Method if name == "solver" else type(getattr(settings, name))
        value = getattr(enum, value)
    setattr(settings, name, value)


def to_plain(settings: core.Settings) -> dict[str, Any]:
    """The fields as values that can be sent to a process with another instruction set."""
    names = [name for name, own in vars(core.Settings).items() if isinstance(own, property)]
    values = {name: getattr(settings, name) for name in names}
    return {name: getattr(value, "name", value) for name, value in values.items()}


def from_plain(values: dict[str, Any]) -> core.Settings:
    settings = core.Settings(values["model"])
    for name, value in values.items():
        if name != "model":
            assign(settings, name, value)
    return settings
