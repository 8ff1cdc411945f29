"""What the automatic search may choose for one estimator, and where it starts."""

from collections.abc import Collection
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from sklearn.base import is_classifier, is_regressor

from svmcore._data.arrays import Matrix
from svmcore._data.units import dominant_column, looks_like_text
from svmcore._estimators.kernel_machine import KernelMachine
from svmcore._estimators.three_way import NuKSVCR
from svmcore._model.kernel import HISTOGRAM_KINDS, KINDS_WITH_GAMMA, takes_rows_as_given

MOST_WEIGHTED_FEATURES = 1000  # beyond, the weights cost more than the fits, and mostly fit noise
_FEWEST_WIDE_MEASUREMENTS = 200  # so many columns are pixels, words or genes, and not a table
_WEIGHTED_KERNELS = ("laplacian", "rbf", "poly", "sigmoid")
_UNEQUAL_CLASSES = 1.5  # the largest over the smallest, from which weighing them may pay
# For a narrower kernel than the evidence suggests, or a wider one: the most halvings and doublings.
_GAMMA_STEPS = range(-7, 6)


class Family(NamedTuple):
    """The choices that change the features or the kernel's form."""

    kernel: Any
    standardize: bool | str
    weighted: bool = False  # whether the features get learnt weights


class Axis(NamedTuple):
    values: tuple[Any, ...]  # neighbours are alike
    start: int
    stride: int = 1


@dataclass(frozen=True)
class Point:
    """A candidate: its family by number, and its place on each axis."""

    family: int
    places: tuple[tuple[str, int], ...]

    def place(self, name: str) -> int:
        return dict(self.places)[name]

    def moved(self, **steps: int) -> "Point":
        return replace(self, places=tuple((n, at + steps.get(n, 0)) for n, at in self.places))


class Choices:
    """`X` is the features of some rows, or None where the kernel takes them as they are given."""

    def __init__(
        self, estimator: KernelMachine, fixed: Collection[str], X: Matrix | None, y: Any
    ) -> None:
        self._estimator, self._X = estimator, X
        self._free = free_parameters(estimator, fixed)
        if not self._free >= {"gamma", "degree", "coef0"}:  # they were meant for this kernel
            self._free.discard("kernel")
        if X is None:
            self._free.discard("standardize")
        self._supervised = y is not None and (is_classifier(estimator) or is_regressor(estimator))
        self._is_text = X is not None and looks_like_text(X)
        self.is_wide = X is not None and (self._is_text or _is_wide(X))
        self.families: list[Family] = []
        self.axes = self._axes(y)

    def is_free(self, name: str) -> bool:
        return name in self._free

    def starts(self) -> list[Point]:
        """One candidate for each likely family, the likeliest first."""
        if self._is_text:
            likely = [Family("linear", False), Family("rbf", False)]
        elif self.is_wide:
            likely = [Family("linear", False), Family("rbf", False), Family("rbf", True, True)]
        else:
            likely = [Family("laplacian", "robust", True), Family("rbf", "robust", True)]
            likely.append(Family("rbf", True))
        places = tuple((name, axis.start) for name, axis in self.axes.items())
        return list(dict.fromkeys(Point(self._number(family), places) for family in likely))

    def with_other_weighting(self, point: Point) -> list[Point]:
        family = self.families[point.family]
        return [replace(point, family=self._number(family._replace(weighted=not family.weighted)))]

    def with_other_scalings(self, point: Point) -> list[Point]:
        family = self.families[point.family]
        scalings: list[bool | str] = [] if self._is_text else [True, "robust"]
        if self._X is not None and not family.weighted and dominant_column(self._X) is None:
            scalings.append(False)
        others = (family._replace(standardize=scaling) for scaling in scalings)
        return [replace(point, family=self._number(other)) for other in others]

    def neighbour(self, point: Point, name: str, direction: int) -> Point | None:
        """One stride along an axis. C makes up for γ, as a wide kernel heeds only their product."""
        if name == "gamma" and self.families[point.family].kernel not in KINDS_WITH_GAMMA:
            return None
        moved = point.moved(**{name: direction * self.axes[name].stride})
        if not self._holds(moved):
            return None
        if name == "gamma" and self._holds(balanced := moved.moved(C=-direction)):
            return balanced
        return moved

    def values(self, point: Point) -> dict[str, Any]:
        """Each axis's value. That of γ is a factor, and C, ε and μ have yet to get their unit."""
        return {name: self.axes[name].values[at] for name, at in point.places}

    def _holds(self, point: Point) -> bool:
        return all(0 <= at < len(self.axes[name].values) for name, at in point.places)

    def _number(self, family: Family) -> int:
        """Of the nearest family that the estimator allows."""
        estimator, X = self._estimator, self._X
        kernel = family.kernel if self.is_free("kernel") else estimator.kernel
        scaling = family.standardize
        if not self.is_free("standardize") or kernel in HISTOGRAM_KINDS:
            scaling = estimator.standardize
        can_weigh = self._supervised and self.is_free("feature_weights")
        can_weigh &= X is not None and 1 < X.shape[1] <= MOST_WEIGHTED_FEATURES
        family = Family(
            kernel, scaling, family.weighted and can_weigh and kernel in _WEIGHTED_KERNELS
        )
        if family not in self.families:
            self.families.append(family)
        return self.families.index(family)

    def _axes(self, y: Any) -> dict[str, Axis]:
        """In the order in which they are walked."""
        estimator, regresses = self._estimator, is_regressor(self._estimator)
        shares = (0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9)
        axes = {
            "C": Axis(tuple(2.0**k for k in range(-9, 15)), 11 if regresses else 12, 2),
            "nu": Axis(shares, 6 if regresses else 4),
            "gamma": Axis(tuple(2.0**k for k in _GAMMA_STEPS), _GAMMA_STEPS.index(0)),
            "C_rest": Axis(tuple(4.0**k for k in range(-4, 3)), 4),  # a factor on C
            "nu_rest": Axis(shares, 4),
            "epsilon": Axis((0.003, 0.01, 0.03, 0.1, 0.25, 0.5, 0.75), 3),
            "mu": Axis((0.01, 0.1, 0.5, 2.0), 2),
        }
        if isinstance(estimator, NuKSVCR):  # only the ratio of its two costs matters
            del axes["C"], axes["C_rest"]
        elif is_classifier(estimator) and hasattr(estimator, "nu"):
            # No ν beyond twice the smaller class's share of a pair has a solution.
            most = 2 / (1 + _imbalance(y))
            axes["nu"] = Axis(tuple(share * most for share in shares), 4)
        if is_classifier(estimator) and _imbalance(y) > _UNEQUAL_CLASSES:
            axes["class_weight"] = Axis((None, "balanced"), 0)
        if self.is_wide and getattr(estimator, "multi_class", None) == "ovo" and _count(y) > 2:
            axes["multi_class"] = Axis(("ovo", "ovr"), 0)
        if takes_rows_as_given(estimator.kernel):
            del axes["gamma"]
        return {name: axis for name, axis in axes.items() if self.is_free(name)}


def free_parameters(estimator: Any, fixed: Collection[str]) -> set[str]:
    """The parameters that have their defaults, and are not named as fixed."""

    def is_default(value: Any, default: Any) -> bool:
        return (value is None or isinstance(value, str | int | float)) and value == default

    return {
        field.name
        for field in fields(estimator)
        if field.name not in fixed and is_default(getattr(estimator, field.name), field.default)
    }


def _is_wide(X: Matrix) -> bool:
    if X.shape[1] > MOST_WEIGHTED_FEATURES:
        return True
    dense = X.toarray() if sp.issparse(X) else X
    return int(((dense != 0) & (dense != 1)).any(axis=0).sum()) >= _FEWEST_WIDE_MEASUREMENTS


def _count(y: Any) -> int:
    return len(np.unique(y))


def _imbalance(y: Any) -> float:
    counts = np.unique(y, return_counts=True)[1]
    return float(counts.max() / counts.min())
