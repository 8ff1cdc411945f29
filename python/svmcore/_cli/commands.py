"""What each command does."""

import csv
import io
import re
import sys
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import is_classifier, is_regressor

from svmcore._cli.datasets import read_for_prediction, read_for_training
from svmcore._data.columns import Columns
from svmcore._estimators.attributes import adopt, fitted_model
from svmcore._estimators.loading import load
from svmcore._files.atomic import write_atomically
from svmcore._files.models.opening import format_of
from svmcore._fit import fit
from svmcore._native import show_config
from svmcore._search.tune import tune as search_parameters

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# What a spreadsheet would turn into a formula, a number, a date or a truth value.
_NOT_KEPT_AS_TEXT = re.compile(
    rf"[=+\-@'\t\r].*|[$(]?[\d.][\d\s.,:/%e+\-)]*([ap]m)?|{_MONTH}[\s\-/]?\d+|\d+[\s\-/]?{_MONTH}|true|false",
    re.IGNORECASE | re.DOTALL,
)


def _check_output(output: str | None, *inputs: str) -> None:
    """Fails before the work, not after it."""
    if output is None:
        return
    path = Path(output)
    if path.is_dir() or not path.parent.is_dir():
        raise ValueError(
            f"{output}: cannot write there; it is a folder, or its folder does not exist."
        )
    if path.exists() and any(path.samefile(source) for source in inputs):
        raise ValueError(f"{output}: the output would overwrite an input.")


def _parameters(options: Namespace, columns: Columns) -> dict[str, Any]:
    given = {
        name.removeprefix("parameter_"): value
        for name, value in vars(options).items()
        if name.startswith("parameter_") and value is not None
    }
    scaled = bool(columns.names) and options.format != "libsvm"
    return {
        "standardize": scaled,
        "verbose": sys.stderr.isatty() and not options.quiet,
        **given,
        **dict(options.set),
    }


def _save(model: Any, columns: Columns, options: Namespace) -> None:
    fitted = fitted_model(model)
    preparation = replace(fitted.preparation, columns=columns)
    adopt(model, replace(fitted, preparation=preparation), model.report_)
    model.verbose = False
    model.save(options.output, options.format)
    print(f"saved {options.output}")


def train(options: Namespace) -> None:
    _check_output(options.output, options.data)
    X, y, columns = read_for_training(options)
    model = fit(X, y, options.model, **_parameters(options, columns))
    print(
        f"{type(model).__name__} on {X.shape[0]:,} rows and {X.shape[1]:,} features"
        + (f", for {columns.target!r}" if columns.target else "")
    )
    print(model.report_)
    _save(model, columns, options)


def tune(options: Namespace) -> None:
    _check_output(options.output, options.data)
    X, y, columns = read_for_training(options)
    search = search_parameters(
        X,
        y,
        options.model,
        search=options.search,
        cv=options.cv,
        scoring=options.scoring,
        **_parameters(options, columns),
    )
    metric = options.scoring or ("accuracy" if is_classifier(search) else "R2")
    print(
        f"best cross-validated {metric}: {search.best_score_:.4f} "
        f"({len(search.cv_results_['params'])} candidates)"
    )
    print(
        "best parameters:",
        " ".join(f"{name}={value:.6g}" for name, value in search.best_params_.items()),
    )
    if options.output:
        _save(search.best_estimator_, columns, options)


def _cell(value: Any, raw: bool) -> str:
    if isinstance(value, str):
        return f"'{value}" if not raw and _NOT_KEPT_AS_TEXT.fullmatch(value) else value
    return str(value).removesuffix(".0")


def _score(model: Any, predicted: np.ndarray, y: np.ndarray) -> str:
    if is_regressor(model):
        error = np.mean((predicted - y) ** 2)
        return f"RMSE: {np.sqrt(error):.6g}" + (
            f", R2: {1 - error / y.var():.4f}" if y.var() else ""
        )
    right = int((predicted == y).sum())
    return f"accuracy: {right / len(y):.1%} ({right} of {len(y)} rows)"


def predict(options: Namespace) -> None:
    if (
        format_of(options.model) is None
        and Path(options.data).is_file()
        and format_of(options.data)
    ):
        options.model, options.data = options.data, options.model
    _check_output(options.output, options.model, options.data)
    model = load(options.model)
    if options.probability and not hasattr(model, "predict_proba"):
        raise ValueError("the model has no probabilities; train it with --probability.")
    X, y = read_for_prediction(options, model)
    predicted = model.predict(X)
    header, columns = ["prediction"], [predicted.tolist()]
    if options.probability:
        header += [f"P({_cell(label, raw=True)})" for label in model.classes_.tolist()]
        columns += model.predict_proba(X).T.tolist()
    table = io.StringIO()
    rows = ([_cell(value, options.raw) for value in row] for row in zip(*columns, strict=True))
    csv.writer(table, lineterminator="\n").writerows([header, *rows])
    text = table.getvalue()
    if options.output is None:
        sys.stdout.write(text)
    else:
        with write_atomically(options.output) as stream:
            stream.write(
                text.encode("utf-8" if text.isascii() else "utf-8-sig")
            )  # for spreadsheets
    if y is not None:
        print(_score(model, predicted, y), file=sys.stdout if options.output else sys.stderr)


def info(options: Namespace) -> None:
    if options.model is None:
        return show_config()
    model = load(options.model)
    fitted = fitted_model(model)
    kernel, columns = fitted.kernel, fitted.preparation.columns or Columns()

    def listed(items: Any) -> str:
        return ", ".join(_cell(item, raw=True) for item in list(items)[:20]) + (
            ", ..." if len(items) > 20 else ""
        )

    lines = {
        "model": " ".join(repr(model).split()),
        "kernel": kernel.kind + (f", gamma {kernel.gamma:.6g}" if kernel.gamma else ""),
        "features": f"{model.n_features_in_:,}",
        "columns": listed(columns.names or getattr(model, "feature_names_in_", [])),
        "target": columns.target,
        "classes": listed(model.classes_.tolist() if is_classifier(model) else []),
        "support": f"{len(model.support_):,} vectors",
    }
    print("\n".join(f"{name:12} {value}" for name, value in lines.items() if value))
    print(model.report_)
