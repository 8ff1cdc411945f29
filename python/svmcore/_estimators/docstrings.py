"""Completes an estimator's docstring from its bases', so that each entry is written once."""

import inspect
import re
from collections.abc import Iterable

_HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
_ENTRY = re.compile(r"^(\w+)(.*(?:\n(?: +.*)?)*)", re.MULTILINE)  # a name and its indented text


def _sections(docstring: str | None) -> tuple[str, dict[str, str]]:
    """The summary, and the text under each numpydoc heading."""
    summary, *rest = _HEADING.split(inspect.cleandoc(docstring or ""))
    return summary, dict(zip(rest[::2], rest[1::2], strict=True))


def _entries(docstrings: Iterable[str | None], heading: str) -> dict[str, str]:
    """The text after each name. The first docstring to have a name decides."""
    entries: dict[str, str] = {}
    for docstring in docstrings:
        for name, text in _ENTRY.findall(_sections(docstring)[1].get(heading, "")):
            entries.setdefault(name, text.rstrip())
    return entries


def complete_docstring(cls: type) -> None:
    """Lists every parameter of the class with its default, and every inherited attribute."""
    if cls.__doc__ is None:  # Python was started with -OO
        return
    inherited = [base.__doc__ for base in cls.__mro__ if base.__module__.startswith("svmcore")]
    accepted = inspect.signature(cls).parameters
    parameters = []
    for name, text in _entries(inherited, "Parameters").items():
        if name in accepted:
            kind, _, meaning = text.partition("\n")
            kind = kind.partition(", default=")[0]
            parameters.append(f"{name}{kind}, default={accepted[name].default!r}\n{meaning}")
    attributes = [name + text for name, text in _entries(inherited, "Attributes").items()]

    summary, sections = _sections(cls.__doc__)
    merged = {"Parameters": "\n".join(parameters), "Attributes": "\n".join(attributes)}
    merged |= {heading: text for heading, text in sections.items() if heading not in merged}
    parts = [f"{heading}\n{'-' * len(heading)}\n{text}" for heading, text in merged.items()]
    cls.__doc__ = "\n\n".join(part.rstrip() for part in (summary, *parts)) + "\n"
