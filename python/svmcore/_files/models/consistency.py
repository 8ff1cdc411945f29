"""Checks that the parts of a loaded model fit together, so that no fault waits for prediction."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import scipy.sparse as sp

from svmcore._data.arrays import to_native
from svmcore._data.preparation import Preparation
from svmcore._files.models.stored import StoredModel
from svmcore._model.class_rules import (
    ChosenSplits,
    Elimination,
    Labels,
    OneAgainstOne,
    OneAgainstRest,
)
from svmcore._model.codes import pairs_of
from svmcore._model.expansion import Kept
from svmcore._model.fitted import FittedModel
from svmcore._model.local import LocalModel
from svmcore._model.report import FitReport
from svmcore._model.rules import MAX_CLASSES, ClassRule, DecisionRule
from svmcore._native import core

_FAULTS = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RuntimeError)


@contextmanager
def refusing_faults() -> Iterator[None]:
    """Turns whatever error a file's odd contents cause into one that blames the file."""
    try:
        yield
    except KeyError as error:
        raise ValueError(f"the file is inconsistent: {error} is missing or unknown.") from None
    except _FAULTS as error:
        raise ValueError(f"the file is inconsistent: {error}") from None


def require(condition: Any, what: str) -> None:
    if not condition:
        raise ValueError(f"{what} do not fit the rest of the model.")


def _floats(what: str, array: np.ndarray, *shape: int) -> None:
    require(array.dtype == np.float64 and array.shape == shape and np.isfinite(array).all(), what)


def _indices(what: str, array: np.ndarray, limit: int) -> None:
    require(
        array.dtype.kind == "i" and array.ndim == 1 and ((array >= 0) & (array < limit)).all(), what
    )


def check_rules(model: FittedModel, rule_types: tuple[type[DecisionRule], ...]) -> None:
    """Any classifier's region may have a lone class, which needs no machine."""
    for part in model.parts if isinstance(model, LocalModel) else [model]:
        is_lone = (
            part is not model and isinstance(part.rule, OneAgainstOne) and not part.rule.n_outputs
        )
        require(type(part.rule) in rule_types or is_lone, "the voting rules")


def check_stored(stored: StoredModel) -> None:
    model = stored.model
    _check_model(model, stored.name)
    _check_preparation(model.preparation, model.training_shape[1], model.rule.n_outputs)
    require(isinstance(model, LocalModel) == ("cell_size" in stored.parameters), "the regions")
    if isinstance(model, LocalModel):
        _check_regions(model, stored.name)
    n_reports = len(model.parts) if isinstance(model, LocalModel) else len(model.rule.codes)
    _check_report(stored.report, n_reports)


def _check_regions(model: LocalModel, name: str) -> None:
    what, regions, rule = "the regions", model.regions, model.rule
    features, nodes = regions.features, len(regions.levels)
    _indices(what, features, model.training_shape[1])
    require(len(features) > 0 and (np.diff(features) > 0).all(), what)
    _floats(what, regions.directions, nodes, len(features))
    _floats(what, regions.levels, nodes)
    _floats(what, regions.reaches, len(model.parts))
    require(regions.children.dtype == np.int64 and not model.kernel.is_precomputed, what)
    regions.native()  # the core checks that they form a tree
    for part in model.parts:
        _check_model(part, name)
        require((part.calibration is None) == (model.parts[0].calibration is None), what)
        require(isinstance(part.rule, Labels) == isinstance(rule, Labels), what)
        if isinstance(rule, ClassRule) and not isinstance(rule, Labels):
            require(np.isin(part.class_rule.classes.present, rule.classes.present).all(), what)
        else:
            require(part.rule.n_outputs == rule.n_outputs, what)


def _check_model(model: FittedModel, name: str) -> None:
    rows, features = model.training_shape
    require(type(rows) is type(features) is int and rows >= 0 and 0 < features < 2**30, "the sizes")
    _check_expansion(model, rows, features)
    require(model.coefficients.n_outputs == model.rule.n_outputs, "the machines")
    _floats("the thresholds", model.rule.extras, len(model.rule.extras))
    if seen := model.seen:
        _floats("the noted values", seen.values, rows, model.rule.n_outputs)
        are_hashes = seen.hashes.dtype == np.int64 and seen.hashes.shape == (rows,)
        require(are_hashes and rows > 0 and type(seen.reuses) is int, "the noted values")
    if model.kept is not None:
        _check_kept(model, model.kept)
    if isinstance(model.rule, Labels):
        _check_labels(model, model.rule)
    elif isinstance(model.rule, ClassRule):
        _check_classes(model, model.rule)
        if model.rule.is_pairwise and name in ("svc", "nu_svc"):
            _check_pairs(model, model.rule.classes.present)
    else:
        require(model.calibration is None and model.basis.class_counts is None, "the classes")


def _check_kept(model: FittedModel, kept: Kept) -> None:
    what, count, rule = "the kept rows", len(model.basis.rows), model.rule
    if kept.reserve is not None:
        _check_rows(what, kept.reserve, kept.reserve.shape[0], model.training_shape[1])
        count += kept.reserve.shape[0]
    _floats(what, kept.weights, count)
    require(len(kept.targets) == count and (kept.weights >= 0).all(), what)
    if isinstance(rule, ClassRule):
        _indices(what, kept.targets, len(rule.classes.labels))
    else:
        _floats(what, kept.targets, count, *(rule.n_outputs,) * (rule.n_outputs > 1))


def _check_rows(what: str, X: Any, *shape: int) -> None:
    require(X.shape == shape, what)
    require(not sp.issparse(X) or X.indices.max(initial=0) < shape[1], what)
    require(core.all_finite(to_native(X), 1), what)


def _check_labels(model: FittedModel, rule: Labels) -> None:
    what, count = "the labels", rule.n_outputs
    for numbers in (rule.classes.labels, rule.classes.present):
        require(numbers.dtype.kind == "i" and np.array_equal(numbers, np.arange(count)), what)
    _floats(what, rule.classes.weights, count)
    _floats(what, rule.factors, count, 2)
    require(count > 1 and (rule.factors > 0).all() and type(rule.sparse) is bool, what)
    require(model.basis.class_counts is None and model.kept is None, what)
    if model.calibration is not None:
        _floats("the sigmoids", model.calibration.sigmoids, count, 2)


def _check_preparation(preparation: Preparation, features: int, outputs: int) -> None:
    if scaler := preparation.target_scaler:
        what, count = "the targets' scales", len(scaler.mean)
        _floats(what, scaler.mean, count)
        _floats(what, scaler.scale, count)
        require(count in (1, outputs) and (scaler.scale > 0).all() and scaler.warp is None, what)
    names, scaler = preparation.feature_names, preparation.scaler
    if names is not None:
        are_text = names.shape == (features,) and all(isinstance(name, str) for name in names)
        require(are_text, "the column names")
    require(preparation.columns is None or preparation.columns.fits(features), "the columns")
    if scaler:
        _floats("the means", scaler.mean, features)
        scale = scaler.scale  # which is infinite where a feature's weight is zero
        are_floats = scale.dtype == np.float64 and scale.shape == (features,)
        require(are_floats and (scale > 0).all(), "the scales")
    if scaler and (warp := scaler.warp):
        what, count = "the robust scales", len(warp.terms)
        _floats(what, warp.terms, count, 3)
        _indices(what, warp.offsets, count + 1)
        require((warp.terms[:, 1:] >= [1e-308, 0]).all() and type(warp.keeps_zero) is bool, what)
        require(len(warp.offsets) == features + 1 and (np.diff(warp.offsets) >= 0).all(), what)
        require(warp.offsets[0] == 0 and warp.offsets[-1] == count, what)


def _is_figure(value: object) -> bool:
    """JSON can hold whole numbers that no float can."""
    return isinstance(value, float) or (isinstance(value, int) and abs(value) < 2**63)


def _check_report(report: FitReport, machines: int) -> None:
    gap = 0 if report.duality_gap is None else report.duality_gap
    figures = (report.n_iter, report.objective, gap, report.violation, report.seconds)
    require(
        all(map(_is_figure, figures)) and report.history.shape[1:] == (4,), "the report's figures"
    )
    require(type(report.path) is str and type(report.proven) is bool, "the report's words")
    _indices("the iterations", report.machine_iterations, 2**62)
    require(len(report.machine_iterations) == machines, "the iterations")


def _check_expansion(model: FittedModel, rows: int, features: int) -> None:
    kernel, coefficients, vectors = model.kernel, model.coefficients, model.basis.vectors
    values, offsets, outputs = coefficients.values, coefficients.offsets, coefficients.n_outputs
    count = len(model.basis.rows)
    _floats("the intercepts", coefficients.intercepts, outputs)
    _floats("the coefficients", values, len(coefficients.outputs))
    _indices("the support rows", model.basis.rows, features if kernel.is_precomputed else rows)
    # The core checks the sparse structure and the kernel's parameters.
    core.all_finite((values, coefficients.outputs, offsets, outputs), 1)
    require(len(offsets) == count + 1 and offsets[-1] == len(values), "the coefficients")
    require(kernel.kind != "callable", "the kernel's parameters")
    core.Dataset(np.ones((1, 1)), kernel.native(), np.zeros(1, np.intp), 1, False)
    weighted = coefficients.weighted_features
    if weighted is not None:
        _indices("the weights", weighted, features)
        ascend = len(weighted) > 0 and (np.diff(weighted) > 0).all()
        require(ascend and coefficients.weights is not None, "the weights")
    if coefficients.weights is not None:
        require(kernel.is_linear, "the weights")
        n_weights = features if weighted is None else len(weighted)
        _floats("the weights", coefficients.weights, n_weights, outputs)
    if model.spreads is not None:
        _floats("the spreads", model.spreads, len(model.spreads))
    what = "the support vectors"
    if vectors is None:
        require(kernel.is_precomputed or coefficients.weights is not None, what)
    else:
        require(not kernel.is_precomputed, what)
        _check_rows(what, vectors, count, features)


def _check_classes(model: FittedModel, rule: ClassRule) -> None:
    labels, present = rule.classes.labels, rule.classes.present
    require(labels.ndim == 1 and (labels[:-1] < labels[1:]).all(), "the classes")
    require(len(labels) <= MAX_CLASSES or isinstance(rule, OneAgainstRest), "the classes")
    _indices("the classes", present, len(labels))
    require((np.diff(present) > 0).all(), "the classes")
    _floats("the class weights", rule.classes.weights, len(labels))
    counts: Any = model.basis.class_counts
    _indices("the support counts", counts, len(model.basis.rows) + 1)
    require(
        len(counts) == len(labels) and counts.sum() == len(model.basis.rows), "the support counts"
    )
    if len(present) == 1:  # it has no machine
        require(isinstance(rule, OneAgainstOne), "the classes")
    if isinstance(rule, Elimination | OneAgainstRest | ChosenSplits):
        require(not rule.classes.are_two, "the voting rules")
    if isinstance(rule, ChosenSplits):
        codes = rule.codes
        require(codes.n_classes == len(present) == len(set(codes.classes)), "the codes")
        require(len(codes) > 1 and np.isin(codes.signs, (-1, 1)).all(), "the codes")
    if rule.tie_order is not None:
        _indices("the tie rules", rule.tie_order, len(present))
        require(sorted(rule.tie_order) == list(range(len(present))), "the tie rules")
    if model.calibration is not None:
        _floats("the sigmoids", model.calibration.sigmoids, rule.n_sigmoids, 2)


def _check_pairs(model: FittedModel, present: np.ndarray) -> None:
    """LIBSVM's layout of `dual_coef_` needs each support vector to serve only its own class.

    Other models may share one reduced basis among all their pairs.
    """
    machines = model.coefficients.outputs
    own = model.basis.classes.repeat(np.diff(model.coefficients.offsets))
    first, second = (present[side][machines] for side in pairs_of(len(present)))
    require(((own == first) | (own == second)).all(), "the classes of the support vectors")
