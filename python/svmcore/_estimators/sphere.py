"""A sphere around each class."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from svmcore._estimators.attributes import fitted_model
from svmcore._estimators.classifier import KernelClassifier
from svmcore._model.class_rules import Spheres
from svmcore._model.rules import Classes, ClassRule
from svmcore._parameters import (
    FRACTION,
    parameter,
)
from svmcore._training.memory import in_memory
from svmcore._training.problem import Rows, Trainer


@dataclass(kw_only=True, repr=False, eq=False)
class SphereClassifier(KernelClassifier):
    """The smallest soft sphere around each class; the least distance²/radius² wins.

    Parameters
    ----------
    nu : at most this share of a class lies outside its sphere.
    class_weight : divides a class's distance²/radius², since its sphere ignores the other classes.
    probability : as in `SVC`.
    """

    nu: float = parameter(0.1, FRACTION, for_core=True)
    tol: float = 1e-6

    _model = "sphere"
    _rule_types = (Spheres,)

    @property
    def radii_(self) -> np.ndarray:
        """The radius of each sphere."""
        return np.sqrt(cast(Spheres, fitted_model(self).rule).squared_radii)

    def _class_rule(self, classes: Classes, rows: Rows, trainer: Trainer) -> ClassRule:
        if trainer.kernel.is_precomputed:
            diagonal = in_memory(rows).X.diagonal()
            if np.ptp(diagonal) > 1e-6 * np.abs(diagonal).max():
                raise ValueError(
                    "SphereClassifier needs k(x, x) for new rows, so a precomputed kernel must "
                    "have a constant diagonal; pass the kernel as a callable instead."
                )
        return Spheres(classes)
