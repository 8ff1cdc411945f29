"""How `solver="auto"` compares with the best solver that could be named, over generated problems.

Each axis varies one property of a linear problem. A named solver is stopped once it has taken
several times as long as "auto", because it then cannot be the best.
"""

import argparse
import warnings
from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp
from sklearn.exceptions import ConvergenceWarning

import svmcore
from harness import best_time, print_table

NAMED_SOLVERS = {
    "SVC": ("smo", "interior_point"),
    "SVR": ("smo", "interior_point"),
    "NuSVC": ("smo",),
    "L2SVC": ("smo", "smoothing_newton"),
    "LagrangianSVC": ("smo", "newton"),
    "HuberSVR": ("smo", "newton"),
}
PATIENCE = 1.5  # times the seconds of "auto"


@dataclass(frozen=True)
class Problem:
    rows: int = 3000
    features: int = 40
    density: float = 1.0
    classes: int = 2
    C: float = 1.0
    noise: float = 0.3  # beside a signal of 1
    column_range: float = 1.0  # the largest column's scale over the smallest's

    def data(self, regression):
        random = np.random.default_rng(0)
        shape = self.rows, self.features
        if self.density < 1:
            X = sp.random(*shape, self.density, "csr", random_state=random)
            X /= np.sqrt(self.density * self.features / 3)
        else:
            X = random.standard_normal(shape)
        scores = X @ random.standard_normal((self.features, self.classes))
        scores = (scores - scores.mean(axis=0)) / scores.std(axis=0)
        scores += self.noise * random.standard_normal(scores.shape)
        if self.column_range > 1:
            X = X * np.geomspace(1, self.column_range, self.features)
        return X, scores[:, 0] if regression else scores.argmax(axis=1)


BASE = Problem()
AXES = {
    "rows": [replace(BASE, rows=rows) for rows in (100, 300, 301, 1000, 1001, 10_000, 50_000)],
    "features": [replace(BASE, rows=1500, features=n) for n in (3, 150, 500, 1499, 1501, 5000)],
    "density": [
        replace(BASE, rows=rows, features=features, density=density)
        for rows, features, density in (
            (10_000, 200, 0.05),
            (5000, 1000, 0.02),
            (1000, 20_000, 0.002),
            (10_000, 20_000, 0.002),
        )
    ],
    "classes": [replace(BASE, classes=classes) for classes in (4, 15, 60)],
    "C": [replace(BASE, C=C) for C in (1e-3, 0.03, 30, 1000)],
    "noise": [replace(BASE, noise=noise) for noise in (0, 0.05, 2)],
    "column_range": [replace(BASE, column_range=ratio) for ratio in (10, 1000, 1e6)],
}


def timed_fit(name, problem, data, **options):
    """The seconds, which are infinite without convergence, and the methods that ran."""
    Model = getattr(svmcore, name)
    model = Model(kernel="linear", **options, **({} if name == "NuSVC" else {"C": problem.C}))
    seconds, _ = best_time(lambda: model.fit(*data), budget=0.3)
    return seconds if model.report_.converged else np.inf, model.report_.solver


def compare(name, problem):
    data = problem.data(regression=name.endswith("SVR"))
    seconds, methods = timed_fit(name, problem, data)
    limit = PATIENCE * min(seconds, 60)
    named = [
        timed_fit(name, problem, data, solver=solver, time_limit=limit)[0]
        for solver in NAMED_SOLVERS[name]
    ]
    changes = (f"{k}={v:g}" for k, v in vars(problem).items() if v != getattr(BASE, k))
    return " ".join(changes), methods, seconds, *named, seconds / min(*named, limit)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=NAMED_SOLVERS, default=list(NAMED_SOLVERS))
    parser.add_argument("--axes", nargs="+", choices=AXES, default=list(AXES))
    options = parser.parse_args()
    warnings.simplefilter("ignore", ConvergenceWarning)
    for name in options.models:
        axes = [axis for axis in options.axes if axis != "classes" or name.endswith("SVC")]
        print_table(
            f"{name}: seconds to fit; inf is over {PATIENCE} times those of auto",
            ["problem", "auto ran", "auto", *NAMED_SOLVERS[name], "auto / best"],
            (compare(name, problem) for axis in axes for problem in AXES[axis]),
        )


if __name__ == "__main__":
    main()
