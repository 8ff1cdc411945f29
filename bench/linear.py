"""Linear machines against LIBLINEAR and LIBSVM."""

import warnings

import numpy as np
import scipy.sparse as sp
from sklearn import svm
from sklearn.datasets import make_classification
from sklearn.exceptions import ConvergenceWarning
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import RidgeClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import normalize, scale

import svmcore
from harness import (
    best_time,
    in_new_process,
    paired_times,
    peak_megabytes,
    print_table,
    run_sections,
)

HEADER = ["data", "svmcore s", "peer s", "speed-up", "our objective", "peer's objective"]


def squared_hinge_objective(model, X, y):
    """LIBLINEAR's objective at C = 1, which is LagrangianSVC's at C = 2."""
    w, b = model.coef_[0], model.intercept_[0]
    losses = np.maximum(0, 1 - np.where(y > 0, 1, -1) * (X @ w + b))
    return f"{0.5 * (w @ w + b * b) + losses @ losses:.10g}"


def against_liblinear(name, X, y, **peer_options):
    ours, model = best_time(lambda: svmcore.LagrangianSVC(kernel="linear", C=2).fit(X, y))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        theirs, peer = best_time(lambda: svm.LinearSVC(C=1, **peer_options).fit(X, y))
    objectives = (squared_hinge_objective(fitted, X, y) for fitted in (model, peer))
    return name, ours, theirs, theirs / ours, *objectives


def tall_data():
    return make_classification(1_000_000, 50, n_informative=25, random_state=0)


def adult(data):
    print_table(
        "Squared hinge, against LIBLINEAR's primal solver",
        HEADER,
        [against_liblinear("a9a", *data.adult()[:2], dual=False)],
    )


def tall(data):
    X, y = tall_data()
    print_table("Many rows", HEADER, [against_liblinear("1,000,000 x 50", X, y, dual=False)])
    fit = svmcore.LagrangianSVC(kernel="linear", C=2).fit
    growth = paired_times(lambda: fit(X, y), lambda: fit(X[:100_000], y[:100_000]))[2]
    print(f"\nAll the rows take {growth:.1f} times as long as their first tenth.")
    print(f"At its peak, a fit holds {in_new_process(memory_over_data):.2f} times the size of X.")


def memory_over_data():
    before = peak_megabytes()
    X = np.random.default_rng(0).standard_normal((1_000_000, 50))
    svmcore.LagrangianSVC(kernel="linear", C=2).fit(X, X[:, 0] + 2 * X[::-1, 1] > 0)
    return (peak_megabytes() - before) / (X.nbytes / 2**20)


def uniform(data):
    X = np.random.default_rng(0).uniform(-100, 100, (30_000, 1_000))
    print_table(
        "A nearly hard margin",
        HEADER,
        [against_liblinear("30,000 x 1,000", X, np.sign(X.sum(axis=1)), dual=False)],
    )


def text_like(rows=100_000, words=500_000, length=50, skew=True):
    """Unit rows of Zipf-distributed or uniform words, labelled by a noisy linear rule."""
    random = np.random.default_rng(0)
    draws = random.random(rows * length)
    columns = (words**draws if skew else words * draws).astype(np.int32) % words
    X = sp.csr_matrix(
        (random.random(rows * length), columns, np.arange(rows + 1) * length), (rows, words)
    )
    X.sum_duplicates()
    X = normalize(X)
    scores = X @ random.standard_normal(words)
    return X, np.sign(
        scores - np.median(scores) + 0.3 * scores.std() * random.standard_normal(rows)
    )


def text(data):
    def rows():
        for name, skew in (("Zipf words", True), ("uniform words", False)):
            X, y = text_like(skew=skew)
            yield against_liblinear(f"{name}, dual", X, y, dual=True)
            yield against_liblinear(f"{name}, primal", X, y, dual=False)

    print_table(
        "Text-like data, 100,000 x 500,000, against each of LIBLINEAR's solvers", HEADER, rows()
    )


def hinge(data):
    def rows():
        X, y = data.adult()[:2]
        ours, model = best_time(lambda: svmcore.SVC(kernel="linear").fit(X, y))
        theirs = best_time(lambda: svm.SVC(kernel="linear", cache_size=2000).fit(X, y))[0]
        yield "a9a", ours, theirs, theirs / ours, model.report_.status, model.report_.solver
        ours, model = best_time(
            lambda: svmcore.SVC(kernel="linear", C=1000).fit(*data.arrays("pima"))
        )
        yield "pima unscaled, C = 1000", ours, "", "", model.report_.status, model.report_.solver

    print_table(
        "SVC(kernel='linear') against scikit-learn's", [*HEADER[:4], "status", "solver"], rows()
    )


def basis(data):
    X, y = data.arrays("flights")
    rows = np.random.default_rng(0).permutation(len(y))[:100_000]
    X, y = scale(X[rows].astype(float)), y[rows]
    model = svmcore.LagrangianSVC(kernel="rbf", C=10, gamma=0.1, n_basis=1000, random_state=0)
    peer = make_pipeline(Nystroem(gamma=0.1, n_components=1000), RidgeClassifier())
    ours, theirs = (best_time(lambda fit=each.fit: fit(X, y))[0] for each in (model, peer))
    title = "1,000 basis rows, against Nystroem with RidgeClassifier"
    print_table(title, HEADER[:4], [("100,000 flights", ours, theirs, theirs / ours)])


def classes(data, count=5000, timed=250, words=20_000):
    """Each class has 20 words of its own and four rows. LIBLINEAR trains only some machines."""
    from liblinear import liblinearutil

    random, y = np.random.default_rng(0), np.arange(4 * count) % count
    own = random.integers(0, words, (count, 20))[y[:, None], random.integers(0, 20, (len(y), 10))]
    columns = np.c_[own, (words ** random.random((len(y), 30))).astype(int) % words].ravel()
    X = sp.csr_matrix((random.random(len(columns)) + 0.5, columns, np.arange(len(y) + 1) * 40))
    X.sum_duplicates()
    X = normalize(X)
    ours = best_time(lambda: svmcore.LinearSVC().fit(X, y))[0]
    problem = liblinearutil.problem(y.clip(max=timed - 1).astype(float), X)
    theirs = count / timed * best_time(lambda: liblinearutil.train(problem, "-s 1 -B 1 -q"))[0]
    print_table("Many classes", HEADER[:4], [(f"{count} classes", ours, theirs, theirs / ours)])


def papers(data):
    X, y = make_classification(500_000, 20, n_informative=10, n_classes=3, random_state=0)

    def rows():
        for name in ("KSVCR", "L2SVC", "LagrangianSVC", "SmoothSVC", "AllTogetherSVC"):
            fit = getattr(svmcore, name)(kernel="linear").fit
            times = [best_time(lambda f=fit, m=m: f(X[:m], y[:m]))[0] for m in (50_000, 500_000)]
            yield name, *times

    print_table("The papers' models, linear", ["model", "50,000 rows s", "500,000 rows s"], rows())


if __name__ == "__main__":
    run_sections(__doc__, [adult, tall, uniform, text, hinge, basis, classes, papers])
