"""A fitted model: one immutable value, which predicts from checked rows."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.exceptions import NotFittedError

from svmcore._caching import cached_property
from svmcore._data.arrays import Matrix, take_rows
from svmcore._data.preparation import Preparation
from svmcore._model.calibration import Calibration
from svmcore._model.class_rules import Labels, OneAgainstOne, Spheres
from svmcore._model.evaluator import Evaluator
from svmcore._model.expansion import Basis, Coefficients, Kept, Seen
from svmcore._model.kernel import Kernel
from svmcore._model.rules import ClassRule, DecisionRule
from svmcore._native import core

_ALLOWED_ERROR = 0.5  # of the margin, in an estimate; beyond it, too many rows need a second look
_FEWEST_ROWS_TO_ESTIMATE = 64  # on fewer, the second look costs more than the estimate saves
# From here on, evaluating only a winner's pairs saves more than estimating all of them does.
_FEWEST_CLASSES_TO_KNOCK_OUT = 32


@dataclass(frozen=True, eq=False)
class FittedModel:
    """Rows pass through the fields in order.

    They are prepared, and compared by the kernel with the basis. The coefficients turn that into a
    value for each machine, the rule turns those into an answer, and the calibration into
    probabilities.
    """

    preparation: Preparation
    kernel: Kernel
    basis: Basis
    coefficients: Coefficients
    rule: DecisionRule
    calibration: Calibration | None = None
    # The standard deviation of each scaled feature, or of those that the linear weights belong to.
    spreads: np.ndarray | None = None
    kept: Kept | None = None
    seen: Seen | None = None

    @staticmethod
    def constant(
        preparation: Preparation,
        kernel: Kernel,
        no_rows: Matrix,
        n_training_rows: int,
        rule: DecisionRule,
        intercepts: np.ndarray,
    ) -> "FittedModel":
        """A model without support vectors. `no_rows` has the type and the width of X."""
        counts = None
        if isinstance(rule, ClassRule) and not isinstance(rule, Labels):
            counts = np.zeros(len(rule.classes.labels), np.intp)
        basis = Basis(np.empty(0, np.intp), no_rows, n_training_rows, counts)
        table = np.empty(0), np.empty(0, np.int32), np.zeros(1, np.int64)
        return FittedModel(preparation, kernel, basis, Coefficients(*table, intercepts), rule)

    def __post_init__(self) -> None:
        weights = self.coefficients.weights
        count = self.preparation.n_features if weights is None else len(weights)
        if self.spreads is not None and self.spreads.shape != (count,):
            object.__setattr__(self, "spreads", None)  # the weights have been replaced

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(self.preparation, self.kernel, self.basis, self.coefficients)

    @property
    def class_rule(self) -> ClassRule:
        """The rule of a model that is known to be a classifier."""
        if not isinstance(self.rule, ClassRule):
            raise TypeError("This model is not a classifier.")
        return self.rule

    @property
    def training_shape(self) -> tuple[int, ...]:
        rows, features = self.basis.n_training_rows, self.preparation.n_features
        return (rows,) if features is None else (rows, features)

    def machine_values(self, X: Matrix, n_threads: int) -> np.ndarray:
        """Rows × outputs, in float64."""
        return self._evaluator.values(X, n_threads)[0]

    def scores(self, X: Matrix, n_threads: int) -> np.ndarray:
        """What the rule makes of the machines' values. Classes without weight have no column."""
        return self.rule.scores(self._rule_input(X, n_threads))

    def decision_values(self, X: Matrix, n_threads: int) -> np.ndarray:
        return self.rule.decision_values(self._rule_input(X, n_threads))

    def predict(self, X: Matrix, n_threads: int) -> np.ndarray:
        """Labels, targets or ±1, as the rule has it."""
        if isinstance(self.rule, ClassRule):
            return self.rule.classes.labels[self.winners(X, n_threads)]
        return self.rule.predict(self._rule_input(X, n_threads))

    def predict_one_row(self, X: Any) -> np.ndarray | None:
        """For an unchecked X that is one plain row: its prediction, or its place among the classes.

        The result is None wherever the checked way is needed.
        """
        if type(X) is not np.ndarray or (values := self._evaluator.of_one_row(X)) is None:
            return None
        rule = self.rule
        if type(rule) is OneAgainstOne and self.calibration is None:
            winners, unsettled = core.clear_winners(values, len(rule.classes.present), None, 1)
            return None if unsettled else rule.classes.present[winners]
        return None if isinstance(rule, ClassRule) else rule.predict(values)

    def winners(
        self, X: Matrix, n_threads: int, *, calibrated: bool = True, break_ties: bool = True
    ) -> np.ndarray:
        """Each row's class, as a place among all the classes.

        Without `break_ties` the rule is LIBSVM's, which goes by votes even with probabilities.
        """
        rule = self.class_rule
        if calibrated and break_ties and self.calibration is not None:
            return rule.most_probable(self.probabilities(X, n_threads))
        if not isinstance(rule, OneAgainstOne) or len(rule.classes.present) < 2:
            return rule.classes.present[rule.winners(self._rule_input(X, n_threads), break_ties)]
        return rule.classes.present[self._winners_of_pairs(rule, X, n_threads, break_ties)]

    def probabilities(self, X: Matrix, n_threads: int) -> np.ndarray:
        """Rows × classes."""
        if self.calibration is None:
            raise NotFittedError(
                "predict_proba is not available when fitted with probability=False"
            )
        values = self._rule_input(X, n_threads)
        return self.calibration.probabilities(self.class_rule, values, n_threads)

    def linear_weights(self) -> np.ndarray:
        """A linear kernel's weights (outputs × features), for unscaled rows."""
        weights = self.coefficients.all_weights(self.training_shape[-1])
        scaler = self.preparation.scaler
        if scaler and scaler.warp:
            raise AttributeError(
                "With standardize='robust' the model is not linear in X, so it has no coef_; see "
                "feature_importances_."
            )
        if weights is None:
            product = self.preparation.scaled(self.basis.vectors).T @ self.coefficients.matrix
            weights = product.toarray() if sp.issparse(product) else product
        return weights.T if scaler is None else weights.T / scaler.scale

    def intercepts(self) -> np.ndarray:
        """The intercepts that users see, which for a linear kernel apply to unscaled rows."""
        scaler, coefficients = self.preparation.scaler, self.coefficients
        if scaler is None or scaler.warp or not self.kernel.is_linear:
            return coefficients.intercepts
        if coefficients.weights is None:
            return self.machine_values(np.zeros((1, len(scaler.mean))), 1)[0]
        return coefficients.intercepts - self.linear_weights() @ scaler.mean

    def _rule_input(self, X: Matrix, n_threads: int) -> np.ndarray:
        values = self.machine_values(X, n_threads)
        if not isinstance(self.rule, Spheres):
            return values
        # The squared distance to a centre is k(x, x) less the machine's value.
        if self.kernel.is_precomputed:
            return self.rule.diagonals[0] - values
        return self.kernel.diagonal(self.preparation.scaled(X), n_threads)[:, None] - values

    def _winners_of_pairs(
        self, rule: OneAgainstOne, X: Matrix, n_threads: int, break_ties: bool
    ) -> np.ndarray:
        """A class that clearly wins all its pairs needs neither exact values nor a tally."""
        n_classes, exact = len(rule.classes.present), None
        if n_classes >= _FEWEST_CLASSES_TO_KNOCK_OUT and self.coefficients.weights is None:
            winners = self._evaluator.undefeated(X, n_classes, n_threads)
        else:
            allowed = _ALLOWED_ERROR if X.shape[0] >= _FEWEST_ROWS_TO_ESTIMATE else 0
            values, errors = self._evaluator.values(X, n_threads, allowed)
            winners, unsettled = core.clear_winners(values, n_classes, errors, n_threads)
            if not unsettled:
                return winners
            exact = values if errors is None else None
        if len(doubtful := (winners < 0).nonzero()[0]):
            if exact is None:
                values = self.machine_values(take_rows(X, doubtful), n_threads)
            else:
                values = exact[doubtful]
            winners[doubtful] = rule.winners(values, break_ties)
        return winners
