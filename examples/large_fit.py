"""Fits a million rows, or as many as the argument says: python examples/large_fit.py [ROWS]"""

import sys

import numpy as np

import svmcore

n_rows = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
random = np.random.default_rng(0)


def draw(n):
    """Rows whose classes a parabola divides. float32 halves the memory, and is read in place."""
    X = random.standard_normal((n, 5), dtype=np.float32)
    return X, X[:, 0] + X[:, 1] ** 2 + 0.1 * random.standard_normal(n) > 1


(X, y), (X_test, y_test) = draw(n_rows), draw(10_000)

# The time of both grows in proportion to the rows. The second is a kernel model that is built on
# 100 of them, so that its boundary can bend. A fit that runs out of time still gives a model.
models = {
    "linear": svmcore.LinearSVC(time_limit=600),
    "curved": svmcore.LagrangianSVC(n_basis=100, gamma=0.05, random_state=0, time_limit=600),
}
for name, model in models.items():
    report = model.fit(X, y).report_
    accuracy = model.score(X_test, y_test)
    print(f"{name}: accuracy {accuracy:.1%}, {report.status} in {report.seconds:.1f} s")
