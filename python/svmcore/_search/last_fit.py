"""The automatic search's last fit, on all the rows and within the budget."""

import math
import time
from typing import Any

from svmcore._search.folds import Folds
from svmcore._training.memory import Examples


def fit_within(model: Any, folds: Folds, examples: Examples, deadline: float, seed: int) -> Any:
    own_limit = model.time_limit
    if math.isfinite(deadline):
        model.time_limit = min(max(deadline - time.perf_counter(), 1e-3), own_limit or math.inf)
    return folds.fit_all(model).set_params(time_limit=own_limit)
