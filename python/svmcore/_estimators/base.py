"""What every estimator shares: its parameters, the one fit path, and checked prediction."""

import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import scipy.sparse as sp
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import validate_data

from svmcore._data import arrays as _arrays
from svmcore._data.arrays import Matrix
from svmcore._errors import unknown
from svmcore._estimators.attributes import FittedAttributes
from svmcore._model.kernel import is_python_kernel
from svmcore._model.report import FitReport, Progress, explain_failure
from svmcore._native import thread_count
from svmcore._parameters import RULES, Rule, one_of
from svmcore._training.job import Examples, Job, KernelData
from svmcore._training.watching import watch

if TYPE_CHECKING:
    from svmcore._core import Batch

_CORE_NUMBERS = ("C", "C_rest", "alpha", "epsilon", "mu", "nu", "nu_rest", "shrinking")
_CORE_WORDS = ("kernel_form", "loss", "penalty", "smoothing")
_PREDICTION_ENTRIES = 2**23  # the most values that one block of a prediction holds

_SHARED_PARAMETERS = """
    Shared parameters
    -----------------
    kernel : "linear", "poly", "rbf", "sigmoid", "laplacian", "precomputed", a callable k(A, B),
        or a kernel from `svmcore.kernels`. `gamma`, `degree` and `coef0` are as in scikit-learn.
    tol, max_iter, time_limit : when to stop. `max_iter=-1` is the solver's own finite budget.
    cache_size : the ceiling on stored kernel values, in MB.
    n_threads : None is every core that the process may use.
    standardize : scale the features to mean 0 and variance 1 inside the model.
    verbose, callback : a progress bar; a function of a `Progress` that returns true to stop.
    warm_start : start from the previous fit.

    After fitting, `report_` says whether the solver converged, and how well.
"""


@dataclass(kw_only=True, repr=False, eq=False)
class KernelMachine(FittedAttributes, BaseEstimator):
    kernel: Any = "rbf"
    gamma: float | str = "scale"
    degree: int = 3
    coef0: float = 0.0
    solver: str = "auto"
    solver_options: Mapping[str, float] | None = None
    tol: float = 1e-3
    max_iter: int | None = -1
    time_limit: float | None = None
    cache_size: float = 1024
    n_threads: int | None = None
    standardize: bool = False
    verbose: bool = False
    callback: Callable[[Progress], Any] | None = None
    warm_start: bool = False
    random_state: int | np.random.RandomState | None = None

    _model: ClassVar[str]  # the name in `svmcore.fit` and in the core
    _solvers: ClassVar[tuple[str, ...]] = ("smo",)
    _rules: ClassVar[dict[str, Rule]] = {}  # where they differ from the common ones
    _option_rules: ClassVar[dict[str, Rule]] = {}

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "_model" in vars(cls) and cls.__doc__:
            cls.__doc__ = cls.__doc__.rstrip() + "\n" + _SHARED_PARAMETERS

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Trains the model. A weight multiplies its row's loss.

        After an error or Ctrl-C, the estimator is as it was before.
        """
        before = dict(vars(self))
        try:
            self._check_parameters()
            if _arrays.is_dask(X):
                from svmcore._training.distributed.fitting import fit_on_partitions

                fit_on_partitions(self, X, y, sample_weight)
            else:
                examples = self._check_examples(X, y, sample_weight)
                self._train(examples, KernelData(self, examples))
        except BaseException:
            self.__dict__ = before
            raise
        if not self.report_.converged:
            message = explain_failure(type(self).__name__, self.report_, self.tol)
            warnings.warn(message, ConvergenceWarning, stacklevel=2)
        return self

    def save(self, path: str | os.PathLike[str], format: str = "svmcore") -> None:
        """Writes the model atomically, in the native format or with `format="libsvm"`."""
        from svmcore._files.models.formats import save

        save(self, path, format)

    def set_params(self, **params: Any) -> Self:
        for name in params:
            if name.partition("__")[0] not in self._get_param_names():
                raise unknown(f"{type(self).__name__} parameter", name, self._get_param_names())
        return super().set_params(**params)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.pairwise = self.kernel == "precomputed"
        return tags

    def _check_parameters(self) -> None:
        for name, value in vars(self).items():
            if name in RULES:
                (self._rules.get(name) or RULES[name]).check(name, value)
        one_of("auto", *self._solvers).check("solver", self.solver)
        for name, value in (self.solver_options or {}).items():
            if name not in self._option_rules:
                raise unknown("entry of solver_options", name, self._option_rules)
            self._option_rules[name].check(name, value)

    def _threads(self) -> int:
        # A Python function need not be safe to call from several threads.
        return 1 if is_python_kernel(self.kernel) else thread_count(self.n_threads)

    def _reuses_kernel(self, classes: int) -> bool:
        """Whether many machines will each use most of the kernel matrix."""
        return False

    def _check_features(self, X: Any, reset: bool) -> Matrix:
        objects = _arrays.as_objects(X) if is_python_kernel(self.kernel) else None
        if objects is not None:
            return objects
        if not reset and self._columns is not None:
            X = self._columns.encode_if_raw(X)
        plain = type(X) is np.ndarray and "feature_names_in_" not in vars(self)
        if not plain and hasattr(X, "columns"):  # a missing column is best reported by its name
            validate_data(self, X, reset=reset, skip_check_array=True)
        matrix = _arrays.check_matrix(X, "X", self.n_threads)
        if plain and reset:
            self.n_features_in_ = matrix.shape[1]
        elif not reset and self._open_width and matrix.shape[1] >= self.n_features_in_:
            pass
        elif not hasattr(X, "columns") and not (plain and matrix.shape[1] == self.n_features_in_):
            validate_data(self, matrix, reset=reset, skip_check_array=True)
        return matrix.toarray() if self.kernel == "precomputed" and sp.issparse(matrix) else matrix

    def _check_examples(self, X: Any, y: Any, sample_weight: Any) -> Examples:
        X = self._check_features(X, reset=True)
        examples = self._with_targets(X, y, _arrays.check_weights(sample_weight, X.shape[0]))
        if self.kernel == "precomputed":
            _arrays.check_gram(X)
        return examples

    def _with_targets(self, X: Matrix, y: Any, weights: np.ndarray) -> Examples:
        return Examples(X, weights, np.zeros(len(weights), np.intp))

    def _settings(self) -> dict[str, Any]:
        own = vars(self)
        numbers = {name: float(own[name]) for name in _CORE_NUMBERS if name in own}
        return {
            "model": self._model,
            "solver": self.solver,
            "numbers": {**numbers, **(self.solver_options or {})},
            "words": {name: own[name] for name in _CORE_WORDS if name in own},
            "basis": np.empty(0, np.intp),
            "tol": float(self.tol),
            "max_iter": -1 if self.max_iter is None else int(self.max_iter),
        }

    def _plan(self, examples: Examples, data: KernelData) -> Job:
        """Lays out the machines."""
        codes = np.ones((1, 1), np.int8)
        return Job(
            data,
            self._settings(),
            codes,
            examples.targets,
            examples.weights,
            self._threads(),
            self.time_limit,
        )

    def _train(
        self,
        examples: Examples,
        data: KernelData,
        start: "Batch | None" = None,
        start_scale: float = 1,
        refits: bool = False,
    ) -> "Batch":
        """Fits on prepared data, and with `refits` keeps all cached values for later fits.

        `start` is an earlier batch with the same rows and machines, and C / `start_scale`.
        """
        earlier = vars(self).get("_machines") if self.warm_start else None
        job = self._plan(examples, data)
        if earlier is not None and len(earlier.intercepts) == len(job.codes):
            features = 0 if data.kernel.function else data.X.shape[1]
            start = earlier.as_start(len(examples.weights), features)
        refits = refits or getattr(self, "probability", False)
        job.settings["numbers"].update(start_scale=start_scale, refits=float(refits))
        with watch(
            type(self).__name__, len(job.codes), self.tol, self.verbose, self.callback
        ) as observer:
            batch = job.run(start, observer)
        many = len(examples.classes) > 0
        keys = examples.labels.astype(np.min_scalar_type(len(examples.classes)))  # sorts by radix
        order = np.argsort(keys, kind="stable") if many else np.arange(len(keys))
        machines = job.collect(batch, order, self._keeps_linear_basis)
        self._adopt(machines, examples.X.shape, batch.iterations())
        self._finish(examples, job, batch)
        self.report_ = FitReport(**batch.report(), seconds=job.seconds())
        return batch

    def _finish(self, examples: Examples, job: Job, batch: "Batch") -> None:
        """Whatever a model derives from its trained machines."""

    def _outputs(self, X: Matrix) -> np.ndarray:
        return self._machines.evaluate(X, self._threads())

    def _apply(self, X: Any, method: Callable[[Matrix], np.ndarray]) -> Any:
        """Checks X and applies a method to it: in blocks of bounded size, and lazily for Dask."""
        machines = self._fitted()
        if _arrays.is_dask(X):
            from svmcore._training.distributed.prediction import apply_lazily

            return apply_lazily(self, X, method)
        X = self._check_features(X, reset=False)
        width = 2 * len(machines.intercepts) + (X.shape[-1] if machines.scaler else 0)
        rows = max(64, _PREDICTION_ENTRIES // width)
        if X.shape[0] <= rows:
            return method(X)
        return np.concatenate([method(X[i : i + rows]) for i in range(0, X.shape[0], rows)])
