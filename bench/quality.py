"""The automatic search's test score and time, beside the defaults of what people use instead.

On tables those are gradient boosting, a random forest and CatBoost, and on wide rows scikit-learn's
linear and RBF machines. A small table's figures are means over five splits.
"""

import time
import warnings
from statistics import geometric_mean, mean

import numpy as np
from sklearn import ensemble, svm
from sklearn.feature_extraction.text import TfidfTransformer
from sklearn.metrics import accuracy_score, r2_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import svmcore
from harness import print_table, run_sections

REGRESSIONS = ("abalone", "housing", "protein")


def tree_models(role):
    import catboost

    return {
        "boosting": getattr(ensemble, f"HistGradientBoosting{role}")(random_state=0),
        "forest": getattr(ensemble, f"RandomForest{role}")(n_jobs=-1, random_state=0),
        "CatBoost": getattr(catboost, f"CatBoost{role}")(verbose=0, allow_writing_files=False),
    }


def plain_machines(X):
    scaling = [StandardScaler()] if isinstance(X, np.ndarray) else []
    return {"LinearSVC": svm.LinearSVC(), "SVC": make_pipeline(*scaling, svm.SVC(C=10))}


def measure(model, X, y, n_rows, metric):
    """The mean score and seconds."""
    results = []
    for seed in range(5 if n_rows <= 1000 else 1):
        order = np.random.default_rng(seed).permutation(len(y))
        train, test = order[:n_rows], order[n_rows : n_rows + 10_000]
        start = time.perf_counter()
        with warnings.catch_warnings(action="ignore"):
            model.fit(X[train], y[train])
        seconds = time.perf_counter() - start
        results.append((metric(y[test], np.ravel(model.predict(X[test]))), seconds))
    return np.mean(results, axis=0).tolist()


def compare(title, tables, is_wide=False):
    rows, leads, shares = [], {}, {}
    for name, X, y, n_rows in tables:
        regresses = name.split(",")[0] in REGRESSIONS
        metric, ours = (r2_score, svmcore.SVR) if regresses else (accuracy_score, svmcore.SVC)
        role = "Regressor" if regresses else "Classifier"
        peers = plain_machines(X) if is_wide else tree_models(role)
        score, seconds = measure(svmcore.AutoSearch(ours()), X, y, n_rows, metric)
        for peer, model in peers.items():
            own_score, own_seconds = measure(model, X, y, n_rows, metric)
            leads.setdefault(peer, []).append(score - own_score)
            shares.setdefault(peer, []).append(seconds / own_seconds)
        rows.append((name, n_rows, score, seconds, *(own[-1] for own in leads.values())))
    for label, summary, figures in (
        ("mean lead", mean, leads),
        ("worst lead", min, leads),
        ("time over the peer's", geometric_mean, shares),
    ):
        rows.append((label, "", "", "", *map(summary, figures.values())))
    print_table(title, ["data", "rows", "score", "seconds", *(f"over {n}" for n in leads)], rows)


def tables(data):
    def each():
        for name, n_rows in (
            *[("pima", 500), ("glass", 150), ("vehicle", 550), ("abalone", 2500)],
            *[(name, 3000) for name in ("housing", "protein", "covtype", "letter", "flights")],
            *[("housing", 12_000), ("protein", 35_000), ("covtype", 50_000), ("flights", 100_000)],
        ):
            yield name, *data.arrays(name), n_rows
        X, y = data.adult()[:2]
        yield "adult", X.toarray(), y, 3000
        X, y = data.arrays("housing")
        noise = np.random.default_rng(0).standard_normal((len(y), 30))
        yield "housing, with 30 columns of noise", np.column_stack([X, noise]), y, 3000

    compare("Tables", each())


def wide(data):
    counts, y = data.arrays("news20")
    text = "news20", TfidfTransformer().fit_transform(counts), y, 3000
    others = [(name, *data.arrays(name), n) for name, n in (("embeddings", 3000), ("leukemia", 48))]
    compare("Wide rows", [text, *others], is_wide=True)


if __name__ == "__main__":
    run_sections(__doc__, [tables, wide])
