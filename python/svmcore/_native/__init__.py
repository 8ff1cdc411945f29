"""Loads the C++ core that suits this processor, and counts the threads that it may use."""

import contextlib
import functools
import importlib
import importlib.util
import math
import os
from pathlib import Path
from typing import TYPE_CHECKING

from svmcore import _cpu

VERSION = "0.1.0"
_LEVELS = ("baseline", "avx2", "avx512")


def available_isas() -> list[str]:
    """The instruction sets that were built and that this processor runs, narrowest first."""
    runnable = _LEVELS[: _LEVELS.index(_cpu.level()) + 1]
    return [isa for isa in runnable if importlib.util.find_spec(f"svmcore._core_{isa}")]


def _choose_isa() -> str:
    available = available_isas()
    if not available:
        raise ImportError("svmcore was built without a core that this processor can run.")
    wanted = os.environ.get("SVMCORE_ISA", "").strip().lower() or available[-1]
    if wanted not in available:
        raise ImportError(
            f"SVMCORE_ISA={wanted} is not available here. Choose from: {', '.join(available)}."
        )
    return wanted


ISA = _choose_isa()
if TYPE_CHECKING:
    from svmcore import _core as core
else:
    core = importlib.import_module(f"svmcore._core_{ISA}")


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


def show_config() -> None:
    """Prints the version, the instruction set in use and the default number of threads."""
    print(f"svmcore {VERSION}")
    print(f"instruction set: {ISA}")
    print(f"threads: {thread_count()}")
