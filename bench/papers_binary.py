"""The papers on two classes and on regression."""

import warnings

import numpy as np
from sklearn.model_selection import StratifiedKFold, cross_validate

import svmcore
from harness import best_time, in_new_process, peak_megabytes, print_table

FOLDS = StratifiedKFold(10, shuffle=True, random_state=0)

# Data, C, kappa, p; the paper's iterations and accuracy; the accuracy of an independent optimum.
SMOOTHING_NEWTON = [
    ("ionosphere", 100, 0.5, 2, 13, 83.1, 88.6),
    ("pima", 1, 0, 2, 8, 71.4, 77.5),
    ("bupa", 1, 0, 2.5, 10, 62.9, 68.4),
    ("hepatitis", 1, 1, 2.5, 11, 93.8, 81.2),
    ("leukemia", 100, 1, 20, 7, 73.3, 98.6),
    ("postoperative", 100, 0, 2.5, 10, 77.8, 63.6),
]


def ten_folds(model, X, y):
    """The accuracy in %, the seconds for a fit, and the fitted models."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The least populated class")
        result = cross_validate(model, X, y, cv=FOLDS, return_estimator=True, error_score="raise")
    return 100 * result["test_score"].mean(), result["fit_time"].mean(), result["estimator"]


def smoothing_newton(data):
    def machine(C, kappa, p, eta=0.85, **params):
        options = {"kappa": kappa, "p": p, "eta": eta}
        return svmcore.L2SVC(
            kernel="linear", C=C, solver="smoothing_newton", solver_options=options, **params
        )

    def rows():
        for name, C, kappa, p, iterations, claimed, checked in SMOOTHING_NEWTON:
            accuracy, _, models = ten_folds(
                machine(C, kappa, p, standardize=True), *data.arrays(name)
            )
            armijo = ten_folds(machine(C, kappa, p, eta=0, standardize=True), *data.arrays(name))[2]
            counts = [model.n_iter_ for model in models]
            yield (
                name,
                iterations,
                np.mean(counts),
                max(counts),
                np.mean([model.n_iter_ for model in armijo]),
                claimed,
                checked,
                round(accuracy, 1),
            )
        model = machine(1, 0.5, 2).fit(X[:1605], y[:1605])
        yield (
            "adult, 1,605 rows",
            11,
            model.n_iter_,
            model.n_iter_,
            "",
            75.9,
            83.9,
            round(100 * model.score(X[1605:], y[1605:]), 1),
        )

    X, y = data.adult()[:2]
    header = [
        "data",
        "paper's iterations",
        "our mean",
        "our most",
        "with eta = 0",
        "paper's accuracy",
        "checked",
        "ours",
    ]
    print_table("Smoothing Newton (Ni, Li and Shao)", header, rows())
    seconds, model = best_time(lambda: machine(1, 0.5, 2).fit(X[:8140], y[:8140]))
    print(f"\n8,140 Adult rows: {seconds:.3f} s, {model.n_iter_} iterations (paper: 878 s, 11).")


def newton_against_bfgs(data):
    def rows():
        for size, features in ((1_000, 10), (10_000, 100), (30_000, 1_000)):
            X = np.random.default_rng(0).uniform(-100, 100, (size + 5_000, features))
            X = X[np.abs(X.sum(axis=1)) > 1]
            y = np.sign(X.sum(axis=1))
            for solver in ("newton", "bfgs"):
                model = svmcore.SmoothSVC(solver=solver)
                seconds = best_time(lambda: model.fit(X[:size], y[:size]))[0]
                report, accuracy = model.report_, 100 * model.score(X[size:], y[size:])
                yield (
                    f"{size:,} x {features:,}",
                    solver,
                    seconds,
                    report.n_iter,
                    report.status,
                    f"{report.objective:.7g}",
                    accuracy,
                )

    title = (
        "Newton against BFGS (Li and Liu: Newton 26% faster; 97.7% in 1,883 s at the largest size)"
    )
    print_table(
        title,
        ["data", "solver", "seconds", "iterations", "status", "objective", "test accuracy"],
        rows(),
    )


def checkerboard(rows, seed):
    X = np.random.default_rng(seed).uniform(0, 4, (rows, 2))
    return X, X.astype(int).sum(axis=1) % 2


def large_checkerboard(rows=50_000):
    model = svmcore.LagrangianSVC(C=1 / rows, gamma=8, solver="descent").fit(*checkerboard(rows, 0))
    report, peak = model.report_, peak_megabytes()
    return (
        f"A checkerboard of {rows:,} points by descent at C = 1/m: {report.status} in "
        f"{report.seconds:.1f} s and {report.n_iter} steps, "
        f"{model.score(*checkerboard(5_000, 1)):.1%} correct, peak {peak:.0f} MB."
    )


def descent_against_lsvm(data):
    def rows():
        for name in ("ionosphere", "pima", "bupa", "checkerboard"):
            X, y = checkerboard(2_000, 0) if name == "checkerboard" else data.arrays(name)
            for C in (1 / len(y), 1, 100):
                cells = []
                for solver in ("descent", "lsvm"):
                    model = svmcore.LagrangianSVC(C=C, solver=solver, standardize=True).fit(X, y)
                    cells += [
                        model.n_iter_,
                        model.report_.seconds,
                        f"{model.report_.objective:.7g}",
                    ]
                yield name, float(C), *cells

    header = [
        "data",
        "C",
        "descent steps",
        "seconds",
        "objective",
        "LSVM steps",
        "seconds",
        "objective",
    ]
    print_table("Fischer-Burmeister descent against LSVM, RBF kernel", header, rows())
    print(f"\n{in_new_process(large_checkerboard)}")


def huber(data):
    x = np.linspace(-4, 2, 61)[:, None]
    y = np.cos(np.exp(x[:, 0]))
    indefinite = svmcore.kernels.GaussianSum((1, 1, -1), (0.3, 0.2, 1))

    def rows():
        for name, kernel, claimed in (("Gaussian sum", indefinite, 0.0436), ("RBF", "rbf", 0.1153)):
            model = svmcore.HuberSVR(kernel=kernel, gamma=0.5, C=1e5, mu=0.05).fit(x, y)
            yield (
                name,
                claimed,
                np.sqrt(np.mean((model.predict(x) - y) ** 2)),
                model.report_.status,
                model.report_.seconds,
            )

    print_table(
        "Huber regression of cos(exp x) (Zhou et al.)",
        ["kernel", "paper's RMSE", "ours", "status", "seconds"],
        rows(),
    )


SECTIONS = [smoothing_newton, newton_against_bfgs, descent_against_lsvm, huber]
