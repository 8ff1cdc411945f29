"""The command line."""

import os
import sys
import warnings
from collections.abc import Sequence

from svmcore._cli.arguments import build_parser


def _say(kind: str, message: object) -> None:
    print(f"svmcore: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Returns 0 for success, 1 for an error and 130 for Ctrl-C. Wrong usage exits with 2."""
    options = build_parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            options.run(options)
            sys.stdout.flush()
    except KeyboardInterrupt:
        _say("stopped", "interrupted; nothing was written")
        return 130
    except BrokenPipeError:  # the reader, such as head, has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        _say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
        return 1
    except (ValueError, MemoryError, ImportError) as error:
        _say("error", str(error) or "out of memory")
        return 1
    return 0
