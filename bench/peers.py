"""Fit and prediction against scikit-learn and, where installed, scikit-learn-intelex.

Each contender runs in a process of its own, and its answer is checked in float64. A peer that
misses the optimality conditions is left out of the ratio; svmcore fails the run if it does.
"""

import argparse
import importlib
import importlib.util
import itertools
import sys
from statistics import geometric_mean

import numpy as np
import scipy.sparse as sp
from sklearn.metrics.pairwise import rbf_kernel

from harness import DataFolder, best_time, in_new_process, peak_megabytes, print_table
from workloads import GENERATED, REAL

MODULES = {"svmcore": "svmcore", "scikit-learn": "sklearn.svm", "intelex": "sklearnex.svm"}
ALLOWED_VIOLATION = {"svmcore": 1e-3, "scikit-learn": 5e-2, "intelex": 5e-2}  # all get tol=1e-3


def dual_violation(X, targets, beta, lower, upper, gamma, epsilon):
    used = np.flatnonzero(beta)
    blocks = (X[first : first + 1000] for first in range(0, len(beta), 1000))
    errors = targets - np.concatenate(
        [rbf_kernel(block, X[used], gamma=gamma) @ beta[used] for block in blocks]
    )
    margin = 1e-6 * (upper - lower)
    rising = (errors + np.where(beta < 0, epsilon, -epsilon))[beta < upper - margin]
    falling = (errors - np.where(beta > 0, epsilon, -epsilon))[beta > lower + margin]
    return max(0.0, rising.max() - falling.min())


def violation(model, X, y, C, gamma, epsilon=None):
    table = np.zeros((model.dual_coef_.shape[0], len(y)))
    table[:, model.support_] = sp.csr_matrix(model.dual_coef_).toarray()
    if epsilon is not None:
        return dual_violation(X, y, table[0], -C, C, gamma, epsilon)
    worst = 0.0
    for (i, first), (j, second) in itertools.combinations(enumerate(np.unique(y)), 2):
        rows = np.flatnonzero((y == first) | (y == second))
        signs = np.where(y[rows] == first, 1.0, -1.0)
        beta = signs * np.abs(table[np.where(signs > 0, j - 1, i), rows])
        worst = max(
            worst,
            dual_violation(
                X[rows], signs, beta, C * (signs - 1) / 2, C * (signs + 1) / 2, gamma, 0
            ),
        )
    return worst


def measure(contender, workload, data, dtype):
    name, params, load = workload
    X, y, X_test, y_test = load(data)
    X, X_test = X.astype(dtype, copy=False), X_test.astype(dtype, copy=False)
    model = getattr(importlib.import_module(MODULES[contender]), name)(cache_size=2000, **params)
    fit, peak = best_time(lambda: model.fit(X, y))[0], peak_megabytes()
    predict = best_time(lambda: model.predict(X_test))[0]
    return (
        fit,
        predict,
        round(peak),
        model.score(X_test, y_test),
        violation(model, X.astype(float), y, **params),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "data",
        nargs="?",
        type=DataFolder,
        help="a folder of real data sets (default: generated data)",
    )
    parser.add_argument("--only", nargs="+", metavar="WORKLOAD", choices=[*REAL, *GENERATED])
    parser.add_argument("--dtype", choices=["float64", "float32"], default="float64")
    options = parser.parse_args()
    contenders = [
        name
        for name, module in MODULES.items()
        if importlib.util.find_spec(module.partition(".")[0])
    ]
    ratios, wrong = {}, []

    def rows():
        for name, workload in (REAL if options.data else GENERATED).items():
            if options.only and name not in options.only:
                continue
            correct = {}
            for contender in contenders:
                run = in_new_process(measure, contender, workload, options.data, options.dtype)
                if run[-1] <= ALLOWED_VIOLATION[contender]:
                    correct[contender] = run[:2]
                yield name, contender, *run, "yes" if contender in correct else "no"
            if "svmcore" not in correct:
                wrong.append(name)
            elif len(correct) > 1:
                ours = correct.pop("svmcore")
                ratios[name] = np.min(list(correct.values()), axis=0) / ours

    print_table(
        "Seconds",
        ["workload", "contender", "fit", "predict", "peak MB", "score", "violation", "optimal"],
        rows(),
    )
    if ratios:
        ratios["geometric mean"] = map(geometric_mean, zip(*ratios.values(), strict=True))
        print_table(
            "Speed-up over the fastest correct peer",
            ["workload", "fit", "predict"],
            ((name, *pair) for name, pair in ratios.items()),
        )
    if wrong:
        sys.exit(f"svmcore is not optimal on: {', '.join(wrong)}")


if __name__ == "__main__":
    main()
