"""How many threads the core may use."""

import contextlib
import functools
import math
import os
from pathlib import Path


@functools.cache
def _container_cores() -> float:
    for files in (("cpu.max",), ("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us")):
        with contextlib.suppress(OSError, ValueError):
            text = " ".join(Path("/sys/fs/cgroup", name).read_text() for name in files)
            quota, period = map(int, text.split())
            if quota > 0:
                return math.ceil(quota / period)
    return math.inf


def thread_count(n_threads: int | None = None) -> int:
    """The number asked for; for None or −1, every core that the process may use."""
    if n_threads is not None and n_threads > 0:
        return int(min(n_threads, 1024))
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    allowed = int(limit) if limit.isdecimal() and int(limit) > 0 else math.inf
    return int(min(cores or 1, allowed, _container_cores()))
