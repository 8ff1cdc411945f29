"""Fits a kernel to a million rows, or to ROWS: python examples/local_machines.py [ROWS]"""

import sys

import numpy as np

import svmcore

n_rows = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
random = np.random.default_rng(0)


def draw(n):
    """A checkerboard of 64 squares. A tenth of the labels are wrong, so 90% is the best score."""
    X = random.uniform(0, 8, (n, 2))
    return X, (X.astype(int).sum(axis=1) + (random.random(n) < 0.1)) % 2


(X, y), (X_test, y_test) = draw(n_rows), draw(10_000)
model = svmcore.LocalSVM(svmcore.SVC(gamma=5, verbose=True)).fit(X, y)
print(f"{model.n_regions_} regions, {model.report_.status} in {model.report_.seconds:.1f} s")
print(f"accuracy {model.score(X_test, y_test):.1%}")
