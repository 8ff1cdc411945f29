"""Fitting on Dask arrays: from summaries of the partitions to an ordinary model."""

import time
from typing import Any

import dask
import numpy as np
import scipy.sparse as sp

from svmcore._data.arrays import Matrix
from svmcore._data.scaling import Scaler
from svmcore._errors import TooLargeError
from svmcore._model.kernel import Moments, resolve_kernel
from svmcore._model.machines import Machines
from svmcore._native import core
from svmcore._training.distributed import partitions
from svmcore._training.distributed.newton import DistributedNewton
from svmcore._training.distributed.partitions import Objective, Summary
from svmcore._training.job import ABSENT
from svmcore._training.watching import watch

MAX_HESSIAN_ENTRIES = 10**8  # machines × (features + 1)²


def _refuse_unsupported(model: Any, y: Any) -> None:
    if (
        model._model not in ("smooth_svc", "lagrangian_svc", "ksvcr")
        or getattr(model, "loss", None) == "hinge"
    ):
        raise ValueError(
            f"{type(model).__name__} does not train on Dask arrays. SmoothSVC, LagrangianSVC and "
            "KSVCR with the squared loss do; or call X.compute()."
        )
    faults = {
        "y": y is None,
        "kernel='linear' or n_basis": model.kernel == "precomputed"
        or (model.kernel != "linear" and not model.n_basis),
        "solver='auto' or 'newton'": model.solver not in ("auto", "newton"),
        "probability=False": model.probability,
        "a multi_class other than 'tree'": getattr(model, "multi_class", None) == "tree",
    }
    for need, unmet in faults.items():
        if unmet:
            raise ValueError(f"Training on Dask arrays needs {need}.")


def _pooled_moments(summaries: list[Summary]) -> Moments:
    weights = np.array([summary.totals.sum() for summary in summaries])
    means, variances = np.array([summary.moments for summary in summaries]).swapaxes(0, 1)
    origin = means[weights.argmax()]  # keeps a constant column's variance at exactly zero
    shift = np.average(means - origin, axis=0, weights=weights)
    return origin + shift, np.average(
        variances + (means - origin - shift) ** 2, axis=0, weights=weights
    )


def _by_class(summaries: list[Summary], classes: np.ndarray, name: str) -> np.ndarray:
    table = np.zeros((len(summaries), len(classes)))
    for row, summary in zip(table, summaries, strict=True):
        row[classes.searchsorted(summary.classes)] = getattr(summary, name)
    return table


def _gather_basis(
    model: Any, parts: list[Any], summaries: list[Summary]
) -> tuple[np.ndarray, Matrix, np.ndarray]:
    """The rows that a fit in memory would draw, class by class: numbers, rows and class sizes."""
    counts = (_by_class(summaries, model.classes_, "counts") * (model.class_weight_ > 0)).astype(
        int
    )
    drawn = model._draw_basis(counts.sum(axis=0))
    picks, labels = [], []
    for part, first, sizes in zip(parts, counts.cumsum(axis=0) - counts, counts, strict=True):
        ranks = [
            own[(own >= 0) & (own < size)]
            for own, size in zip(map(np.subtract, drawn, first), sizes, strict=True)
        ]
        picks.append(dask.delayed(partitions.pick_rows)(*part, model.classes_, ranks))
        labels.append(np.repeat(np.arange(len(ranks)), [len(own) for own in ranks]))
    numbers, blocks = zip(*dask.compute(*picks), strict=True)
    offsets = np.cumsum([0] + [summary.rows for summary in summaries[:-1]])
    support = np.concatenate([own + offset for own, offset in zip(numbers, offsets, strict=True)])
    order = np.lexsort((support, np.concatenate(labels)))
    basis = sp.vstack(blocks, "csr") if summaries[0].sparse else np.vstack(blocks)
    return support[order], basis[order], np.array([len(own) for own in drawn])


def _loss_of(model: Any) -> tuple[str, float]:
    if np.isfinite(getattr(model, "alpha", np.inf)):
        return model.smoothing, 1 / model.alpha
    return "squared_hinge", getattr(model, "epsilon", 0.0)


def fit_on_partitions(model: Any, X: Any, y: Any, sample_weight: Any) -> None:
    started = time.perf_counter()
    _refuse_unsupported(model, y)
    parts = partitions.split(X, y, sample_weight)
    summaries = list(dask.compute(*(dask.delayed(partitions.summarise)(*part) for part in parts)))
    if not any(summary.totals.any() for summary in summaries):
        raise ValueError("X has no rows of positive weight.")
    classes = np.unique(np.concatenate([summary.classes for summary in summaries]))
    present = model._weigh_classes(classes, _by_class(summaries, classes, "totals").sum(axis=0))
    model._layout = model._lay_out_without_data(present)
    codes = np.full((len(model._layout.codes), len(classes)), ABSENT, np.int8)
    codes[:, present] = model._layout.codes

    moments = _pooled_moments(summaries)
    features = len(moments[0])
    scaler = (
        Scaler.from_moments(moments, centre=not summaries[0].sparse) if model.standardize else None
    )
    moments = scaler.moments_after(moments) if scaler else moments
    kernel = resolve_kernel(
        model.kernel, model.gamma, model.degree, model.coef0, features, lambda: moments
    )
    rows, linear = sum(summary.rows for summary in summaries), kernel.kind == "linear"
    width = 1 + (features if linear else min(model.n_basis, rows))
    if len(codes) * width**2 > MAX_HESSIAN_ENTRIES:
        raise TooLargeError(
            f"Each partition would send {len(codes)} Hessians of {width} x {width}, over the limit "
            f"of {MAX_HESSIAN_ENTRIES:,} entries; use fewer features, or a smaller n_basis."
        )
    support, basis, scaled_basis, whitening = np.empty(0, np.intp), None, None, None
    model._support_counts = np.zeros(len(classes), np.intp)
    if not linear:
        support, basis, model._support_counts = _gather_basis(model, parts, summaries)
        scaled_basis, width = scaler.transform(basis) if scaler else basis, 1 + len(support)
        if model.kernel_form == "rkhs":
            whitening = core.whitening(
                kernel.matrix(scaled_basis, scaled_basis, 1), model._threads()
            )

    costs = np.where(codes == 0, getattr(model, "C_rest", 0), model.C) * model.class_weight_
    settings = model._settings()
    threads = max(1, model.n_threads or 1)  # Dask's workers are the parallelism
    objective = Objective(
        scaler, kernel, scaled_basis, whitening, classes, codes, costs, *_loss_of(model), threads
    )
    with watch(
        type(model).__name__, len(codes), model.tol, model.verbose, model.callback
    ) as observer:
        newton = DistributedNewton(objective, parts, width)
        report = newton.run(
            settings["tol"], settings["max_iter"], model.time_limit, observer, started
        )

    weights, intercepts = newton.points[:, :-1].T.copy(), newton.points[:, -1].copy()
    table = sp.csr_matrix(
        weights[:0] if linear else weights if whitening is None else whitening @ weights
    )
    extras = np.full(len(codes) if model._model == "ksvcr" else 0, objective.width)
    machines = Machines.from_table(
        table,
        kernel=kernel,
        scaler=scaler,
        support=support,
        basis=basis,
        intercepts=intercepts,
        weights=weights if linear else None,
        extras=extras,
    )
    model._adopt(machines, (rows, features), newton.iterations)
    vars(model).pop("feature_names_in_", None)
    model.n_features_in_, model._sigmoids, model.report_ = features, None, report
