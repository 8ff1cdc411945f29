"""A parsed table, and the preparation that is learnt from it and applied to new rows."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, get_args

import numpy as np

from svmcore._data.tables.cells import Cells
from svmcore._data.tables.columns import CategoryColumn, Column, QuantityColumn
from svmcore._data.tables.frames import columns_of, is_frame, names_of
from svmcore._data.tables.hints import Hints, Kind
from svmcore._data.tables.names import match_names, require_names


@dataclass(frozen=True, kw_only=True)
class TablePreparation:
    """How the training data became features. A model keeps it, to treat new rows alike."""

    columns: tuple[Column, ...] = ()  # those that give features; an svmlight file has none
    layout: tuple[str, ...] = ()  # every column of the training table, in order
    targets: tuple[str, ...] = ()
    set_aside: tuple[str, ...] = ()  # ids and the like, which new rows are expected to have too
    missing: tuple[str, ...] = ()  # the user's own spellings of a gap
    zero_based: bool = False  # of svmlight indices

    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def feature_names(self) -> list[str]:
        return [name for column in self.columns for name in column.feature_names()]

    def indicators(self) -> np.ndarray:
        """Which features are 0 or 1 for a category. Standardising would magnify the rare ones."""
        kinds = [isinstance(column, CategoryColumn) for column in self.columns]
        return np.repeat(np.array(kinds, bool), self._widths())

    def fits(self, n_features: int) -> bool:
        return not self.columns or sum(self._widths()) == n_features

    def accepts(self, X: Any) -> bool:
        """Whether X holds raw columns. An array, or a frame of the features, is prepared."""
        if isinstance(X, Table):
            return True
        if not (self.columns and is_frame(X)):
            return False
        if len(match_names(self.names(), names_of(X))) == len(self.columns):
            return True
        named = all(isinstance(name, str) for name in X.columns)
        return named and list(X.columns) != self.feature_names()

    def parse(self, cells: Mapping[str, Cells], hints: Hints) -> "Table":
        """Reads new rows as the training rows were read. `cells` has this preparation's names."""
        hints = replace(hints, missing=(*self.missing, *hints.missing))
        return Table(
            self, tuple(column.parse(cells[column.name], hints) for column in self.columns)
        )

    def apply(self, X: Any) -> np.ndarray:
        """The features of a `Table`, or of a frame whose columns are found by name."""
        if not isinstance(X, Table):
            found = require_names(self.names(), names_of(X))
            cells = columns_of(X, set(found.values()))
            X = self.parse({name: cells[own] for name, own in found.items()}, Hints())
        widths = self._widths()
        features = np.zeros((len(X), sum(widths)))
        blocks = np.split(features, np.cumsum(widths)[:-1], axis=1)
        for column, values, block in zip(self.columns, X.cells, blocks, strict=True):
            column.encode(values, block)
        return features

    def _widths(self) -> list[int]:
        return [len(column.feature_names()) for column in self.columns]

    def to_document(self) -> dict[str, Any]:
        """Plain values that JSON can hold."""
        return _listed(asdict(self))

    @classmethod
    def from_document(cls, document: Any) -> "TablePreparation":
        """The inverse of `to_document`. It also reads the "columns" of version 1 model files."""
        try:
            fields = _tupled(_upgraded(document) if "all_names" in document else document)
            fields["columns"] = tuple(
                (CategoryColumn if "categories" in column else QuantityColumn)(**column)
                for column in fields["columns"]
            )
            preparation = cls(**fields)
            if preparation._is_sound():
                return preparation
        except (TypeError, KeyError, AttributeError, RecursionError, OverflowError):
            pass
        raise ValueError("the file is inconsistent in the preparation of its columns.")

    def _is_sound(self) -> bool:
        return (
            all(map(_is_sound_column, self.columns))
            and len(set(self.names())) == len(self.columns)
            and all(map(_are_strings, (self.layout, self.targets, self.set_aside, self.missing)))
            and isinstance(self.zero_based, bool)
            and (not self.layout or {*self.names(), *self.targets} <= set(self.layout))
        )


@dataclass(frozen=True, eq=False)
class Table:
    """Parsed columns that are yet to be prepared. Indexing selects rows.

    What each column holds was decided once, without the target. All statistics are left to `learn`.
    """

    plan: TablePreparation
    cells: tuple[Cells, ...]  # of each of the plan's columns

    def __len__(self) -> int:
        return len(self.cells[0])

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), len(self.cells)

    def __getitem__(self, rows: Any) -> "Table":
        rows = rows[0] if isinstance(rows, tuple) else rows  # scikit-learn asks for X[rows, ...]
        return Table(self.plan, tuple(cells[rows] for cells in self.cells))

    def learn(self, weights: np.ndarray | None = None) -> TablePreparation:
        """Finds the fills and the categories. Rows of weight 0 play no part."""
        pairs = zip(self.plan.columns, self.cells, strict=True)
        columns = tuple(column.learn(cells, weights) for column, cells in pairs)
        return replace(self.plan, columns=columns)


def _upgraded(document: dict[str, Any]) -> dict[str, Any]:
    categories = document["categories"]
    if not (isinstance(document["names"], list) and set(categories) <= set(document["names"])):
        raise TypeError
    columns = [
        {"name": name, "categories": categories[name], "exact": True}
        if name in categories
        else {"name": name}
        for name in document["names"]
    ]
    return {
        "columns": columns,
        "layout": document["all_names"],
        "targets": [] if document["target"] is None else [document["target"]],
        "zero_based": document["zero_based"],
    }


def _listed(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _listed(item) for key, item in value.items()}
    return [_listed(item) for item in value] if isinstance(value, tuple) else value


def _tupled(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _tupled(item) for key, item in value.items()}
    return tuple(_tupled(item) for item in value) if isinstance(value, list) else value


def _are_strings(values: Any) -> bool:
    return isinstance(values, tuple) and all(isinstance(value, str) for value in values)


def _is_sound_column(column: Column) -> bool:
    if isinstance(column, CategoryColumn):
        return (
            _are_strings(column.categories)
            and _are_strings((column.name, column.fill))
            and 0 < len(column.categories) == len(set(column.categories))
            and isinstance(column.exact, bool)
            and isinstance(column.complete, bool)
        )
    return (
        _are_strings((column.name, column.unit))
        and column.kind in get_args(Kind)
        and (column.fill is None or math.isfinite(column.fill))
        and column.decimal in (None, ".", ",")
        and isinstance(column.day_first, bool | None)
    )
