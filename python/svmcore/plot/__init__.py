"""Pictures of models and searches. Each function takes and returns a Matplotlib `ax`."""

from svmcore.plot._convergence import convergence
from svmcore.plot._importances import importances
from svmcore.plot._outcomes import confusion_matrix, regression
from svmcore.plot._regions import decision_regions
from svmcore.plot._searches import search

__all__ = [
    "confusion_matrix",
    "convergence",
    "decision_regions",
    "importances",
    "regression",
    "search",
]
