"""Workloads by group: an estimator, its parameters, and a loader of (X, y, X_test, y_test).

A loader takes the `DataFolder`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from sklearn.datasets import load_digits, make_blobs, make_classification
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.preprocessing import MinMaxScaler, StandardScaler, normalize

MOST_TEST_ROWS = 10_000


class Workload(NamedTuple):
    estimator: str
    params: dict
    load: Callable


def shuffled_split(X, y, rows=None, Scaler=None):
    """Without `rows`, nine tenths are for training."""
    order = np.random.default_rng(0).permutation(len(y))
    training, test = np.split(order, [rows or len(y) * 9 // 10])
    test = test[:MOST_TEST_ROWS]
    X, X_test = X[training].astype(float), X[test].astype(float)
    if Scaler:
        scale = Scaler().fit(X).transform
        X, X_test = scale(X), scale(X_test)
    return X, y[training], X_test, y[test]


def sample(name, rows=None, Scaler=StandardScaler):
    return lambda data: shuffled_split(*data.load(name)[:2], rows, Scaler)


def standardised(name):
    return lambda data: data.split(name)


def adult(rows=None):
    def load(data):
        X, y, X_test, y_test = data.adult()
        return X[:rows].toarray(), y[:rows], X_test.toarray(), y_test

    return load


def sparse_adult(data):
    return data.adult()


def web(data):
    X, y = data.load("web")[:2]
    test = np.arange(len(y)) % 5 == 0
    return X[~test], y[~test], X[test], y[test]


def fashion(data, rows=20_000):
    X, y, X_test, y_test = data.load("fashion")
    return X[:rows] / 255, y[:rows], X_test / 255, y_test


def news(rows=None):
    return sample("news20", rows, TfidfTransformer)


def forest_cover(rows):
    """The commonest type of cover against the others."""

    def load(data):
        X, y, X_test, y_test = sample("covtype", rows, MinMaxScaler)(data)
        return X, (y == 2).astype(int), X_test, (y_test == 2).astype(int)

    return load


def protein(data):
    X, y, X_test, y_test = sample("protein")(data)
    centre, spread = y.mean(), y.std()
    return X, (y - centre) / spread, X_test, (y_test - centre) / spread


def made_by(make, *arguments, **options):
    return lambda data: shuffled_split(*make(*arguments, **options))


def wide(rows, features, classes):
    """As in gene expression: the class shifts each of many correlated columns a little."""

    def load(data):
        normal, y = np.random.default_rng(0).standard_normal, np.arange(rows) % classes
        common = normal((rows, 20)) @ normal((20, features)) / 5
        X = normal((rows, features)) + common + 0.05 * normal((classes, features))[y]
        return shuffled_split(X, y)

    return load


def faces(people, rows_each, test_rows=None):
    """As in face recognition: unit vectors, a few for each of many classes."""

    def load(data):
        normal, y = np.random.default_rng(0).standard_normal, np.arange(people * rows_each) % people
        X = normalize(normal((people, 128))[y] + 1.5 * normal((len(y), 128)))
        X, y, X_test, y_test = shuffled_split(X, y)
        return X, y, X_test[:test_rows], y_test[:test_rows]

    return load


def checkerboard(data, rows=400_000):
    """Sixteen squares, with one label in twenty flipped."""
    random = np.random.default_rng(0)
    X = random.uniform(0, 4, (rows + MOST_TEST_ROWS, 2))
    flipped = random.random(len(X)) < 0.05
    return shuffled_split(X, (X.astype(int).sum(axis=1) + flipped) % 2, rows)


def precomputed(load_rows, gamma):
    def load(data):
        X, y, X_test, y_test = load_rows(data)
        K, K_test = (rbf_kernel(rows, X, gamma=gamma) for rows in (X, X_test[:2000]))
        return K, y, K_test, y_test[:2000]

    return load


def svc(load, **params):
    return Workload("SVC", params, load)


def linear(load, estimator="SVC", **params):
    return Workload(estimator, {"kernel": "linear", **params}, load)


embeddings = sample("embeddings", Scaler=None)

GROUPS = {
    "rbf": {
        "adult": svc(adult(), C=1, gamma=0.05),
        "adult-sparse": svc(sparse_adult, C=1, gamma=0.05),
        "adult-hard": svc(adult(12_000), C=100, gamma=0.05),
        "web": svc(web, C=10, gamma=0.05),
        "letter": svc(standardised("letter"), C=16, gamma=0.2),
        "shuttle": svc(standardised("shuttle"), C=100, gamma=0.5),
        "fashion": svc(fashion, C=10, gamma=0.01),
        "housing": Workload("SVR", {"C": 10, "gamma": 0.25}, standardised("housing")),
    },
    "linear": {
        "digits": linear(made_by(load_digits, return_X_y=True)),
        "fashion": linear(sample("fashion", 6000, MinMaxScaler)),
        "letter": linear(standardised("letter")),
        "adult": linear(adult(12_000)),
        "separable": linear(made_by(make_blobs, 100_000, 10, centers=2, random_state=0)),
        "embeddings": linear(embeddings),
        "wide": linear(wide(240, 40_000, 2)),
        "wide-classes": linear(wide(960, 20_000, 8)),
        "text": linear(news(8000)),
        "nu-svc": linear(adult(8000), "NuSVC", nu=0.4),
        "nu-svr": linear(sample("abalone"), "NuSVR", C=100),
    },
    "classes": {
        "500": svc(faces(500, 10), C=10, gamma=1),
        "one-row": svc(faces(300, 5, test_rows=1), C=10, gamma=1),
        "sector": linear(sample("sector", 4000, None)),
        "linear": linear(faces(200, 30)),
        "probability": svc(faces(200, 12), C=10, gamma=1, probability=True),
    },
    "gram": {
        "adult": svc(precomputed(adult(8000), 0.05), kernel="precomputed"),
        "letter": svc(precomputed(sample("letter", 6000), 0.2), kernel="precomputed", C=16),
    },
    "small": {
        "iris": svc(sample("iris"), gamma=0.25),
        "ionosphere": svc(sample("ionosphere", 190), C=10, gamma=0.03),
        "pima": svc(sample("pima", 500), gamma=0.125),
        "linear": linear(wide(130, 300, 2)),
        "svr": Workload("SVR", {"C": 10, "gamma": 0.1}, sample("abalone", 300)),
    },
    "hard": {
        "large-c": svc(adult(4000), C=2**15, gamma=2**-7),
        "svr": Workload("SVR", {"C": 10_000, "gamma": 0.5}, sample("abalone")),
    },
    "kernel": {
        "text": svc(news(8000), C=10, gamma=1),
        "embeddings": svc(embeddings, C=10, gamma=1),
        "leukemia": svc(sample("leukemia"), C=10, gamma=1e-4),
        "one-class": Workload("OneClassSVM", {"nu": 0.05, "gamma": 0.5}, sample("shuttle", 20_000)),
    },
    "liblinear": {
        "adult": Workload("LinearSVC", {}, sparse_adult),
        "web-hinge": Workload("LinearSVC", {"loss": "hinge", "max_iter": 100_000}, web),
        "text": Workload("LinearSVC", {}, news()),
        "text-l1": Workload("LinearSVC", {"penalty": "l1"}, news()),
        "embeddings": Workload("LinearSVC", {}, embeddings),
        "fashion": Workload("LinearSVC", {"C": 0.1}, sample("fashion", 20_000, MinMaxScaler)),
        "tall": Workload(
            "LinearSVC",
            {},
            made_by(make_classification, 500_000, 50, n_informative=25, random_state=0),
        ),
        "svr": Workload(
            "LinearSVR", {"epsilon": 0.1, "max_iter": 100_000}, standardised("housing")
        ),
    },
    "large": {
        "covtype": svc(forest_cover(90_000), C=32, gamma=32),
        "covtype-full": svc(forest_cover(464_810), C=32, gamma=32),
        "covtype-classes": svc(sample("covtype", 90_000, MinMaxScaler), C=32, gamma=32),
        "checkerboard": svc(checkerboard, C=10, gamma=10),
        "protein": Workload("SVR", {"C": 10, "gamma": 1}, protein),
        "fashion": svc(sample("fashion", 55_000, MinMaxScaler), C=10, gamma=0.01),
    },
    "growth": {
        str(rows): svc(forest_cover(rows), C=32, gamma=32)
        for rows in (10_000, 20_000, 45_000, 90_000, 200_000, 464_810)
    },
}
