"""Cutting X, y and the weights into partitions, so that every row keeps its own label."""

import warnings
from collections.abc import Callable
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.utils import key_split

from svmcore._data.arrays import by_rows, is_dask

Part = tuple[Any, Any, Any]  # the delayed blocks of X, y and the weights; the last may be None

# Dask's names for the steps that deliver a frame's rows in another order each time they run.
_UNORDERED_STEPS = {"diskshuffle", "p2pshuffle", "hashjoinp2p"}
_ADVICE = "Pass X and y as columns of that frame, or persist it whole before selecting them."


def split(X: Any, y: Any, weights: Any) -> list[Part]:
    """The partitions that have rows."""
    given = [X, y] if weights is None else [X, y, weights]
    parts = _split_frames(given) or _split_by_position(given)
    return [(part[0], part[1], None if weights is None else part[2]) for part in parts]


def predict_beside(predict: Callable[[Any], Any], X: Any, y: Any, weights: Any) -> Part:
    """The predictions, y and the weights, with their rows in one order."""
    given = [X, y] if weights is None else [X, y, weights]
    parts = _split_frames(given)
    if not parts:
        _require_fixed_order(given)
        return np.asarray(predict(X)), y, weights
    blocks = dask.compute(*([dask.delayed(predict)(rows), *rest] for rows, *rest in parts))
    joined = [np.concatenate(own) for own in zip(*blocks, strict=True)]
    return joined[0], joined[1], None if weights is None else joined[2]


def _split_frames(given: list[Any]) -> list[list[Any]] | None:
    """For frames that are partitioned alike: one graph, in which a shuffle runs once for all."""
    if not all(_is_frame(own) and own.npartitions == given[0].npartitions for own in given):
        return None
    import dask.dataframe as dd

    bundles = dd.map_partitions(
        _bundle,
        *given,
        meta=(None, object),
        align_dataframes=False,
        enforce_metadata=False,
        transform_divisions=False,
    ).to_delayed()
    lengths = dask.compute(*map(dask.delayed(_lengths), bundles))
    if any(len(set(own)) > 1 for own in lengths):
        return None
    return [
        [dask.delayed(_member)(bundle, place) for place in range(len(given))]
        for bundle, own in zip(bundles, lengths, strict=True)
        if own[0]
    ]


def _is_frame(collection: Any) -> bool:
    return is_dask(collection) and hasattr(collection, "to_dask_array")


def _bundle(*blocks: Any) -> Any:
    """The blocks as the one entry of a series, as the partition of a frame must be pandas' own."""
    import pandas as pd

    index = blocks[0].index
    for block in blocks[1:]:
        if not index.equals(block.index) and index.sort_values().equals(block.index.sort_values()):
            raise ValueError(
                "X and y are not aligned: a partition has the same rows in different orders. "
                "Persist the whole frame after a shuffle, and then select X and y from it."
            )
    return pd.Series([blocks], dtype=object)


def _lengths(bundle: Any) -> list[int]:
    return [len(block) for block in bundle.iloc[0]]


def _member(bundle: Any, place: int) -> Any:
    """X stays a frame, with its names."""
    block = bundle.iloc[0][place]
    return np.asarray(block) if place else block


def _require_fixed_order(given: list[Any]) -> None:
    """Each computation of a shuffle gives another order, so all must come from a stored one."""
    stored = []
    for own in filter(is_dask, given):
        graph = dict(own.__dask_graph__())
        held = {key: value for key, value in graph.items() if _is_stored(value)}
        steps = (
            key for key, step in graph.items() if key not in held and type(step).__name__ != "Alias"
        )
        if not _UNORDERED_STEPS.isdisjoint(map(key_split, steps)):
            raise ValueError(
                "These rows come from a shuffled frame, whose order changes whenever it is "
                f"computed. {_ADVICE}"
            )
        if held and any(key_split(key).endswith("values") for key in graph):  # a frame's array
            stored.append(held)
    for other in stored[1:]:
        if other.keys().isdisjoint(stored[0]):
            _compare_stored(stored[0], other)


def _is_stored(value: Any) -> bool:
    return isinstance(value, np.ndarray) or hasattr(value, "iloc") or hasattr(value, "result")


def _compare_stored(*stored: dict[Any, Any]) -> None:
    """Partitions that were persisted apart. Only those of frames have an index to compare."""
    pairs = zip(
        *([own[key] for key in sorted(own, key=lambda key: key[1:])] for own in stored),
        strict=False,
    )
    if not all(dask.compute(*(dask.delayed(_have_same_index)(*pair) for pair in pairs))):
        warnings.warn(
            "These arrays of a frame were persisted apart, and their rows are matched by position. "
            f"If the frame was shuffled, merged or indexed, that is wrong. {_ADVICE}",
            stacklevel=2,
        )


def _have_same_index(first: Any, second: Any) -> bool:
    if not (hasattr(first, "iloc") and hasattr(second, "iloc")):
        return False
    _bundle(first, second)  # raises for the same rows in different orders
    return bool(first.index.equals(second.index))


def _split_by_position(given: list[Any]) -> list[list[Any]]:
    _require_fixed_order(given)
    X = by_rows(given[0])
    if np.isnan(X.shape[0]):
        X = X.compute_chunk_sizes()
    named = zip(("y", "sample_weight"), given[1:], strict=False)
    parts = zip(X.to_delayed().ravel(), *(_blocks_like(X, *own) for own in named), strict=True)
    return [list(part) for part, rows in zip(parts, X.chunks[0], strict=True) if rows]


def _blocks_like(X: Any, name: str, column: Any) -> Any:
    if _is_frame(column):
        column = column.to_dask_array(lengths=True)
    elif not is_dask(column):
        column = da.from_array(np.asarray(column), chunks=-1)
    if np.isnan(column.shape).any():
        column = column.compute_chunk_sizes()
    if column.shape[:1] != X.shape[:1]:
        raise ValueError(f"{name} must have one entry for each of the {X.shape[0]} rows of X.")
    return column.rechunk((X.chunks[0], *column.shape[1:])).to_delayed().ravel()
