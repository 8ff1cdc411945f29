"""The command line."""

import io
import sys
import warnings
from collections.abc import Sequence

from svmcore._cli.arguments import build_parser
from svmcore._cli.console import Console, complain


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0 for success, 1 for an error and 130 for Ctrl-C. Wrong usage exits with 2."""
    options = build_parser().parse_args(argv)
    console = Console(options.json)
    if isinstance(sys.stdout, io.TextIOWrapper):  # labels and names may be beyond the locale
        encoding = None if sys.stdout.isatty() else "utf-8"
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("always", category=UserWarning, module="svmcore")
            warnings.showwarning = console.warn
            options.run(options, console)
            console.finish()
    except KeyboardInterrupt:
        complain("stopped", "interrupted")
        return 130
    except OSError as error:
        complain("error", f"{error.filename}: {error.strerror}" if error.filename else error)
        return 1
    except (ValueError, MemoryError, ImportError) as error:
        complain("error", str(error) or "out of memory")
        return 1
    return 0
