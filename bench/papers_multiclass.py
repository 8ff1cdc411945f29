"""Yuan's thesis on one-vs-one-vs-rest machines."""

import itertools
import warnings

import numpy as np
import scipy.sparse as sp
from scipy.optimize import linprog
from sklearn.model_selection import StratifiedKFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler

import svmcore
from harness import best_time, in_new_process, peak_megabytes, print_table
from papers_binary import FOLDS, ten_folds
from svmcore import KSVCR, SVC, TriClassSVC

AFFINE = {"kernel": "poly", "degree": 1, "gamma": 1, "coef0": 1}
GLASS_KSVCR = KSVCR(gamma=0.25, C=10, C_rest=10, epsilon=0.1, standardize=True)


def reference(data):
    settings = [
        ("iris", KSVCR(C=0.1, C_rest=0.001, epsilon=1e-4, **AFFINE), 1.33, 2.67),
        (
            "wine",
            KSVCR(C=0.004, C_rest=0.001, epsilon=1e-4, standardize=True, **AFFINE),
            2.35,
            2.81,
        ),
        ("glass", GLASS_KSVCR, 33.33, 29.44),
        ("vehicle", KSVCR(gamma=0.05, C=100, standardize=True), "", ""),
        ("vowel", KSVCR(gamma=0.25, C=100, standardize=True), "", ""),
        ("iris", TriClassSVC(gamma=0.25, C=0.5), "0.67 to 2.67", 3.33),
        ("wine", TriClassSVC(C=256, standardize=True, **AFFINE), "0.59 to 10.0", 3.93),
        (
            "glass",
            make_pipeline(MinMaxScaler(), TriClassSVC(gamma=1, C=128)),
            "23.8 to 32.9",
            29.91,
        ),
        ("vehicle", TriClassSVC(gamma=0.05, C=0.1, standardize=True), "12.5 to 14.9", ""),
        ("vowel", TriClassSVC(gamma=0.25, C=1, standardize=True), 3.3, ""),
    ]

    def rows():
        for name, model, claimed, checked in settings:
            accuracy, seconds, _ = ten_folds(model, *data.arrays(name))
            yield (
                "KSVCR" if isinstance(model, KSVCR) else "TriClassSVC l1",
                name,
                claimed,
                checked,
                round(100 - accuracy, 2),
                seconds,
            )

    print_table(
        "Ten-fold error in %",
        ["model", "data", "thesis", "checked", "ours", "seconds a fit"],
        rows(),
    )


def methods(data):
    common = {"standardize": True, "C": 10}
    models = {
        **{
            f"SVC {scheme}": SVC(multi_class=scheme, **common)
            for scheme in ("ovo", "ovr", "dag", "ecoc", "tree")
        },
        **{f"KSVCR {solver}": KSVCR(solver=solver, **common) for solver in ("smo", "newton", "cg")},
        "KSVCR hinge": KSVCR(loss="hinge", **common),
        **{
            f"TriClassSVC {penalty}": TriClassSVC(penalty=penalty, **common)
            for penalty in ("l1", "l2")
        },
        **{
            f"AllTogetherSVC {penalty}": svmcore.AllTogetherSVC(penalty=penalty, **common)
            for penalty in ("l2", "l1")
        },
        "NuKSVCR": svmcore.NuKSVCR(standardize=True),
        "SphereClassifier": svmcore.SphereClassifier(standardize=True),
    }

    def rows():
        for name, model in models.items():
            runs = [
                ten_folds(model, *data.arrays(dataset)) for dataset in ("iris", "wine", "glass")
            ]
            yield (
                name,
                *(
                    f"{100 - accuracy:.1f}% in {1000 * seconds:.1f} ms"
                    for accuracy, seconds, _ in runs
                ),
            )

    print_table(
        "Ten-fold error and time a fit; RBF kernel, standardised, C = 10",
        ["method", "iris", "wine", "glass"],
        rows(),
    )


def fit_on_letter(data, model):
    X, y, X_test, y_test = data.split("letter")
    seconds = model.fit(X, y).report_.seconds
    predicting, accuracy = best_time(lambda: model.score(X_test, y_test))
    return seconds, predicting, round(peak_megabytes()), 100 * accuracy


def letter(data):
    models = {
        f"SVC {scheme}": SVC(multi_class=scheme) for scheme in ("ovo", "ovr", "dag", "ecoc", "tree")
    }
    models.update(KSVCR=KSVCR(), SphereClassifier=svmcore.SphereClassifier())
    rows = (
        (
            name,
            *in_new_process(
                fit_on_letter,
                data,
                model.set_params(gamma=0.2, **({"C": 16} if hasattr(model, "C") else {})),
            ),
        )
        for name, model in models.items()
    )
    print_table(
        "All of letter; gamma = 0.2, C = 16",
        ["method", "fit s", "predict s", "peak MB", "accuracy"],
        rows,
    )
    seconds = best_time(lambda: GLASS_KSVCR.fit(*data.arrays("glass")))[0]
    print(f"\nKSVCR on glass: {1000 * seconds:.1f} ms (the thesis: 9.8 s at best).")


def triclass_programme(K, groups, C):
    """One pair's linear programme over (v₊, v₋, b₁, b₂, slacks), for scipy.optimize.linprog."""
    below, above = np.flatnonzero(groups <= 0), np.flatnonzero(groups >= 0)
    rows, signs = np.r_[below, above], np.r_[-np.ones(len(below)), np.ones(len(above))]
    by_v = -signs[:, None] * K[rows]
    by_b = signs[:, None] * np.eye(2)[np.r_[groups[below] == 0, groups[above] > 0].astype(int)]
    order = np.r_[np.zeros(len(below) + len(above)), 1, -1, np.zeros(len(rows))]
    prices = 1 / np.bincount(groups + 1)[groups + 1]
    return {
        "c": np.r_[prices[above], prices[below], 0, 0, np.full(len(rows), C)],
        "A_ub": sp.vstack(
            [sp.hstack([by_v[:, above], -by_v[:, below], by_b, -sp.eye(len(rows))]), order]
        ),
        "b_ub": np.r_[-np.ones(len(rows)), 0],
        "bounds": [(0, None)] * len(rows) + [(None, None)] * 2 + [(0, None)] * len(rows),
    }


def against_highs(data):
    X, y = data.arrays("vowel")
    X = StandardScaler().fit_transform(X)
    ours, model = best_time(lambda: TriClassSVC(gamma=0.25, C=1).fit(X, y))
    K, theirs, objective = svmcore.kernel_matrix(X, gamma=0.25), 0.0, 0.0
    for first, second in itertools.combinations(np.unique(y), 2):
        programme = triclass_programme(K, (y == first).astype(int) - (y == second), C=1)
        seconds, solution = best_time(lambda: linprog(method="highs", **programme), runs=1)
        theirs, objective = theirs + seconds, objective + solution.fun
    header = ["svmcore s", "HiGHS s", "speed-up", "our objective", "HiGHS's"]
    print_table(
        "TriClassSVC's 55 programmes on vowel",
        header,
        [(ours, theirs, theirs / ours, f"{model.report_.objective:.8g}", f"{objective:.8g}")],
    )


def genetic(data):
    X, y = data.arrays("iris")
    search = svmcore.GeneticSearch(
        KSVCR(**AFFINE),
        {"C": (1e-2, 1e3, "log"), "C_rest": (1e-4, 1e2, "log"), "epsilon": (1e-4, 0.9, "log")},
        cv=FOLDS,
        random_state=0,
    )
    seconds = best_time(lambda: search.fit(X, y), runs=1)[0]
    with warnings.catch_warnings(action="ignore"):
        nested = cross_val_score(
            search, X, y, cv=StratifiedKFold(5, shuffle=True, random_state=1)
        ).mean()
    header = [
        "seconds",
        "thesis, tuned",
        "thesis's parameters on these folds",
        "ours, tuned",
        "ours, nested",
    ]
    print_table(
        "The genetic search for KSVCR on iris; accuracy in %",
        header,
        [(seconds, 99.33, 97.33, 100 * search.best_score_, 100 * nested)],
    )


SECTIONS = [reference, methods, letter, against_highs, genetic]
