"""Classifiers that also take a matrix of labels, and then train a machine for each column."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from svmcore._data.arrays import Matrix, check_label_matrix, is_label_matrix
from svmcore._estimators.attributes import fitted_model
from svmcore._estimators.classifier import KernelClassifier
from svmcore._model.class_rules import Labels
from svmcore._model.rules import ClassRule, DecisionRule
from svmcore._parameters import POSITIVE
from svmcore._training.memory import Examples, in_memory
from svmcore._training.problem import Rows, Trainer


def _has_labels(rows: Rows) -> bool:
    return isinstance(rows, Examples) and rows.targets.ndim == 2


@dataclass(kw_only=True, repr=False, eq=False)
class MultiLabel(KernelClassifier):
    # The machines go to the core as one batch on the same rows, and so share the kernel's values.

    def predict(self, X: Any) -> np.ndarray:
        """The class of each row, or its labels. With probabilities on, the most probable ones.

        Parameters
        ----------
        X : array-like, sparse matrix or Dask array of shape (n_samples, n_features)
            The rows; for a precomputed kernel, its values against the training rows.

        Returns
        -------
        ndarray of shape (n_samples,) or (n_samples, n_labels)
            Labels from `classes_`. After a fit to a matrix of 0 and 1 it is such a matrix, and
            sparse if that was.
        """
        predicted, rule = super().predict(X), fitted_model(self).rule
        is_sparse = isinstance(rule, Labels) and rule.sparse and isinstance(predicted, np.ndarray)
        return sp.csr_matrix(predicted) if is_sparse else predicted

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_label = True
        return tags

    def _with_targets(self, X: Matrix, y: Any, weights: np.ndarray) -> Examples:
        if not is_label_matrix(y):
            return super()._with_targets(X, y, weights)
        marks, no_classes = check_label_matrix(y, len(weights)), np.zeros(len(weights), np.intp)
        return Examples(X, weights, no_classes, targets=marks, sparse_targets=sp.issparse(y))

    def _reuses_kernel(self, rows: Rows) -> bool:
        return _has_labels(rows) or super()._reuses_kernel(rows)

    def _decision_rule(self, rows: Rows, trainer: Trainer) -> ClassRule:
        return self._labels(rows) if _has_labels(rows) else super()._decision_rule(rows, trainer)

    def _best_guess(self, examples: Examples) -> tuple[DecisionRule, np.ndarray]:
        if not _has_labels(examples):
            return super()._best_guess(examples)
        rule = self._labels(examples)
        return rule, np.where(examples.weights @ rule.signed_weights(examples.targets) > 0, 1.0, -1)

    def _labels(self, rows: Rows) -> Labels:
        return Labels.of(self._class_factors(rows), in_memory(rows).sparse_targets)

    def _class_factors(self, rows: Rows) -> np.ndarray:
        """For labels, a row for each: the factors on the rows without it and with it."""
        if rows.settled or not _has_labels(rows):
            return super()._class_factors(rows)
        marks, weights = in_memory(rows).targets, in_memory(rows).weights
        factors = np.ones((marks.shape[1], 2))
        if isinstance(self.class_weight, str):  # "balanced"
            totals = np.column_stack([weights @ ~marks, weights @ marks])
            np.divide(
                weights.sum() / 2, totals, out=factors, where=totals.min(axis=1, keepdims=True) > 0
            )
        elif self.class_weight:
            if set(self.class_weight) - {0, 1}:
                raise ValueError("With a matrix of labels, class_weight can name only 0 and 1.")
            for mark, factor in self.class_weight.items():
                POSITIVE.check("class_weight", factor)
                factors[:, int(mark)] = factor
        return factors
