"""The parameter `feature_weights`, as a factor for each feature."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from svmcore._data.tables import TablePreparation
from svmcore._errors import unknown


def check_feature_weights(
    given: Any, n_features: int, names: np.ndarray | None, table: TablePreparation | None
) -> np.ndarray:
    """`names` are those of a frame's columns, and `table` made the features if it is given."""
    if isinstance(given, Mapping):
        given = _by_name(given, names, table)
    try:
        factors = np.array(given, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"feature_weights must hold numbers: {error}.") from None
    if factors.shape != (n_features,):
        advice = "" if table is None else " once it is prepared; give a dict by column name"
        raise ValueError(
            f"feature_weights has the shape {factors.shape}, but X has {n_features} "
            f"features{advice}."
        )
    if not ((factors >= 0) & (factors < 1e100)).all():
        raise ValueError("feature_weights must be finite and not negative; 0 drops a feature.")
    if not factors.any():
        raise ValueError("feature_weights are all zero, which leaves no feature.")
    return factors


def _by_name(
    given: Mapping[str, float], names: np.ndarray | None, table: TablePreparation | None
) -> list[float]:
    """A column's weight serves each of its categories that has none of its own."""
    if table is not None and table.columns:
        pairs = [(own.name, name) for own in table.columns for name in own.feature_names()]
        # Other rows of the same table may have other categories, or set other columns aside.
        known, prefixes = list(table.layout), tuple(f"{name}=" for name in table.layout)
    elif names is not None:
        pairs, known, prefixes = [(name, name) for name in names], list(names), ()
    else:
        raise ValueError("A dict of feature_weights needs a frame whose columns have names.")
    features = {*known, *(name for _, name in pairs)}
    for name in given:
        if name not in features and not str(name).startswith(prefixes):
            raise unknown("column in feature_weights", name, known)
    return [given.get(name, given.get(column, 1.0)) for column, name in pairs]
