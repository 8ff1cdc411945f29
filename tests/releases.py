"""What a release promises: its interface, and the behaviour of the models that it stored.

`python tests/releases.py` records the installed svmcore under `fixtures/released`.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import pickle
import re
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import scipy.sparse as sp
from sklearn.base import is_regressor

import svmcore
from svmcore._cli import main
from svmcore._fit import MODELS

RELEASED = Path(__file__).parent / "fixtures" / "released"
METHODS = ("predict", "decision_function", "predict_proba")
ATTRIBUTES = (
    "classes_",
    "support_",
    "dual_coef_",
    "intercept_",
    "coef_",
    "n_iter_",
    "thresholds_",
    "radii_",
)

# The stored models were fitted to these rows, so they must never change.
_random = np.random.default_rng(11)
LABELS = np.arange(48) % 3
X = _random.standard_normal((48, 3)) + 1.5 * np.eye(3)[LABELS]
TABLE = pd.DataFrame(X, columns=["größe", "b", "c"]).assign(
    colour=_random.choice(["red", "blue"], 48), kind=np.array(["x", "y", "z"])[LABELS]
)
MESSY = TABLE.iloc[:, 1:4].assign(
    mass=[f"{k % 9 + 1} {'kg' if k % 4 else 'g'}" for k in range(48)],
    day=[f"2024-03-{k % 28 + 1:02}" for k in range(48)],
)
MESSY.loc[[1, 5], ["b", "colour"]] = np.nan
INPUTS = {
    "sparse": sp.csr_matrix(X * (X > 0)),
    "gram": X @ X.T,
    "frame": TABLE.iloc[:, :3],
    "table": TABLE.iloc[:, :4],
    "chi2": np.abs(X),
    "messy": MESSY,
    "tuned": MESSY,
    "hashed": sp.csr_matrix(
        (X.ravel(), np.tile([7, 3_000_000, 4_999_999], 48), 3 * np.arange(49)), (48, 5_000_000)
    ),
}


def behaviour(name, model):
    """A stored model's answers and attributes, as lists."""
    rows = INPUTS.get(name, X)[:8]
    values = {key: getattr(model, key)(rows) for key in METHODS if hasattr(model, key)}
    if name != "hashed":  # whose weights are five million numbers
        values |= {key: getattr(model, key) for key in ATTRIBUTES if hasattr(model, key)}
    return {
        key: (value.toarray() if sp.issparse(value) else np.asarray(value)).tolist()
        for key, value in values.items()
    }


def _signature(path, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        position = f"#{place} " if parameter.kind is parameter.POSITIONAL_OR_KEYWORD else ""
        yield f"{path}({position}{parameter.name})"
        if parameter.default is not parameter.empty and not callable(parameter.default):
            yield f"{path}({parameter.name}={parameter.default!r})"


def _printed(*words):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main([str(word) for word in words])
    return text.getvalue()


def _flags(command):
    return re.findall(r"(?<![\w-])--?[a-zA-Z][\w-]*", _printed(command, "--help"))


def _names_in_results():
    """What scripts index by: the names of columns, of a search's results, and of JSON's keys."""
    search = svmcore.tune(X, LABELS)
    count, chosen = len(search.cv_results_["params"]), sorted(search.best_params_)
    yield f"tune gives {type(search).__name__} of {count} with {chosen}"
    yield from (f"cv_results_ {key}" for key in search.cv_results_)
    with tempfile.TemporaryDirectory() as folder:
        data, model = Path(folder, "rows.csv"), Path(folder, "model.svm")
        TABLE.to_csv(data, header=False, index=False)
        yield from (f"read_data {name}" for name in svmcore.read_data(data)[0])
        for words in (
            ("tune", data, "-o", model),
            ("train", data, "-o", model),
            ("predict", model, data),
            ("info", model),
        ):
            keys = json.loads(_printed(*words, "--json"))
            yield from (f"{words[0]} --json {key}" for key in keys)


def interface():
    """Lines such as 'SVC(C=1.0)', 'SVC.fit(#1 X)' and 'train --target'."""
    members = {
        prefix + name: getattr(module, name)
        for prefix, module in (
            ("", svmcore),
            ("kernels.", svmcore.kernels),
            ("plot.", svmcore.plot),
        )
        for name in module.__all__
    }
    lines = set()
    for name, member in members.items():
        if callable(member):
            lines.update(_signature(name, member))
        if name in ("FitReport", "Progress", "Certificate"):
            lines.update(f"{name}.{field.name}" for field in dataclasses.fields(member))
        for method in ("fit", "save", "score", *METHODS):
            if inspect.isclass(member) and hasattr(member, method):
                lines.update(_signature(f"{name}.{method}", getattr(member, method)))
    for command in ("train", "predict", "tune", "info"):
        lines.update(f"{command} {flag}" for flag in _flags(command))
    return lines | set(_names_in_results())


def _models_to_store():
    for name, Model in MODELS.items():
        yield name, Model().fit(X, X[:, 0] * X[:, 1] if is_regressor(Model()) else LABELS)
    calibrated = svmcore.SVC(probability=True, standardize=True, random_state=0)
    yield "probability", calibrated.fit(X, TABLE.kind)
    yield "linear", svmcore.LagrangianSVC(kernel="linear", multi_class="tree").fit(X, LABELS)
    yield "basis", svmcore.SmoothSVC(kernel="rbf", n_basis=12, random_state=0).fit(X, LABELS)
    yield "spline", svmcore.SVR(kernel=svmcore.kernels.BSpline(3, 2.0)).fit(X, X[:, 0])
    yield "sparse", svmcore.SVC(multi_class="ecoc").fit(INPUTS["sparse"], LABELS)
    yield "gram", svmcore.SVC(kernel="precomputed").fit(INPUTS["gram"], LABELS)
    yield "frame", svmcore.KSVCR().fit(INPUTS["frame"], TABLE.kind)
    yield "search", svmcore.GridSearch(svmcore.SVC(), {"C": [1, 10]}, cv=3).fit(X, LABELS)
    yield "l1", svmcore.LinearSVC(penalty="l1", probability=True, random_state=0).fit(X, LABELS)
    joint = svmcore.LinearSVC(multi_class="crammer_singer", standardize=True)
    yield "crammer_singer", joint.fit(X, LABELS)
    yield "hashed", svmcore.LinearSVC().fit(INPUTS["hashed"], LABELS > 0)
    several = svmcore.SVR(kernel="cosine", standardize_target=True)
    yield "targets", several.fit(X, X[:, :2] * [1, 1e4])
    yield "interval", svmcore.QuantileSVR(quantile=[0.1, 0.9]).fit(X, X[:, 0] * X[:, 1])
    yield "chi2", svmcore.SVC(kernel="chi2").fit(INPUTS["chi2"], LABELS)
    yield "many", svmcore.SVC().fit(X, np.arange(48) % 34)
    yield "messy", svmcore.fit(MESSY, 1000 * X[:, 0])
    brief = {"search": "genetic", "population": 4, "generations": 2, "random_state": 0}
    yield "tuned", svmcore.tune(MESSY, TABLE.kind, **brief)
    with tempfile.TemporaryDirectory() as folder:
        TABLE.to_csv(f"{folder}/table.csv", index=False)
        main(["train", f"{folder}/table.csv", "-o", f"{folder}/table.svm"])
        yield "table", svmcore.load(f"{folder}/table.svm")


def record(folder):
    folder.mkdir()
    (folder / "interface.json").write_text(json.dumps(sorted(interface()), indent=0))
    expected = {}
    for name, model in _models_to_store():
        expected[name] = behaviour(name, model)
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(model))
        if hasattr(model, "save"):
            model.save(folder / f"{name}.svm")
    (folder / "expected.json").write_text(json.dumps(expected))


if __name__ == "__main__":
    record(RELEASED / svmcore.__version__)
