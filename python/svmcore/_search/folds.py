"""Fitting and scoring candidates on one fold.

For a kernel machine of ours, a fold is the whole data with zero weight on its test rows. Every
default that a model derives from the data is weighted, so nothing leaks, and all folds can use one
set of kernel values. Any other estimator is cloned, and fitted to the fold's training rows.
"""

import contextlib
import time
from collections import Counter
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np
from sklearn import config_context, get_config
from sklearn.base import clone, is_classifier
from sklearn.model_selection import (
    GroupKFold,
    KFold,
    StratifiedGroupKFold,
    StratifiedKFold,
    check_cv,
)
from sklearn.utils import _safe_indexing, get_tags
from sklearn.utils.multiclass import type_of_target

from svmcore._data.arrays import is_label_matrix
from svmcore._data.tables import Table
from svmcore._data.tables.training_set import TrainingSet
from svmcore._estimators.cost_path import CostPath, SharedKernel, can_share_kernel
from svmcore._estimators.local import plain
from svmcore._search.results import Outcome
from svmcore._search.scoring import Scorer, describe
from svmcore._training.memory import interruptible_by

Split = dict[str, np.ndarray]  # the numbers of the "train" rows and of the "test" rows
Metadata = dict[str, Any]  # keyword arguments, of which some have a value for each row


def row_count(X: Any) -> int:
    return X.shape[0] if getattr(X, "shape", None) else len(X)


def shuffled_folds(n_folds: int, estimator: Any, data: TrainingSet, seed: int | None = None) -> Any:
    """A splitter under which a file that is sorted scores as a shuffled one does."""
    has_classes = is_classifier(estimator) and not is_label_matrix(data.y)
    stratified = has_classes and _largest_class(data.y) >= n_folds
    if data.groups is None:
        splitter = StratifiedKFold if stratified else KFold
    else:
        splitter = StratifiedGroupKFold if stratified else GroupKFold
    if seed is None:
        given = plain(estimator).random_state
        seed = int(given) if isinstance(given, Integral) else 0
    return splitter(n_folds, shuffle=True, random_state=seed)


def _largest_class(y: Any) -> int:
    """Among the first rows, which is enough to tell whether one fills the folds."""
    return max(Counter(np.ravel(y)[:100_000].tolist()).values(), default=0)


def make_splits(cv: Any, estimator: Any, X: Any, y: Any, metadata: Metadata) -> list[Split]:
    """A classifier's folds are stratified whatever the type of its labels."""
    classifier = is_classifier(estimator)
    if classifier and y is not None and not _are_usual_labels(y):
        with contextlib.suppress(TypeError):  # the fit explains labels that cannot be sorted
            y = np.unique(np.asarray(y), return_inverse=True)[1].reshape(np.shape(y))
    rows = np.arange(row_count(X))
    pairs = check_cv(cv, y, classifier=classifier).split(X, y, **metadata)
    splits = [{"train": rows[train], "test": rows[test]} for train, test in pairs]
    if not splits:
        raise ValueError("cv gave no splits.")
    return splits


def _are_usual_labels(y: Any) -> bool:
    """Whether scikit-learn takes them for classes, as it does not fractions, dates or objects."""
    try:
        return type_of_target(y) not in ("continuous", "unknown")
    except (TypeError, ValueError):
        return False


def unboxed(y: Any) -> Any:
    """Numbers that are held as objects, which scikit-learn's metrics refuse, as an array."""
    is_boxed = getattr(y, "dtype", None) == np.dtype(object)
    if is_boxed and all(isinstance(label, int | np.integer) for label in y):
        return np.array(list(y))
    return y


@dataclass(eq=False)
class Folds:
    """The data, its splits, and how to score on them."""

    X: Any
    y: Any
    splits: list[Split]
    fit_metadata: Metadata
    score_metadata: Metadata
    scorer: Scorer
    sides: tuple[str, ...]  # the rows to score on: "test", and perhaps "train"
    raises: bool  # whether a failure ends the search
    given_y: Any  # in its own type, which the last fit's classes keep
    config: dict[str, Any] = field(default_factory=get_config)  # each thread has its own
    cancelled: list[bool] = field(default_factory=list)

    def score_path(
        self, models: list[Any], fold: int, shared: SharedKernel | None
    ) -> list[Outcome]:
        """With a shared kernel, the models differ only in C and each starts from the last."""
        try:
            return self.score_with(self.fitter(fold, shared), models, fold)
        finally:
            if shared is not None:
                shared.release()

    def fitter(self, fold: int, shared: SharedKernel | None) -> "_FreshFits | _SharedFits":
        split = self.splits[fold]
        return _FreshFits(self, split) if shared is None else _SharedFits(self, split, shared)

    def score_with(
        self, fitter: "_FreshFits | _SharedFits", models: list[Any], fold: int
    ) -> list[Outcome]:
        with config_context(**self.config), interruptible_by(self.cancelled):
            return [self._outcome(fitter, model, self.splits[fold]) for model in models]

    def suit_sharing(self, estimator: Any) -> bool:
        """Shared fits see all rows, so those that a fold lacks must not be odd or bring a class."""
        if not can_share_kernel(estimator) or set(self.fit_metadata) - {"sample_weight"}:
            return False
        count = row_count(self.X)
        own_rows = [np.r_[split["train"], split["test"]] for split in self.splits]
        partial = [rows for rows in own_rows if not np.bincount(rows, minlength=count).all()]
        if not partial:
            return True
        if not np.bincount(np.concatenate(own_rows), minlength=count).all():
            return False
        has_classes = is_classifier(estimator) and not is_label_matrix(self.y)
        labels = np.asarray(self.y if has_classes else np.zeros(count))
        counts = {len(set(labels[rows].ravel().tolist())) for rows in (slice(None), *partial)}
        return len(counts) == 1

    def restricted_to(self, rows: np.ndarray, estimator: Any) -> "Folds":
        """The same folds on these rows alone. A fold that is left without a side is dropped."""
        places = np.full(row_count(self.X), -1)
        places[rows] = np.arange(len(rows))
        splits = [
            {side: places[own][places[own] >= 0] for side, own in split.items()}
            for split in self.splits
        ]
        if not (splits := [split for split in splits if all(map(len, split.values()))]):
            raise ValueError("No fold has weighted rows both to train on and to test on.")
        return replace(
            self,
            X=_features_of(self.X, rows, rows, estimator),
            y=_rows_of(self.y, rows),
            splits=splits,
            fit_metadata=self.metadata_of(self.fit_metadata, rows),
            score_metadata=self.metadata_of(self.score_metadata, rows),
        )

    def fit_all(self, model: Any) -> Any:
        """Fits the model itself to all the rows."""
        model.fit(self.X, *(() if self.y is None else (self.given_y,)), **self.fit_metadata)
        return model

    def _outcome(self, fitter: "_FreshFits | _SharedFits", template: Any, split: Split) -> Outcome:
        if self.cancelled:
            return Outcome()
        started = time.perf_counter()
        try:
            model = fitter.fit(template)
            fitted = time.perf_counter()
            scores, ends = {}, {}
            for side in self.sides:
                rows = split[side]
                X, y = fitter.features(model, rows), _rows_of(self.y, rows)
                scores[side] = self.scorer(model, X, y, self.metadata_of(self.score_metadata, rows))
                ends[side] = time.perf_counter()
        except Exception as error:
            if self.raises:
                raise
            return Outcome(fit_time=time.perf_counter() - started, failure=describe(error))
        converged = getattr(getattr(model, "report_", None), "converged", True)
        return Outcome(scores, fitted - started, ends["test"] - fitted, converged)

    def metadata_of(self, metadata: Metadata, rows: np.ndarray) -> Metadata:
        """What has a value for each row of X is cut down to these rows."""
        return {
            name: _rows_of(value, rows) if self._is_by_row(value) else value
            for name, value in metadata.items()
        }

    def _is_by_row(self, value: Any) -> bool:
        is_array = isinstance(value, list | tuple) or getattr(value, "shape", None)
        return bool(is_array) and row_count(value) == row_count(self.X)


def _rows_of(values: Any, rows: np.ndarray) -> Any:
    if values is None:
        return None
    return values[rows] if isinstance(values, np.ndarray | Table) else _safe_indexing(values, rows)


def _features_of(X: Any, rows: np.ndarray, training_rows: np.ndarray, model: Any) -> Any:
    if not get_tags(model).input_tags.pairwise:
        return _rows_of(X, rows)
    if np.shape(X) != (row_count(X),) * 2:
        raise ValueError("A precomputed kernel must be a square matrix.")
    return _safe_indexing(_rows_of(X, rows), training_rows, axis=1)


class _FreshFits:
    """Each model is a clone that sees only the training rows."""

    def __init__(self, folds: Folds, split: Split) -> None:
        self._folds, self._train = folds, split["train"]

    def fit(self, template: Any) -> Any:
        folds, train, model = self._folds, self._train, clone(template)
        targets = () if folds.y is None else (_rows_of(folds.y, train),)
        metadata = folds.metadata_of(folds.fit_metadata, train)
        model.fit(self.features(model, train), *targets, **metadata)
        return model

    def features(self, model: Any, rows: np.ndarray) -> Any:
        return _features_of(self._folds.X, rows, self._train, model)


class _SharedFits:
    """Each model sees all rows, and gives weight only to the training rows."""

    def __init__(self, folds: Folds, split: Split, shared: SharedKernel) -> None:
        repeats = np.bincount(split["train"], minlength=row_count(folds.X))
        weights = folds.fit_metadata.get("sample_weight", 1.0) * repeats
        self._folds = folds
        self._as_given = folds.scorer.reads_rows or isinstance(folds.X, Table)
        self._path = CostPath(folds.X, folds.y, weights, shared)

    def fit(self, template: Any) -> Any:
        return self._path.fit(template, named=self._as_given)

    def features(self, model: Any, rows: np.ndarray) -> Any:
        return _rows_of(self._folds.X if self._as_given else self._path.checked_rows, rows)
