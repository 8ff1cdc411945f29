"""The estimators that have a kernel, and their one way from checked rows to a fitted model."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from svmcore._data.arrays import Matrix, as_given, check_gram, check_matrix, take_rows
from svmcore._data.feature_weights import check_feature_weights
from svmcore._data.scaling import Scaler
from svmcore._errors import unknown
from svmcore._estimators.attributes import SupportAttributes, fitted_model
from svmcore._estimators.base import Estimator
from svmcore._model.fitted import FittedModel
from svmcore._model.importances import spreads_of
from svmcore._model.kernel import KERNEL_RULES, is_python_kernel, takes_rows_as_given
from svmcore._model.rules import DecisionRule
from svmcore._native import core, thread_count
from svmcore._native.settings import assign
from svmcore._parameters import DICT, FLAG, NONE, POSITIVE, Rule, one_of, parameter
from svmcore._training.distributed import cluster_client
from svmcore._training.matching import note_values
from svmcore._training.memory import Examples
from svmcore._training.problem import (
    Control,
    KernelOptions,
    Problem,
    Rows,
    Settled,
    Solution,
    Trainer,
)
from svmcore._training.watching import watch


@dataclass(kw_only=True, repr=False, eq=False)
class KernelMachine(SupportAttributes, Estimator):
    """An estimator whose machines are sums of kernel values.

    Parameters
    ----------
    kernel : str or callable
        One of "rbf", "linear", "poly", "sigmoid", "laplacian", "cosine", "chi2", "intersection" and
        "precomputed"; a kernel from `svmcore.kernels`; or a function k(A, B) that gives the matrix
        between two blocks of rows, which it gets as they were given. "chi2" and "intersection" are
        for histograms, and refuse negative features.
    gamma : {"scale", "auto"} or float
        The factor in the "rbf", "poly", "sigmoid", "laplacian" and "chi2" kernels. "scale" is
        1 / (n_features · X.var()), but 1 for "chi2". "auto" is 1 / n_features.
    degree : int
        The power of the "poly" kernel.
    coef0 : float
        The constant in the "poly" and "sigmoid" kernels.
    solver : {"auto", "smo"}
        The method, which for this model is sequential minimal optimisation either way.
    solver_options : dict or None
        Further settings of the solver. This model has none.
    cache_size : float
        The ceiling on stored kernel values in MB, over all threads and machines.
    warm_start : bool
        Whether to start from the previous fit, whose rows are recognised by their content. It
        changes only the time. A fit that cannot use the start warns.
    """

    kernel: Any = parameter("rbf", KERNEL_RULES["kernel"])
    gamma: float | str = parameter("scale", KERNEL_RULES["gamma"])
    degree: int = parameter(3, KERNEL_RULES["degree"])
    coef0: float = parameter(0.0, KERNEL_RULES["coef0"])
    solver: str = "auto"  # or one of `_solvers`
    solver_options: Mapping[str, float] | None = parameter(None, DICT | NONE)
    cache_size: float = parameter(1024, POSITIVE)
    warm_start: bool = parameter(False, FLAG)

    _solvers: ClassVar[tuple[str, ...]] = ("smo",)
    _option_rules: ClassVar[dict[str, Rule]] = {}  # for the entries of `solver_options`

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = self.kernel == "precomputed"
        return tags

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if not (isinstance(self.solver, str) and self.solver == "auto"):
            one_of("auto", *self._solvers).check("solver", self.solver)
        for name, value in (self.solver_options or {}).items():
            if name not in self._option_rules:
                raise unknown("entry of solver_options", name, self._option_rules)
            self._option_rules[name].check(name, value)

    def _prepares(self, X: Any) -> bool:
        return super()._prepares(X) and not takes_rows_as_given(self.kernel)

    def _check_rows(self, X: Any, reset: bool) -> Matrix:
        if reset and self.kernel == "precomputed":
            return check_gram(X, self._threads())
        if not is_python_kernel(self.kernel):
            return super()._check_rows(X, reset)
        rows = as_given(X)
        if (self.standardize or self.feature_weights is not None) and len(rows.shape) == 2:
            return super()._check_rows(X, reset)
        if not hasattr(rows, "columns"):
            return rows
        if reset:
            takes_frames = _takes_frames(self.kernel, rows)
        else:
            takes_frames = hasattr(fitted_model(self).basis.vectors, "columns")
        return rows if takes_frames else super()._check_rows(X, reset)

    def _threads(self) -> int:
        # A Python function need not be safe to call from several threads.
        return 1 if is_python_kernel(self.kernel) else thread_count(self.n_threads)

    def _train(self, rows: Rows) -> tuple[FittedModel, Solution]:
        earlier = self._fitted_model if self.warm_start else None
        model, solution = self._train_from(earlier, rows)
        if earlier is not None and (reason := _why_no_start(earlier, model, solution, rows)):
            message = f"warm_start has no effect, as {reason}; the fit began afresh."
            warnings.warn(message, stacklevel=4)
        return model, solution

    def _train_from(self, earlier: FittedModel | None, rows: Rows) -> tuple[FittedModel, Solution]:
        control = Control(self._threads(), self.time_limit)
        trainer = self._trainer(rows, control.n_threads)
        problem = self._make_problem(rows, trainer)
        if earlier is not None and earlier.coefficients.n_outputs == problem.rule.n_outputs:
            control.start = earlier
        notes_values = bool(self.warm_start) and not rows.settled
        problem.settings.refits |= notes_values
        model, solution = self._solve(problem, trainer, control)
        if isinstance(rows, Examples):
            if (
                notes_values
                and solution.batch
                and solution.started_with_smo
                and solution.report.converged
            ):
                seen = note_values(
                    model, earlier, rows.X, solution.batch.values(), control.n_threads
                )
                model = replace(model, seen=seen)
            return replace(model, spreads=spreads_of(model, rows.X, rows.weights)), solution
        moments = rows.moments(control.n_threads)
        _, variances = trainer.scaler.moments_after(moments) if trainer.scaler else moments
        return replace(model, spreads=np.sqrt(variances)), solution

    def _settle(self, rows: Rows, sample: Examples, n_threads: int) -> Settled:
        """What a fit would derive from these rows. The sample serves where they are on Dask."""
        scaler, kernel = rows.scaler_and_kernel(self._kernel_options(rows), n_threads)
        target_scaler = self._target_scaler(rows if isinstance(rows, Examples) else sample)
        return Settled(scaler, kernel, target_scaler, self._class_factors(rows))

    def _target_scaler(self, examples: Examples) -> Scaler | None:
        return None

    def _class_factors(self, rows: Rows) -> np.ndarray:
        return np.empty(0)

    def _best_guess(self, examples: Examples) -> tuple[DecisionRule, np.ndarray]:
        """The rule and the intercepts of the best model that ignores X."""
        raise NotImplementedError

    def _constant_model(self, examples: Examples, n_training_rows: int) -> FittedModel:
        """That model, for settled rows."""
        assert examples.settled
        scaler, kernel, target_scaler, _ = examples.settled
        preparation = self._preparation(examples, scaler, target_scaler)
        no_rows = examples.X[:0].copy()
        return FittedModel.constant(
            preparation, kernel, no_rows, n_training_rows, *self._best_guess(examples)
        )

    def _kernel_options(self, rows: Rows) -> KernelOptions:
        factors = self.feature_weights
        if factors is not None:
            if self.kernel == "precomputed" or len(rows.shape) != 2:
                raise ValueError(
                    "feature_weights needs numeric features, not a precomputed kernel or objects."
                )
            names = vars(self).get("feature_names_in_")
            factors = check_feature_weights(factors, rows.shape[1], names, rows.columns)
        kernel = (self.kernel, self.gamma, self.degree, self.coef0)
        return KernelOptions(*kernel, self.standardize, self.cache_size, factors)

    def _trainer(self, rows: Rows, n_threads: int) -> Trainer:
        options, much_reused = self._kernel_options(rows), self._reuses_kernel(rows)
        if isinstance(rows, Examples) and (client := cluster_client()) is not None:
            # Imported here because Dask is optional.
            from svmcore._training.distributed.spreading import SpreadTrainer

            return SpreadTrainer(client, rows, options, much_reused, n_threads)
        return rows.trainer(options, much_reused, n_threads)

    def _reuses_kernel(self, rows: Rows) -> bool:
        """Whether many machines will each use most of the kernel matrix."""
        return False

    def _make_problem(self, rows: Rows, trainer: Trainer) -> Problem:
        """States the problem. A model with limits extends this to refuse what is beyond them."""
        rule = self._decision_rule(rows, trainer)
        return Problem(rows, rule, self._settings(), self._keeps_linear_basis)

    def _decision_rule(self, rows: Rows, trainer: Trainer) -> DecisionRule:
        """The rule, which says what machines there are."""
        return self._rule_types[0]()

    def _settings(self) -> core.Settings:
        settings = core.Settings(self._model)
        settings.tol = self.tol
        if self.solver != "auto":
            settings.solver = getattr(core.Method, self.solver)
        if self.max_iter is not None and self.max_iter >= 0:
            settings.max_iter = self.max_iter
        for name in self._core_parameters:
            assign(settings, name, getattr(self, name))
        for name, value in (self.solver_options or {}).items():
            assign(settings, name, value)
        return settings

    def _solve(
        self, problem: Problem, trainer: Trainer, control: Control
    ) -> tuple[FittedModel, Solution]:
        if self.verbose or self.callback is not None:
            name, sizes = type(self).__name__, problem.machine_rows()
            with watch(name, sizes, self.tol, self.verbose, self.callback) as control.observer:
                solution = trainer.train(problem, control)
        else:
            solution = trainer.train(problem, control)
        solution = self._accept(problem, solution)
        preparation = self._preparation(problem.rows, trainer.scaler, problem.target_scaler)
        rule = problem.rule.with_extras(solution.extras)
        model = FittedModel(
            preparation, trainer.kernel, solution.basis, solution.coefficients, rule
        )
        return model, solution

    def _accept(self, problem: Problem, solution: Solution) -> Solution:
        """The solution as the model keeps it. One that is no model is refused here."""
        return solution


def _why_no_start(
    earlier: FittedModel, model: FittedModel, solution: Solution, rows: Rows
) -> str | None:
    if not isinstance(rows, Examples):
        return "training on Dask arrays takes no start"
    if earlier.coefficients.n_outputs != model.coefficients.n_outputs:
        return "these rows call for another number of machines"
    if (
        earlier.preparation.n_features != model.preparation.n_features
        and earlier.basis.vectors is not None
    ):
        return "these rows have another number of features"
    if solution.report.solver.startswith("interior_point"):
        return "the interior-point method takes no start"
    return None


def _takes_frames(function: Any, frame: Any) -> bool:
    """False for a kernel function that fails on a frame's first rows, but works on their array."""
    sample = take_rows(frame, slice(2))
    try:
        function(sample, sample)
    except Exception as error:
        try:
            function(values := check_matrix(sample), values)
        except Exception:
            raise error from None
        return False
    return True
