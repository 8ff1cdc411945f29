"""Data files for training and prediction, with the columns that tie the two together."""

import warnings
from argparse import Namespace
from typing import Any

import numpy as np

from svmcore._data.columns import Columns
from svmcore._estimators.attributes import fitted_model
from svmcore._files.data.reading import find_column, is_svmlight, naming, to_frame
from svmcore._files.data.svmlight import read_svmlight
from svmcore._files.data.table import Table
from svmcore._files.data.table_reader import read_table
from svmcore._files.data.text import read_text

MAX_CATEGORIES = 1000


def _column(table: Table, wanted: str | None) -> int:
    by_position = (
        wanted is not None and wanted not in table.names and wanted.lstrip("-").isdecimal()
    )
    return find_column(table, int(wanted) if wanted and by_position else wanted)


def read_for_training(options: Namespace) -> tuple[Any, Any, Columns]:
    y: np.ndarray | None
    with naming(options.data):
        text = read_text(options.data, options.encoding)
        if is_svmlight(options.data, text):
            if options.target or options.drop or options.text:
                raise ValueError("an svmlight file has no named columns; its target comes first.")
            X, y, zero_based = read_svmlight(text, None, None)
            return X, y, Columns(zero_based=zero_based)
        table = read_table(text, options.header, options.decimal, [options.target or "0"])
        unsupervised = options.model == "one_class" and options.target is None
        target = None if unsupervised else _column(table, options.target)
        left_out = [target, *(_column(table, name) for name in options.drop)]
        features = {name: k for k, name in enumerate(table.names) if k not in left_out}
        words = {_column(table, name) for name in options.text}
        y = (
            None
            if target is None
            else table.words(target)
            if target in words
            else table.labels(target)
        )
        words |= {k for k in features.values() if not table.is_numeric(k)}
        frame = to_frame(table, features, words)
        categories = {
            name: sorted(set(table.cells[k])) for name, k in features.items() if k in words
        }
        for name, distinct in categories.items():
            if len(distinct) > min(MAX_CATEGORIES, max(20, 0.9 * len(frame))):
                raise ValueError(
                    f"the text column {name!r} has {len(distinct)} different values, too many for "
                    f"categories; leave it out with --drop {name!r}."
                )
        columns = Columns(
            list(features), categories, None if target is None else table.names[target], table.names
        )
        return columns.encode(frame), y, columns


def read_for_prediction(options: Namespace, model: Any) -> tuple[Any, Any]:
    """X, and y if the file has the target."""
    preparation = fitted_model(model).preparation
    columns = preparation.columns or Columns(list(getattr(model, "feature_names_in_", [])))
    with naming(options.data):
        text = read_text(options.data, options.encoding)
        if is_svmlight(options.data, text):
            if columns.names:
                raise ValueError(
                    "the model needs a table with its named columns, not an svmlight file."
                )
            return _svmlight_for(model, text, columns.zero_based if preparation.columns else None)
        table = read_table(
            text, options.header, options.decimal, [*columns.names, options.target or "0"]
        )
        features, target = _match(table, columns, options.target, model.n_features_in_)
        X = to_frame(table, features, [features[name] for name in columns.categories])
        y = None
        if target is not None and any(table.cells[target]):
            as_text = hasattr(model, "classes_") and isinstance(model.classes_[0], str)
            try:
                y = table.words(target) if as_text else table.numbers(target)
            except ValueError as error:
                warnings.warn(f"There is no score, because of {error}", stacklevel=1)
        return columns.encode(X) if columns.names else X.to_numpy(), y


def _svmlight_for(model: Any, text: str, zero_based: bool | None) -> tuple[Any, np.ndarray]:
    X, y, _ = read_svmlight(text, None, zero_based)
    width = max(
        model.n_features_in_, X.shape[1] if fitted_model(model).preparation.open_width else 0
    )
    if X.shape[1] > width:
        warnings.warn(
            f"Features beyond the {width} of the training data are ignored.", stacklevel=1
        )
    X.resize(X.shape[0], width)
    return X, y


def _match(
    table: Table, columns: Columns, target: str | None, width: int
) -> tuple[dict[str, int], int | None]:
    """The place of each feature and of the target: by name where both sides have names."""
    names = table.names
    place = None if target is None else _column(table, target)
    named = columns.names and columns.names[0] not in ("column 1", "column 2")
    if table.has_header and named:
        folded = [name.casefold() for name in names]
        missing = [name for name in columns.names if name.casefold() not in folded]
        if missing:
            raise ValueError(
                f"the model needs the missing columns {', '.join(map(repr, missing[:10]))}."
            )
        if place is None and columns.target and columns.target.casefold() in folded:
            place = find_column(table, columns.target)
        return {name: find_column(table, name) for name in columns.names}, place
    if place is None and len(names) == len(columns.all_names):  # laid out like the training file
        where = columns.all_names.index
        return {name: where(name) for name in columns.names}, where(
            columns.target
        ) if columns.target else None
    wanted = columns.names or [str(k) for k in range(width)]
    if place is None and len(names) == len(wanted) + 1:
        place = len(wanted)
    rest = [k for k in range(len(names)) if k != place]
    if len(rest) != len(wanted):
        raise ValueError(
            f"the model needs {len(wanted)} feature columns, and the file has {len(rest)}."
        )
    return dict(zip(wanted, rest, strict=True)), place
