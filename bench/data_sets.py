"""The data sets of the benchmarks: real ones from a folder, and generated stand-ins without it."""

from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from sklearn.datasets import load_svmlight_file
from sklearn.preprocessing import StandardScaler, normalize

SVMLIGHT_FILES = {"adult": ("a9a.gz", "a9a.t.gz", 123), "web": ("w8a.gz", None, 300)}


class DataFolder:
    """The real data sets that docs/benchmarks.md lists. One that is absent has a stand-in."""

    def __init__(self, path=None):
        self.path = None if path is None else Path(path)

    def has(self, name):
        file = SVMLIGHT_FILES[name][0] if name in SVMLIGHT_FILES else f"{name}.npz"
        return self.path is not None and (self.path / file).exists()

    def load(self, name):
        """X and y, and the test rows and their targets, which are None without a fixed split."""
        if not self.has(name):
            return stand_in(name)
        if name in SVMLIGHT_FILES:
            training, test, features = SVMLIGHT_FILES[name]
            held_out = self._svmlight(test, features) if test else (None, None)
            return *self._svmlight(training, features), *held_out
        with np.load(self.path / f"{name}.npz") as stored:
            if "indptr" in stored:
                parts = stored["data"], stored["indices"], stored["indptr"]
                return sp.csr_matrix(parts, stored["shape"]), stored["y"], None, None
            return stored["X"], stored["y"], stored.get("X_test"), stored.get("y_test")

    def arrays(self, name):
        X, y = self.load(name)[:2]
        return X.astype(float), y

    def split(self, name):
        """The fixed split, standardised."""
        X, y, X_test, y_test = self.load(name)
        scale = StandardScaler().fit(X.astype(float)).transform
        return scale(X.astype(float)), y, scale(X_test.astype(float)), y_test

    def adult(self):
        return self.load("adult")

    def _svmlight(self, file, features):
        X, y = load_svmlight_file(self.path / file, n_features=features)
        X.indices, X.indptr = X.indices.astype(np.int32), X.indptr.astype(np.int32)
        return X, y


def _latent_rows(random, rows, features, factors=8):
    """Columns that a few hidden factors explain in large part, as measurements are; and those."""
    hidden = random.standard_normal((rows, factors))
    X = hidden @ random.standard_normal((factors, features)) / np.sqrt(factors)
    return X + 0.3 * random.standard_normal(X.shape), hidden


def _noisy_labels(random, hidden, classes):
    scores = np.sin(hidden @ random.standard_normal((hidden.shape[1], classes)) / 2)
    return (scores + 0.1 * random.standard_normal(scores.shape)).argmax(axis=1)


def _measurements(random, rows, features, classes):
    """No classes means a regression target of variance near 1."""
    X, hidden = _latent_rows(random, rows, features)
    if classes:
        return X, _noisy_labels(random, hidden, classes)
    return X, np.sin(hidden[:, 0]) + hidden[:, 1] * hidden[:, 2] / 2 + random.normal(0, 0.5, rows)


def _pixels(random, rows, features, classes):
    X, y = _measurements(random, rows, features, classes)
    return np.clip(120 * X, 0, 255).astype(np.uint8), y


def _unit_vectors(random, rows, features, classes):
    X, y = _measurements(random, rows, features, classes)
    return normalize(X), y


def _indicators(random, rows, features, classes, ones=12):
    X, y = _measurements(random, rows, features, classes)
    thresholds = np.partition(X, -ones, axis=1)[:, [-ones]]
    return sp.csr_matrix(thresholds <= X, dtype=float), y


def _terrain(random, rows, features, classes, continuous=10):
    """A few continuous columns, and a category in the others."""
    X, y = _measurements(random, rows, continuous, classes)
    return np.hstack([X, np.eye(features - continuous)[random.zipf(1.5, rows) % 44]]), y


def _word_counts(random, rows, features, classes, length=200):
    """Words follow Zipf's law, and a third of them come from the class's own vocabulary."""
    y = random.integers(0, classes, rows)
    words = (features ** random.random((rows, length))).astype(np.int32)
    words[:, ::3] += 1009 * y[:, None]
    counts = np.ones(words.size), words.ravel() % features, np.arange(rows + 1) * length
    X = sp.csr_matrix(counts, (rows, features))
    X.sum_duplicates()
    return X, y


def _word_frequencies(random, rows, features, classes):
    X, y = _word_counts(random, rows, features, classes)
    return normalize(X.sqrt()), y


# The real set's kind, training rows, test rows, features and classes.
STAND_INS = {
    "abalone": (_measurements, 4177, 0, 10, 0),
    "adult": (_indicators, 32_560, 16_281, 123, 2),
    "covtype": (_terrain, 581_012, 0, 54, 7),
    "embeddings": (_unit_vectors, 9000, 0, 384, 20),
    "fashion": (_pixels, 60_000, 10_000, 784, 10),
    "flights": (_measurements, 327_346, 0, 9, 2),
    "glass": (_measurements, 214, 0, 9, 6),
    "housing": (_measurements, 16_000, 4433, 8, 0),
    "ionosphere": (_measurements, 351, 0, 34, 2),
    "iris": (_measurements, 150, 0, 4, 3),
    "letter": (_measurements, 15_000, 5000, 16, 26),
    "leukemia": (_measurements, 72, 0, 7129, 2),
    "news20": (_word_counts, 18_846, 0, 173_762, 20),
    "pima": (_measurements, 768, 0, 8, 2),
    "protein": (_measurements, 45_730, 0, 9, 0),
    "sector": (_word_frequencies, 9619, 0, 55_197, 105),
    "shuttle": (_measurements, 43_500, 14_500, 9, 7),
    "vehicle": (_measurements, 846, 0, 18, 4),
    "web": (partial(_indicators, ones=11), 49_749, 0, 300, 2),
}


def stand_in(name):
    if name not in STAND_INS:
        raise FileNotFoundError(f"The data folder lacks {name}, which has no stand-in.")
    generate, rows, test_rows, features, classes = STAND_INS[name]
    X, y = generate(np.random.default_rng(0), rows + test_rows, features, classes)
    return X[:rows], y[:rows], *((X[rows:], y[rows:]) if test_rows else (None, None))
