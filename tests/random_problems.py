"""Seeded problems over every model, kernel and option, in units from 1e-9 to 1e9."""

import warnings
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.spatial.distance import cdist
from sklearn.base import is_regressor
from sklearn.exceptions import ConvergenceWarning

import svmcore
from cases import outputs
from svmcore._fit import MODELS

ROWS = (2, 3, 7, 15, 30, 30, 60, 205, 230)  # up to 200, fits are polished to rounding
KERNELS = ("linear", "linear", "rbf", "rbf", "poly", "laplacian", "precomputed", "callable")
# Each model draws those of these parameters that it has.
CHOICES = {
    "C": (1e-3, 0.1, 1, 1, 1, 10, 1e3),
    "C_rest": (0.01, 1, 10),
    "nu": (0.05, 0.3, 0.5, 0.8),
    "nu_rest": (0.1, 0.5),
    "epsilon": (0, 0.1, 0.5),
    "mu": (0.01, 0.1, 1),
    "alpha": (1, 5, 100, np.inf),
    "smoothing": ("softplus", "quadratic", "quartic"),
    "quantile": (0.5, 0.05, 0.9, (0.2, 0.7)),
    "penalty": ("l1", "l2"),
    "multi_class": ("ovo", "ovo", "ovr", "dag", "ecoc", "tree"),
    "kernel_form": ("rkhs", "rkhs", "generalized"),
    "n_basis": (None, None, 12),
    "class_weight": (None, None, None, "balanced", {0: 5}),
    "shrinking": (True, True, False),
    "standardize": (False, False, False, True),
    "standardize_target": (False, False, True),
    "fit_intercept": (True, True, False),
    "penalize_intercept": (True, False),
    "intercept_scaling": (1, 1, 10),
}
OWN_CHOICES = {
    "ksvcr": {"loss": ("squared", "hinge")},
    "linear_svc": {
        "loss": ("squared_hinge", "hinge"),
        "multi_class": ("ovr", "ovr", "crammer_singer"),
    },
    "linear_svr": {"loss": ("epsilon_insensitive", "squared_epsilon_insensitive")},
}
# Parts of the messages with which a fit may rightly refuse one of these problems.
REFUSALS = ("nu is infeasible", "rho is 0", "overflow", "constant diagonal")


@dataclass
class Problem:
    model: object
    X: object
    y: np.ndarray
    weights: np.ndarray
    units: dict  # the factors on the features, targets, kernel values and weights

    @property
    def data(self):
        return self.X, self.y, self.weights

    def __str__(self):
        units = ", ".join(f"{name} × {unit:.0e}" for name, unit in self.units.items() if unit != 1)
        return " ".join(f"{self.model!r} on {self.X.shape} {units}".split())


def scaled_rbf(A, B, gamma, unit):
    return unit * np.exp(-gamma * cdist(A, B, "sqeuclidean"))


def draw(seed, Model=None, **fixed):
    """The same problem for the same arguments. `fixed` overrides the model's parameters."""
    random = np.random.default_rng(seed)

    def pick(options):
        return options[random.integers(len(options))]

    names = ("features", "targets", "kernel", "weights")
    units = {name: 10.0 ** int(random.integers(-9, 10) * (random.random() < 0.3)) for name in names}
    X, signal = _rows(random, pick(ROWS), pick((1, 3, 3, 20)))
    X *= units["features"]
    weights = pick((np.ones(len(X)), random.integers(0, 4, len(X)), random.lognormal(0, 2, len(X))))
    weights[:2] = 1
    drawn = pick([MODELS[name] for name in sorted(MODELS)])
    Model = Model or drawn
    parameters = _parameters(Model, pick) | fixed

    if is_regressor(Model()):
        y = units["targets"] * (signal + pick((0, 0, 100)))
        for name in {"epsilon", "mu"} & parameters.keys():
            parameters[name] *= 1 if parameters.get("standardize_target") else units["targets"]
        if random.random() < 0.2 and not np.ndim(parameters.get("quantile")):
            y = np.column_stack([y, y[::-1]])
    else:
        units["targets"] = 1
        y = np.quantile(signal, pick(([0.5], [0.85], [0.3, 0.6], [0.2, 0.5, 0.8]))).searchsorted(
            signal
        )
        y[:2] = 0, 1

    kernel = parameters.get("kernel")
    if kernel in ("precomputed", "callable"):
        gamma = pick((0.01, 1, 30)) / float(X.var(axis=0).sum() or 1)
        function = partial(scaled_rbf, gamma=gamma, unit=units["kernel"])
        parameters.update(standardize=False, kernel=function if kernel == "callable" else kernel)
        X = X if kernel == "callable" else function(X, X)
    else:
        units["kernel"] = 1
        X = pick((np.asarray, np.asarray, np.asarray, np.float32, sp.csr_matrix))(X)
    model = Model(random_state=0, n_threads=1, **parameters)
    return Problem(model, X, y, units["weights"] * weights, units)


def _rows(random, count, width):
    """Features, and a noisy function of them. Some have duplicates, ties or awkward columns."""
    X = random.standard_normal((count, width))
    if random.random() < 0.25:
        X = X.round()
    signal = X[:, 0] + np.sin(2 * X[:, -1]) + random.choice([0, 0.5]) * random.normal(size=count)
    if random.random() < 0.3:  # the copies get other labels
        X[-(count // 4 + 1) :] = X[: count // 4 + 1]
    if width > 1 and random.random() < 0.25:
        X[:, 1] = random.choice([0, 1, 1e3]) * X[:, 1] + random.choice([0, 3, 1e4])
    return X, signal


def _parameters(Model, pick):
    choices = CHOICES | {"kernel": KERNELS} | OWN_CHOICES.get(Model._model, {})
    choices["solver"] = ("auto", *getattr(Model, "_solvers", ()))
    choices["tol"] = (Model().tol, Model().tol, Model().tol, 1e-3, 1e-6)
    drawn = {name: pick(choices[name]) for name in Model().get_params() if name in choices}
    if drawn.get("loss") == "hinge":  # the options that it lacks
        lacking = ("solver", "kernel_form", "n_basis", "penalty")
        return {name: value for name, value in drawn.items() if name not in lacking}
    return drawn


def outcome(problem):
    """Fits the model, and says how that ended. Whatever is dishonest fails an assertion."""
    model = problem.model
    with warnings.catch_warnings(record=True) as warned:
        warnings.simplefilter("always")
        try:
            model.fit(*problem.data)
        except ValueError as error:
            assert any(cause in str(error) for cause in REFUSALS), error
            return "refused"
    report = model.report_
    assert sum(each.category is ConvergenceWarning for each in warned) == (not report.converged)
    assert np.isfinite(outputs(model, problem.X)).all()
    if any("nu is infeasible" in str(each.message) for each in warned):
        return "refused"  # it fitted another ν than was asked for, and said so
    if any("no margin" in str(each.message) for each in warned):
        return "no_margin"
    if report.status == "time_limit":
        return report.status
    certificate = svmcore.certify(model, *problem.data)
    if not report.converged:
        return (
            f"{report.status}_at_optimum" if certificate.violation <= model.tol else report.status
        )
    assert certificate.optimal, (
        f"{report.solver} converged with a violation of {report.violation:.1e}, "
        f"but certify finds {certificate.violation:.1e}"
    )
    return "optimal"
