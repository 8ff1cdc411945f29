"""Loads the C++ core that suits this processor."""

import importlib
import importlib.util
import os
from typing import TYPE_CHECKING

from svmcore import _cpu
from svmcore._native.threads import obey_threadpoolctl, thread_count

VERSION = "0.3.0"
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
obey_threadpoolctl(f"_core_{ISA}")


def show_config() -> None:
    """Prints the version, the instruction set in use and the default number of threads.

    The default is every core that the process may use, within its control group's quota,
    `OMP_NUM_THREADS` and `threadpoolctl.threadpool_limits`.

    Examples
    --------
    >>> import svmcore
    >>> svmcore.show_config()  # doctest: +ELLIPSIS
    svmcore ...
    instruction set: ...
    threads: ...
    """
    print(f"svmcore {VERSION}")
    print(f"instruction set: {ISA}")
    print(f"threads: {thread_count()}")
