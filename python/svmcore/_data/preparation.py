"""What a model expects of its input, and what it does to it before the kernel sees it."""

from dataclasses import dataclass

import numpy as np

from svmcore._data.arrays import Matrix
from svmcore._data.scaling import Scaler
from svmcore._data.tables import TablePreparation


@dataclass(frozen=True, eq=False)
class Preparation:
    """A table is encoded by `columns` into features, which are checked and then scaled."""

    n_features: int | None  # None where the rows are objects for a callable kernel
    feature_names: np.ndarray | None = None
    scaler: Scaler | None = None
    columns: TablePreparation | None = None
    open_width: bool = False  # further features are accepted: a LIBSVM file states no width
    target_scaler: Scaler | None = None  # what training did to a regression's targets

    def scaled(self, X: Matrix, n_threads: int = 1) -> Matrix:
        return self.scaler.transform(X, n_threads) if self.scaler else X
