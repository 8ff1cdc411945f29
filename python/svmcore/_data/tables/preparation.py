"""A parsed table, and the preparation that is learnt from it and applied to new rows."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, Literal, get_args, get_origin

import numpy as np

from svmcore._data.tables.cells import Cells
from svmcore._data.tables.columns import CategoryColumn, Column, QuantityColumn
from svmcore._data.tables.frames import columns_of, is_frame, names_of
from svmcore._data.tables.hints import Hints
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
            found = match_names(self.names(), names_of(X))
            cells = columns_of(X, set(found.values()) if len(found) == len(self.columns) else None)
            found = require_names(self.names(), list(cells))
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
        return json.loads(json.dumps(asdict(self)))

    @classmethod
    def from_document(cls, document: Any) -> "TablePreparation":
        """The inverse of `to_document`. It also reads the "columns" of version 1 model files."""
        try:
            document = _upgraded(document) if "all_names" in document else document
            own, names = _built(cls, document), [column["name"] for column in document["columns"]]
            has_all = not own.layout or {*names, *own.targets} <= set(own.layout)
            if has_all and len(set(names)) == len(names):
                return own
        except (TypeError, KeyError, AttributeError, RecursionError, OverflowError):
            pass
        raise ValueError("the file is inconsistent in the preparation of its columns.")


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


def _built(kind: Any, value: Any) -> Any:
    """A value from JSON as one of the annotated kind. Raises TypeError if it is none."""
    if kind in (TablePreparation, Column):
        if kind is Column:
            kind = CategoryColumn if "categories" in value else QuantityColumn
            if kind is CategoryColumn and not 0 < len(set(own := value["categories"])) == len(own):
                raise TypeError
        types = {field.name: field.type for field in fields(kind)}
        return kind(**{name: _built(types[name], item) for name, item in value.items()})
    if get_origin(kind) is tuple and isinstance(value, list):
        return tuple(_built(get_args(kind)[0], item) for item in value)
    is_valid = value in get_args(kind) if get_origin(kind) is Literal else isinstance(value, kind)
    if not is_valid or (isinstance(value, float) and not math.isfinite(value)):
        raise TypeError
    return value
