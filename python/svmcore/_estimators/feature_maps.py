"""The parameters of the models that can train on explicit kernel features."""

from dataclasses import dataclass

import numpy as np
from sklearn.utils import check_random_state

from svmcore._estimators.classifier import Classifier
from svmcore._training.job import Examples, Job, KernelData


@dataclass(kw_only=True, repr=False, eq=False)
class FeatureMapped(Classifier):
    kernel_form: str = "rkhs"
    n_basis: int | None = None

    def _plan(self, examples: Examples, data: KernelData) -> Job:
        job = super()._plan(examples, data)
        if self.n_basis is not None and self.kernel != "linear":
            rows = np.flatnonzero(job.weights > 0)
            labels = examples.labels[rows]
            drawn = self._draw_basis(np.bincount(labels, minlength=len(self.classes_)))
            chosen = [rows[labels == label][ranks] for label, ranks in enumerate(drawn)]
            job.settings["basis"] = np.sort(np.concatenate(chosen))
        return job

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
