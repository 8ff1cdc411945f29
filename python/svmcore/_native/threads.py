"""How many threads the core may use."""

import contextlib
import functools
import math
import os
from collections.abc import Iterator
from pathlib import Path

import threadpoolctl

_MOST_THREADS = 1024  # more than any machine can use, and few enough for any to start


def thread_count(n_threads: int | None = None) -> int:
    """The number asked for; for None or −1, every core that the process may use."""
    if n_threads is not None and n_threads > 0:
        return int(min(n_threads, _MOST_THREADS))
    return int(min(_allowed_cores(), _Controller.limit))


def _allowed_cores() -> float:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limit = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    allowed = int(limit) if limit.isdecimal() and int(limit) > 0 else math.inf
    return min(cores or 1, allowed, cgroup_cores())


@functools.cache
def cgroup_cores(root: str = "/") -> float:
    """The smallest CPU quota of the process's control groups and their ancestors, rounded up."""
    cores = math.inf
    for files in _quota_files(Path(root)):
        with contextlib.suppress(OSError, ValueError):  # no such group, or the quota "max"
            quota, period = map(int, " ".join(file.read_text() for file in files).split())
            if quota > 0 and period > 0:
                cores = min(cores, math.ceil(quota / period))
    return cores


def _quota_files(root: Path) -> Iterator[list[Path]]:
    """For each group that binds the process, the files that hold its quota and its period."""
    try:
        memberships = (root / "proc/self/cgroup").read_text(errors="replace").splitlines()
    except OSError:
        return
    for membership in memberships:  # "number:controllers:path"
        controllers, _, path = membership.partition(":")[2].partition(":")
        if not controllers:  # version 2
            mounts, names = {""}, ["cpu.max"]
        elif "cpu" in controllers.split(","):
            mounts, names = {controllers, "cpu"}, ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        # A container sees its own group at the top of the mount, whatever the path says.
        own = Path(path.lstrip("/"))
        for mount in mounts:
            for group in (own, *own.parents):
                yield [root / "sys/fs/cgroup" / mount / group / name for name in names]


class _Controller(threadpoolctl.LibController):
    """Lets `threadpoolctl.threadpool_limits` bound the default number of threads."""

    limit = math.inf
    user_api = "openmp"  # the threads are our own, but they obey what OpenMP's would
    internal_api = "svmcore"

    def get_num_threads(self) -> int:
        return thread_count()

    def set_num_threads(self, num_threads: int) -> None:
        # Leaving a block sets the old count again, which must not outlast a change of affinity.
        _Controller.limit = num_threads if 0 < num_threads < _allowed_cores() else math.inf

    def get_version(self) -> None:
        return None


def obey_threadpoolctl(module: str) -> None:
    """Makes the compiled module of this name known to threadpoolctl."""
    _Controller.filename_prefixes = (module,)
    _Controller.check_symbols = (f"PyInit_{module}",)
    threadpoolctl.register(_Controller)
