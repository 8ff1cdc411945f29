"""The models that can train on explicit kernel features, and therefore on Dask arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from svmcore._certify import Machine, Penalty, mapped_norm
from svmcore._estimators.classifier import KernelClassifier
from svmcore._parameters import NONE, one_of, parameter, whole
from svmcore._training.problem import Problem, Rows, Trainer


@dataclass(kw_only=True, repr=False, eq=False)
class FeatureMapped(KernelClassifier):
    """A classifier whose squared loss Newton's method can minimise over explicit features.

    Parameters
    ----------
    kernel_form : {"rkhs", "generalized"}
        "rkhs" is the usual kernel model. "generalized" takes the kernel's values against the basis
        as the features, so that any similarity will do.
    n_basis : int or None
        Builds the model on this many rows, drawn within the classes, instead of on all. Every row
        still counts in the loss.
    """

    kernel_form: str = parameter("rkhs", one_of("rkhs", "generalized"), for_core=True)
    n_basis: int | None = parameter(None, whole(1) | NONE)

    def _check_partitions(self, X: Any, y: Any, sample_weight: Any) -> Rows:
        # Imported here because Dask is optional.
        from svmcore._training.distributed.fitting import Partitions

        reduced = self.n_basis and self.kernel != "precomputed"
        needs = {
            "y": y is not None,
            "kernel='linear' or n_basis": self.kernel == "linear" or reduced,
            "solver='auto' or 'newton'": self.solver in ("auto", "newton"),
            "probability=False": not self.probability,
        }
        for need, met in needs.items():
            if not met:
                raise ValueError(f"Training on Dask arrays needs {need}.")
        return Partitions(X, y, sample_weight, self.n_threads)

    def _make_problem(self, rows: Rows, trainer: Trainer) -> Problem:
        problem = super()._make_problem(rows, trainer)
        if self.n_basis is not None and not trainer.kernel.is_linear:
            counts = rows.class_counts() * (problem.classes.weights > 0)
            problem.basis_ranks = self._draw_basis(counts)
        return problem

    def _draw_basis(self, counts: np.ndarray) -> list[np.ndarray]:
        """For each class, which of its rows are basis rows: in proportion, and one if possible."""
        wanted = min(self.n_basis or 0, counts.sum())
        quotas = (counts > 0) * int(wanted >= np.count_nonzero(counts))
        spare = counts - quotas
        shares = spare * (wanted - quotas.sum()) / max(1, spare.sum())
        quotas += shares.astype(int)
        quotas[np.argsort(-(shares % 1), kind="stable")[: wanted - quotas.sum()]] += 1
        random = np.random.default_rng(check_random_state(self.random_state).randint(2**31 - 1))
        return [random.choice(*sizes, replace=False) for sizes in zip(counts, quotas, strict=True)]

    def _norm(self, machine: Machine) -> Penalty:
        """½(‖w‖² + b²), over the features that the machine was trained on."""
        return mapped_norm(machine, self.kernel_form, is_reduced=self.n_basis is not None)
