"""The commands that use a saved model: `predict` and `info`."""

import sys
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.base import is_classifier, is_regressor

from svmcore._cli.console import Console, listed, write
from svmcore._cli.inputs import NewRows, read_for_prediction
from svmcore._cli.outputs import as_csv, check_outputs, write_csv, write_picture
from svmcore._cli.scores import format_score, measure
from svmcore._cli.summary import describe_report
from svmcore._data.tables import TablePreparation
from svmcore._data.tables.cells import spell
from svmcore._data.tables.targets import as_whole, has_target
from svmcore._estimators.attributes import fitted_model
from svmcore._estimators.loading import load
from svmcore._estimators.local import LocalSVM, plain
from svmcore._files.models.opening import format_of
from svmcore._native import ISA, VERSION, show_config, thread_count
from svmcore.plot._outcomes import draw_outcome


def predict(options: Namespace, console: Console) -> None:
    if _are_swapped(options.model, options.data):
        options.model, options.data = options.data, options.model
    check_outputs(options.output, options.plot, options.model, options.data)
    model = load(options.model, zero_based=options.zero_based)
    if options.probability and not hasattr(model, "predict_proba"):
        raise ValueError("the model has no probabilities; train it with --probability.")
    rows = read_for_prediction(options, model)
    predicted = model.predict(rows.X)
    predicted = predicted.toarray() if sp.issparse(predicted) else predicted
    scored = _rows_to_score(rows)
    if options.plot and not len(scored):
        raise ValueError("--plot compares predictions with the target, which the data lacks.")

    results = dict(
        zip(_headers(model, predicted), np.atleast_2d(predicted.T).tolist(), strict=True)
    )
    if options.probability:
        labels = _targets_of(model) if predicted.ndim == 2 else ()
        headers = [f"P({spell(label)})" for label in labels or model.classes_.tolist()]
        results.update(zip(headers, model.predict_proba(rows.X).T.tolist(), strict=True))
    ids = {name: values.tolist() for name, values in rows.ids.items()}
    console.say(rows=len(predicted))
    if options.output:
        write_csv(options.output, as_csv(ids, results, options.raw))
        console.say(saved=options.output)
    elif console.as_json:
        console.say(ids=ids, predictions=results)
    else:
        write(as_csv(ids, results, options.raw), sys.stdout)

    if rows.y is not None and len(scored):
        y, predicted = as_whole(rows.y[scored]), predicted[scored]
        _score(console, model, y, predicted, aside=not options.output)
        if options.plot:
            write_picture(options.plot, lambda ax: draw_outcome(ax, model, y, predicted))
            console.say(plot=options.plot)


def _are_swapped(model: str, data: str) -> bool:
    both_files = Path(model).is_file() and Path(data).is_file()
    return both_files and format_of(model) is None and format_of(data) is not None


def _targets_of(model: Any) -> tuple[str, ...]:
    return (fitted_model(model).preparation.columns or TablePreparation()).targets


def _headers(model: Any, predicted: np.ndarray) -> list[str]:
    """A model of several targets, labels or quantiles gives a column for each."""
    if predicted.ndim == 1:
        return ["prediction"]
    for names in (_targets_of(model), np.ravel(getattr(plain(model), "quantile", ()))):
        if len(set(names)) == predicted.shape[1]:
            return [f"prediction({name})" for name in names]
    return [f"prediction({place})" for place in range(predicted.shape[1])]


def _rows_to_score(rows: NewRows) -> np.ndarray:
    if rows.y is None:
        return np.empty(0, np.intp)
    scored = np.flatnonzero(has_target(rows.y))
    if not len(scored):
        warnings.warn("There is no score, as no row has a value for the target.", stacklevel=1)
    elif len(scored) < len(rows.y):
        absent = len(rows.y) - len(scored)
        warnings.warn(f"The score leaves out the rows without a target ({absent:,}).", stacklevel=1)
    return scored


def _score(console: Console, model: Any, y: np.ndarray, predicted: np.ndarray, aside: bool) -> None:
    if is_classifier(model) and y.ndim == 1:
        known = set(model.classes_.tolist())
        if unseen := [label for label in dict.fromkeys(y.tolist()) if label not in known]:
            message = (
                f"Training never saw these labels, so their rows count as wrong: {listed(unseen)}."
            )
            warnings.warn(message, stacklevel=1)
            console.say(unseen_labels=unseen)
    scores = measure(model, y, predicted)
    if is_regressor(model):
        text = ", ".join(f"{name}: {format_score(name, scores[name])}" for name in reversed(scores))
    else:
        right = (predicted == y).reshape(len(y), -1).all(axis=1).sum()
        text = f"accuracy: {scores['accuracy']:.1%} ({right} of {len(y)} rows)"
    console.say(text, aside=aside, scores=scores)


def info(options: Namespace, console: Console) -> None:
    if options.model is None:
        console.say(version=VERSION, instruction_set=ISA, threads=thread_count())
        return None if console.as_json else show_config()
    model = load(options.model)
    fitted = fitted_model(model)
    kernel, table = fitted.kernel, fitted.preparation.columns or TablePreparation()
    lists = {
        "columns": table.names() or list(getattr(model, "feature_names_in_", [])),
        "set aside": table.set_aside,
        "target": table.targets,
        "classes": model.classes_.tolist() if is_classifier(model) else [],
    }
    is_local = isinstance(model, LocalSVM)
    n_support = int(model.n_support_.sum()) if is_local else len(fitted.basis.rows)
    lines = {
        "model": " ".join(repr(model).split()),
        "kernel": kernel.kind + (f", gamma {kernel.gamma:.6g}" if kernel.gamma else ""),
        "features": f"{model.n_features_in_:,}",
        **{name: listed(items, most=20) for name, items in lists.items()},
        "support": f"{n_support:,} vectors" if hasattr(model, "n_support_") else "",
        "regions": f"{model.n_regions_:,}" if is_local else "",
    }
    console.say(
        "\n".join(f"{name:12} {value}" for name, value in lines.items() if value),
        model=type(model).__name__,
        parameters=plain(model).get_params() | ({"cell_size": model.cell_size} if is_local else {}),
        kernel=kernel.kind,
        gamma=kernel.gamma,
        features=model.n_features_in_,
        support_vectors=n_support,
        **{name.replace(" ", "_"): items for name, items in lists.items()},
    )
    return describe_report(console, model.report_)
