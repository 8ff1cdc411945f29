"""What `svmcore.fit`, `svmcore.tune` and the command line train on."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import scipy.sparse as sp

from svmcore._data.tables import frames, targets
from svmcore._data.tables.cells import TEXT_GAPS, Words
from svmcore._data.tables.columns import FEW_CATEGORIES
from svmcore._data.tables.hints import Hints
from svmcore._data.tables.identifiers import why_numbers_identify
from svmcore._data.tables.inference import infer_kind, infer_table
from svmcore._data.tables.names import find_column, mention


@dataclass(frozen=True, eq=False)
class TrainingSet:
    X: Any  # a `Table`, or anything else that an estimator takes
    y: Any
    sample_weight: Any = None
    groups: Any = None
    # How far the defaults should make up for units. A raw table has its features and target scaled.
    # Numbers, from a frame or an svmlight file, have at most their target scaled. A matrix is
    # taken as it is, as an estimator would take it.
    source: Literal["matrix", "numbers", "raw table"] = "matrix"

    def with_targets_only(self) -> "TrainingSet":
        """Without the rows that have no target."""
        if self.y is None or sp.issparse(self.y):
            return self
        y = np.asarray(self.y, dtype=object if isinstance(self.y, list) else None)
        kept = targets.has_target(y)
        if kept.all() or kept.shape != self.X.shape[:1]:  # the estimator explains a wrong shape
            return self
        if not kept.any():
            raise ValueError("no row has a value for the target.")

        def select(values: Any) -> Any:
            return np.asarray(values)[kept] if np.shape(values) == kept.shape else values

        y = y[kept]
        if y.dtype == object and not any(isinstance(label, str) for label in y.flat):
            y = np.array(y.tolist())
        return replace(
            self,
            X=self.X.filter(kept) if hasattr(self.X, "iter_columns") else self.X[kept],  # Polars
            y=targets.as_whole(y),  # only the gaps made it fractional
            sample_weight=select(self.sample_weight),
            groups=select(self.groups),
        )


def from_frame(
    frame: Any, y: Any, sample_weight: Any = None, groups: Any = None, *, always: bool = False
) -> TrainingSet:
    """Parses a frame with text, dates, gaps or ids, or `always`. `y` may name a column."""
    if isinstance(y, str):
        names = frames.names_of(frame)
        target = frame.columns[names.index(find_column(names, y))]
        frame, y = frame[[name for name in frame.columns if name != target]], frame[target]
    X, is_raw = frame, not frames.holds_only_numbers(frame)
    if is_raw or always or _has_ids(frame):
        hints = Hints(text=frames.categorical_names(frame), typed=True)
        X, set_aside = infer_table(frames.columns_of(frame), hints)
        if set_aside:
            reasons = "; ".join(f"{mention(name)} ({why})" for name, why in set_aside.items())
            warnings.warn(f"These are not used as features: {reasons}.", stacklevel=3)
    if np.ndim(y) == 1:
        y = _typed_target(y, parse_text=is_raw)
    data = TrainingSet(X, y, sample_weight, groups, "raw table" if is_raw else "numbers")
    data = data.with_targets_only()
    if left_out := len(frame) - len(data.X):
        warnings.warn(f"{left_out:,} rows without a target are left out.", stacklevel=3)
    return data


def _has_ids(frame: Any) -> bool:
    """Whether a frame of numbers has ids beside other columns. One without names is a matrix."""
    if not all(isinstance(name, str) for name in frame.columns):
        return False
    ids = [
        why_numbers_identify(name, cells, is_first=place == 0)
        for place, (name, cells) in enumerate(frames.columns_of(frame).items())
        if isinstance(cells, np.ndarray)
    ]
    return 0 < len(list(filter(None, ids))) < frame.shape[1]


def _typed_target(y: Any, parse_text: bool) -> Any:
    """Labels stay as they are, apart from gaps such as "?". Prices such as "$1,200" are parsed."""
    if isinstance(dtype := getattr(y, "dtype", None), np.dtype) and dtype.kind not in "OU":
        return targets.measured_durations(np.asarray(y)) if dtype.kind == "m" else y
    labels = np.array(y.to_list() if hasattr(y, "to_list") else y, dtype=object)
    cells = frames.cells_from(labels.tolist())
    is_declared = str(dtype).startswith(frames.CATEGORICAL)
    if isinstance(cells, np.ndarray):  # as measurements, declared classes would be regressed
        is_mistakable = is_declared and targets.are_measurements(cells[targets.has_target(cells)])
        return Words.of(cells).to_array() if is_mistakable else cells
    # An array of few numerals is what `read_data` makes of declared classes.
    recurs = len(cells.spellings) <= min(FEW_CATEGORIES, len(cells) / 2)
    parse_text &= not is_declared
    may_be_numbers = parse_text and not (isinstance(y, np.ndarray) and recurs)
    if may_be_numbers and infer_kind("y", cells, Hints(typed=True)) == "number":
        numbers = targets.parse_target("y", cells, Hints(typed=True))
        if numbers.dtype != object:
            return numbers
    labels[gaps := cells.among(TEXT_GAPS if parse_text else [""])] = None
    return labels if gaps.any() else y
