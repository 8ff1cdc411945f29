"""Small data sets and estimators that the tests share."""

import contextlib
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
from sklearn.base import is_classifier, is_regressor

import svmcore
from svmcore._fit import MODELS
from svmcore._native import core

# The linear machines take no kernel, and have their own tests.
ESTIMATORS = [model for model in MODELS.values() if "kernel" in model().get_params()]
CLASSIFIERS = [model for model in ESTIMATORS if is_classifier(model())]
NAMESAKES = [svmcore.SVC, svmcore.NuSVC, svmcore.SVR, svmcore.NuSVR, svmcore.OneClassSVM]
SOLVERS = [(model, solver) for model in ESTIMATORS for solver in model._solvers]

every_estimator = pytest.mark.parametrize("Model", ESTIMATORS)
every_classifier = pytest.mark.parametrize("Model", CLASSIFIERS)
every_solver = pytest.mark.parametrize(("Model", "solver"), SOLVERS)


def blobs(rows=90, features=4, classes=3, spread=1.0, seed=0):
    random = np.random.default_rng(seed)
    y = np.arange(rows) % classes
    centres = 1.5 * random.standard_normal((classes, features))
    return centres[y] + spread * random.standard_normal((rows, features)), y


def wave(rows=90, features=4, seed=0):
    random = np.random.default_rng(seed)
    X = random.standard_normal((rows, features))
    return X, np.sin(2 * X[:, 0]) + 0.5 * X[:, -1] + 0.2 * random.standard_normal(rows)


def data_for(Model, rows=90, features=4, classes=3, seed=0):
    if is_regressor(Model()):
        return wave(rows, features, seed)
    return blobs(rows, features, classes, seed=seed)


def overlap_allowed(Model):
    """With a linear kernel, these classes leave no margin at NuKSVCR's default ν."""
    return {"nu": 0.7} if Model is svmcore.NuKSVCR else {}


def outputs(model, X):
    """The decision values of a classifier, or the predictions of a regressor."""
    return getattr(model, "decision_function", model.predict)(X)


def machine_values(model, X, **kernel):
    """Each machine's f(X), rebuilt from the public attributes of a dense fit."""
    if model.kernel == "linear":
        return X @ model.coef_.T + model.intercept_
    K = svmcore.kernel_matrix(X, model.support_vectors_, kernel=model.kernel, **kernel)
    return K @ model.dual_coef_.T + model.intercept_


def press_ctrl_c():
    if sys.platform == "win32":  # where os.kill would end the process
        signal.raise_signal(signal.SIGINT)
    else:
        os.kill(os.getpid(), signal.SIGINT)


# Starts a program for `run_python` that measures its own memory, in MB: now, and at its peak.
MEASURED = """
import psutil, sys
def resident():
    return psutil.Process().memory_info().rss / 2**20
def peak():
    if sys.platform == "linux":  # whose getrusage would report the parent's peak
        return int(open("/proc/self/status").read().partition("VmHWM:")[2].split()[0]) / 1024
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 2**20
    import resource
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
"""


@contextlib.contextmanager
def forced(**modes):
    """Switches modes of the engine on or off, whatever it would choose."""
    try:
        for name, on in modes.items():
            core.parts.force(name, on)
        yield
    finally:
        for name in modes:
            core.parts.force(name, None)


def run_python(*arguments, **environment):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, env={**os.environ, **environment}, capture_output=True, text=True, timeout=300
    )
