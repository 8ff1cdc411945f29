"""A sphere around each class."""

from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from svmcore._certify import Formulation, Machine, floors, squared_norm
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
    nu : float
        At most this share of a class lies outside its sphere.
    class_weight : dict, "balanced" or None
        Divides a class's distance²/radius², since its sphere ignores the other classes.

    Attributes
    ----------
    radii_ : ndarray of shape (n_classes,)
        The radius of each sphere, in the kernel's feature space.

    Examples
    --------
    >>> import svmcore
    >>> model = svmcore.SphereClassifier().fit([[0], [1], [4], [5], [8], [9]], list("aabbcc"))
    >>> model.predict([[4.5]])
    array(['b'], dtype='<U1')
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

    def _formulation(self, machine: Machine) -> Formulation:
        """With β = 2α and b = R² − ‖c‖², this is twice the sphere's objective."""
        squared_radius, squared_centre = machine.extras[0], -machine.intercepts[0]
        shifted = replace(machine, intercepts=machine.intercepts + squared_radius)
        return Formulation(
            squared_norm(shifted, centred=False),
            floors(machine.diagonal, 2 * machine.weights / (self.nu * machine.weights.sum())),
            intercept_price=2,
            objective_factor=0.5,
            stored_error=abs(np.vdot(machine.coefficients, machine.values) / 4 - squared_centre),
        )
