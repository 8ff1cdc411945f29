"""scikit-learn's linear machines, which solve LIBLINEAR's problems."""

import sys
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import scipy.sparse as sp
from sklearn import get_config

from svmcore._certify import (
    Formulation,
    Hinge,
    Machine,
    Measure,
    Squared,
    WorstHinge,
    absolute_weights,
    contests,
    margins,
    squared_norm,
    tubes,
)
from svmcore._data.arrays import check_matrix, encode_labels
from svmcore._data.far_targets import moved_in, stay_beyond
from svmcore._estimators.assignable import AssignableWeights
from svmcore._estimators.attributes import fitted_model
from svmcore._estimators.kernel_machine import KernelMachine
from svmcore._estimators.multilabel import MultiLabel
from svmcore._estimators.regressor import Regressor
from svmcore._model.class_rules import AllTogether, Labels, OneAgainstOne, OneAgainstRest
from svmcore._model.fitted import FittedModel
from svmcore._model.rules import Classes, ClassRule, DecisionRule, Regression
from svmcore._native import core
from svmcore._parameters import COST, FLAG, NOT_NEGATIVE, one_of, parameter
from svmcore._training.memory import in_memory
from svmcore._training.problem import Control, Problem, Rows, Solution, Trainer

_SQUARED = Squared(width=0.5)  # C s², without the ½ of the other models


@dataclass(kw_only=True, repr=False, eq=False)
class LinearMachine(AssignableWeights, KernelMachine):
    """A kernel machine whose kernel is fixed, and whose weights are its model.

    Parameters
    ----------
    C : float
        The cost of a unit of loss.
    fit_intercept : bool
        Whether the model has an intercept b.
    intercept_scaling : float
        The penalty treats b / intercept_scaling as one more weight, as LIBLINEAR does.
    penalize_intercept : bool
        False leaves the intercept out of the penalty.
    dual : "auto" or bool
        Accepted for scikit-learn's sake. svmcore chooses the method, and the optimum is the same.
    tol : float
        A machine has converged when its duality gap is at most this share of its objective.
    max_iter : int or None
        The most Newton steps and passes of coordinate descent, for each machine.

    Attributes
    ----------
    coef_ : ndarray of shape (n_machines, n_features)
        The weights on the unscaled features; a vector for a regressor with one target.
    intercept_ : ndarray of shape (n_machines,) or float
        The constant term of each machine, or 0.0 without `fit_intercept`.
    n_iter_ : int
        The iterations of the machine that took the most.
    """

    C: float = parameter(1.0, COST, for_core=True)
    fit_intercept: bool = parameter(True, FLAG, for_core=True)
    intercept_scaling: float = parameter(1.0, COST, for_core=True)
    penalize_intercept: bool = parameter(True, FLAG, for_core=True)
    dual: bool | str = parameter("auto", one_of("auto") | FLAG)
    tol: float = 1e-4
    max_iter: int | None = 1000

    # As class variables, these are no longer parameters.
    kernel: ClassVar[str] = "linear"  # type: ignore[misc]
    gamma: ClassVar[float]  # type: ignore[misc]
    degree: ClassVar[int]  # type: ignore[misc]
    coef0: ClassVar[float]  # type: ignore[misc]
    solver: ClassVar[str]  # type: ignore[misc]
    solver_options: ClassVar[None]  # type: ignore[misc]
    cache_size: ClassVar[float]  # type: ignore[misc]
    warm_start: ClassVar[bool]  # type: ignore[misc]

    @property
    def n_iter_(self) -> int:
        """The iterations of the machine that took the most."""
        fitted_model(self)
        return int(self.report_.machine_iterations.max())

    def _constant(self) -> float | None:
        """The value of the feature whose weight gives the intercept; None if that is free."""
        if not self.fit_intercept:
            return 0
        return self.intercept_scaling if self.penalize_intercept else None


@dataclass(repr=False, eq=False)
class LinearSVC(LinearMachine, MultiLabel):
    """Linear classification: minimises penalty(w, b) + C Σ loss(y f), as scikit-learn's does.

    A y of several columns of 0 and 1, dense or sparse, trains a machine for each label.

    Parameters
    ----------
    penalty : {"l2", "l1"}
        ½‖w‖², or ‖w‖₁, which sets many weights to exactly zero and needs the squared hinge.
    loss : {"squared_hinge", "hinge"}
        (1 − y f)₊², or (1 − y f)₊.
    multi_class : {"ovr", "crammer_singer"}
        A machine for each class against the rest, or one problem for all classes. The second has
        its own hinge loss and the penalty ½‖w‖², whatever `loss` and `penalty` say.

    Examples
    --------
    >>> import svmcore
    >>> model = svmcore.LinearSVC().fit([[-2], [-1], [1], [2]], list("aabb"))
    >>> model.predict([[1.5]])
    array(['b'], dtype='<U1')
    """

    penalty: str = parameter("l2", one_of("l1", "l2"), for_core=True)
    loss: str = parameter("squared_hinge", one_of("hinge", "squared_hinge"))
    _: KW_ONLY
    multi_class: str = parameter("ovr", one_of("ovr", "crammer_singer"))

    _model = "linear_svc"
    _rule_types = (OneAgainstOne, OneAgainstRest, AllTogether, Labels)
    _sparse_coef = False  # until `sparsify`

    @property
    def classes_(self) -> np.ndarray:
        """The sorted labels."""
        if "classes_" not in vars(self):
            fitted_model(self)
        return vars(self)["classes_"]

    @classes_.setter
    def classes_(self, labels: Any) -> None:
        self.__dict__["classes_"] = np.asarray(labels)
        self._assemble()

    def sparsify(self) -> Self:
        """Makes `coef_` a sparse matrix, which suits the L1 penalty. Predictions stay the same.

        Returns
        -------
        self
            The estimator.
        """
        fitted_model(self)
        self._sparse_coef = True
        return self

    def densify(self) -> Self:
        """Makes `coef_` an array again, as it is after `fit`.

        Returns
        -------
        self
            The estimator.
        """
        fitted_model(self)
        self._sparse_coef = False
        return self

    def _shown_weights(self, table: np.ndarray) -> Any:
        as_array = get_config().get("sparse_interface") == "sparray"
        return (sp.csr_array if as_array else sp.csr_matrix)(table) if self._sparse_coef else table

    def _assembled_rule(self, n_machines: int) -> DecisionRule | None:
        if (labels := vars(self).get("classes_")) is None:
            return None
        count = labels.size
        if labels.ndim != 1 or count < 2 or not (labels[:-1] < labels[1:]).all():
            raise ValueError("classes_ must hold at least two distinct labels, in ascending order.")
        if n_machines != (needed := 1 if count == 2 else count):
            raise ValueError(f"For {count} classes coef_ needs {needed} rows, not {n_machines}.")
        return self._rule_for(Classes(labels, np.ones(count), np.arange(count)))

    def _by_machine(self, table: np.ndarray) -> np.ndarray:
        """Two classes have one row, although Crammer and Singer's problem gives each its own."""
        rule = self._fitted_model and self._fitted_model.rule
        return table[1:] - table[:1] if len(table) == 2 and isinstance(rule, AllTogether) else table

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if (self.multi_class, self.penalty, self.loss) == ("ovr", "l1", "hinge"):
            raise ValueError(
                "Unsupported set of arguments: penalty='l1' with loss='hinge' is not supported, "
                f"with dual={self.dual} or otherwise; use loss='squared_hinge'."
            )

    def _check_partitions(self, X: Any, y: Any, sample_weight: Any) -> Rows:
        # Imported here because Dask is optional.
        from svmcore._training.distributed.fitting import Partitions

        needs = {
            "y": y is not None,
            "loss='squared_hinge'": self.loss == "squared_hinge",
            "penalty='l2'": self.penalty == "l2",
            "multi_class='ovr'": self.multi_class == "ovr",
            "probability=False": not self.probability,
        }
        for need, met in needs.items():
            if not met:
                raise ValueError(f"Training on Dask arrays needs {need}.")
        return Partitions(X, y, sample_weight, self.n_threads)

    def _most_classes(self) -> int:
        return sys.maxsize if self.multi_class == "ovr" else super()._most_classes()

    def _fewest_weighted_classes(self) -> int:
        return 2 if self.probability or self.multi_class != "ovr" else 1

    def _class_rule(self, classes: Classes, rows: Rows, trainer: Trainer) -> ClassRule:
        if len(classes.present) == 1:  # as in a draw for bagging; the machine sees only one side
            rival = 1 if classes.present[0] == 0 else 0
            classes = replace(classes, present=np.union1d(classes.present, [rival]))
        return self._rule_for(classes)

    def _rule_for(self, classes: Classes) -> ClassRule:
        if self.multi_class == "crammer_singer":
            return AllTogether(classes)
        return OneAgainstOne(classes) if classes.are_two else OneAgainstRest(classes)

    def _make_problem(self, rows: Rows, trainer: Trainer) -> Problem:
        self._sparse_coef = False
        problem = super()._make_problem(rows, trainer)
        settings = problem.settings
        settings.loss = core.Loss.hinge if self.loss == "hinge" else core.Loss.squared
        if isinstance(problem.rule, Labels) and self.multi_class != "ovr":
            raise ValueError("A matrix of labels needs multi_class='ovr'.")
        if isinstance(problem.rule, AllTogether):
            settings.model = "crammer_singer"
        elif isinstance(problem.rule, OneAgainstRest) and self.class_weight is not None:
            settings.class_weights = problem.classes.weights.tolist()
        return problem

    def _formulation(self, machine: Machine) -> Formulation:
        costs, constant = self.C * machine.weights, self._constant()
        rule = fitted_model(self).rule
        if isinstance(rule, AllTogether):
            terms, loss = contests(machine.targets, costs, 1), WorstHinge(rule.n_outputs - 1)
            return Formulation(squared_norm(machine, constant), terms, loss, Measure.GAP)
        if isinstance(rule, OneAgainstRest):
            costs = np.where(machine.targets > 0, costs, self.C * machine.sample_weights)
        return Formulation(
            (absolute_weights if self.penalty == "l1" else squared_norm)(machine, constant),
            margins(machine.targets, costs),
            Hinge() if self.loss == "hinge" else _SQUARED,
            Measure.GAP,
        )


@dataclass(kw_only=True, repr=False, eq=False)
class LinearSVR(LinearMachine, Regressor):
    """Linear regression: minimises ½(‖w‖² + b²) + C Σ loss(f − y), as scikit-learn's does.

    Parameters
    ----------
    epsilon : float
        The half-width of the tube within which errors cost nothing, in the units of y.
    loss : {"epsilon_insensitive", "squared_epsilon_insensitive"}
        (|f − y| − ε)₊, or its square.

    Examples
    --------
    >>> import svmcore
    >>> model = svmcore.LinearSVR(C=10).fit([[0], [1], [2], [3]], [0, 2, 4, 6])
    >>> model.coef_.round()
    array([2.])
    """

    epsilon: float = parameter(0.0, NOT_NEGATIVE, for_core=True)
    loss: str = parameter(
        "epsilon_insensitive", one_of("epsilon_insensitive", "squared_epsilon_insensitive")
    )

    _model = "linear_svr"

    def _shown_weights(self, table: np.ndarray) -> Any:
        return table[0] if len(table) == 1 else table

    def _assembled_rule(self, n_machines: int) -> DecisionRule:
        return Regression(n_machines)

    def _settings(self) -> core.Settings:
        settings = super()._settings()
        settings.loss = core.Loss.hinge if self.loss == "epsilon_insensitive" else core.Loss.squared
        return settings

    def _solve(
        self, problem: Problem, trainer: Trainer, control: Control
    ) -> tuple[FittedModel, Solution]:
        """With the far targets moved in, unless the fit then reaches them."""
        examples, start = in_memory(problem.rows), control.start
        targets = examples.targets.reshape(len(examples.weights), -1)
        moved = moved_in(targets, examples.weights)
        far = np.flatnonzero((moved != targets).any(axis=1) & (examples.weights > 0))
        if len(far) and self.loss == "epsilon_insensitive":
            nearer = replace(problem, rows=replace(examples, targets=moved))
            model, solution = super()._solve(nearer, trainer, control)
            fit = model.machine_values(examples.X[far], control.n_threads)
            if stay_beyond(targets[far], moved[far], fit, model.rule.extras):
                unit = problem.target_scaler.scale if problem.target_scaler else 1
                excess = self.C * examples.weights[far] @ np.abs(targets - moved)[far] / unit
                objective = solution.report.objective + float(excess.sum())
                return model, solution._replace(
                    report=replace(solution.report, objective=objective)
                )
            control.start = start
        return super()._solve(problem, trainer, control)

    def _formulation(self, machine: Machine) -> Formulation:
        costs, targets = self.C * machine.weights, machine.targets
        moved, fit = moved_in(targets, costs), machine.values[:, 0] + machine.intercepts
        if self.loss == "epsilon_insensitive" and stay_beyond(targets, moved, fit, self.epsilon):
            targets = moved
        return Formulation(
            squared_norm(machine, self._constant()),
            tubes(targets, costs, self.epsilon),
            Hinge() if self.loss == "epsilon_insensitive" else _SQUARED,
            Measure.GAP,
            objective_offset=costs @ np.abs(machine.targets - targets),
        )


def l1_min_c(
    X: Any,
    y: Any,
    *,
    loss: str = "squared_hinge",
    fit_intercept: bool = True,
    intercept_scaling: float = 1.0,
) -> float:
    """The C up to which a classifier with the L1 penalty has no weights at all.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_samples, n_features)
        The training rows.
    y : array-like of shape (n_samples,)
        Their labels. Classes and rows are taken to have equal weights.
    loss : {"squared_hinge", "log"}, default="squared_hinge"
        That of `LinearSVC`, or of logistic regression.
    fit_intercept : bool, default=True
        Whether the model has an intercept, which is penalised like a weight.
    intercept_scaling : float, default=1.0
        As in `LinearSVC`.

    Returns
    -------
    float
        Any larger C gives a weight or an intercept that is not zero.

    Examples
    --------
    >>> import svmcore
    >>> svmcore.l1_min_c([[-1], [1]], ["no", "yes"])
    0.25
    """
    one_of("squared_hinge", "log").check("loss", loss)
    FLAG.check("fit_intercept", fit_intercept)
    COST.check("intercept_scaling", intercept_scaling)
    X = check_matrix(X)
    classes, labels = encode_labels(y, X.shape[0])
    # Zero is optimal while the loss's slope there, in every weight, is within the penalty's ±1.
    members = sp.csr_matrix((np.ones(len(labels)), (labels, np.arange(len(labels)))))
    sums = members @ X
    sums = np.column_stack(
        [
            sums.toarray() if sp.issparse(sums) else sums,
            fit_intercept * intercept_scaling * np.bincount(labels, minlength=len(classes)),
        ]
    )
    steepest = np.abs(2 * sums - sums.sum(axis=0)).max()
    if steepest == 0:
        raise ValueError("Ill-posed l1_min_c calculation: no C gives this data a non-zero weight.")
    slope_at_zero = 2 if loss == "squared_hinge" else 0.5
    return float(1 / (slope_at_zero * steepest))
