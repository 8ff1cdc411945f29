"""`coef_` and `intercept_` that can be changed, or given to an estimator that was never fitted."""

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from svmcore._data.arrays import check_matrix
from svmcore._data.preparation import Preparation
from svmcore._estimators.attributes import FittedAttributes, adopt, fitted_model
from svmcore._files.models.imported import imported_report, linear_model
from svmcore._model.rules import DecisionRule


class AssignableWeights(FittedAttributes):
    # Until an estimator has all the parts of a model, they wait among its attributes.

    fit_intercept: bool

    @property
    def coef_(self) -> Any:
        """The weights on the unscaled features. Changing them changes the model."""
        if self._fitted_model is None and "_given_weights" in vars(self):
            return self._shown_weights(self._given_weights)
        model = fitted_model(self)
        table = self._by_machine(model.linear_weights()).view()
        if not np.may_share_memory(table, model.coefficients.weights):
            table.flags.writeable = False  # a write into this copy would be lost
        return self._shown_weights(table)

    @coef_.setter
    def coef_(self, weights: Any) -> None:
        weights = weights.toarray() if sp.issparse(weights) else weights
        weights = check_matrix(np.array(weights, np.float64, ndmin=2), "coef_")
        if self._fitted_model is not None:
            self._replace_weights(weights)
        else:
            self._given_weights = weights
            self._assemble()

    @property
    def intercept_(self) -> Any:
        """The constant term of each machine, or 0.0 if the model has none."""
        if self._fitted_model is None and "_given_intercepts" in vars(self):
            return self._given_intercepts
        fitted_model(self)
        intercepts, _ = self._lent_intercepts_
        return intercepts if self.fit_intercept or intercepts.any() else 0.0

    @intercept_.setter
    def intercept_(self, intercepts: Any) -> None:
        if self._fitted_model is not None:
            vars(self).pop("_lent_intercepts_", None)
            self._replace_intercepts(intercepts)
        else:
            self._given_intercepts = np.array(intercepts, np.float64, ndmin=1)
            self._assemble()

    def _shown_weights(self, table: np.ndarray) -> Any:
        raise NotImplementedError

    def _assembled_rule(self, n_machines: int) -> DecisionRule | None:
        """The rule for so many rows of `coef_`; None while a part of it is missing."""
        raise NotImplementedError

    def _assemble(self) -> None:
        """Makes a model of the given parts, if they are complete."""
        weights = vars(self).get("_given_weights")
        intercepts = vars(self).get("_given_intercepts", None if self.fit_intercept else 0)
        if self._fitted_model is not None or weights is None or intercepts is None:
            return
        if (rule := self._assembled_rule(len(weights))) is not None:
            intercepts = _intercepts_by_output(intercepts, len(weights), rule.n_outputs)
            preparation = Preparation(weights.shape[1], vars(self).get("feature_names_in_"))
            model = linear_model(preparation, _by_output(weights, rule.n_outputs), intercepts, rule)
            adopt(self, model, imported_report("assigned", model))
            del self._given_weights

    def _replace_weights(self, weights: np.ndarray) -> None:
        model = fitted_model(self)
        if weights.shape != (shape := self._by_machine(model.linear_weights()).shape):
            raise ValueError(f"coef_ must have the shape {shape}, and not {weights.shape}.")
        coefficients = replace(
            model.coefficients,
            weights=_by_output(weights, model.coefficients.n_outputs),
            weighted_features=None,
            intercepts=model.intercepts(),
        )
        unscaled = replace(model.preparation, scaler=None)
        self._fitted_model = replace(model, preparation=unscaled, coefficients=coefficients)

    def _replace_intercepts(self, given: Any) -> None:
        model = self._fitted_model
        assert model is not None
        shown, coefficients = model.intercepts(), model.coefficients
        intercepts = _intercepts_by_output(given, len(self._by_machine(shown)), len(shown))
        intercepts += coefficients.intercepts - shown  # what the scaler's means contribute
        self._fitted_model = replace(
            model, coefficients=replace(coefficients, intercepts=intercepts)
        )


def _by_output(table: np.ndarray, n_outputs: int) -> np.ndarray:
    """With a last axis for the outputs. A lone row may be the difference of two outputs."""
    return np.ascontiguousarray((np.r_[-table, table] / 2 if len(table) < n_outputs else table).T)


def _intercepts_by_output(given: Any, n_machines: int, n_outputs: int) -> np.ndarray:
    intercepts = np.array(given, np.float64).ravel()
    if len(intercepts) not in (1, n_machines) or not np.isfinite(intercepts).all():
        raise ValueError(f"intercept_ must hold {n_machines} finite numbers.")
    return _by_output(np.resize(intercepts, n_machines), n_outputs)
