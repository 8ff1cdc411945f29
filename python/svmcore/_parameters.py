"""What each parameter may be. A name means the same in every estimator."""

import math
from collections.abc import Callable, Mapping
from numbers import Integral, Real
from typing import Any, NamedTuple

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

RULES = {
    "C": COST,
    "C_rest": COST,
    "alpha": POSITIVE_OR_INFINITE,
    "break_ties": FLAG,
    "cache_size": POSITIVE,
    "callback": FUNCTION | NONE,
    "class_weight": one_of("balanced") | instance_of("a dict", Mapping) | NONE,
    "coef0": FINITE,
    "decision_function_shape": one_of("ovr", "ovo"),
    "degree": whole(0, 10**6),
    "epsilon": NOT_NEGATIVE,
    "gamma": one_of("scale", "auto") | NOT_NEGATIVE,
    "kernel": one_of("linear", "poly", "rbf", "sigmoid", "laplacian", "precomputed") | FUNCTION,
    "kernel_form": one_of("rkhs", "generalized"),
    "loss": one_of("squared", "hinge"),
    "max_iter": whole(-1) | NONE,
    "mu": COST,
    "multi_class": one_of("ovo", "ovr", "dag", "ecoc", "tree"),
    "n_basis": whole(1) | NONE,
    "n_threads": whole(1) | number("-1", lambda value: value == -1) | NONE,
    "nu": FRACTION,
    "nu_rest": FRACTION,
    "penalty": one_of("l1", "l2"),
    "probability": FLAG,
    "random_state": SEED,
    "shrinking": FLAG,
    "smoothing": one_of("softplus", "quadratic", "quartic"),
    "solver_options": instance_of("a dict", Mapping) | NONE,
    "standardize": FLAG,
    "time_limit": number("a number of seconds", lambda value: value > 0) | NONE,
    "tol": POSITIVE,
    "verbose": FLAG | whole(0),
    "warm_start": FLAG,
}
