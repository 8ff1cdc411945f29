"""A sphere around each class."""

from dataclasses import dataclass

import numpy as np

from svmcore._data.arrays import Matrix
from svmcore._estimators.classifier import Classifier, Layout
from svmcore._model.machines import Machines
from svmcore._training.job import ABSENT, Examples, KernelData


@dataclass(kw_only=True, repr=False, eq=False)
class SphereClassifier(Classifier):
    """The smallest soft sphere around each class; the least distance²/radius² wins.

    Parameters
    ----------
    nu : at most this share of a class lies outside its sphere.
    class_weight : divides a class's distance²/radius², since its sphere ignores the other classes.
    probability : as in `SVC`.
    """

    nu: float = 0.1
    tol: float = 1e-6

    _model = "sphere"

    @property
    def radii_(self) -> np.ndarray:
        """The radius of each sphere."""
        return np.sqrt(self._fitted().extras[0::2])

    def _lay_out(self, present: np.ndarray, examples: Examples, data: KernelData) -> Layout:
        if data.kernel.kind == "precomputed":
            diagonal = data.X.diagonal()
            if np.ptp(diagonal) > 1e-6 * np.abs(diagonal).max():
                raise ValueError(
                    "SphereClassifier needs k(x, x) for new rows, so a precomputed kernel must "
                    "have a constant diagonal; pass the kernel as a callable instead."
                )
        codes = np.where(np.eye(len(present)), 1, ABSENT).astype(np.int8)
        return Layout("sphere", present, codes)

    def _scores(self, machines: Machines, X: Matrix) -> np.ndarray:
        squared_radii, diagonals = machines.extras.reshape(-1, 2).T
        own = diagonals[0]
        if machines.kernel.kind != "precomputed":
            own = machines.kernel.diagonal(machines.scaled(X), self._threads())[:, None]
        distances = own - machines.evaluate(X, self._threads())
        floor = 1e-6 * np.abs(diagonals).max() + 1e-100  # for a class that is a single point
        scores = -distances / (squared_radii.clip(floor) * self.class_weight_[self._layout.present])
        return scores[:, 1] - scores[:, 0] if scores.shape[1] == 2 else np.ascontiguousarray(scores)
