"""GridSearch against GridSearchCV."""

import numpy as np
from sklearn import svm
from sklearn.model_selection import GridSearchCV

import svmcore
from harness import best_time, print_table, run_sections


def compare(name, X, y, gammas):
    model = svmcore.SVC(break_ties=False)  # scikit-learn's rule, so that the scores compare
    grid = {"C": [0.1, 1, 10, 100, 1000], "gamma": gammas}
    ours, search = best_time(lambda: svmcore.GridSearch(model, grid).fit(X, y))
    around = best_time(lambda: GridSearchCV(model, grid, n_jobs=-1).fit(X, y), runs=2, budget=20)[0]
    theirs, peer = best_time(lambda: GridSearchCV(svm.SVC(), grid, n_jobs=-1).fit(X, y))
    difference = np.abs(
        search.cv_results_["mean_test_score"] - peer.cv_results_["mean_test_score"]
    ).max()
    print_table(
        f"A 5 x 5 grid with 5 folds on 4,000 {name} rows",
        [
            "GridSearch s",
            "GridSearchCV(svmcore) s",
            "GridSearchCV(scikit-learn) s",
            "speed-up",
            "largest score difference",
        ],
        [(ours, around, theirs, theirs / ours, difference)],
    )


def adult(data):
    X, y = data.adult()[:2]
    compare("Adult", X[:4000].toarray(), y[:4000], [0.003, 0.01, 0.03, 0.1, 0.3])


def letter(data):
    X, y = data.split("letter")[:2]
    compare("letter", X[:4000], y[:4000], [0.01, 0.03, 0.1, 0.3, 1.0])


if __name__ == "__main__":
    run_sections(__doc__, [adult, letter])
