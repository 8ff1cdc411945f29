"""Are the papers' multi-class models better than SVC? Each is tuned on the same rows."""

import time
import warnings
from itertools import product

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import MinMaxScaler, StandardScaler

from harness import print_table, run_sections
from svmcore import KSVCR, SVC, AllTogetherSVC, NuKSVCR, TriClassSVC

MOST_ROWS, MOST_TEST_ROWS, MOST_CLASSES = 1200, 5000, 11
# Each model has six candidates: two costs, and three multiples of the gamma that suits SVC.
MODELS = {
    "SVC": (SVC(), "C", (3, 100)),
    "KSVCR": (KSVCR(), "C", (3, 100)),
    "NuKSVCR": (NuKSVCR(), "nu", (0.02, 0.2)),
    "TriClassSVC l2": (TriClassSVC(penalty="l2"), "C", (3, 100)),
    "TriClassSVC l1": (TriClassSVC(), "C", (0.01, 1)),
    "AllTogetherSVC l2": (AllTogetherSVC(), "C", (3, 100)),
    "AllTogetherSVC l1": (AllTogetherSVC(penalty="l1"), "C", (1, 30)),
}


def rows_of(data, name):
    X, y = data.load(name)[:2]
    kept = np.isin(y, np.unique(y)[:MOST_CLASSES])
    X, y = X[kept], y[kept]
    size = min(MOST_ROWS, 2 * len(y) // 3)
    tested = min(MOST_TEST_ROWS, len(y) - size)
    X, X_test, y, y_test = train_test_split(X, y, train_size=size, test_size=tested, random_state=0)
    scale = (MinMaxScaler if name in ("fashion", "covtype") else StandardScaler)().fit(X).transform
    return scale(X), y, scale(X_test), y_test


def best_of(candidates, X, y):
    """Trained on one half of the rows, and scored on the other."""

    def score(model):
        try:
            return model.fit(X[::2], y[::2]).score(X[1::2], y[1::2])
        except ValueError:  # this nu leaves no margin
            return 0

    return max(candidates, key=score)


def tuned(data):
    table = {name: [] for name in MODELS}
    names = ["letter", "shuttle", "fashion", "covtype", "vehicle", "vowel"]
    warnings.simplefilter("ignore")
    for name in names:
        X, y, X_test, y_test = rows_of(data, name)
        gammas = 2.0 ** np.arange(-5, 6) / X.var(axis=0).sum()
        gamma = best_of([SVC(C=10, gamma=gamma) for gamma in gammas], X, y).gamma
        for title, (model, cost, values) in MODELS.items():
            candidates = [
                clone(model).set_params(
                    gamma=factor * gamma, tol=1e-3, n_threads=1, **{cost: value}
                )
                for factor, value in product((0.5, 1, 2), values)
            ]
            best, began = best_of(candidates, X, y), time.process_time()
            best.fit(X, y)
            seconds = time.process_time() - began
            error, ended = 100 * (1 - best.score(X_test, y_test)), best.report_.status
            table[title].append(
                f"{error:.1f}%, {len(best.support_)}, {seconds:.2g} s"
                + f" ({ended})" * (ended != "converged")
            )
            print(name, title, table[title][-1], flush=True)
    rows = [(title, *cells) for title, cells in table.items()]
    print_table("Test error, support vectors and processor time to fit", ["model", *names], rows)


if __name__ == "__main__":
    run_sections(__doc__, [tuned])
