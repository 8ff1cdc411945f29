"""Trains on more data than a Dask cluster's workers may hold together."""

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster

import svmcore
from harness import print_table

ROWS, FEATURES, WORKERS, WORKER_BYTES = 6_000_000, 50, 2, 800e6


def main():
    random = da.random.default_rng(0)
    X = random.standard_normal((ROWS, FEATURES), chunks=(100_000, FEATURES))
    y = X @ np.sin(np.arange(FEATURES)) + random.standard_normal(ROWS, chunks=100_000) > 0
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(n_workers=WORKERS, memory_limit=WORKER_BYTES, **options) as cluster,
        Client(cluster),
    ):
        model = svmcore.fit(X, y, model="lagrangian_svc", kernel="linear")
        accuracy = (model.predict(X) == y).mean().compute()
    report = model.report_
    print_table(
        f"{ROWS:,} x {FEATURES}, generated again on every pass",
        ["data GB", "workers' limit GB", "status", "iterations", "seconds", "accuracy"],
        [
            (
                X.nbytes / 1e9,
                WORKERS * WORKER_BYTES / 1e9,
                report.status,
                report.n_iter,
                report.seconds,
                accuracy,
            )
        ],
    )


if __name__ == "__main__":
    main()
