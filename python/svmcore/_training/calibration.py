"""Fitting Platt's sigmoids to the values that refits give the rows which they did not see."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from svmcore._data.arrays import take_rows
from svmcore._model.calibration import DEFAULT_SIGMOID, Calibration
from svmcore._model.class_rules import Labels
from svmcore._model.fitted import FittedModel
from svmcore._model.report import worst_status
from svmcore._native import core
from svmcore._training.memory import MemoryTrainer, in_memory
from svmcore._training.problem import Control, Problem, Solution

_FOLDS = 4
# A refit by SMO may be this far from optimal, which moves a value by a small share of the margin.
_SMO_REFIT_TOL = 0.05
_REFIT_TOL = 1e-4  # the other solvers' violations are relative, and their last steps are cheap
_ROWS_FOR_A_SIGMOID = 400  # held out from each class, beyond which one fold is enough
# Up to these numbers of rows, every fold is refitted. The errors of many machines' sigmoids
# average out, and those of a lone one do not.
_FEW_ROWS, _FEW_ROWS_FOR_A_LONE_MACHINE = 200, 500

# For each held-out value: its sigmoid, its row, the value, and whether the row is positive.
_HeldOut = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
_NOTHING: _HeldOut = (np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0), np.empty(0, bool))


def calibrate(
    model: FittedModel,
    solution: Solution,
    trainer: MemoryTrainer,
    problem: Problem,
    control: Control,
    random: np.random.RandomState,
) -> tuple[Calibration, str]:
    """Refits the problem without each of some folds, starting from its solution.

    Returns the sigmoids, and the worst status of a refit.
    """
    rule, examples = model.class_rule, in_memory(problem.rows)
    weights = examples.weights_under(rule)
    settings = problem.settings.copy()
    settings.tol = max(settings.tol, _SMO_REFIT_TOL if solution.started_with_smo else _REFIT_TOL)
    settings.cost_growth, settings.refits = 1.0, False
    problem = replace(problem, settings=settings, keeps_linear_basis=False)
    control = replace(control, start=solution.batch or model, observer=None)
    lone = solution.started_with_smo and len(rule.codes) == 1

    parts, statuses = [_NOTHING], []
    if examples.groups is None:
        folds = _folds(examples.labels, weights, _influence(model), lone, random)
    else:
        folds = _folds_of_groups(examples.labels, weights, examples.groups, random)
    for held_out in folds:
        refit = trainer.run(problem, control, held_out)
        statuses.append(refit.summary().status.name)
        if isinstance(rule, Labels):
            machines, rows, values = refit.held_out_values()
            values = values + refit.intercepts()[machines]
            parts.append((machines, rows, values, examples.targets[rows, machines]))
        elif rule.is_pairwise:
            parts.append(_pair_values(model, refit, examples.labels))
        else:
            basis, coefficients = trainer.expansion(problem, refit, control.n_threads)
            learnt = rule.with_extras(refit.extras())
            refitted = replace(model, basis=basis, coefficients=coefficients, rule=learnt)
            rows = np.flatnonzero(held_out)
            scores = refitted.scores(take_rows(examples.X, rows), control.n_threads)
            parts.append(_class_values(model, scores, rows, examples.labels))
    groups, rows, values, positive = map(np.concatenate, zip(*parts, strict=True))

    # The rows that were held out stand for all of them.
    held = int(np.count_nonzero(np.bincount(rows)))
    weights = weights[rows] * (np.count_nonzero(weights) / max(1, held))
    if isinstance(rule, Labels):
        weights *= rule.factors[groups, positive.astype(np.intp)]
    # Platt's prior counts rows, so weights are at least that.
    weights /= min(1.0, weights.mean() if len(weights) else 1)
    count = rule.n_sigmoids
    sigmoids = core.fit_sigmoids(
        groups, count, values, positive.astype(np.float64), weights, control.n_threads
    )
    sides = [np.bincount(groups[side], minlength=count) for side in (positive, ~positive)]
    sigmoids[np.minimum(*sides) == 0] = DEFAULT_SIGMOID  # a side had no row to hold out
    return Calibration(sigmoids), worst_status(statuses)


def _influence(model: FittedModel) -> np.ndarray:
    """Σ|coefficient| for each training row."""
    basis, coefficients = model.basis, model.coefficients
    rows = basis.rows.repeat(np.diff(coefficients.offsets))
    return np.bincount(rows, np.abs(coefficients.values), basis.n_training_rows)


def _folds(
    labels: np.ndarray,
    weights: np.ndarray,
    influence: np.ndarray,
    lone: bool,
    random: np.random.RandomState,
) -> Iterator[np.ndarray]:
    """Masks of stratified folds: as many as the rows need, within the cost of three plain fits.

    Rows are dealt in order of class and influence, so each fold gets its share of the hard ones.
    A class's only row is never held out.
    """
    rows = random.permutation(np.flatnonzero(weights > 0))
    counts = np.bincount(labels[rows])
    rows = rows[np.lexsort((influence[rows], labels[rows]))]
    turns = np.arange(len(rows)) + random.randint(_FOLDS)
    fold_of = np.full(len(labels), -1)
    fold_of[rows] = np.where(counts[labels[rows]] > 1, turns % _FOLDS, -1)

    if len(rows) <= (_FEW_ROWS_FOR_A_LONE_MACHINE if lone else _FEW_ROWS):
        folds = range(_FOLDS)
    elif counts[counts > 0].min() >= _ROWS_FOR_A_SIGMOID * _FOLDS:
        folds = range(1)
    else:
        folds = range(0, _FOLDS, 2)
    return (mask for fold in folds if (mask := fold_of == fold).any())


def _folds_of_groups(
    labels: np.ndarray, weights: np.ndarray, groups: np.ndarray, random: np.random.RandomState
) -> Iterator[np.ndarray]:
    """Masks of folds that keep each group whole. Groups are few, so every fold is needed.

    They are dealt in order of their mean class. None is held out if it holds all of a class.
    """
    weighted = weights > 0
    sizes = np.bincount(groups, weighted)
    order = random.permutation(np.flatnonzero(sizes))
    mean_classes = np.bincount(groups, labels * weighted)[order] / sizes[order]
    fold_of = np.full(len(sizes), -1)
    fold_of[order[mean_classes.argsort(kind="stable")]] = np.arange(len(order)) % _FOLDS
    for fold in range(_FOLDS):
        mask = weighted & (fold_of[groups] == fold)
        left = np.bincount(labels, weighted & ~mask)
        mask &= ~np.isin(groups, groups[mask & (left[labels] == 0)])
        if mask.any():
            yield mask


def _pair_values(model: FittedModel, refit: core.Batch, labels: np.ndarray) -> _HeldOut:
    """Each machine's values at the held-out rows of its own two classes."""
    rule = model.class_rule
    machines, rows, values = refit.held_out_values()
    positive_class = rule.classes.present[rule.codes.classes[rule.codes.signs == 1]]
    positive = positive_class[machines] == labels[rows]
    return machines, rows, values + refit.intercepts()[machines], positive


def _class_values(
    model: FittedModel, scores: np.ndarray, rows: np.ndarray, labels: np.ndarray
) -> _HeldOut:
    """Each class's score at every held-out row. Of two classes, only the second has one."""
    classes = model.class_rule.classes
    scored = classes.present[1:] if classes.are_two else classes.present
    groups, rows = np.tile(np.arange(len(scored)), len(rows)), rows.repeat(len(scored))
    return groups, rows, scores.ravel(), scored[groups] == labels[rows]
