"""The exhaustive search."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.model_selection import ParameterGrid

from svmcore._search.base import Evaluate, Search


class GridSearch(Search):
    """Cross-validates every combination of parameters, in place of `GridSearchCV`.

    The fits of a kernel machine share their kernel values, and each starts from the solution for
    the previous C. Any other estimator, such as a pipeline, is searched without that reuse.

    Parameters
    ----------
    estimator : estimator
        The model to tune. It is cloned, and so is every object in the grid.
    param_grid : dict or list of dicts
        For each parameter's name, the values to try. A list holds several such grids.
    {parameters}

    Attributes
    ----------
    {attributes}

    See Also
    --------
    GeneticSearch : Explores ranges, where a grid would be too large.
    tune : Searches a model's default space in one call.

    Examples
    --------
    >>> import svmcore
    >>> from sklearn.datasets import load_wine
    >>> search = svmcore.GridSearch(svmcore.SVC(standardize=True), {"C": [0.01, 1]})
    >>> search.fit(*load_wine(return_X_y=True)).best_params_
    {'C': 1}
    """

    __module__ = "svmcore"  # the name in pickles

    def __init__(
        self,
        estimator: Any,
        param_grid: Any,
        *,
        cv: Any = 5,
        scoring: Any = None,
        n_jobs: int | None = None,
        refit: bool | str | Callable[[dict[str, Any]], int] = True,
        verbose: bool | int = False,
        pre_dispatch: int | str = "2*n_jobs",
        error_score: float | str = np.nan,
        return_train_score: bool = False,
    ) -> None:
        self.estimator = estimator
        self.param_grid = param_grid
        self.cv = cv
        self.scoring = scoring
        self.n_jobs = n_jobs
        self.refit = refit
        self.verbose = verbose
        self.pre_dispatch = pre_dispatch
        self.error_score = error_score
        self.return_train_score = return_train_score

    def _most_candidates(self) -> int:
        return len(ParameterGrid(self.param_grid))

    def _explore(self, evaluate: Evaluate, X: Any, y: Any) -> None:
        if not self._most_candidates():
            raise ValueError("param_grid has no candidates.")
        evaluate(list(ParameterGrid(self.param_grid)))
