"""Parameters and labels as JSON. What JSON lacks is an object whose one key names its type."""

import dataclasses
import datetime
import decimal
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from svmcore.kernels import BSpline, GaussianSum


def encode(value: Any) -> Any:
    if isinstance(value, np.datetime64):
        return {"datetime64": str(value)}
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": repr(value)}
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, list | np.ndarray):
        return [encode(item) for item in value]
    if isinstance(value, tuple):
        return {"tuple": encode(list(value))}
    if isinstance(value, Mapping):
        return {"dict": [encode(list(pair)) for pair in value.items()]}
    if isinstance(value, GaussianSum | BSpline):
        return {type(value).__name__: encode(list(dataclasses.astuple(value)))}
    if isinstance(value, np.random.RandomState):
        return {"RandomState": encode(list(value.get_state()))}
    if type(value) in (datetime.date, datetime.datetime, decimal.Decimal):
        return {type(value).__name__: str(value)}
    if isinstance(value, bytes):
        return {"bytes": value.hex()}
    raise ValueError(
        f"{value!r} cannot be saved, because a model file holds no objects of type "
        f"{type(value).__name__}; use numbers, text or dates."
    )


def _random_state(state: list[Any]) -> np.random.RandomState:
    random = np.random.RandomState()
    if not 0 <= state[2] <= len(state[1]):
        raise ValueError("the random state is out of range")
    random.set_state(tuple(state))
    return random


_DECODERS: dict[str, Callable[[Any], Any]] = {
    "float": float,
    "tuple": tuple,
    "dict": dict,
    "bytes": bytes.fromhex,
    "date": datetime.date.fromisoformat,
    "datetime": datetime.datetime.fromisoformat,
    "datetime64": np.datetime64,
    "Decimal": decimal.Decimal,
    "GaussianSum": lambda fields: GaussianSum(*fields),
    "BSpline": lambda fields: BSpline(*fields),
    "RandomState": _random_state,
}


def decode(value: Any) -> Any:
    if isinstance(value, list):
        return [decode(item) for item in value]
    if isinstance(value, dict):
        ((kind, content),) = value.items()
        return _DECODERS[kind](decode(content))
    return value
