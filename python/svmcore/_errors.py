"""Errors, and the wording that several of them share."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class TooLargeError(MemoryError, ValueError):
    """A problem that the chosen solver refuses for its size."""


def unknown(kind: str, name: object, valid: Iterable[str]) -> ValueError:
    """An error for a misspelt name, which lists the valid ones."""
    names = list(valid)
    close = difflib.get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return ValueError(f"Unknown {kind} {name!r}.{hint} Valid names: {', '.join(names) or 'none'}.")


def import_extra(module: str, extra: str) -> ModuleType:
    """Imports an optional dependency, or says which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        if not isinstance(error, ModuleNotFoundError):
            raise ImportError(f"This needs {package}, which fails to import: {error}") from error
        raise ImportError(f"This needs {package}: install svmcore's [{extra}] extra.") from error
