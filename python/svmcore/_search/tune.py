"""`svmcore.tune`: a fitted search in one call."""

from collections import Counter
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.model_selection import GroupKFold, KFold, StratifiedGroupKFold, StratifiedKFold

from svmcore._data.tables.training_set import TrainingSet
from svmcore._errors import unknown
from svmcore._fit import make_estimator, training_set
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

    The features are standardised unless `standardize=False`. A frame is prepared as in
    `svmcore.fit`, and each fold learns the preparation from its own training rows.

    Parameters
    ----------
    X : array-like, frame or sparse matrix of shape (n_samples, n_features)
        The training rows.
    y : array-like of shape (n_samples,), or str
        The labels or targets, or the name of the frame's column that holds them.
    model : str, default="auto"
        As in `svmcore.fit`.
    search : {"grid", "genetic"}, default="grid"
        The genetic search also takes the keywords `population` and `generations`.
    space : dict, optional
        The grid or the ranges. The default suits the model and the units of the data.
    cv : int, splitter or iterable of splits, default=5
        A number gives that many shuffled folds, which are stratified for classes and keep `groups`
        whole. They are the same in every call, unless `random_state` gives another seed.
    scoring : str or callable, optional
        A scikit-learn scorer. The default is accuracy or R².
    n_jobs : int, optional
        The fits that run at once. The default uses every core.
    groups : array-like of shape (n_samples,), optional
        Rows of one group are never on both sides of a split.
    sample_weight : array-like of shape (n_samples,), optional
        Weighs both the fits and the scores.
    verbose : bool, default=False
        Show a progress bar.
    **params : dict
        Fixed parameters of the model, which the default `space` then leaves out.

    Returns
    -------
    GridSearch or GeneticSearch
        It predicts with its `best_estimator_`, which was fitted on all the rows.

    Examples
    --------
    >>> import svmcore
    >>> from sklearn.datasets import load_iris
    >>> search = svmcore.tune(*load_iris(return_X_y=True), gamma=0.1)
    >>> list(search.best_params_), search.best_score_ > 0.9
    (['C'], True)
    """
    data = training_set(X, y, params, sample_weight, groups)
    common = {"cv": cv, "scoring": scoring, "n_jobs": n_jobs, "verbose": verbose}
    return tune_to(data, model, params, search, space, **common)


def tune_to(
    data: TrainingSet,
    model: str,
    params: dict[str, Any],
    search: str,
    space: Any = None,
    **common: Any,
) -> Search:
    """`common` holds the parameters that both searches have."""
    if search not in ("grid", "genetic"):
        raise unknown("search", search, ["grid", "genetic"])
    genetic = search == "genetic"
    sizes = {
        name: params[name] for name in ("population", "generations") if genetic and name in params
    }
    fixed = {name: value for name, value in params.items() if name not in sizes}
    estimator = make_estimator(model, data, fixed, standardize=True)
    if space is None:
        whole_space = (default_ranges if genetic else default_grid)(estimator, data.X, data.y)
        space = {name: values for name, values in whole_space.items() if name not in fixed}
    cv = 5 if common["cv"] is None else common["cv"]
    if isinstance(cv, Integral):
        common["cv"] = shuffled_folds(int(cv), estimator, data)
    searcher: Search = GridSearch(estimator, space, **common)
    if genetic and space:
        seed = estimator.random_state
        searcher = GeneticSearch(estimator, space, random_state=seed, **sizes, **common)
    return searcher.fit(data.X, data.y, groups=data.groups, sample_weight=data.sample_weight)


def shuffled_folds(n_folds: int, estimator: Any, data: TrainingSet) -> Any:
    """A splitter under which a file that is sorted scores as a shuffled one does."""
    stratified = is_classifier(estimator) and _largest_class(data.y) >= n_folds
    if data.groups is None:
        splitter = StratifiedKFold if stratified else KFold
    else:
        splitter = StratifiedGroupKFold if stratified else GroupKFold
    seed = estimator.random_state if isinstance(estimator.random_state, Integral) else 0
    return splitter(n_folds, shuffle=True, random_state=seed)


def _largest_class(y: Any) -> int:
    return max(Counter(np.ravel(y).tolist()).values(), default=0)
