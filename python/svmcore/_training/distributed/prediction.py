"""Lazy prediction on Dask arrays."""

import copy
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from svmcore._training.distributed.partitions import by_rows

if TYPE_CHECKING:
    from svmcore._estimators.base import KernelMachine


def _apply_to_block(
    block: Any, model: "KernelMachine", method: str, empty: np.ndarray
) -> np.ndarray:
    return model._apply(block, getattr(model, method)) if block.shape[0] else empty


def apply_lazily(model: "KernelMachine", X: Any, method: Callable[[Any], np.ndarray]) -> Any:
    X = by_rows(X)
    if X.shape[1] != model.n_features_in_:
        raise ValueError(
            f"X has {X.shape[1]} features, but the model expects {model.n_features_in_}."
        )
    empty = method(np.zeros((1, X.shape[1])))[:0]
    shape = {"drop_axis": 1} if empty.ndim == 1 else {"chunks": (X.chunks[0], empty.shape[1:])}
    # A copy, so that a later fit does not change what this computes.
    return X.map_blocks(
        _apply_to_block, copy.copy(model), method.__name__, empty, meta=empty, **shape
    )
