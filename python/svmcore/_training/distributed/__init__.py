"""Training with Dask: on the partitions of an array, or with a fit's machines spread out."""

import sys
from typing import Any

from joblib.parallel import get_active_backend


def cluster_client() -> Any:
    """The client of `joblib.parallel_config(backend="dask")`; None outside it, and on a worker."""
    distributed = sys.modules.get("distributed")
    client = distributed and getattr(get_active_backend()[0], "client", None)
    if distributed is None or client is None:
        return None
    try:
        distributed.get_worker()
    except ValueError:
        return client
    return None
