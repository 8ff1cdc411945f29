"""From an estimator and checked rows to a `LocalModel`."""

import contextlib
import copy
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from svmcore._data.preparation import Preparation
from svmcore._estimators.classifier import Classifier
from svmcore._estimators.kernel_machine import KernelMachine
from svmcore._model.class_rules import OneAgainstOne, OneAgainstRest
from svmcore._model.fitted import FittedModel
from svmcore._model.local import LocalModel, has_pairs
from svmcore._model.regions import Regions
from svmcore._model.report import FitReport, Progress, combine_reports, report_without_solver
from svmcore._training.memory import Examples
from svmcore._training.problem import Control, Rows, Solution
from svmcore._training.regions import RegionJob, Result, Trained, train_regions
from svmcore._training.watching import progress_bar

_SAMPLED_FOR_A_REGION, _FEWEST_SAMPLED = 64, 2**14  # rows, from which the regions are learnt


def train_locally(
    estimator: KernelMachine, cell_size: int, rows: Rows
) -> tuple[FittedModel, Solution]:
    control = Control(estimator._threads(), estimator.time_limit)
    classes = None
    if isinstance(estimator, Classifier) and len(rows.classes):
        classes = estimator._weigh_classes(rows)
    count = int(rows.class_counts().sum())
    sample = rows.drawn(max(_FEWEST_SAMPLED, _SAMPLED_FOR_A_REGION * count // cell_size))
    rows_in_each = cell_size * len(sample.weights) / count
    if classes and len(counted := np.flatnonzero(classes.weights[sample.labels])):
        sample = sample.take(counted)
    settled = sample.settled = estimator._settle(rows, sample, control.n_threads)
    preparation = estimator._preparation(rows, settled.scaler, settled.target_scaler)
    regions = Regions.learn(preparation, settled.kernel, sample.X, rows_in_each)

    template = _for_regions(estimator, len(regions))
    job = RegionJob(
        regions, Preparation(None, scaler=settled.scaler), settled, partial(_train_region, template)
    )
    if isinstance(rows, Examples):
        everyone = range(len(regions))
        results = train_regions(job, rows, everyone, control.seconds_left(), control.n_threads)
    else:
        # Imported here because Dask is optional.
        from svmcore._training.distributed.regions import train_on_partitions

        results = train_on_partitions(job, rows, control.seconds_left())  # type: ignore[arg-type]
    trained, status = _collect(estimator, results, len(regions), control)
    if len(trained) < len(regions):
        for number, members in enumerate(job.members(sample, control.n_threads)):
            if number not in trained:
                guess = template._constant_model(sample.take(members), n_training_rows=0)
                trained[number] = Result(guess, report_without_solver(status))

    parts, reports, stand_ins = zip(
        *(trained[number] for number in range(len(regions))), strict=True
    )
    whole = template._constant_model(sample, rows.shape[0])
    if classes:
        in_pairs = classes.are_two or all(map(has_pairs, parts))
        rule = OneAgainstOne(classes) if in_pairs else OneAgainstRest(classes)
        coefficients = replace(whole.coefficients, intercepts=np.zeros(rule.n_outputs))
        whole = replace(whole, rule=rule, coefficients=coefficients)
    model = LocalModel.of(replace(whole, preparation=preparation, calibration=None), regions, parts)
    report = _joint_report(parts, reports, control.seconds())
    return model, Solution(
        model.basis, model.coefficients, model.rule.extras, report, without_margin=sum(stand_ins)
    )


def _for_regions(estimator: KernelMachine, n_regions: int) -> KernelMachine:
    """A copy that is silent, and takes its scaling from the rows."""
    template: Any = copy.copy(estimator)
    vars(template).pop("feature_names_in_", None)
    template.verbose, template.callback, template.feature_weights = False, None, None
    if n_regions > 1 and not isinstance(seed := estimator.random_state, Integral):
        # One generator for all regions would make the result depend on their order.
        template.random_state = 0 if seed is None else check_random_state(seed).randint(2**31)
    return template


def _train_region(
    template: KernelMachine, examples: Examples, seconds: float, n_threads: int, n_at_once: int
) -> Result:
    if examples.lacks_a_second_class():
        model = template._constant_model(examples, len(examples.weights))
        return Result(model, report_without_solver("converged"))
    estimator = copy.copy(template)
    estimator.n_threads, estimator.cache_size = n_threads, template.cache_size / n_at_once
    estimator.time_limit = seconds if math.isfinite(seconds) else None
    model, solution = estimator._train(examples)
    return Result(model, solution.report, solution.without_margin)


def _collect(
    estimator: KernelMachine, results: Iterator[Trained | None], count: int, control: Control
) -> tuple[dict[int, Result], str]:
    """The regions that were trained, and the status of any others."""
    trained: dict[int, Result] = {}
    latest = report_without_solver("time_limit")
    with contextlib.ExitStack() as stack:
        stack.callback(results.close)  # type: ignore[attr-defined]
        if estimator.verbose:
            bar: Any = stack.enter_context(progress_bar("LocalSVM", count, unit="region"))
        for result in results:
            if result is not None:
                number, own = result
                trained[number], latest = own, own.report
                if estimator.verbose:
                    bar.update()
            figures = latest.n_iter, latest.objective, latest.violation, control.seconds()
            if estimator.callback and estimator.callback(Progress(*figures, len(trained), count)):
                return trained, "stopped"
    return trained, "time_limit"


def _joint_report(
    parts: tuple[FittedModel, ...], reports: tuple[FitReport, ...], seconds: float
) -> FitReport:
    """Its `machine_iterations` go by region, and its path is that of the largest one."""
    sizes = np.array([part.basis.n_training_rows for part in parts])
    solved = np.array([bool(report.solver) for report in reports])
    path = f"{len(parts):,} regions of at most {sizes.max():,} rows, with their overlap"
    for count, words in (
        (np.count_nonzero(sizes[~solved]), "have one class"),
        (np.count_nonzero(sizes == 0), "were not reached, and give a constant guess"),
    ):
        path += f"; {count:,} {words}" if count else ""
    if solved.any():
        path += f". The largest took this way:\n{reports[int((sizes * solved).argmax())].path}"
    return replace(
        combine_reports(list(reports), seconds),
        machine_iterations=np.array([report.n_iter for report in reports], np.intp),
        path=path if len(parts) > 1 else reports[0].path,
    )
