"""The scaling of the features."""

import numpy as np

from svmcore._data.scaling import Scaler
from svmcore._data.warp import Warp
from svmcore._files.models.onnx_export.graph import Tensor

_FARTHEST = 1e150  # in widths, as in the core


def scaled(x: Tensor, scaler: Scaler | None) -> Tensor:
    if scaler is None:
        return x
    return ((_warped(x, scaler.warp) if scaler.warp else x) - scaler.mean) / scaler.scale


def _warped(x: Tensor, warp: Warp) -> Tensor:
    """All columns take their terms together, so the shorter ones get terms of height 0."""
    counts = np.diff(warp.offsets)
    shape = (max(2, int(counts.max())), len(counts))
    x.graph.check_room(24 * shape[0] * shape[1])
    columns = np.arange(len(counts)).repeat(counts)
    table = np.tile([0.0, 1.0, 0.0], (*shape, 1))
    table[np.arange(len(columns)) - warp.offsets[columns], columns] = warp.terms
    centres, widths, heights = (np.ascontiguousarray(table[..., k]) for k in range(3))

    def place(centre: object, width: object) -> tuple[Tensor, Tensor]:
        t = ((x - centre) / width).at_least(-_FARTHEST).at_most(_FARTHEST)
        return t, (1 + t * t).apply("Sqrt")

    def add_step(total: Tensor, centre: Tensor, width: Tensor, height: Tensor) -> list[Tensor]:
        t, root = place(centre, width)
        return [total + height * t / root]

    t, root = place(centres[0], widths[0])
    asinh = t.apply("Sign") * (abs(t) + root).apply("Log")  # ONNX Runtime's own is for float32
    start = heights[0] * asinh + x * (counts == 0).astype(float)
    if warp.keeps_zero:
        start -= Warp(warp.terms, warp.offsets, False).apply(np.zeros((1, len(counts))))[0]
    return x.graph.fold(add_step, [start], [centres[1:], widths[1:], heights[1:]])[0]
