"""`svmcore.tune`: a fitted search in one call."""

from typing import Any

from svmcore._errors import unknown
from svmcore._fit import make_estimator
from svmcore._search.base import Search
from svmcore._search.genetic import GeneticSearch
from svmcore._search.grid import GridSearch
from svmcore._search.spaces import default_grid, default_ranges


def tune(
    X: Any,
    y: Any,
    model: str = "auto",
    *,
    search: str = "grid",
    space: Any = None,
    cv: Any = 5,
    scoring: Any = None,
    n_jobs: int | None = None,
    groups: Any = None,
    sample_weight: Any = None,
    verbose: bool = False,
    **params: Any,
) -> Any:
    """Cross-validates a model's parameters, and returns the fitted search.

    `search` is "grid" or "genetic"; the latter also takes `population` and `generations`. Further
    keywords are fixed parameters of the model, which the default `space` then leaves out. The
    features are standardised unless `standardize=False`.
    """
    if search not in ("grid", "genetic"):
        raise unknown("search", search, ["grid", "genetic"])
    genetic = search == "genetic"
    sizes = {
        name: params.pop(name)
        for name in ("population", "generations")
        if genetic and name in params
    }
    estimator = make_estimator(
        model, y, {"standardize": params.get("kernel") != "precomputed", **params}
    )
    if space is None:
        whole_space = (default_ranges if genetic else default_grid)(estimator, X, y)
        space = {name: values for name, values in whole_space.items() if name not in params}
    common = {"cv": cv, "scoring": scoring, "n_jobs": n_jobs, "verbose": verbose}
    searcher: Search = GridSearch(estimator, space, **common)
    if genetic and space:
        searcher = GeneticSearch(
            estimator, space, random_state=estimator.random_state, **sizes, **common
        )
    return searcher.fit(X, y, groups=groups, sample_weight=sample_weight)
