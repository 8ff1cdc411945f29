"""Finding columns by name or by position. Positions count from 0, everywhere."""

import re
import unicodedata
from collections.abc import Sequence

from svmcore._errors import unknown

_MOST_LISTED = 50  # names in a message


def unnamed(place: int) -> str:
    """The name of a column that has none."""
    return f"column_{place}"


def is_unnamed(name: str) -> bool:
    return re.fullmatch(r"column_\d+", current_name(name)) is not None


def mention(name: str) -> str:
    """How a message refers to a column."""
    return current_name(name) if is_unnamed(name) else f"column {name!r}"


def current_name(name: str) -> str:
    """Version 0.1 called the first column "column 1", and its models and scripts still do."""
    old = re.fullmatch(r"column ([1-9]\d{0,8})", name)
    return unnamed(int(old[1]) - 1) if old else name


def _loosely(name: str) -> str:
    """The name without regard to letter case, character width, or what separates its words."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return re.sub(r"^#(?=.)|[\s_]+|(?<=\w)-(?=\w)", "", folded)


def match_names(wanted: Sequence[str], names: Sequence[str]) -> dict[str, str]:
    """Of each wanted name, the one among `names` that is equal to it or clearly means it."""
    present = set(names)
    found = {name: name for name in wanted if name in present}
    if len(found) < len(wanted):
        alike: dict[str, list[str]] = {}
        for name in present - set(found):
            alike.setdefault(_loosely(current_name(name)), []).append(name)
        for name in wanted:
            key = _loosely(current_name(name))
            key = key if key in alike else _loosely(name)
            if name not in found and len(alike.get(key, ())) == 1:
                found[name] = alike.pop(key)[0]
    return found


def require_names(wanted: Sequence[str], names: Sequence[str]) -> dict[str, str]:
    """As `match_names`, for columns that a model cannot do without."""
    found = match_names(wanted, names)
    if missing := [repr(name) for name in wanted if name not in found][:_MOST_LISTED]:
        raise ValueError(f"the model needs the missing columns {', '.join(missing)}.")
    return found


def find_column(names: Sequence[str], wanted: str | int) -> str:
    """The name of the column that a name or a position selects."""
    if isinstance(wanted, str):
        found = match_names([wanted], names)
        if not found:
            raise unknown("column", wanted, names[:_MOST_LISTED])
        return found[wanted]
    if not -len(names) <= wanted < len(names):
        raise ValueError(f"there is no column {wanted}; there are {len(names)}, counted from 0.")
    return names[wanted]
