"""One optimisation problem for all classes."""

from dataclasses import dataclass

import numpy as np

from svmcore._data.arrays import Matrix
from svmcore._errors import TooLargeError
from svmcore._estimators.classifier import Classifier, Layout
from svmcore._model.machines import Machines
from svmcore._training.job import Examples, Job, KernelData

MAX_ROWS = 5000
MAX_CONSTRAINTS = 10_000  # rows × (classes − 1)


@dataclass(kw_only=True, repr=False, eq=False)
class AllTogetherSVC(Classifier):
    """Weston and Watkins's machine, with the loss C Σᵢ Σ_{k≠yᵢ} (2 − f_yᵢ + f_k)₊.

    It is limited to 5,000 rows, and to 10,000 for rows × (classes − 1).

    Parameters
    ----------
    C : the cost of a margin error.
    penalty : "l2" adds ½Σ‖w_k‖²; "l1" adds the sum of non-negative coefficients.
    class_weight, probability : as in `SVC`.
    """

    C: float = 1.0
    penalty: str = "l2"
    tol: float = 1e-6

    _model = "all_together_svc"
    _solvers = ("interior_point",)

    def _lay_out(self, present: np.ndarray, examples: Examples, data: KernelData) -> Layout:
        rows = np.count_nonzero(examples.weights)
        limit = min(MAX_ROWS, MAX_CONSTRAINTS // (len(present) - 1))
        if rows > limit:
            raise TooLargeError(
                f"With {len(present)} classes AllTogetherSVC is limited to {limit} rows, and X has "
                f"{rows}; use SVC or KSVCR."
            )
        return Layout("all_together", present, np.ones((1, len(present)), np.int8))

    def _plan(self, examples: Examples, data: KernelData) -> Job:
        job = super()._plan(examples, data)
        present = self._layout.present
        job.targets = present.searchsorted(examples.labels).clip(max=len(present) - 1).astype(float)
        return job

    def _scores(self, machines: Machines, X: Matrix) -> np.ndarray:
        values = machines.evaluate(X, self._threads())
        return values[:, 1] - values[:, 0] if values.shape[1] == 2 else np.ascontiguousarray(values)
