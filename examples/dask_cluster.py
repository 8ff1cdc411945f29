"""Trains on rows that stay on the workers of a Dask cluster. It needs the [dask] extra."""

import dask.array as da
from distributed import Client

import svmcore

# These workers are threads of this process. For a real cluster, give Client its address.
local = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": None}
with Client(n_workers=2, **local):
    # Each iteration passes over the rows, so keep them in the workers' memory if they fit.
    X = da.random.default_rng(0).standard_normal((100_000, 10), chunks=(25_000, 10)).persist()
    y = (X[:, 0] + X[:, 1] > 0).persist()

    model = svmcore.LinearSVC(C=0.01).fit(X, y)
    print(f"{model.report_.status} in {model.report_.n_iter} iterations")

    predicted = model.predict(X)  # a Dask array, of which nothing is computed yet
    print(f"accuracy {(predicted == y).mean().compute():.1%}")

# The model is an ordinary one, which needs no cluster.
print("weights", model.coef_.round(1))
