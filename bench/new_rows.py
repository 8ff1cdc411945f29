"""What many labels, `warm_start` and `partial_fit` gain and lose against separate, whole fits."""

import copy

import numpy as np
from sklearn.base import clone
from sklearn.multiclass import OneVsRestClassifier
from sklearn.preprocessing import StandardScaler

import svmcore
from harness import best_time, paired_times, print_table, run_sections


def workloads(data):
    """A name, a model, and the training and test rows."""
    yield "adult", svmcore.SVC(gamma=0.05), *data.adult()
    X, y = data.arrays("protein")
    X, y = StandardScaler().fit_transform(X), (y - y.mean()) / y.std()
    yield "protein", svmcore.SVR(C=10, gamma=1), X[:41_157], y[:41_157], X[41_157:], y[41_157:]
    yield "letter", svmcore.SVC(C=10, gamma=0.2), *data.split("letter")


def warm(data):
    def row(name, model, X, y, *_):
        step = len(y) // 100
        earlier = clone(model).set_params(warm_start=True).fit(X[:-step], y[:-step])
        X, y = X[step:], y[step:]
        return name, *paired_times(
            lambda: copy.copy(earlier).fit(X, y), lambda: model.fit(X, y), runs=3, budget=5
        )

    header = ["data", "warm s", "fresh s", "share"]
    print_table("1% of the rows replaced", header, (row(*own) for own in workloads(data)))


def parts(data):
    def row(name, model, X, y, X_test, y_test):
        def stream():
            fed = clone(model)
            for rows in np.array_split(np.arange(len(y)), 20):
                fed.partial_fit(X[rows], y[rows], classes=np.unique(y))
            return fed

        (streamed, fed), (whole, _) = best_time(stream, 1), best_time(lambda: model.fit(X, y), 1)
        scores = [own.score(X_test, y_test) for own in (fed, model)]
        return name, *scores, len(fed.kept_rows_[1]) / len(y), streamed / whole

    header = [
        "data",
        "score in parts",
        "score whole",
        "share of rows kept",
        "time over a whole fit",
    ]
    print_table("20 parts", header, (row(*own) for own in workloads(data)))


def labels(data):
    def row(name, X, Y, model):
        separate = OneVsRestClassifier(model)
        times = paired_times(lambda: separate.fit(X, Y), lambda: model.fit(X, Y), runs=3, budget=5)
        return name, *times

    def rows():
        X, y = data.arrays("embeddings")
        random = np.random.default_rng(0)
        yield row("embeddings, 384 features", X[:6000], np.eye(20)[y[:6000]], svmcore.SVC())
        X, y = data.split("letter")[:2]
        tags = random.random((26, 20)) < 0.2  # each letter has some of the labels
        places = np.unique(y, return_inverse=True)[1]
        yield row("letter, 16 features", X, tags[places], svmcore.SVC(C=10))
        X = data.adult()[0][:10_000]
        scores = X @ random.normal(size=(X.shape[1], 20)) + random.normal(size=(10_000, 20))
        yield row("adult, sparse", X, scores > np.quantile(scores, 0.8, axis=0), svmcore.SVC())

    print_table("20 labels", ["data", "OneVsRestClassifier s", "together s", "gain"], rows())


if __name__ == "__main__":
    run_sections(__doc__, [warm, parts, labels])
