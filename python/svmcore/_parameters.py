"""Rules for what a parameter may be, and how a class declares a parameter with its rule."""

import dataclasses
import math
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any, ClassVar, NamedTuple

import numpy as np


class Rule(NamedTuple):
    accepts: Callable[[Any], bool]
    description: str

    def __or__(self, other: "Rule") -> "Rule":
        return Rule(
            lambda value: self.accepts(value) or other.accepts(value),
            f"{self.description} or {other.description}",
        )

    def check(self, name: str, value: Any) -> None:
        if not self.accepts(value):
            raise ValueError(f"The {name!r} parameter must be {self.description}; got {value!r}.")


def number(description: str, test: Callable[[float], bool]) -> Rule:
    return Rule(lambda value: isinstance(value, float | int | Real) and test(value), description)  # type: ignore[arg-type]


def whole(least: int, most: float = 2**62) -> Rule:
    limits = f"of at least {least}" if most == 2**62 else f"from {least} to {most}"
    return Rule(
        lambda value: isinstance(value, int | Integral) and least <= int(value) <= most,
        f"a whole number {limits}",
    )


def one_of(*words: str) -> Rule:
    return Rule(
        lambda value: isinstance(value, str) and value in words, " or ".join(map(repr, words))
    )


def sequence_of(rule: Rule) -> Rule:
    def accepts(value: Any) -> bool:
        entries = value.tolist() if isinstance(value, np.ndarray) else value
        return (
            isinstance(entries, list | tuple) and bool(entries) and all(map(rule.accepts, entries))
        )

    return Rule(accepts, "a sequence of such values")


def instance_of(description: str, *types: type) -> Rule:
    return Rule(lambda value: isinstance(value, types), description)


NONE = Rule(lambda value: value is None, "None")
FLAG = Rule(lambda value: isinstance(value, int | np.bool_) and value in (0, 1), "True or False")
FUNCTION = Rule(callable, "a callable")
FINITE = number("a finite number", math.isfinite)
POSITIVE = number("a positive, finite number", lambda value: 0 < value < math.inf)
POSITIVE_OR_INFINITE = number("a positive number", lambda value: value > 0)
NOT_NEGATIVE = number("a finite number of at least 0", lambda value: 0 <= value < math.inf)
FRACTION = number("a number in (0, 1]", lambda value: 0 < value <= 1)
COST = number("a positive number from 1e-100 to 1e100", lambda value: 1e-100 <= value <= 1e100)
INFINITY = number("inf", lambda value: value == math.inf)
SEED = whole(0, 2**32 - 1) | instance_of("a RandomState", np.random.RandomState) | NONE
BELOW_ONE = number("a number in [0, 1)", lambda value: 0 <= value < 1)
DICT = instance_of("a dict", Mapping)
THREADS = whole(1) | number("-1", lambda value: value == -1) | NONE


class Parameter(NamedTuple):
    default: Any
    rule: Rule
    for_core: bool  # whether the formulation in C++ reads it, under the same name


def parameter(default: Any, rule: Rule, *, for_core: bool = False) -> Any:
    """A dataclass field that carries its rule. A subclass may give it another default."""
    return dataclasses.field(
        default=default, metadata={Parameter: Parameter(default, rule, for_core)}
    )


class CheckedParameters:
    """A dataclass whose fields are made by `parameter`. The nearest declaration's rule holds."""

    _declared: ClassVar[dict[str, Parameter]]  # in this class's own body
    _parameters: ClassVar[dict[str, Parameter]]  # with those that it inherits
    _core_parameters: ClassVar[tuple[str, ...]]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls._declared = {  # `dataclass` has yet to replace the fields by their defaults
            name: member.metadata[Parameter]
            for name, member in vars(cls).items()
            if isinstance(member, dataclasses.Field) and Parameter in member.metadata
        }
        cls._parameters = {}
        for base in reversed(cls.__mro__):
            cls._parameters.update(vars(base).get("_declared", {}))
        cls._core_parameters = tuple(name for name, own in cls._parameters.items() if own.for_core)

    def _check_parameters(self) -> None:
        for name, (default, rule, _) in self._parameters.items():
            if (value := getattr(self, name)) is not default:
                rule.check(name, value)
