"""Draws ordinary workloads at random, and races each against scikit-learn.

A fixed list of workloads shows only the shapes that someone thought of. Every number here gives a
new one: model, kernel, data, size, scaling and parameters. A draw counts if scikit-learn converges
on it within the limit, and either side needs 10 ms. It needs `fork`.

    python bench/lottery.py DATA 0 200      the draws numbered 0 to 199
"""

import argparse
import functools
import multiprocessing
import signal
import time
import warnings
from dataclasses import dataclass
from statistics import geometric_mean
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn import datasets, svm
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics.pairwise import laplacian_kernel, rbf_kernel
from sklearn.preprocessing import MaxAbsScaler, MinMaxScaler, StandardScaler

import svmcore
from data_sets import DataFolder
from harness import print_table

MODELS = ["SVC", "SVC", "SVC", "NuSVC", "SVR", "NuSVR", "OneClassSVM", "LinearSVC", "LinearSVR"]
GENERATED = ["blobs", "moons", "mixed", "sparse"]
STORED = ["letter", "shuttle", "covtype", "flights", "housing", "protein", "embeddings", "news20"]
KERNELS = ["rbf", "rbf", "rbf", "rbf", "linear", "poly", "sigmoid", "precomputed"]
TEST_ROWS, LEAST_SECONDS, SCORE_SLACK = 1000, 0.01, 0.03
BANDS = [0, 0.8, 1.5, 3, 10, 30, 100, np.inf]


@dataclass
class Draw:
    model: str
    params: dict
    X: Any  # the first rows are for testing
    y: np.ndarray
    weights: np.ndarray | None
    description: str

    @property
    def kind(self):
        kernel = self.params.get("kernel")
        if kernel is None:
            return "`LinearSVC` and `LinearSVR`"
        if callable(kernel):
            return "Python kernels"
        return "precomputed kernels" if kernel == "precomputed" else "built-in kernels"


def generated_rows(family, rows, classes, width, seed, random):
    if family == "blobs":
        spread = random.choice([1, 3, 8])
        return datasets.make_blobs(
            rows, width, centers=classes or 5, cluster_std=spread, random_state=seed
        )
    if family == "moons":
        return datasets.make_moons(rows, noise=random.choice([0.1, 0.3, 1]), random_state=seed)
    if family == "mixed":
        shares = random.dirichlet(np.full(classes or 2, 2.0))
        options = {"n_classes": len(shares), "weights": shares, "flip_y": random.choice([0, 0.1])}
        return datasets.make_classification(
            rows, width + 10, n_informative=8, random_state=seed, **options
        )
    columns, entries = 30 * width, int(random.choice([5, 20, 80]))
    values, places = random.random(rows * entries), random.integers(0, columns, rows * entries)
    X = sp.csr_matrix((values, places, entries * np.arange(rows + 1)), (rows, columns))
    X.sum_duplicates()
    return X, (X @ random.standard_normal((columns, classes or 2))).argmax(axis=1)


@functools.cache
def stored_rows(data, family):
    X, y = data.load(family)[:2]
    return X, np.unique(y, return_inverse=True)[1]


def rows_of(data, family, rows, classes, random):
    """Features, and either labels or, without `classes`, a target."""
    seed, width = int(random.integers(2**31)), int(2 ** random.uniform(1, 8))
    if family in GENERATED:
        X, y = generated_rows(family, rows, classes, width, seed, random)
    else:
        X, y = stored_rows(data, family)
        chosen = random.permutation(len(y))[:rows]
        X, y = X[chosen].astype(float), y[chosen]
        if classes and family in ("housing", "protein"):
            y = np.digitize(y, np.quantile(y, np.arange(1, classes) / classes))
    if classes:
        return X, y % classes
    total = np.asarray(X[:, :20].sum(axis=1)).ravel()
    target = y / (y.std() or 1) + np.sin(total / (total.std() or 1))
    target += 0.2 * random.standard_normal(len(y))
    return X, (target - target.mean()) / target.std()


def parameters_of(model, pick):
    params = {} if model in ("NuSVC", "OneClassSVM") else {"C": pick(0.01, 1, 1, 1, 10, 100)}
    if model.startswith(("Nu", "One")):
        params["nu"] = pick(0.05, 0.2, 0.5)
    if model == "LinearSVC":
        params |= pick({}, {}, {"loss": "hinge"}, {"penalty": "l1"})
    elif model == "LinearSVR":
        params |= pick({}, {"loss": "squared_epsilon_insensitive"})
    else:
        params["kernel"] = pick(*KERNELS, pick(rbf_kernel, laplacian_kernel))
        if model.endswith("SVC"):
            params |= pick({}, {}, {}, {"probability": True})
    if model in ("SVC", "LinearSVC"):
        params |= pick({}, {}, {}, {"class_weight": "balanced"})
    return params


def draw(data, number):
    random = np.random.default_rng(number)

    def pick(*options):
        return options[random.integers(len(options))]

    model = pick(*MODELS)
    classes = pick(2, 2, 2, 3, 10, 26) if model.endswith("SVC") else 0
    family = pick(*GENERATED, *STORED)
    reach = 100 if model.startswith("Linear") else 8 if family in ("embeddings", "news20") else 20
    X, y = rows_of(data, family, int(300 * reach ** random.random()) + TEST_ROWS, classes, random)
    dense_scalers = StandardScaler, StandardScaler, MinMaxScaler
    Scaler = pick(None, MaxAbsScaler) if sp.issparse(X) else pick(None, *dense_scalers)
    X = (Scaler().fit_transform(X) if Scaler else X).astype(pick("float64", "float64", "float32"))
    params, rows, weights = parameters_of(model, pick), len(y) - TEST_ROWS, None
    if "class_weight" not in params:
        weights = pick(None, None, None, random.lognormal(size=rows))
    shown = ", ".join(f"{name}={getattr(it, '__name__', it)}" for name, it in params.items())
    description = f"{model}({shown}), {family} {rows} × {X.shape[1]}, {X.dtype}"
    description += f", {Scaler.__name__ if Scaler else 'raw'}" + ", weighted" * (
        weights is not None
    )
    description += f", {len(np.unique(y))} classes" * bool(classes)
    if params.get("kernel") == "precomputed":
        X = rbf_kernel(X, X[TEST_ROWS:])
    return Draw(model, params, X, y, weights, description)


def measure(module, drawn, limit, sender):
    X, y, times = drawn.X[TEST_ROWS:], drawn.y[TEST_ROWS:], []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        while len(times) < 5 and sum(times) < 0.2:
            signal.alarm(limit)
            start = time.perf_counter()
            try:
                model = getattr(module, drawn.model)(**drawn.params).fit(X, y, drawn.weights)
            except ValueError as error:
                return sender.send({"error": str(error)[:80]})
            times.append(time.perf_counter() - start)
        signal.alarm(0)
        # The sigmoid kernel has many local optima.
        unscored = drawn.model == "OneClassSVM" or drawn.params.get("kernel") == "sigmoid"
        score = 0 if unscored else max(model.score(drawn.X[:TEST_ROWS], drawn.y[:TEST_ROWS]), 0)
    warned = any(issubclass(each.category, ConvergenceWarning) for each in caught)
    return sender.send({"seconds": min(times), "score": score, "warned": warned})


def in_child(module, drawn, limit):
    receiver, sender = multiprocessing.Pipe(False)
    arguments = module, drawn, limit, sender
    child = multiprocessing.get_context("fork").Process(target=measure, args=arguments)
    child.start()
    child.join()
    if receiver.poll():
        return receiver.recv()
    late = child.exitcode == -signal.SIGALRM
    return {"error": f"over {limit} s" if late else f"exit code {child.exitcode}"}


def race(data, numbers, limit):
    """For each draw that counts: its number, itself, our seconds, the speed-up and any fault."""
    for number in numbers:
        drawn = draw(data, number)
        peer = in_child(svm, drawn, limit)
        if "error" in peer or peer["warned"]:
            continue
        own = in_child(svmcore, drawn, limit)
        seconds, fault = own.get("seconds", float(limit)), own.get("error", "")
        if not fault and own["score"] < peer["score"] - SCORE_SLACK:
            fault = f"score {own['score']:.3f} beside {peer['score']:.3f}"
        if fault or max(seconds, peer["seconds"]) >= LEAST_SECONDS:
            yield number, drawn, seconds, peer["seconds"] / seconds, fault


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=DataFolder, help="the folder of real data sets")
    parser.add_argument("first", type=int)
    parser.add_argument("count", type=int)
    parser.add_argument("--limit", type=int, default=8, help="seconds for one fit")
    options = parser.parse_args()
    svmcore.SVC().fit([[0], [1]], [0, 1])  # so that no child has to import anything
    ratios, faults = {"all": []}, []

    def rows():
        numbers = range(options.first, options.first + options.count)
        for number, drawn, seconds, ratio, fault in race(options.data, numbers, options.limit):
            for kind in ("all", drawn.kind):
                ratios.setdefault(kind, []).append(ratio)
            faults.extend([number] * bool(fault))
            yield number, ratio, seconds, drawn.description, fault

    print_table("Draws", ["draw", "speed-up", "seconds", "workload", "fault"], rows())
    print_table(
        "Distribution",
        ["kind", "draws", "geometric mean", "least", *(f"from {low}×" for low in BANDS[:-1])],
        (
            (kind, len(some), geometric_mean(some), min(some), *np.histogram(some, BANDS)[0])
            for kind, some in sorted(ratios.items())
            if some
        ),
    )
    raise SystemExit(f"Faults in draws {faults}" if faults else 0)


if __name__ == "__main__":
    main()
