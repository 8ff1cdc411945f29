"""What every estimator shares: checked parameters and input, `fit`, and being stored."""

import dataclasses
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning

from svmcore import _old_pickles
from svmcore._certify import Formulation, Machine
from svmcore._data.arrays import Matrix, check_groups, check_matrix, check_weights, is_dask
from svmcore._data.preparation import Preparation
from svmcore._data.scaling import Scaler
from svmcore._data.tables import Table
from svmcore._data.tables.frames import is_frame
from svmcore._data.tables.training_set import from_frame
from svmcore._errors import unknown
from svmcore._estimators.attributes import FittedAttributes, adopt, fitted_model
from svmcore._estimators.features import check_names, check_width
from svmcore._files.models.saving import write_model
from svmcore._files.models.stored import StoredModel
from svmcore._model import blocks
from svmcore._model.fitted import FittedModel
from svmcore._model.report import Progress, explain_failure
from svmcore._model.rules import DecisionRule
from svmcore._model.state import from_state, to_state
from svmcore._native import thread_count
from svmcore._parameters import (
    DICT,
    FLAG,
    FUNCTION,
    NONE,
    POSITIVE,
    SEED,
    THREADS,
    CheckedParameters,
    instance_of,
    number,
    one_of,
    parameter,
    whole,
)
from svmcore._training.memory import Examples
from svmcore._training.problem import Rows, Solution

# Every class that states its `_model`, by that name.
MODELS: dict[str, type["Estimator"]] = {}


@dataclass(kw_only=True, repr=False, eq=False)
class Estimator(CheckedParameters, FittedAttributes, BaseEstimator):
    """Parameters, and after `fit` a `FittedModel` and its report. A subclass supplies `_train`.

    The docstring of a public class gains the parameters and attributes that its bases describe.

    Parameters
    ----------
    tol : float
        The fit ends when its violation of optimality, `report_.violation`, is at most this.
    max_iter : int or None
        The most iterations for each machine. -1 and None mean the solver's own finite budget.
    time_limit : float or None
        The most seconds for the whole fit. A fit that runs out warns, and keeps a usable model.
    n_threads : int or None
        None and -1 mean every core that the process may use. Results do not depend on it.
    standardize : bool or "robust"
        True scales each feature to mean 0 and variance 1, on a copy of X. "robust" gives each a
        smooth, rising map that tames skew and outliers, and leaves columns of 0 and 1 alone. Sparse
        input and histograms keep their zeros.
    feature_weights : array-like of shape (n_features,), dict or None
        A factor on each feature, after scaling. Zero drops it. A dict goes by a frame's column
        names, or by `feature_names_in_`, and leaves the others at 1.
    prepare : bool
        Whether each `fit` prepares a frame as `svmcore.fit` does: it fills gaps, turns categories
        into indicators, sets ids aside and leaves out rows without a target.
    verbose : bool
        Whether to show a progress bar, with an estimate of the time left.
    callback : callable or None
        Called with a `Progress` as the fit goes on. If it returns true, the fit stops.
    random_state : int, RandomState or None
        Seeds the folds for probabilities, a reduced basis and error-correcting codes. The solvers
        themselves give the same result every time.
    """

    tol: float = parameter(1e-3, POSITIVE)
    max_iter: int | None = parameter(-1, whole(-1) | NONE)
    time_limit: float | None = parameter(
        None, number("a number of seconds", lambda value: value > 0) | NONE
    )
    n_threads: int | None = parameter(None, THREADS)
    standardize: bool | str = parameter(False, FLAG | one_of("robust"))
    feature_weights: Any = parameter(
        None, instance_of("a list, an array", list, tuple, np.ndarray) | DICT | NONE
    )
    prepare: bool = parameter(False, FLAG)
    verbose: bool = parameter(False, FLAG | whole(0))
    callback: Callable[[Progress], Any] | None = parameter(None, FUNCTION | NONE)
    random_state: int | np.random.RandomState | None = parameter(None, SEED)

    _model: ClassVar[str]  # the name in `svmcore.fit`, in model files and in the core
    _rule_types: ClassVar[tuple[type[DecisionRule], ...]]  # the rules that its models can have
    # Under scikit-learn's routing, groups that are meant for a splitter must not be an error here.
    __metadata_request__fit = {"groups": False}  # noqa: RUF012

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "_model" in vars(cls):
            MODELS.setdefault(cls._model, cls)

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None, *, groups: Any = None) -> Self:
        """Trains the model. After an error or Ctrl-C, the estimator is as it was before.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The training rows; for a precomputed kernel, its values between them.
        y : array-like of shape (n_samples,) or (n_samples, n_targets), default=None
            The labels, or a regressor's targets. A one-class model ignores them.
        sample_weight : array-like of shape (n_samples,), default=None
            A factor on each row's loss. A weight of 0 leaves the row out.
        groups : array-like of shape (n_samples,), default=None
            With `probability=True`, the calibration holds out the rows of a group together.

        Returns
        -------
        self
            The fitted estimator.
        """
        return self._fit(
            lambda: self._check_data(X, y, sample_weight, groups, self._check_partitions),
            self._train,
        )

    def _fit(
        self, check: Callable[[], Rows], train: Callable[[Rows], tuple[FittedModel, Solution]]
    ) -> Self:
        """Adopts the model that `train` makes of the checked rows, or else changes nothing."""
        before = dict(vars(self))
        try:
            self._check_parameters()
            rows = check()
            model, solution = train(rows)
            adopt(self, model, solution.report)
        except BaseException:
            self.__dict__ = before
            raise
        # The model stays, even if a filter turns this warning into an error.
        if warning := self._fit_warning(rows, solution):
            warnings.warn(warning, stacklevel=3)
        return self

    def machine_values(self, X: Any) -> np.ndarray:
        """The value of each machine, before any vote.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows; for a precomputed kernel, its values against the training rows.

        Returns
        -------
        ndarray of shape (n_samples, n_machines)
            Pairs come in the order (0, 1), (0, 2), …, (1, 2), …, and are positive for their first
            class. The lone machine of two classes is positive for `classes_[1]`.
        """
        return self._apply(X, fitted_model(self).machine_values)

    def save(self, path: str | os.PathLike[str], format: str = "svmcore") -> None:
        """Writes the fitted model to a file, whole or not at all. `svmcore.load` opens it.

        Parameters
        ----------
        path : str or path-like
            The file to write.
        format : {"svmcore", "libsvm", "liblinear", "onnx"}, default="svmcore"
            The native format holds every model, LIBSVM's only its five, and LIBLINEAR's only
            `LinearSVC`, `LinearSVR` and a linear `OneClassSVM`. "onnx" writes the graph of
            `svmcore.to_onnx`, which is for other runtimes and cannot be loaded.

        Raises
        ------
        ValueError
            With the reason, if the format cannot hold this model. None holds a callable kernel.
        """
        write_model(self._stored(), path, format)

    def _stored(self) -> StoredModel:
        model, fields = fitted_model(self), dataclasses.fields(MODELS[self._model])
        parameters = {field.name: getattr(self, field.name) for field in fields}
        return StoredModel(self._model, parameters, model, self.report_, type(self).__name__)

    def set_params(self, **params: Any) -> Self:
        """Sets parameters by name. A misspelt name gets a hint.

        Parameters
        ----------
        **params : dict
            The new values, which the next `fit` checks.

        Returns
        -------
        self
            The estimator.
        """
        for name in params:
            if name.partition("__")[0] not in self._get_param_names():
                raise unknown(f"{type(self).__name__} parameter", name, self._get_param_names())
        return super().set_params(**params)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        """The attributes, with the fitted model as the plain state that a model file holds."""
        attributes = dict(super().__getstate__())
        if model := attributes.pop("_fitted_model", None):
            attributes["svmcore_state"] = to_state(model)
        return attributes

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        attributes = dict(attributes)
        state = attributes.pop("svmcore_state", None) or _old_pickles.extract_state(attributes)
        if state is not None:
            attributes["_fitted_model"] = from_state(state, self._rule_types[0])
        super().__setstate__(attributes)

    # The steps of `fit` after `_check_parameters`, in order.

    def _check_data(
        self, X: Any, y: Any, sample_weight: Any, groups: Any, check_partitions: Callable[..., Rows]
    ) -> Rows:
        if is_dask(X):
            check_names(self, X, reset=True)
            return check_partitions(X, y, sample_weight)
        if self._prepares(X):
            data = from_frame(X, y, sample_weight, groups, always=True)
            X, y, sample_weight, groups = data.X, data.y, data.sample_weight, data.groups
        examples = self._check_examples(X, y, sample_weight)
        examples.groups = check_groups(groups, len(examples.weights))
        return examples

    def _check_partitions(self, X: Any, y: Any, sample_weight: Any) -> Rows:
        raise ValueError(
            f"{type(self).__name__} does not train on Dask arrays, but LocalSVM around it does. So "
            "do LinearSVC, and SmoothSVC, LagrangianSVC and KSVCR with the squared loss; or call "
            "X.compute(). Under joblib.parallel_config(backend='dask'), a fit in memory spreads "
            "over the workers."
        )

    def _prepares(self, X: Any) -> bool:
        return bool(self.prepare) and is_frame(X)

    def _check_examples(self, X: Any, y: Any, sample_weight: Any) -> Examples:
        columns = None
        if isinstance(X, Table):
            columns = X.learn(check_weights(sample_weight, len(X)))
            X = columns.apply(X)
        X = self._check_features(X, reset=True)
        examples = self._with_targets(X, y, check_weights(sample_weight, X.shape[0]))
        examples.columns = columns
        return examples

    def _check_features(self, X: Any, reset: bool) -> Matrix:
        """With `reset`, notes the features' number and names; otherwise compares with those."""
        preparation = None if reset else fitted_model(self).preparation
        if preparation and preparation.columns and preparation.columns.accepts(X):
            return check_matrix(preparation.columns.apply(X), "X", self.n_threads)
        if type(X) is not np.ndarray or "feature_names_in_" in vars(self):
            check_names(self, X, reset)  # first, because a missing column is best reported by name
        X = self._check_rows(X, reset)
        if preparation:
            check_width(self, preparation, X)
        return X

    def _check_rows(self, X: Any, reset: bool) -> Matrix:
        return check_matrix(X, "X", self.n_threads)

    def _with_targets(self, X: Matrix, y: Any, weights: np.ndarray) -> Examples:
        return Examples(X, weights, np.zeros(len(weights), np.intp))

    def _train(self, rows: Rows) -> tuple[FittedModel, Solution]:
        """Changes nothing in the estimator."""
        raise NotImplementedError

    def _preparation(
        self, rows: Rows, scaler: Scaler | None, target_scaler: Scaler | None
    ) -> Preparation:
        n_features = rows.shape[1] if len(rows.shape) == 2 else None
        names = vars(self).get("feature_names_in_")
        if rows.columns is not None:
            names = np.array(rows.columns.feature_names(), dtype=object)
        return Preparation(n_features, names, scaler, rows.columns, target_scaler=target_scaler)

    def _fit_warning(self, rows: Rows, solution: Solution) -> Warning | None:
        """What is wrong with the model that was just adopted, if anything."""
        if solution.report.converged:
            return None
        name, lacks_margin = type(self).__name__, solution.without_margin > 0
        return ConvergenceWarning(explain_failure(name, solution.report, vars(self), lacks_margin))

    def _threads(self) -> int:
        return thread_count(self.n_threads)

    def _apply(self, X: Any, method: blocks.Method) -> Any:
        """Checks X, and applies a method of the fitted model to it."""
        model = fitted_model(self)
        if is_dask(X):
            check_names(self, X, reset=False)
            return blocks.lazily(model, method, self._threads(), X)
        X = self._check_features(X, reset=False)
        return blocks.in_blocks(model, method, self._threads(), X)

    def _predict_beside(self, X: Any, y: Any, sample_weight: Any) -> tuple[Any, Any, Any]:
        """The predictions, y and the weights for a score. Those of Dask keep their rows matched."""
        if not is_dask(X):
            return self.predict(X), y, sample_weight
        # Imported here because Dask is optional.
        from svmcore._training.distributed.splitting import predict_beside

        return predict_beside(self.predict, X, y, sample_weight)

    def _formulation(self, machine: Machine) -> Formulation:
        """The problem that one of the fitted model's machines should solve, for `certify`."""
        raise NotImplementedError
