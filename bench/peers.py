"""Fit and prediction against scikit-learn and, where installed, scikit-learn-intelex.

Each contender runs in a process of its own, and its answer is checked in float64. A peer that is
not optimal is left out of the ratio, and one that runs out of time counts at the limit. The run
fails if svmcore is late or not optimal.
"""

import argparse
import importlib
import importlib.util
import math
import signal
import sys
import time
import warnings
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np
from sklearn.metrics import r2_score

from checks import liblinear_objective, violation
from data_sets import DataFolder
from harness import best_time, in_new_process, peak_megabytes, print_table
from workloads import GROUPS

MODULES = {"svmcore": "svmcore", "scikit-learn": "sklearn.svm", "intelex": "sklearnex.svm"}
NOT_IN_INTELEX = ("LinearSVC", "LinearSVR", "OneClassSVM")
# All are asked for tol=1e-3, but the peers never confirm it, and get more room.
ALLOWED_VIOLATION = {"svmcore": 1e-3, "peer": 5e-2}
ALLOWED_EXCESS = {"svmcore": 1e-3, "peer": 5e-2}  # over the least objective of all contenders
HEADER = ["Workload", "Fit s", "Peer s", "Predict s", "Peer s", "Added MB", "Fit", "Predict"]


class Result(NamedTuple):
    fit: float
    predict: float = math.nan  # all of these are unknown after a late fit
    added_megabytes: float = math.nan
    score: float = math.nan
    violation: float = math.nan
    objective: float = math.nan

    @property
    def late(self):
        return math.isnan(self.predict)


def score_of(estimator, model, predicted, y):
    """R², the accuracy, or the share of rows that a one-class machine accepts."""
    if estimator.endswith("SVR"):
        return r2_score(y, predicted)
    if predicted.ndim == 2:
        predicted = model.classes_[predicted.argmax(axis=1)]
    return np.mean(predicted == (1 if estimator == "OneClassSVM" else y))


def measure(contender, group, name, options):
    warnings.simplefilter("ignore")
    estimator, params, load = GROUPS[group][name]
    X, y, X_test, y_test = load(options.data)
    X, X_test = (rows.astype(options.dtype, copy=False) for rows in (X, X_test))
    is_liblinear = estimator.startswith("Linear")
    Model = getattr(importlib.import_module(MODULES[contender]), estimator)

    def fit():
        signal.alarm(options.limit)  # ends the process
        model = Model(**params, **({} if is_liblinear else {"cache_size": 2000})).fit(X, y)
        signal.alarm(0)
        return model

    Path("/proc/self/clear_refs").write_text("5")  # resets the peak of memory
    before = peak_megabytes()
    fit_seconds, model = best_time(fit, runs=200, budget=2)
    added = peak_megabytes() - before
    predict = model.predict_proba if params.get("probability") else model.predict
    predict_seconds, predicted = best_time(lambda: predict(X_test), runs=200, budget=1)
    score = score_of(estimator, model, predicted, y_test)
    check = liblinear_objective if is_liblinear else violation
    measured = {
        "objective" if is_liblinear else "violation": check(estimator, model, X.astype(float), y)
    }
    return Result(fit_seconds, predict_seconds, added, score, **measured)


def correct_results(group, name, options):
    """By contender. Every result is also logged."""
    results = {}
    for contender in options.contenders:
        if contender == "intelex" and GROUPS[group][name].estimator in NOT_IN_INTELEX:
            continue
        started = time.monotonic()
        try:
            results[contender] = in_new_process(measure, contender, group, name, options)
        except BrokenProcessPool:
            if time.monotonic() - started < options.limit:
                raise  # a crash, not the alarm
            results[contender] = Result(options.limit)
        known = (f"{k} {v:.6g}" for k, v in results[contender]._asdict().items() if v == v)
        print(f"{group}-{name}, {contender}:", ", ".join(known), file=sys.stderr, flush=True)
    least = np.fmin.reduce([result.objective for result in results.values()])

    def is_wrong(contender, result):
        side = "svmcore" if contender == "svmcore" else "peer"
        return (
            result.violation > ALLOWED_VIOLATION[side]
            or result.objective > (1 + ALLOWED_EXCESS[side]) * least
        )

    return {who: result for who, result in results.items() if not is_wrong(who, result)}


def compare(group, names, options, failures):
    """The rows of one group's table."""
    fit_ratios, predict_ratios = [], []
    for name in names:
        peers = correct_results(group, name, options)
        ours = peers.pop("svmcore", None)
        if ours is None or ours.late:
            failures.append(f"{group}-{name}")
            continue
        fit = min((peer.fit for peer in peers.values()), default=None)
        predict = min((peer.predict for peer in peers.values() if not peer.late), default=None)
        over = "over " if fit == options.limit else ""
        fit_ratios += [fit / ours.fit] if fit else []
        predict_ratios += [predict / ours.predict] if predict else []
        yield (
            name,
            f"{ours.fit:.3g}",
            f"{over}{fit:.3g}" if fit else "",
            f"{ours.predict:.3g}",
            f"{predict:.3g}" if predict else "",
            round(ours.added_megabytes),
            f"{over}{fit_ratios[-1]:.1f}×" if fit else "",
            f"{predict_ratios[-1]:.1f}×" if predict else "",
        )
    means = (
        f"{geometric_mean(each):.1f}×" if each else "" for each in (fit_ratios, predict_ratios)
    )
    yield "geometric mean", *[""] * 5, *means


def parse_arguments():
    installed = [
        name for name, module in MODULES.items() if importlib.util.find_spec(module.split(".")[0])
    ]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "data",
        nargs="?",
        type=DataFolder,
        default=DataFolder(),
        help="a folder of real data sets; any that is absent gets a generated stand-in",
    )
    parser.add_argument(
        "--only",
        nargs="+",
        metavar="NAME",
        default=["rbf"],
        choices=[*GROUPS, *(f"{group}-{name}" for group in GROUPS for name in GROUPS[group])],
        help=f"groups ({', '.join(GROUPS)}) or workloads, such as small-iris (default: rbf)",
    )
    parser.add_argument("--contenders", nargs="+", choices=MODULES, default=installed)
    parser.add_argument("--limit", type=int, default=60, help="seconds for one fit")
    parser.add_argument("--dtype", choices=["float64", "float32"], default="float64")
    return parser.parse_args()


def main():
    options, failures = parse_arguments(), []
    for group, workloads in GROUPS.items():
        if names := [name for name in workloads if {group, f"{group}-{name}"} & {*options.only}]:
            print_table(group, HEADER, list(compare(group, names, options, failures)))
    if failures:
        sys.exit(f"svmcore is late or not optimal on: {', '.join(failures)}")


if __name__ == "__main__":
    main()
