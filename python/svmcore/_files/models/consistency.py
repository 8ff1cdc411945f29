"""Checks that the parts of a loaded model fit together, so that no fault waits for prediction."""

from numbers import Real
from typing import Any

import numpy as np
import scipy.sparse as sp

from svmcore._data.arrays import to_native
from svmcore._estimators.classifier import MAX_CLASSES, Classifier
from svmcore._model.codes import TWO_CLASSES, one_against_rest_codes, pair_codes
from svmcore._model.machines import Machines
from svmcore._native import core
from svmcore._training.job import ABSENT

_OWN_SCHEMES = {
    "ksvcr": ("three_way",),
    "triclass_svc": ("three_way",),
    "nu_ksvcr": ("three_way",),
    "all_together_svc": ("all_together",),
    "sphere": ("sphere",),
}
_TWO_CLASS_SCHEMES = ("ovo", "dag", "ovr", "ecoc", "tree")


def _require(condition: Any, what: str) -> None:
    if not condition:
        raise ValueError(f"{what} do not fit the rest of the model.")


def _floats(what: str, array: np.ndarray, *shape: int) -> None:
    _require(array.dtype == np.float64 and array.shape == shape and np.isfinite(array).all(), what)


def _indices(what: str, array: np.ndarray, limit: int) -> None:
    _require(
        array.dtype.kind == "i" and array.ndim == 1 and ((array >= 0) & (array < limit)).all(), what
    )


def check_model(model: Any) -> None:
    model._check_parameters()
    rows, features = model.shape_fit_
    _require(
        type(rows) is type(features) is int and rows >= 0 and 0 < features < 2**30, "the sizes"
    )
    _check_machines(model._machines, rows, features)
    _indices("the iterations", model._iterations, 2**62)
    names = getattr(model, "feature_names_in_", None)
    _require(
        names is None
        or (names.shape == (features,) and all(isinstance(name, str) for name in names)),
        "the column names",
    )
    _require(model._columns is None or model._columns.fits(features), "the columns")
    report = model.report_
    figures = (
        report.n_iter,
        report.objective,
        0 if report.duality_gap is None else report.duality_gap,
        report.violation,
        report.seconds,
    )
    _require(
        all(isinstance(figure, Real) for figure in figures) and report.history.shape[1:] == (4,),
        "the report's figures",
    )
    if isinstance(model, Classifier):
        _check_classes(model)
    else:
        _require(len(model._machines.intercepts) == 1, "the intercepts")


def _check_machines(machines: Machines, rows: int, features: int) -> None:
    kind, basis = machines.kernel.kind, machines.basis
    count, outputs = len(machines.support), len(machines.intercepts)
    _floats("the intercepts", machines.intercepts, outputs)
    _floats("the thresholds", machines.extras, len(machines.extras))
    _floats("the coefficients", machines.values, len(machines.outputs))
    _indices("the support rows", machines.support, features if kind == "precomputed" else rows)
    # The core checks the sparse structure and the kernel's parameters.
    core.all_finite((machines.values, machines.outputs, machines.offsets, outputs), 1)
    _require(
        len(machines.offsets) == count + 1 and machines.offsets[-1] == len(machines.values),
        "the coefficients",
    )
    _require(kind != "callable", "the kernel's parameters")
    core.Dataset(np.ones((1, 1)), machines.kernel.native(), np.zeros(1, np.intp), 1, False)
    _require((machines.weights is not None) == (kind == "linear"), "the weights")
    if machines.weights is not None:
        _floats("the weights", machines.weights, features, outputs)
    if basis is None:
        _require(kind in ("linear", "precomputed"), "the support vectors")
    else:
        _require(basis.shape == (count, features) and kind != "precomputed", "the support vectors")
        _require(
            not sp.issparse(basis) or basis.indices.max(initial=0) < features, "the support vectors"
        )
        _require(core.all_finite(to_native(basis), 1), "the support vectors")
    if machines.scaler:
        _floats("the means", machines.scaler.mean, features)
        _floats("the scales", machines.scaler.scale, features)
        _require((machines.scaler.scale > 0).all(), "the scales")


def _check_classes(model: Any) -> None:
    machines, layout, classes = model._machines, model._layout, model.classes_
    scheme, codes, present = layout.scheme, layout.codes, len(layout.present)
    _require(
        classes.ndim == 1 and len(classes) <= MAX_CLASSES and (classes[:-1] < classes[1:]).all(),
        "the classes",
    )
    _indices("the classes", layout.present, len(classes))
    _require(present >= 2 and (np.diff(layout.present) > 0).all(), "the classes")
    _floats("the class weights", model.class_weight_, len(classes))
    _indices("the support counts", model._support_counts, len(machines.support) + 1)
    _require(
        len(model._support_counts) == len(classes)
        and model._support_counts.sum() == len(machines.support),
        "the support counts",
    )

    _require(scheme in _OWN_SCHEMES.get(model._model, _TWO_CLASS_SCHEMES), "the voting rules")
    _require(
        codes.dtype == np.int8
        and codes.shape[1:] == (present,)
        and ((codes >= -1) & (codes <= ABSENT)).all(),
        "the codes",
    )
    outputs = len(machines.intercepts)
    _require(len(model._iterations) == len(codes), "the iterations")
    _require(
        outputs == (present if scheme in ("all_together", "sphere") else len(codes)), "the machines"
    )
    if present == 2 and scheme not in ("all_together", "sphere"):
        _require(np.array_equal(codes, TWO_CLASSES), "the codes")
    elif scheme in ("ovo", "dag", "three_way"):
        _require(len(codes) == present * (present - 1) // 2, "the codes")
        _require(
            np.array_equal(codes, pair_codes(present, 0 if scheme == "three_way" else ABSENT)),
            "the codes",
        )
    elif scheme == "ovr":
        _require(np.array_equal(codes, one_against_rest_codes(present)), "the codes")
    _require((np.abs(codes) == 1).any(axis=0).all(), "the codes")
    _require(
        len(machines.extras) == {"three_way": outputs, "sphere": 2 * outputs}.get(scheme, 0),
        "the thresholds",
    )
    if model._sigmoids is not None:
        pairs = model._has_pair_sigmoids() or present == 2
        _floats(
            "the sigmoids", model._sigmoids, present * (present - 1) // 2 if pairs else present, 2
        )
    if model._tie_order is not None:
        _indices("the tie rules", model._tie_order, present)
        _require(sorted(model._tie_order) == list(range(present)), "the tie rules")
