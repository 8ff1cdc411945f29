"""The kernel engine beyond the main comparison: other models, threads, small jobs and limits."""

import os
import signal
import subprocess
import sys
import threading
import time
import timeit
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from operator import call
from unittest import mock

import numpy as np
from sklearn import svm
from sklearn.datasets import load_breast_cancer, load_diabetes, load_digits, load_iris
from sklearn.metrics import log_loss

import svmcore
from harness import (
    best_time,
    in_new_process,
    paired_times,
    peak_megabytes,
    print_table,
    run_sections,
)
from svmcore import _native
from svmcore._fit import MODELS
from svmcore._model.kernel import Kernel
from workloads import GROUPS, fashion

RBF = GROUPS["rbf"]
VERSUS = ["svmcore s", "scikit-learn s", "speed-up"]
SMALL_MODELS = [
    ("SVC", load_iris),
    ("SVC", load_breast_cancer),
    ("SVC", load_digits),
    ("SVR", load_diabetes),
]


def versus(name, X, y, **params):
    ours, theirs = (
        best_time(lambda: getattr(module, name)(**params).fit(X, y))[0] for module in (svmcore, svm)
    )
    return ours, theirs, theirs / ours


def other_models(data):
    adult, housing, letter = (
        RBF["adult-hard"].load(data)[:2],
        data.split("housing")[:2],
        data.split("letter")[:2],
    )

    def alone(model, X, y):
        return best_time(lambda: model.fit(X, y))[0], "", ""

    def rows():
        yield "SVC, polynomial; 12,000 Adult rows", *versus("SVC", *adult, kernel="poly", coef0=1)
        yield "SVC, sigmoid; the same", *versus("SVC", *adult, kernel="sigmoid", gamma=0.01)
        yield "NuSVC; the same", *versus("NuSVC", *adult, nu=0.4)
        yield (
            "SVC, Laplacian; letter",
            *alone(svmcore.SVC(kernel="laplacian", C=16, gamma=0.1), *letter),
        )
        yield "OneClassSVM; housing", *versus("OneClassSVM", *housing, nu=0.3)
        yield "NuSVR; housing", *versus("NuSVR", *housing)
        yield "HuberSVR; housing", *alone(svmcore.HuberSVR(), *housing)

    print_table("Other kernels and models", ["fit", *VERSUS], rows())


def small_jobs(data):
    X, y = load_iris(return_X_y=True)
    models = [module.SVC().fit(X, y) for module in (svmcore, svm)]

    def quick(job):
        ours, theirs = np.min(
            [
                [timeit.timeit(lambda: job(model), number=50) / 50 for model in models]
                for _ in range(10)
            ],
            axis=0,
        )
        return ours, theirs, theirs / ours

    def rows():
        yield "fit iris", *quick(lambda model: model.fit(X, y))
        yield "predict one row", *quick(lambda model: model.predict(X[:1]))
        for name in ("adult", "letter", "shuttle", "housing"):
            estimator, params, load = RBF[name]
            features, targets = load(data)[:2]
            for size in (2000, 5000):
                yield (
                    f"fit {size:,} {name} rows",
                    *versus(estimator, features[:size], targets[:size], **params),
                )

    print_table("Small jobs", ["job", *VERSUS], rows())
    code = "import sklearn.svm, time; t = time.time(); import svmcore; print(time.time() - t)"
    seconds = min(float(subprocess.check_output([sys.executable, "-c", code])) for _ in range(5))
    print(f"\nImporting svmcore after scikit-learn's estimators takes {seconds:.3f} s.")


def one_row(data):
    """Against ONNX Runtime, which runs scikit-learn's model on a row of float32."""
    import onnxruntime
    from skl2onnx import to_onnx

    def rows():
        for name, load in SMALL_MODELS:
            X, y = load(return_X_y=True)
            row, model = X[:1].astype(np.float32), getattr(svmcore, name)().fit(X, y)
            with warnings.catch_warnings(action="ignore", category=FutureWarning):
                graph = to_onnx(getattr(svm, name)().fit(X, y), row)
            session = onnxruntime.InferenceSession(graph.SerializeToString())
            first_output = [session.get_outputs()[0].name]
            calls = partial(model.predict, row), partial(session.run, first_output, {"X": row})
            times = [[timeit.timeit(call, number=100) for call in calls] for _ in range(20)]
            ours, theirs = 1e4 * np.min(times, axis=0)
            yield f"{name}, {load.__name__.removeprefix('load_')}", ours, theirs, theirs / ours

    print_table("One row", ["model", "svmcore µs", "ONNX Runtime µs", "speed-up"], rows())


def fits(data, workload, *thread_counts):
    X, y = workload.load(data)[:2]
    Model = getattr(svmcore, workload.estimator)
    return [partial(Model(n_threads=count, **workload.params).fit, X, y) for count in thread_counts]


def fit_seconds(data, name):
    return best_time(*fits(data, RBF[name], None), runs=5)[0]


def threads(data):
    """Two threads on one fit, against the machine's limit: two separate fits at once.

    By Amdahl's law, a serial share s makes the first take 1 + s times half of the second.
    """

    def rows():
        for group, name in (("rbf", "adult"), ("rbf", "fashion"), ("large", "covtype")):
            one, other, two = fits(data, GROUPS[group][name], 1, 1, 2)
            with ThreadPoolExecutor(2) as pool:
                both, threaded, speed_up = paired_times(
                    lambda: list(pool.map(call, (one, other))), two, runs=41, budget=35
                )
            serial = max(0.0, 2 / speed_up - 1)
            projected = 1 / (serial + (1 - serial) / 16)
            yield name, both, threaded, speed_up / 2, serial, projected

    header = ["two fits s", "two threads s", "efficiency", "serial share", "projected on 16 cores"]
    print_table("Threads", ["workload", *header], rows())


def instruction_sets(data):
    def seconds(name, isa):
        with mock.patch.dict(os.environ, SVMCORE_ISA=isa):
            return in_new_process(fit_seconds, data, name)

    isas = _native.available_isas()
    print_table(
        "Seconds to fit",
        ["workload", *isas],
        ((name, *(seconds(name, isa) for isa in isas)) for name in RBF),
    )


def probabilities(data):
    def rows():
        for name, size in (("adult", 500), ("adult", 5000), ("letter", 5000), ("shuttle", 10_000)):
            X, y, X_test, y_test = RBF[name].load(data)

            def fit(module, **params):
                return module.SVC(**RBF[name].params, **params).fit(X[:size], y[:size])

            def mean_loss(module):
                models = (fit(module, probability=True, random_state=seed) for seed in range(4))
                return np.mean([log_loss(y_test, model.predict_proba(X_test)) for model in models])

            cost = paired_times(lambda: fit(svmcore, probability=True), lambda: fit(svmcore))[2]
            with warnings.catch_warnings(action="ignore", category=FutureWarning):
                yield f"{size:,} {name} rows", cost, mean_loss(svmcore), mean_loss(svm)

    print_table(
        "probability=True; log-loss over four seeds",
        ["data", "cost over a plain fit", "our log-loss", "scikit-learn's"],
        rows(),
    )


def measured_fit(name, model, X, y):
    before = peak_megabytes()
    report = model.fit(X, y).report_
    added = round(peak_megabytes() - before)
    return name, report.status, report.seconds, round(X.nbytes / 2**20), added


def memory_of_many_rows():
    X = np.random.default_rng(0).standard_normal((300_000, 20))
    y = X[:, 0] * X[:, 1] + X[:, 2] > 0
    return measured_fit("300,000 x 20, cache_size=200", svmcore.SVC(cache_size=200), X, y)


def memory_of_fashion(data):
    model = svmcore.SVC(**RBF["fashion"].params)
    return measured_fit("all of fashion, default cache", model, *fashion(data, rows=None)[:2])


def interrupts(data):
    """The delay after Ctrl-C, sent at each of three moments in a run of long fits."""
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    X = np.random.default_rng(0).standard_normal((60_000, 20))
    y = (X[:, 0] * X[:, 1] + X[::-1, 2] > 0).astype(int)

    def delay(Model, solver, moment):
        rows = len(X) if solver == "smo" else 5000
        timer = threading.Timer(moment, os.kill, (os.getpid(), signal.SIGINT))
        started = time.perf_counter()
        timer.start()
        try:
            while True:
                Model(kernel="rbf", solver=solver).fit(X[:rows], y[:rows])
        except KeyboardInterrupt:
            return time.perf_counter() - started - moment

    delays = {
        f"{Model.__name__} {solver}": max(delay(Model, solver, t) for t in (0.1, 0.4, 1.2))
        for Model in MODELS.values()
        if "kernel" in Model().get_params()
        for solver in Model._solvers
    }
    slowest = max(delays, key=delays.get)
    print(f"\nCtrl-C stops {len(delays)} kernel solvers in {delays[slowest]:.2f} s ({slowest}).")


def memory(data):
    rows = [in_new_process(memory_of_many_rows), in_new_process(memory_of_fashion, data)]
    print_table("Memory", ["fit", "status", "seconds", "X, MB", "added by the fit, MB"], rows)


def tiles(data):
    """Tiles and BLAS in float32 on every core. Only the distance's multiply-adds are counted."""
    random, cores = np.random.default_rng(0), _native.thread_count()

    def rows():
        for features in (16, 128, 784):
            X, repeats = (
                random.standard_normal((8192, features)).astype(np.float32),
                10_000 // features,
            )
            kernel = Kernel("rbf", 1 / features).native()
            seconds = best_time(
                lambda: _native.core.parts.tile_product_float32(
                    kernel, X, np.ones(480), repeats, cores
                )
            )[0]
            yield f"RBF tiles, {features} features", 2e-9 * repeats * 480 * X.size / seconds
        time.sleep(0.2)
        square = random.standard_normal((3000, 3000)).astype(np.float32)
        yield "NumPy's GEMM", 2e-9 * 3000**3 / best_time(lambda: square @ square)[0]

    print_table("Arithmetic rate", ["routine", "GFLOP/s"], rows())


if __name__ == "__main__":
    run_sections(
        __doc__,
        [
            other_models,
            small_jobs,
            one_row,
            threads,
            instruction_sets,
            probabilities,
            memory,
            interrupts,
            tiles,
        ],
    )
