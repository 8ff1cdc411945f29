"""LocalSVM against the exact model, and its growth with the rows."""

import time

import numpy as np
from sklearn.base import clone
from sklearn.preprocessing import StandardScaler

import svmcore
from harness import best_time, in_new_process, peak_megabytes, print_table, run_sections


def compare(name, exact, X, y, n_rows):
    (X, X_test), (y, y_test) = np.split(X, [n_rows]), np.split(y, [n_rows])
    X_test, y_test, rows = X_test[:30_000], y_test[:30_000], []
    for model in (exact, svmcore.LocalSVM(clone(exact))):
        fit = best_time(lambda model=model: model.fit(X, y))[0]
        predict = best_time(lambda model=model: model.predict(X_test), budget=2)[0]
        rows.append((type(model).__name__, fit, predict, model.score(X_test, y_test)))
    rows.append(("gain", rows[0][1] / rows[1][1], rows[0][2] / rows[1][2], rows[1][3] - rows[0][3]))
    print_table(f"{name}, {n_rows:,} rows", ["model", "fit s", "predict s", "score"], rows)


def flights(data):
    X, y = data.arrays("flights")
    compare("flights", svmcore.SVC(C=10, gamma=0.1), StandardScaler().fit_transform(X), y, 300_000)


def protein(data):
    X, y = data.arrays("protein")
    model = svmcore.SVR(C=10, gamma=1, standardize=True, standardize_target=True)
    compare("protein", model, X, y, 41_157)


def covtype(data):
    X, y = data.arrays("covtype")
    X = (X - X.min(axis=0)) / np.ptp(X, axis=0)
    compare("covtype", svmcore.SVC(C=32, gamma=32), X, y == 2, 464_810)


def noisy_rows(n_rows, seed=0):
    """Ten features and a curved boundary, with noise enough that many rows are support vectors."""
    random = np.random.default_rng(seed)
    X = random.standard_normal((n_rows, 10))
    return X, np.sin(2 * X[:, 0]) + X[:, 1] * X[:, 2] + 0.5 * random.standard_normal(n_rows) > 0


def grow(n_rows):
    before = peak_megabytes()
    X, y = noisy_rows(n_rows)
    start = np.array([time.perf_counter(), time.process_time()])
    model = svmcore.LocalSVM(svmcore.SVC()).fit(X, y)
    seconds, memory = [time.perf_counter(), time.process_time()] - start, peak_megabytes() - before
    share, accuracy = model.n_support_.sum() / n_rows, model.score(*noisy_rows(20_000, 1))
    return f"{n_rows:,}", *seconds.tolist(), memory * 2**20 / X.nbytes, float(share), accuracy


def growth(data):
    header = ["rows", "fit s", "CPU s", "peak memory over X's", "support vectors a row", "accuracy"]
    print_table("Generated rows", header, (in_new_process(grow, 10**k) for k in (5, 6, 7)))


def cluster(data, n_rows=4_000_000, n_features=50, worker_bytes=700e6):
    """More rows than the workers' memory. Few are support vectors, as the caller holds those."""
    import dask.array as da
    from distributed import Client, LocalCluster

    X = da.random.default_rng(0).standard_normal((n_rows, n_features), chunks=(50_000, n_features))
    X = X * np.r_[np.ones(2), np.full(n_features - 2, 0.01)]
    y = da.sin(3 * X[:, 0]) > X[:, 1]
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, memory_limit=worker_bytes, **options) as own, Client(own):
        model = svmcore.LocalSVM(svmcore.SVC(C=10, gamma=5)).fit(X, y)
    report, accuracy = model.report_, model.score(X[:50_000].compute(), y[:50_000].compute())
    print_table(
        f"{n_rows:,} x {n_features} on two workers",
        ["data GB", "workers' limit GB", "status", "seconds", "accuracy"],
        [(X.nbytes / 1e9, 2 * worker_bytes / 1e9, report.status, report.seconds, accuracy)],
    )


if __name__ == "__main__":
    run_sections(__doc__, [flights, protein, covtype, growth, cluster])
