"""The exhaustive search."""

from typing import Any

from sklearn.model_selection import ParameterGrid

from svmcore._search.base import Evaluate, Search


class GridSearch(Search):
    """Like `GridSearchCV`, but the fits share kernel values and start from the previous C.

    `n_jobs=None` keeps every core busy, within the estimator's one `cache_size`. A candidate that
    fails is skipped, with its reason in `cv_results_["error"]`.

    After fitting: `best_params_`, `best_score_`, `best_estimator_` and `cv_results_`.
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
        verbose: bool = False,
    ) -> None:
        self.estimator = estimator
        self.param_grid = param_grid
        self.cv = cv
        self.scoring = scoring
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _most_candidates(self) -> int:
        return len(ParameterGrid(self.param_grid))

    def _explore(self, evaluate: Evaluate, X: Any, y: Any) -> None:
        if not self._most_candidates():
            raise ValueError("param_grid has no candidates.")
        evaluate(list(ParameterGrid(self.param_grid)))
