"""How a training file's columns became features. A model keeps it, to read later files alike."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from svmcore._errors import import_extra


@dataclass(frozen=True)
class Columns:
    names: list[str] = field(default_factory=list)  # of a table's features; empty for svmlight
    categories: dict[str, list[str]] = field(default_factory=dict)  # of each text column
    target: str | None = None
    all_names: list[str] = field(default_factory=list)  # in the file's order
    zero_based: bool = False  # of svmlight indices

    def feature_names(self) -> list[str]:
        return [
            feature
            for name in self.names
            for feature in (
                [f"{name}={word}" for word in self.categories[name]]
                if name in self.categories
                else [name]
            )
        ]

    def fits(self, features: int) -> bool:
        lists = [self.names, self.all_names, *self.categories.values()]
        return (
            all(
                isinstance(words, list) and all(isinstance(word, str) for word in words)
                for words in lists
            )
            and isinstance(self.target, str | None)
            and set(self.categories) <= set(self.names)
            and (not self.names or len(self.feature_names()) == features)
        )

    def encode(self, frame: Any) -> Any:
        """One-hot encodes the text columns. A word that training never saw sets no feature."""
        blocks = []
        for name in self.names:
            column = np.asarray(frame[name])[:, None]
            if name in self.categories:
                block = column == np.array(self.categories[name], dtype=object)
                unseen = column[~block.any(axis=1), 0]
                if len(unseen):
                    warnings.warn(
                        f"Column {name!r} has {len(unseen)} values that training never saw, "
                        f"such as {unseen[0]!r}.",
                        stacklevel=2,
                    )
                column = block
            blocks.append(column.astype(np.float64))
        return import_extra("pandas", "csv").DataFrame(
            np.hstack(blocks), columns=self.feature_names()
        )

    def encode_if_raw(self, X: Any) -> Any:
        raw = self.names and set(self.names) <= set(getattr(X, "columns", ()))
        return self.encode(X) if raw else X
