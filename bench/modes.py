"""What each optional mode of the kernel engine is worth: a fit without it, over one with it.

Each workload is one for which the engine chooses that mode. Times are CPU seconds on one thread.
"""

import time

import numpy as np
from sklearn.datasets import make_blobs

import svmcore
from harness import print_table, run_sections
from svmcore._native import core

SECONDS_FOR_A_MODE = 2


def first_rows(data, name, rows, unit=1):
    X, y = data.load(name)[:2]
    return X[:rows] / unit, y[:rows]


def checkerboard(rows):
    random = np.random.default_rng(0)
    X = random.uniform(0, 4, (rows, 2))
    return X, (np.floor(X).sum(axis=1) + (random.random(rows) < 0.05)).astype(int) % 2


def workloads(data):
    """The modes, a description, the estimator's parameters, and the rows."""
    pixels = first_rows(data, "fashion", 3000, 255)
    yield ["integer_tiles", "gram"], "3,000 of fashion", {"C": 10, "gamma": 0.01}, pixels
    X, y = first_rows(data, "embeddings", 3000)
    yield ["row_cache", "cached_blocks"], "3,000 embeddings in 4 classes", {}, (X, y % 4)
    X, y = data.split("letter")[:2]
    yield ["single_block"], "600 of letter", {"C": 16}, (X[:600], y[:600])
    yield ["float32"], "6,000 of letter in 2 classes", {}, (X[:6000], y[:6000] < np.unique(y)[13])
    X, y = first_rows(data, "adult", 6000)
    linear = {"kernel": "linear", "solver": "smo", "C": 0.1}
    yield ["weights"], "6,000 of Adult, linear", linear, (X, y)
    X, y = first_rows(data, "abalone", 1000)
    hard = {"C": 10_000, "gamma": 0.5, "epsilon": 0.1}
    yield ["newton_finish"], "1,000 of abalone, `SVR` at C = 10,000", hard, (X / X.std(axis=0), y)
    X, y = first_rows(data, "covtype", 20_000)
    X = (X - X.min(axis=0)) / np.maximum(np.ptp(X, axis=0), 1)
    yield ["cells", "neighbourhoods"], "20,000 of covtype", {"C": 32, "gamma": 32}, (X, y == 2)
    yield (
        ["coarse_start"],
        "300,000 on a checkerboard",
        {"C": 10, "gamma": 10},
        checkerboard(300_000),
    )
    blobs = make_blobs(300_000, 10, centers=2, random_state=0)
    yield ["row_generation"], "300,000 in two blobs", {}, blobs


def compare(mode, model, X, y):
    """The best times with and without the mode. The fits take turns, to meet the same noise."""
    times = {None: [], False: []}
    while sum(map(sum, times.values())) < SECONDS_FOR_A_MODE:
        for forced in (False, None):
            core.parts.force(mode, forced)
            start = time.process_time()
            model.fit(X, y)
            times[forced].append(time.process_time() - start)
    chosen, without = min(times[None]), min(times[False])
    ran = core.parts.modes[mode] in model.report_.path
    return chosen, without, without / chosen if ran else "not chosen"


def kernel_modes(data):
    def rows():
        for modes, name, params, (X, y) in workloads(data):
            Model = svmcore.SVR if "epsilon" in params else svmcore.SVC
            for mode in modes:
                yield mode, name, *compare(mode, Model(n_threads=1, **params), X, y)

    print_table("Kernel modes", ["mode", "workload", "with s", "without s", "worth"], rows())


if __name__ == "__main__":
    run_sections(__doc__, [kernel_modes])
