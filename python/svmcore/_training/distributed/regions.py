"""Training the regions of a local model on Dask: one shuffle, and then independent fits.

Regions with consecutive numbers are neighbours, and travel together as a bundle. So a row that
several of them share is sent once. Each partition packs its rows for each bundle into one entry of
a frame, which Dask then shuffles by bundle.
"""

import contextlib
import itertools
import math
import pickle
import time
from collections.abc import Iterator
from typing import Any

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import scipy.sparse as sp

from svmcore._model.regions import rows_by_column
from svmcore._training.distributed.fitting import Partitions
from svmcore._training.distributed.partitions import examples_of
from svmcore._training.memory import joined
from svmcore._training.regions import RegionJob, Trained, train_regions

# A bundle holds about a partition's rows, within these limits. A worker cannot be interrupted, so
# it should be done with one in seconds.
_FEWEST_BUNDLES, _MOST_REGIONS_IN_A_BUNDLE = 8, 64
_POLL_SECONDS = 0.2


def train_on_partitions(
    job: RegionJob, rows: Partitions, seconds: float
) -> Iterator[Trained | None]:
    """Yields the regions as they are done, and None while it waits for them."""
    count, deadline = len(job.regions), time.time() + seconds  # the workers have only this clock
    wanted = max(len(rows.parts), _FEWEST_BUNDLES, math.ceil(count / _MOST_REGIONS_IN_A_BUNDLE))
    bounds = np.linspace(0, count, min(count, wanted) + 1).round().astype(int)
    shared = dask.delayed(job, traverse=False)
    packed = [
        dask.delayed(_pack)(shared, bounds, place, *part, rows.classes)
        for place, part in enumerate(rows.parts)
    ]
    frame = dd.from_delayed(packed, meta=_frame([], 0, []), verify_meta=False)
    bundles = frame.set_index("bundle", divisions=list(range(len(bounds)))).to_delayed()
    fits = [
        dask.delayed(_train_bundle)(shared, bundle, *ends, deadline, rows.worker_threads)
        for bundle, ends in zip(bundles, itertools.pairwise(bounds.tolist()), strict=True)
    ]
    for results in _as_completed(fits, deadline):
        yield from results
        if not results:
            yield None


def _as_completed(tasks: list[Any], deadline: float) -> Iterator[list[Trained]]:
    """On a cluster each result is fetched and freed at once, so that the workers never hold all."""
    try:
        import distributed

        client = distributed.get_client()
    except (ImportError, ValueError):
        yield from dask.compute(*tasks)
        return
    waiting = set(client.compute(tasks))
    try:
        while waiting and time.time() < deadline + 2 * _POLL_SECONDS:
            with contextlib.suppress(TimeoutError):
                distributed.wait(waiting, _POLL_SECONDS, "FIRST_COMPLETED")
            yield []
            for future in list(filter(distributed.Future.done, waiting)):
                yield future.result()
                waiting.remove(future)
                future.release()
    finally:
        client.cancel(list(waiting))


# These run on the workers.


def _frame(bundles: list[int], partition: int, packs: list[bytes]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "bundle": np.array(bundles, np.int64),
            "partition": np.full(len(bundles), partition, np.int64),
            "rows": pd.array(packs, dtype=pd.ArrowDtype(pa.large_binary())),
        }
    )


def _pack(
    job: RegionJob, bounds: np.ndarray, place: int, X: Any, y: Any, weights: Any, classes: Any
) -> pd.DataFrame:
    examples = examples_of(X, y, weights, classes)
    marks = job.regions.memberships(job.preparation, job.settled.kernel, examples.X, True, 1)
    by_bundle = sp.csr_matrix(
        (marks.data, bounds.searchsorted(marks.indices, "right") - 1, marks.indptr),
        shape=(marks.shape[0], len(bounds) - 1),
    )
    by_bundle.sum_duplicates()
    members = {bundle: own for bundle, own in enumerate(rows_by_column(by_bundle)) if len(own)}
    packs = [pickle.dumps(examples.take(own), pickle.HIGHEST_PROTOCOL) for own in members.values()]
    return _frame(list(members), place, packs)


def _train_bundle(
    job: RegionJob, frame: pd.DataFrame, first: int, end: int, deadline: float, n_threads: int
) -> list[Trained]:
    """The rows are put in their first order, so the result is the same however they arrived."""
    if time.time() >= deadline:
        return []
    examples = joined([pickle.loads(pack) for pack in frame.sort_values("partition")["rows"]])
    results = train_regions(job, examples, range(first, end), deadline - time.time(), n_threads)
    return [result for result in results if result is not None]
