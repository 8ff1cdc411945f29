"""From an estimator's parameters to the core's typed settings."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from svmcore._core import Settings


def assign(settings: "Settings", name: str, value: Any) -> None:
    """Sets a field. A word stands for the member of that field's enum."""
    if isinstance(value, str):
        value = getattr(type(getattr(settings, name)), value)
    setattr(settings, name, value)
