"""Kernel workloads: an estimator, its parameters, and a loader of (X, y, X_test, y_test)."""

from functools import partial

import numpy as np
import scipy.sparse as sp
from sklearn.datasets import make_classification, make_friedman1
from sklearn.preprocessing import StandardScaler


def _adult(data, dense=True, rows=None):
    X, y, X_test, y_test = data.adult()
    return (
        (X[:rows].toarray(), y[:rows], X_test.toarray(), y_test)
        if dense
        else (X, y, X_test, y_test)
    )


def _hold_out_a_fifth(X, y):
    test = np.arange(len(y)) % 5 == 0
    return X[~test], y[~test], X[test], y[test]


def _web(data):
    return _hold_out_a_fifth(*data.svmlight("w8a.gz", 300))


def _standardised(name, data):
    return data.split(name)


def fashion(data, rows=20_000):
    with np.load(data.path / "fashion.npz") as stored:
        return (
            stored["X"][:rows] / 255,
            stored["y"][:rows],
            stored["X_test"] / 255,
            stored["y_test"],
        )


REAL = {
    "adult": ("SVC", {"C": 1, "gamma": 0.05}, _adult),
    "adult-sparse": ("SVC", {"C": 1, "gamma": 0.05}, partial(_adult, dense=False)),
    "adult-hard": ("SVC", {"C": 100, "gamma": 0.05}, partial(_adult, rows=12_000)),
    "web": ("SVC", {"C": 10, "gamma": 0.05}, _web),
    "letter": ("SVC", {"C": 16, "gamma": 0.2}, partial(_standardised, "letter")),
    "shuttle": ("SVC", {"C": 100, "gamma": 0.5}, partial(_standardised, "shuttle")),
    "fashion": ("SVC", {"C": 10, "gamma": 0.01}, fashion),
    "housing": ("SVR", {"C": 10, "gamma": 0.25, "epsilon": 0.1}, partial(_standardised, "housing")),
}


def _clusters(rows, features, classes, data):
    X, y = make_classification(
        rows, features, n_informative=12, n_classes=classes, flip_y=0.03, random_state=0
    )
    return _hold_out_a_fifth(StandardScaler().fit_transform(X), y)


def _sparse(data):
    X = sp.random(12_000, 400, density=0.04, format="csr", random_state=0)
    return _hold_out_a_fifth(X, X @ np.sin(np.arange(400)) > 0)


def _friedman(data):
    X, y = make_friedman1(12_000, noise=1, random_state=0)
    return _hold_out_a_fifth(StandardScaler().fit_transform(X), y)


GENERATED = {
    "two-classes": ("SVC", {"C": 10, "gamma": 0.03}, partial(_clusters, 20_000, 30, 2)),
    "ten-classes": ("SVC", {"C": 10, "gamma": 0.05}, partial(_clusters, 15_000, 20, 10)),
    "wide": ("SVC", {"C": 10, "gamma": 0.002}, partial(_clusters, 8_000, 400, 2)),
    "sparse": ("SVC", {"C": 1, "gamma": 0.1}, _sparse),
    "regression": ("SVR", {"C": 10, "gamma": 0.1, "epsilon": 0.5}, _friedman),
}
