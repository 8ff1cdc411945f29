"""Data files for training and for prediction, read as the options say."""

import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from svmcore._data.tables import Hints, TablePreparation, infer_table
from svmcore._data.tables.cells import Words
from svmcore._data.tables.columns import CategoryColumn, QuantityColumn
from svmcore._data.tables.identifiers import why_text_identifies
from svmcore._data.tables.names import (
    find_column,
    is_unnamed,
    match_names,
    mention,
    require_names,
    unnamed,
)
from svmcore._data.tables.training_set import TrainingSet
from svmcore._errors import import_extra
from svmcore._estimators.attributes import fitted_model
from svmcore._files.readers.formats import open_data
from svmcore._files.readers.svmlight import SvmlightFile
from svmcore._files.readers.table_file import ReadingOptions, TableFile

_COLUMN_OPTIONS = ("drop", "keep", "text", "numbers", "dates")
_SOME_TARGET = ""  # stands for the target of a model that knows no name for it
_NO_NAMED_COLUMNS = "an svmlight file has no named columns; its target comes first."


@dataclass(frozen=True, eq=False)
class TrainingFile:
    data: TrainingSet
    n_rows: int  # those without a target included
    set_aside: dict[str, str] = field(default_factory=dict)  # the reason for each column
    zero_based: bool | None = None  # of an svmlight file
    labels: tuple[str, ...] = ()  # of each column of y, if that file has lists of them


@dataclass(frozen=True, eq=False)
class NewRows:
    X: Any
    y: np.ndarray | None  # it may have gaps
    ids: dict[str, np.ndarray] = field(default_factory=dict)


def shows_progress(options: Namespace) -> bool:
    return sys.stderr.isatty() and not options.quiet


def _reading(options: Namespace, known_names: Sequence[str] = ()) -> ReadingOptions:
    return ReadingOptions(
        header=options.header,
        delimiter=options.delimiter,
        decimal=options.decimal,
        encoding=options.encoding,
        sheet=options.sheet,
        known_names=[*known_names, *filter(None, [options.target])],
        show_progress=shows_progress(options),
    )


def _select(file: TableFile, wanted: Sequence[str]) -> list[str]:
    """Each word is a name, a position, or several of them with commas between."""
    found = []
    for word in wanted:
        for part in [word] if match_names([word], file.names) else word.split(","):
            by_position = part not in file.columns and part.removeprefix("-").isdecimal()
            found.append(find_column(file.names, int(part) if by_position else part))
    return list(dict.fromkeys(found))


def _hints(file: TableFile, options: Namespace) -> Hints:
    return replace(file.hints, missing=options.missing, day_first=options.day_first)


def _stacked(columns: list[np.ndarray]) -> np.ndarray | None:
    return np.column_stack(columns) if len(columns) > 1 else next(iter(columns), None)


def read_for_training(options: Namespace) -> TrainingFile:
    with open_data(options.data, _reading(options)) as file:
        if isinstance(file, SvmlightFile):
            if options.target or any(getattr(options, name) for name in _COLUMN_OPTIONS):
                raise ValueError(_NO_NAMED_COLUMNS)
            return _svmlight_training_file(file, options)
        chosen: dict[str, Any] = {
            name: _select(file, getattr(options, name)) for name in _COLUMN_OPTIONS
        }
        chosen["text"] += [name for name in file.hints.text if name not in chosen["numbers"]]
        file, hints = file.with_text(chosen["text"]), replace(_hints(file, options), **chosen)
        targets = _select(file, [options.target]) if options.target else []
        if not targets and options.model != "one_class":
            targets = [file.default_target()]
        y = _stacked([file.target(name, hints) for name in targets])
        if y is not None and options.model == "auto" and not options.target:
            _check_default_target(targets[0], y)
        table, set_aside = infer_table(file.columns, hints, targets)
        data = TrainingSet(
            table, y, _unless_equal(file.weights), source="raw table"
        ).with_targets_only()
        return TrainingFile(data, len(table), set_aside)


def _svmlight_training_file(file: SvmlightFile, options: Namespace) -> TrainingFile:
    is_gram = dict(options.set).get("kernel", options.parameter_kernel) == "precomputed"
    X, y, weights, zero_based = file.read(zero_based=None if is_gram else options.zero_based)
    if is_gram and zero_based and X.shape[1] > len(y):  # as for LIBSVM, index 0 numbers the rows
        serials = X[:, 0].toarray().ravel()
        if X.shape[1] != len(y) + 1 or set(serials) != set(range(1, len(y) + 1)):
            raise ValueError(
                f"each row of a precomputed kernel needs 0:n, with an n of its own from 1 to "
                f"{len(y)}, and then a value for each of those."
            )
        order = serials.argsort()
        X, y, weights, zero_based = X[order, 1:], y[order], weights[order], False
    labels: tuple[str, ...] = ()
    if y.ndim == 2:  # only the labels that occur get a machine
        y, labels = y[:, y.any(axis=0)], tuple(map(str, np.flatnonzero(y.any(axis=0))))
    data = TrainingSet(X.toarray() if is_gram else X, y, _unless_equal(weights), source="numbers")
    return TrainingFile(data, len(y), zero_based=zero_based, labels=labels)


def _unless_equal(weights: np.ndarray | None) -> np.ndarray | None:
    return None if weights is None or (weights == 1).all() else weights


def _check_default_target(name: str, y: np.ndarray) -> None:
    if y.dtype == object and (reason := why_text_identifies(Words.of(y))):
        raise ValueError(
            f"the last column is the target by default, but {mention(name)} looks like {reason}; "
            "choose the target with --target."
        )


def read_for_prediction(options: Namespace, model: Any) -> NewRows:
    expected = fitted_model(model).preparation
    table = expected.columns if expected.columns and expected.columns.columns else None
    names = table.names() if table else list(map(str, getattr(model, "feature_names_in_", [])))
    with open_data(options.data, _reading(options, names)) as file:
        if isinstance(file, SvmlightFile):
            if names:
                raise ValueError("the model needs a table with its columns, not an svmlight file.")
            return _svmlight_rows(file, options, model)
        if table:
            return _table_rows(file, options, model, table)
        return _numeric_rows(file, options, model, names)


def _svmlight_rows(file: SvmlightFile, options: Namespace, model: Any) -> NewRows:
    """The base of the indices and the width are those of the training file."""
    if options.target or options.ids:
        raise ValueError(_NO_NAMED_COLUMNS)
    fitted, zero_based = fitted_model(model), options.zero_based
    expected, is_gram = fitted.preparation, fitted.kernel.is_precomputed
    if (zero_based is None or is_gram) and expected.columns is not None:
        zero_based = expected.columns.zero_based
    labels = list(map(int, expected.columns.targets)) if expected.columns else []
    n_labels = max(labels, default=-1) + 1
    X, labelled, _, has_zero = file.read(None, None if is_gram else zero_based, n_labels)
    if is_gram and has_zero and (zero_based is False or X.shape[1] > model.n_features_in_):
        X = X[:, 1:]  # LIBSVM's serial numbers
    y = labelled[:, labels] if labels else labelled if labelled.ndim == 1 else None
    width = max(model.n_features_in_, X.shape[1] if expected.open_width else 0)
    if X.shape[1] > width:
        message = f"Features beyond the {width} of the training data are ignored."
        warnings.warn(message, stacklevel=1)
    X.resize(X.shape[0], width)
    return NewRows(X.toarray() if is_gram else X, y)


def _numeric_rows(file: TableFile, options: Namespace, model: Any, names: list[str]) -> NewRows:
    """For a model that was fitted on a matrix, and so has no preparation of tables."""
    if not names and model.n_features_in_ > len(file.names):
        raise _wrong_width(model.n_features_in_, len(file.names))
    columns = map(QuantityColumn, names or map(unnamed, range(model.n_features_in_)))
    preparation = TablePreparation(columns=tuple(columns))
    rows = _table_rows(file, options, model, preparation)
    X = preparation.apply(rows.X)
    if names:
        X = import_extra("pandas", "csv").DataFrame(X, columns=names)
    return replace(rows, X=X)


def _table_rows(
    file: TableFile, options: Namespace, model: Any, preparation: TablePreparation
) -> NewRows:
    ids = _select(file, options.ids)
    targets = _select(file, [options.target]) if options.target else []
    found, targets = _match_columns(file, preparation, targets, ids)
    # What pandas made of these by itself, such as 7 of 007 or 1.2 of 1.200, may be wrong.
    written = [
        found[column.name]
        for column in preparation.columns
        if isinstance(column, CategoryColumn) or (column.decimal == "," and not file.hints.marks)
    ]
    file, hints = file.with_text(written), _hints(file, options)
    table = preparation.parse({name: file.columns[own] for name, own in found.items()}, hints)
    hints = replace(hints, missing=(*hints.missing, *preparation.missing))
    carried = file.with_text(ids).columns
    y = _stacked([_known_targets(file, name, model, hints) for name in targets])
    return NewRows(table, y, {name: Words.of(carried[name]).to_array() for name in ids})


def _known_targets(file: TableFile, name: str, model: Any, hints: Hints) -> np.ndarray:
    """Numbers for a model that predicts numbers, and otherwise its labels where they match."""
    classes = getattr(model, "classes_", np.zeros(1))
    is_long = classes.dtype.kind in "iu" and np.abs(classes).max() >= 2**53  # no double holds it
    if is_long or isinstance(classes.tolist()[0], str | bool):
        labels = CategoryColumn(name, tuple(map(str, classes.tolist())))
        words = labels.respell(Words.of(hints.blank_missing(file.with_text([name]).columns[name])))
        by_spelling = dict(zip(labels.categories, classes.tolist(), strict=True))
        distinct = [by_spelling.get(word, word or None) for word in words.spellings]
        return np.array(distinct, object)[words.codes]
    cells = file.columns[name]
    return hints.accept(name, cells, hints.parse(cells, "number"), "number")


def _match_columns(
    file: TableFile, preparation: TablePreparation, targets: list[str], ids: list[str]
) -> tuple[dict[str, str], list[str]]:
    """The file's column for each of the model's, and its targets. Names count if both have them."""
    wanted = preparation.names()
    if file.has_header and not all(map(is_unnamed, wanted)):
        own_targets = list(match_names(preparation.targets, file.names).values())
        complete = len(own_targets) == len(preparation.targets)
        return require_names(wanted, file.names), targets or (own_targets if complete else [])
    offered = [name for name in file.names if name not in targets]
    without_ids = [name for name in offered if name not in ids]
    matches = [
        dict(zip(layout, names, strict=True))
        for names in (offered, without_ids)
        for layout in _likely_layouts(preparation, with_targets=not targets)
        if len(layout) == len(names)
    ]
    if not matches:
        raise _wrong_width(len(wanted), len(without_ids))
    own = min(matches, key=lambda match: any(match[name] in ids for name in wanted))
    own_targets = [own[name] for name in preparation.targets or [_SOME_TARGET] if name in own]
    return {name: own[name] for name in wanted}, targets or own_targets


def _likely_layouts(preparation: TablePreparation, with_targets: bool) -> list[Sequence[str]]:
    """The columns that a file without names may have, the likeliest first."""
    features = preparation.names()
    inputs = [name for name in preparation.layout if name not in preparation.targets]
    expected = {*features, *preparation.set_aside}
    undropped = [name for name in inputs if name in expected]
    if not with_targets:
        return [features, undropped, inputs]
    targets = preparation.targets or [_SOME_TARGET]
    return [preparation.layout, undropped, features, [*features, *targets], inputs]


def _wrong_width(wanted: int, found: int) -> ValueError:
    return ValueError(f"the model needs {wanted} feature columns, and the file has {found}.")
