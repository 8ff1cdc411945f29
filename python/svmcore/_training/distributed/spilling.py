"""Dask's partitions as one matrix, for work that reads the rows many times and in any order."""

import tempfile
from collections.abc import Iterator
from typing import Any

import dask
import numpy as np
import scipy.sparse as sp

from svmcore._data.arrays import Matrix, check_matrix
from svmcore._training.distributed.splitting import Part, split

_PARTITIONS_AT_ONCE = 4  # keeps a few workers busy, and bounds what is in memory


def spill(X: Any, y: Any, weights: Any) -> tuple[Matrix, np.ndarray, np.ndarray | None]:
    """Checked rows, labels and weights. Dense rows go to a temporary file, which is mapped."""
    sparse_blocks, label_blocks, weight_blocks = [], [], []
    with tempfile.TemporaryFile() as file:
        for block, labels, block_weights in _computed(split(X, y, weights)):
            block = check_matrix(block)
            if sp.issparse(block):
                sparse_blocks.append(block)
            else:
                file.write(np.ascontiguousarray(block).data)
            label_blocks.append(labels)
            weight_blocks.append(block_weights)
        if not label_blocks:
            raise ValueError("X has no rows.")
        file.flush()
        labels = np.concatenate(label_blocks)
        if sparse_blocks:
            rows = sp.vstack(sparse_blocks, "csr")
        else:
            rows = np.asarray(np.memmap(file, block.dtype, "r").reshape(len(labels), -1))
    return rows, labels, None if weights is None else np.concatenate(weight_blocks)


def _computed(parts: list[Part]) -> Iterator[Part]:
    """A partition's rows and labels come from one computation, so that they match."""
    for first in range(0, len(parts), _PARTITIONS_AT_ONCE):
        yield from dask.compute(*parts[first : first + _PARTITIONS_AT_ONCE])
