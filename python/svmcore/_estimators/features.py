"""Whether X has the features of the fit, by scikit-learn's conventions and in its words.

Its own check takes longer than a small fit, and some versions do not see a Polars frame's names.
"""

import warnings
from typing import Any

import numpy as np

from svmcore._data.arrays import Matrix
from svmcore._data.preparation import Preparation
from svmcore._data.tables.names import current_name

_MOST_NAMES_SHOWN = 5


def check_names(estimator: Any, X: Any, reset: bool) -> None:
    """With `reset`, notes the names of X's columns; otherwise compares them with those noted."""
    names, known = _column_names(X), vars(estimator).get("feature_names_in_")
    if reset:
        vars(estimator).pop("feature_names_in_", None)
        if names is not None:
            estimator.feature_names_in_ = np.array(names, dtype=object)
    elif names is not None and known is not None:
        if names != known.tolist() and names != [current_name(name) for name in known]:
            raise ValueError(_explain_mismatch(names, known.tolist()))
    elif names is not None or known is not None:
        has, was = ("has", "without") if known is None else ("does not have valid", "with")
        model = type(estimator).__name__
        warnings.warn(
            f"X {has} feature names, but {model} was fitted {was} feature names", stacklevel=5
        )


def check_width(estimator: Any, preparation: Preparation, X: Matrix) -> None:
    expected = preparation.n_features
    if expected is None or len(X.shape) != 2 or X.shape[1] == expected:
        return
    if not (preparation.open_width and X.shape[1] > expected):
        raise ValueError(
            f"X has {X.shape[1]} features, but {type(estimator).__name__} is expecting {expected} "
            "features as input."
        )


def _column_names(X: Any) -> list[str] | None:
    """Those of a pandas, Polars, Arrow or Dask frame, unless none is a string."""
    columns = getattr(X, "column_names" if hasattr(type(X), "column_names") else "columns", [])
    names = columns.tolist() if hasattr(columns, "tolist") else list(columns)
    are_text = [isinstance(name, str) for name in names]
    if not any(are_text):
        return None
    if not all(are_text):
        raise TypeError(
            "Feature names are only supported if all input features have string names; convert "
            "them with X.columns = X.columns.astype(str)."
        )
    return names


def _explain_mismatch(names: list[str], known: list[str]) -> str:
    lines = []
    for heading, odd in (
        ("unseen at fit time", sorted(set(names) - set(known))),
        ("seen at fit time, yet now missing", sorted(set(known) - set(names))),
    ):
        if odd:
            shown = odd[:_MOST_NAMES_SHOWN] + ["..."] * (len(odd) > _MOST_NAMES_SHOWN)
            lines += [f"Feature names {heading}:", *(f"- {name}" for name in shown)]
    lines = lines or ["Feature names must be in the same order as they were in fit."]
    return "\n".join(
        ["The feature names should match those that were passed during fit.", *lines, ""]
    )
