"""`svmcore.tune`: a fitted search in one call."""

from numbers import Integral
from typing import Any

from sklearn.base import clone

from svmcore._data.arrays import check_matrix, is_dask
from svmcore._data.tables import Table
from svmcore._data.tables.training_set import TrainingSet
from svmcore._data.units import looks_like_text
from svmcore._errors import unknown
from svmcore._estimators.base import Estimator
from svmcore._estimators.local import INNER, LocalSVM
from svmcore._fit import in_regions, make_estimator, training_set, warn_of_poor_scaling
from svmcore._model.kernel import takes_rows_as_given
from svmcore._search.auto import AutoSearch
from svmcore._search.base import Search
from svmcore._search.choices import free_parameters
from svmcore._search.folds import shuffled_folds
from svmcore._search.genetic import GeneticSearch
from svmcore._search.grid import GridSearch
from svmcore._search.spaces import default_grid, default_ranges, warn_of_edges

SEARCHES = ("auto", "grid", "genetic")


def tune(
    X: Any,
    y: Any,
    model: Any = "auto",
    *,
    search: str = "grid",
    space: Any = None,
    budget: float | None = None,
    cv: Any = 5,
    scoring: Any = None,
    n_jobs: int | None = None,
    groups: Any = None,
    sample_weight: Any = None,
    verbose: bool = False,
    cell_size: int | None = None,
    **params: Any,
) -> Any:
    """Cross-validates a model's parameters, and returns the fitted search.

    `search="auto"` gives the best models: see `AutoSearch`. The other searches standardise the
    features, unless they look like word counts or `standardize` is given. A frame is prepared as in
    `svmcore.fit`.

    Parameters
    ----------
    X : array-like, frame or sparse matrix of shape (n_samples, n_features)
        The training rows.
    y : array-like of shape (n_samples,), or str
        The labels or targets, or the name of the frame's column that holds them.
    model : str or estimator, default="auto"
        A name as in `svmcore.fit`, or one of svmcore's estimators. Its parameters that differ from
        their defaults are fixed.
    search : {"auto", "grid", "genetic"}, default="grid"
        The genetic search also takes the keywords `population` and `generations`.
    space : dict, optional
        The grid or the ranges. The default suits the model and the units of the data.
    budget : float, optional
        For `search="auto"`, the most seconds, with the last fit.
    cv : int, splitter or iterable of splits, default=5
        A number gives that many shuffled folds, which are stratified for classes and keep `groups`
        whole. They are the same in every call, unless `random_state` gives another seed.
    scoring : str or callable, optional
        A scikit-learn scorer. The default is accuracy, or R² without any gross outliers.
    n_jobs : int, optional
        The fits that run at once. The default uses every core.
    groups : array-like of shape (n_samples,), optional
        Rows of one group are never on both sides of a split.
    sample_weight : array-like of shape (n_samples,), optional
        Weighs both the fits and the scores.
    verbose : bool, default=False
        Show a progress bar.
    cell_size : int, optional
        For very many rows: tunes a `LocalSVM`, with regions of about this many. The names in
        `best_params_` then begin with ``estimator__``.
    **params : dict
        Fixed parameters of the model, which the default `space` then leaves out.

    Returns
    -------
    AutoSearch, GridSearch or GeneticSearch
        It predicts with its `best_estimator_`, which was fitted on all the rows.

    Examples
    --------
    >>> import svmcore
    >>> from sklearn.datasets import load_iris
    >>> search = svmcore.tune(*load_iris(return_X_y=True), gamma=0.1)
    >>> list(search.best_params_), search.best_score_ > 0.9
    (['C'], True)
    """
    if isinstance(model, LocalSVM):
        model, cell_size = model.estimator, cell_size or model.cell_size
    if not isinstance(model, str):
        if not isinstance(model, Estimator):
            raise TypeError(
                "model must be a name or one of svmcore's estimators; for a "
                f"{type(model).__name__}, use GridSearch."
            )
        given = clone(model).get_params(deep=False)
        params = {name: given[name] for name in given.keys() - free_parameters(model, ())} | params
        model = type(model)
    data = training_set(X, y, params, sample_weight, groups)
    common = {"cv": cv, "scoring": scoring, "n_jobs": n_jobs, "verbose": verbose}
    return tune_to(data, model, params, search, space, budget, cell_size, **common)


def tune_to(
    data: TrainingSet,
    model: str | type[Estimator],
    params: dict[str, Any],
    search: str,
    space: Any = None,
    budget: float | None = None,
    cell_size: int | None = None,
    **common: Any,
) -> Search:
    """`common` holds the parameters that all searches have."""
    if search not in SEARCHES:
        raise unknown("search", search, SEARCHES)
    metadata = {"groups": data.groups, "sample_weight": data.sample_weight}
    if search == "auto":
        if space is not None:
            raise ValueError("search='auto' takes no space; fix parameters by name instead.")
        estimator = make_estimator(model, data, params, standardize=False)
        seed: Any = 0 if estimator.random_state is None else estimator.random_state
        whole = in_regions(estimator, cell_size)
        auto = AutoSearch(whole, budget=budget, random_state=seed, fixed=(*params,), **common)
        return auto.fit(data.X, data.y, **metadata)
    if budget is not None:
        raise ValueError("Only search='auto' can keep to a budget.")

    genetic = search == "genetic"
    sizes = {
        name: params[name] for name in ("population", "generations") if genetic and name in params
    }
    fixed = {name: value for name, value in params.items() if name not in sizes}
    estimator = make_estimator(model, data, fixed, standardize=_needs_scaling(data, params))
    if is_default := space is None:
        whole_space = (default_ranges if genetic else default_grid)(estimator, data.X, data.y)
        space = {name: values for name, values in whole_space.items() if name not in fixed}
    cv = 5 if common["cv"] is None else common["cv"]
    if isinstance(cv, Integral):
        common["cv"] = shuffled_folds(int(cv), estimator, data)
    whole, own_space = in_regions(estimator, cell_size), space
    if cell_size is not None:
        space = [_inside(own) for own in space] if isinstance(space, list) else _inside(space)
    searcher: Search = GridSearch(whole, space, **common)
    if genetic and space:
        seed = estimator.random_state
        searcher = GeneticSearch(whole, space, random_state=seed, **sizes, **common)
    searcher.fit(data.X, data.y, **metadata)
    if is_default and not genetic:
        warn_of_edges(searcher.cv_results_, searcher.best_index_, own_space)
    chosen = {name.removeprefix(INNER) for name in searcher.best_params_}
    if "standardize" not in {*params, *chosen} and data.source != "matrix":
        warn_of_poor_scaling(searcher.best_estimator_, data.X)
    return searcher


def _inside(space: dict[str, Any]) -> dict[str, Any]:
    """The same space for a `LocalSVM`."""
    return {
        name if name.startswith((INNER, "cell_size")) else INNER + name: values
        for name, values in space.items()
    }


def _needs_scaling(data: TrainingSet, params: dict[str, Any]) -> bool:
    if isinstance(data.X, Table) or takes_rows_as_given(params.get("kernel")) or is_dask(data.X):
        return True
    return not looks_like_text(check_matrix(data.X))
