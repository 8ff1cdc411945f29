"""Proofs of optimality, from a fitted model and its training data alone.

`machines` splits a model into its machines. An estimator states each one's problem as a
`formulation`, made of `terms`, one of the `losses` and one of the `penalties`. `duals` finds points
of the dual problem, each of which bounds the optimum from below, and `verdict` measures the machine
against them. All of it is NumPy in float64, and the core supplies only the kernel's values.
"""

from svmcore._certify.formulation import Formulation, Measure, Width
from svmcore._certify.losses import Hinge, Huber, Smoothed, Squared, WorstHinge
from svmcore._certify.machines import Machine
from svmcore._certify.penalties import (
    Penalty,
    absolute_coefficients,
    absolute_weights,
    mapped_norm,
    squared_norm,
)
from svmcore._certify.terms import contests, floors, margins, tubes

# The words in which an estimator states its problem.
__all__ = [
    "Formulation",
    "Hinge",
    "Huber",
    "Machine",
    "Measure",
    "Penalty",
    "Smoothed",
    "Squared",
    "Width",
    "WorstHinge",
    "absolute_coefficients",
    "absolute_weights",
    "contests",
    "floors",
    "mapped_norm",
    "margins",
    "squared_norm",
    "tubes",
]
