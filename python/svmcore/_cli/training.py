"""The commands `train` and `tune`."""

import warnings
from argparse import Namespace
from dataclasses import replace
from typing import Any

from sklearn.base import is_classifier, is_regressor

from svmcore._cli.console import Console, counted
from svmcore._cli.inputs import TrainingFile, read_for_training, shows_progress
from svmcore._cli.outputs import check_outputs, write_picture
from svmcore._cli.scores import HeldOut, format_score, measure, predict_held_out
from svmcore._cli.summary import describe_data, describe_importances, describe_report, describe_task
from svmcore._data.tables import TablePreparation
from svmcore._estimators.attributes import adopt, fitted_model
from svmcore._estimators.local import INNER, LocalSVM
from svmcore._fit import fit_to
from svmcore._search.tune import tune_to
from svmcore.plot import convergence, search
from svmcore.plot._outcomes import draw_outcome
from svmcore.plot._searches import metric_of

_SLOW_SECONDS = 10  # after a fit that took longer, the user may wonder why


def train(options: Namespace, console: Console) -> None:
    file = _read(options, console)
    model: Any = fit_to(file.data, options.model, _parameters(options, file), options.cell_size)
    describe_task(console, model, file.data.y, guessed=options.model == "auto")
    describe_report(console, model.report_, with_path=model.report_.seconds > _SLOW_SECONDS)
    _save(model, file, options, console)
    held_out = _score(model, file, options, console)
    if options.plot and held_out:
        write_picture(
            options.plot,
            lambda ax: draw_outcome(ax, model, held_out.y, held_out.predicted, "held-out rows"),
        )
    elif options.plot:
        write_picture(options.plot, lambda ax: convergence(model, ax=ax))
    if options.plot:
        console.say(f"saved {options.plot}", plot=options.plot)


def tune(options: Namespace, console: Console) -> None:
    file = _read(options, console)
    params = _parameters(options, file)
    common = {"cv": options.cv, "scoring": options.scoring, "verbose": params.pop("verbose")}
    common.update({name: params.pop(name, None) for name in ("space", "n_jobs")})  # from --set
    result = tune_to(
        file.data,
        options.model,
        params,
        options.search,
        common.pop("space"),
        options.budget,
        options.cell_size,
        **common,
    )
    describe_task(console, result.best_estimator_, file.data.y, guessed=options.model == "auto")
    metric, candidates = metric_of(result), len(result.cv_results_["params"])
    best = {name.removeprefix(INNER): value for name, value in result.best_params_.items()}
    chosen = " ".join(
        f"{name}={value:.6g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in best.items()
        if name != "feature_weights"
    )
    if "feature_weights" in best:
        chosen += ", and a weight for each feature"
    console.say(
        f"best cross-validated {metric}: {result.best_score_:.4f} "
        f"({counted(candidates, 'candidate')})\nbest parameters: {chosen}",
        metric=metric,
        score=result.best_score_,
        candidates=candidates,
        parameters=best,
    )
    if options.search == "auto":
        describe_importances(console, result.best_estimator_)
    if options.output:
        _save(result.best_estimator_, file, options, console)
    if options.plot:
        write_picture(options.plot, lambda ax: search(result, ax=ax))
        console.say(f"saved {options.plot}", plot=options.plot)


def _read(options: Namespace, console: Console) -> TrainingFile:
    check_outputs(options.output, options.plot, options.data)
    if options.cell_size is not None and options.format != "svmcore":
        raise ValueError("only --format svmcore holds the regions of --cell-size.")
    file = read_for_training(options)
    describe_data(console, file)
    return file


def _parameters(options: Namespace, file: TrainingFile) -> dict[str, Any]:
    given = {
        name.removeprefix("parameter_"): value
        for name, value in vars(options).items()
        if name.startswith("parameter_") and value is not None
    }
    given.update(options.set)
    # The features of an svmlight file are scaled already, and a LIBSVM model holds no scaling.
    is_auto = getattr(options, "search", None) == "auto"
    defaults: dict[str, Any] = {"verbose": shows_progress(options)}
    if options.format in ("libsvm", "liblinear") or (file.zero_based is not None and not is_auto):
        defaults["standardize"] = False
    if options.format == "libsvm" and is_auto:  # nor does it hold weights or the Laplacian kernel
        defaults |= {"feature_weights": None, "kernel": "rbf"}
    return defaults | given


def _save(model: Any, file: TrainingFile, options: Namespace, console: Console) -> None:
    machines = model._fitted() if isinstance(model, LocalSVM) else model
    if file.zero_based is not None:
        fitted = fitted_model(model)
        columns = TablePreparation(zero_based=file.zero_based, targets=file.labels)
        preparation = replace(fitted.preparation, columns=columns)
        adopt(machines, replace(fitted, preparation=preparation), model.report_)
    machines.verbose = False
    model.save(options.output, options.format)
    console.say(f"saved {options.output}", saved=options.output)


def _score(model: Any, file: TrainingFile, options: Namespace, console: Console) -> HeldOut | None:
    """The model is saved by now, so a failure here is only a warning."""
    supervised = is_classifier(model) or is_regressor(model)
    if options.cv == 0 or not supervised or fitted_model(model).kernel.is_precomputed:
        return None
    try:
        held_out = predict_held_out(model, file.data, options.cv, shows_progress(options))
    except ValueError as error:
        warnings.warn(f"There is no held-out score: {error}", stacklevel=1)
        return None
    scores = measure(model, held_out.y, held_out.predicted)
    baseline = measure(model, held_out.y, held_out.guessed)
    if held_out.n_folds > 1:
        method = f"{held_out.n_folds} shuffled folds"
    else:
        method = f"{len(held_out.y):,} rows, after a fit on {held_out.n_fitted:,} others"
    lines = [
        f"held-out {name}: {format_score(name, score)}; a constant guess gets "
        f"{format_score(name, baseline[name])}"
        for name, score in scores.items()
    ]
    lines[0] += f" ({method})"
    console.say("\n".join(lines), held_out=scores, constant_guess=baseline)
    return held_out
