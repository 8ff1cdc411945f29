"""What a command prints: lines for people, or one JSON object for scripts."""

import errno
import json
import math
import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, TextIO

import numpy as np

from svmcore._data.tables.cells import spell

_MOST_LISTED = 12
_LONGEST_LISTED = 30  # characters


@dataclass
class Console:
    as_json: bool = False
    facts: dict[str, Any] = field(default_factory=lambda: {"warnings": []})

    def say(self, text: str = "", *, aside: bool = False, **facts: Any) -> None:
        """Prints the text, or keeps the same facts for the JSON. `aside` spares standard output."""
        self.facts.update(facts)
        if text and not self.as_json:
            write(text + "\n", sys.stderr if aside else sys.stdout)

    def warn(self, message: object, *_: Any, **__: Any) -> None:
        """Has the signature of `warnings.showwarning`."""
        if str(message) not in self.facts["warnings"]:
            self.facts["warnings"].append(str(message))
            complain("warning", message)

    def finish(self) -> None:
        if self.as_json:
            write(json.dumps(_plain(self.facts), indent=2) + "\n", sys.stdout)


def write(text: str, stream: TextIO) -> None:
    """If the reader, such as head, has all that it wants, the command still finishes its work."""
    try:
        stream.write(text)
        stream.flush()
    except OSError as error:
        if error.errno != errno.EPIPE and (sys.platform, error.errno) != ("win32", errno.EINVAL):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def complain(kind: str, message: object) -> None:
    write(f"svmcore: {kind}: {' '.join(str(message).split())}\n", sys.stderr)


def listed(items: Sequence[Any], most: int = _MOST_LISTED) -> str:
    words = [" ".join(spell(item).split()) for item in items[:most]]
    words = [w if len(w) <= _LONGEST_LISTED else w[: _LONGEST_LISTED - 3] + "..." for w in words]
    return ", ".join(words) + (", ..." if len(items) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)


def _plain(value: Any) -> Any:
    """Only what strict JSON can hold. A number that is not finite becomes null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else repr(value)
