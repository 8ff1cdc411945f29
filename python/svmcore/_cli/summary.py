"""Telling the user what was made of each column, and which task was chosen."""

import textwrap
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from sklearn.base import is_classifier, is_regressor

from svmcore._cli.console import Console, counted, listed
from svmcore._cli.inputs import TrainingFile
from svmcore._data.tables import Table
from svmcore._data.tables.cells import gaps_in
from svmcore._data.tables.columns import GAP, CategoryColumn, Column, QuantityColumn
from svmcore._estimators.local import LocalSVM, plain
from svmcore._model.report import FitReport

_MOST_PLAIN_LINES = 20  # with more columns of plain numbers than this, they share one line
_SHOWN_CATEGORIES = 4
_SHOWN_IMPORTANCES = 5
_WIDEST_NAME = 28
_PLAIN = "number"


def describe_data(console: Console, file: TrainingFile) -> None:
    X = file.data.X
    left_out = file.n_rows - X.shape[0]
    text = counted(file.n_rows, "row")
    if left_out:
        text += f"; left out: {left_out:,} without a target"
    if file.zero_based is not None:
        text += f" of svmlight, with indices from {int(not file.zero_based)}"
    console.say(text, rows=X.shape[0], rows_without_target=left_out)
    if isinstance(X, Table):
        _describe_columns(console, X, file.set_aside)


def _describe_columns(console: Console, table: Table, set_aside: dict[str, str]) -> None:
    preparation = table.learn()
    facts: dict[str, dict[str, Any]] = {
        **{name: {"use": "target", "text": "target"} for name in preparation.targets},
        **{name: {"use": "none", "text": f"set aside: {why}"} for name, why in set_aside.items()},
    }
    for column, cells in zip(preparation.columns, table.cells, strict=True):
        gaps = int(gaps_in(cells).sum())
        use = column.kind if isinstance(column, QuantityColumn) else "categories"
        facts[column.name] = {"use": use, "missing": gaps, "text": _reading_of(column, gaps)}
    columns = [{"position": k, "name": n, **facts[n]} for k, n in enumerate(preparation.layout)]

    plain = [column["name"] for column in columns if column["text"] == _PLAIN]
    shared = len(plain) > _MOST_PLAIN_LINES
    shown = [column for column in columns if not (shared and column["text"] == _PLAIN)]
    width = min(_WIDEST_NAME, max((len(column["name"]) for column in shown), default=0))
    lines = [f"{c['position']:4}  {c['name']:{width}}  {c['text']}" for c in shown]
    if shared:
        lines.append(f"      The other {len(plain):,} columns are numbers: {listed(plain, 6)}")
    lines.append("To read a column otherwise: --target, --drop, --keep, --text, --number, --date.")
    console.say("\n".join(lines), columns=columns)


def _reading_of(column: Column, gaps: int) -> str:
    if isinstance(column, CategoryColumn):
        named = [word for word in column.categories if word != GAP]
        text = f"categories ({len(named):,}): {listed(named, _SHOWN_CATEGORIES)}"
        text += "" if column.complete else "; rare ones are left out"
        remedy = f"filled with {column.fill}" if column.fill else "a category of their own"
    else:
        order = {True: ", day first", False: ", month first", None: ""}[column.day_first]
        text = column.kind + (f" of {column.unit}" if column.unit else "") + order
        remedy = f"filled with {_fill_of(column)}"
    return text + (f"; {gaps:,} missing, {remedy}" if gaps else "")


def _fill_of(column: QuantityColumn) -> str:
    value = column.fill or 0.0
    if column.kind == "number":
        return f"{value:.6g}"
    elapsed = timedelta(seconds=round(value))
    return str(datetime(1970, 1, 1) + elapsed if column.kind == "date" else elapsed)


def describe_task(console: Console, model: Any, y: np.ndarray | None, guessed: bool) -> None:
    name = type(plain(model)).__name__
    if isinstance(model, LocalSVM):
        name += f" in {counted(model.n_regions_, 'region')}"
    if y is None or not (is_classifier(model) or is_regressor(model)):
        return console.say(f"task: finding outliers, by {name}", task="outliers", model=name)
    if is_classifier(model) and y.ndim == 2:
        text = f"task: classification with {y.shape[1]:,} labels, several to a row, by {name}"
        return console.say(text, task="labels", model=name, labels=y.shape[1])
    if is_classifier(model):
        classes = np.unique(y).tolist()
        text = f"task: classification into {len(classes):,} classes ({listed(classes)}), by {name}"
        if guessed and y.dtype.kind in "iuf" and len(classes) > 2:
            text += "; for regression, pass --model svr"
        return console.say(text, task="classification", model=name, classes=classes)
    text = f"task: regression on values from {y.min():.6g} to {y.max():.6g}, by {name}"
    if getattr(plain(model), "standardize_target", False):
        text += " on the standardised target"
    if guessed and (y == y.round()).all():
        text += "; for classes, pass --model svc"
    return console.say(text, task="regression", model=name)


def describe_report(console: Console, report: FitReport, with_path: bool = True) -> None:
    figures = {key: value for key, value in vars(report).items() if np.ndim(value) == 0}
    path = "\npath\n" + textwrap.indent(report.path, "  ") if with_path and report.path else ""
    console.say(f"{report}{path}", report={**figures, "converged": report.converged})


def describe_importances(console: Console, model: Any) -> None:
    if (shares := getattr(model, "feature_importances_", None)) is None:
        return
    names = getattr(model, "feature_names_in_", None)
    largest = {
        f"feature {k}" if names is None else names[k]: shares[k]
        for k in np.argsort(-shares, kind="stable")[:_SHOWN_IMPORTANCES]
    }
    text = ", ".join(f"{listed([name])} {share:.0%}" for name, share in largest.items())
    console.say(f"most important: {text}", importances=largest)
