"""How one column becomes features: a quantity gives one, and categories give an indicator each.

Both kinds have the same three steps. `parse` reads raw cells, `learn` takes what it needs from the
training rows, and `encode` writes the features.
"""

import re
import unicodedata
import warnings
from collections import Counter
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from svmcore._caching import cached_property
from svmcore._data.tables.cells import TEXT_GAPS, Cells, Words, gaps_in
from svmcore._data.tables.hints import Hints, Kind, kind_of
from svmcore._data.tables.names import mention
from svmcore._data.tables.times import to_seconds

# Up to this many categories all get an indicator. Among more, one that occurs once teaches nothing.
FEW_CATEGORIES = 20
# The commonest categories get indicators, as many as keep their dense block within 256 MB.
_MOST_CATEGORIES = 1000
_MOST_INDICATOR_ENTRIES = 2**25
# Gaps that are this common usually mean something, such as "has no garage".
_MEANINGFUL_GAP_SHARE = 0.1
GAP = ""  # the category of such gaps
_PLAIN_PUNCTUATION = str.maketrans("‘’“”–—−", "''\"\"---")


@dataclass(frozen=True)
class QuantityColumn:
    """Numbers, dates or times. Dates and times become seconds."""

    name: str
    kind: Kind = "number"
    fill: float | None = None  # the training median; models of version 0.1 have none
    unit: str = ""
    # These two decide new cells that are ambiguous by themselves.
    decimal: Literal[".", ",", None] = None
    day_first: bool | None = None

    def feature_names(self) -> list[str]:
        return [self.name]

    def parse(self, cells: Cells, hints: Hints) -> Cells:
        day_first = self.day_first if hints.day_first is None else hints.day_first
        hints = replace(hints, marks=hints.marks or self.decimal or (), day_first=day_first)
        cells = hints.blank_missing(cells)
        parsed = hints.parse(cells, self.kind, self.unit)
        gaps = gaps_in(parsed.values)
        if parsed.unreadable.sum() > max(1, (~gaps).sum()):  # no slip, but another kind of column
            raise ValueError(f"{hints.first_fault(self.name, cells, parsed, self.kind)}.")
        if self.fill is not None:
            values = hints.accept(self.name, cells, parsed, self.kind)
            _report_gaps(self.name, gaps_in(values))
            return values
        values = replace(hints, refuse_unreadable=True).accept(self.name, cells, parsed, self.kind)
        if gaps_in(values).any():
            raise ValueError(
                f"{hints.locate(self.name, int(gaps_in(values).argmax()))}: the value is missing, "
                "and this model has none to fill it with; train it again."
            )
        return values

    def learn(self, cells: Cells, weights: np.ndarray | None) -> "QuantityColumn":
        values = to_seconds(np.asarray(cells))
        known = ~np.isnan(values) if weights is None else ~np.isnan(values) & (weights > 0)
        if not known.any():
            return replace(self, fill=0.0)
        median = _median(values[known], None if weights is None else weights[known])
        return replace(self, fill=median)

    def encode(self, cells: Cells, features: np.ndarray) -> None:
        values = to_seconds(np.asarray(cells))
        features[:, 0] = values
        features[np.isnan(values), 0] = self.fill or 0.0


@dataclass(frozen=True)
class CategoryColumn:
    """Text with recurring values. A value that is not among `categories` sets no indicator."""

    name: str
    categories: tuple[str, ...] = ()
    fill: str = GAP  # the category that a gap counts as
    exact: bool = False  # whether "NA" is a category, and "Red" another than "red"
    complete: bool = True  # whether every value of the training rows is among the categories

    def feature_names(self) -> list[str]:
        return [f"{self.name}={word or '(missing)'}" for word in self.categories]

    def parse(self, cells: Cells, hints: Hints) -> Cells:
        if isinstance(cells, np.ndarray) and cells.dtype.kind in "Mm":  # match these by value
            known = Words.of(hints.parse(Words.of(self.categories), kind_of(cells)).values)
            names = dict(zip(known.to_array(), self.categories, strict=True))
            cells = Words.of([names.get(word, word) for word in Words.of(cells).to_array()])
        words = self.respell(Words.of(hints.blank_missing(cells)))
        if self.fill != GAP:
            _report_gaps(self.name, gaps_in(words))
        expected = {*self._places, *([GAP] if self.fill else [])}
        unseen = ~words.among(expected)
        if unseen.any() and self.complete:
            example = words.spellings[words.codes[unseen.argmax()]]
            warnings.warn(
                f"Column {self.name!r} has {unseen.sum():,} values that training never saw, "
                f"such as {example!r}.",
                stacklevel=2,
            )
        return words

    def respell(self, words: Words) -> Words:
        """The words as the categories spell them, with gaps for markers such as "NA"."""
        return Words.from_codes([self._as_known(word) for word in words.spellings], words.codes)

    def learn(self, cells: Cells, weights: np.ndarray | None) -> "CategoryColumn":
        words = Words.of(cells)
        totals = np.bincount(words.codes, weights, len(words.spellings))
        rows = words.counts if weights is None else words[weights > 0].counts
        seen = {words.spellings[k]: (totals[k], rows[k]) for k in np.flatnonzero(rows)}
        gap_weight, _ = seen.pop(GAP, (0, 0))
        commonest = sorted(seen, key=lambda word: (-seen[word][0], word))
        if len(commonest) > FEW_CATEGORIES and not self.exact:
            commonest = [word for word in commonest if seen[word][1] > 1] or commonest[:1]
        room = max(FEW_CATEGORIES, min(_MOST_CATEGORIES, _MOST_INDICATOR_ENTRIES // len(words)))
        kept = commonest[:room]
        fill = GAP if gap_weight >= _MEANINGFUL_GAP_SHARE * totals.sum() else commonest[0]
        categories = tuple(sorted({*kept, fill}))
        return replace(self, categories=categories, fill=fill, complete=len(kept) == len(seen))

    def encode(self, cells: Cells, features: np.ndarray) -> None:
        words = Words.of(cells)
        known = [self._places.get(word or self.fill, -1) for word in words.spellings]
        places = np.array(known, np.intp)[words.codes]
        rows = np.flatnonzero(places >= 0)
        features[rows, places[rows]] = 1

    @cached_property
    def _places(self) -> dict[str, int]:
        return {word: place for place, word in enumerate(self.categories)}

    @cached_property
    def _by_key(self) -> dict[str, str]:
        return {} if self.exact else {spelling_key(word): word for word in self.categories}

    def _as_known(self, word: str) -> str:
        if word in self._places:
            return word
        return GAP if word in TEXT_GAPS else self._by_key.get(spelling_key(word), word)


Column: TypeAlias = QuantityColumn | CategoryColumn


def _median(values: np.ndarray, weights: np.ndarray | None) -> float:
    """With whole weights, this is the median of rows repeated so often."""
    if weights is None or (weights == weights[0]).all():
        return float(np.median(values))
    order = np.argsort(values)
    reached = np.cumsum(weights[order])
    lower, upper = (reached.searchsorted(reached[-1] / 2, side) for side in ("left", "right"))
    return float(values[order[lower]] / 2 + values[order[upper]] / 2)


def _report_gaps(name: str, gaps: np.ndarray) -> None:
    if gaps.any():
        warnings.warn(
            f"Missing values in {mention(name)} ({gaps.sum():,} of {len(gaps):,} rows) are filled "
            "from the training data.",
            stacklevel=2,
        )


def spelling_key(word: str) -> str:
    """What "male", "Male", "MALE" and "male." share, as do "2" and "2.0".

    Letter case does tell codes apart, such as "a" from "A" and "AaBb" from "AABb".
    """
    word = " ".join(unicodedata.normalize("NFKC", word).translate(_PLAIN_PUNCTUATION).split())
    usual_cases = (word.upper(), word.title(), word.capitalize(), word.lower())
    if " " in word or (len(word) > 2 and word in usual_cases):
        word = word.lower()
    return re.sub(r"(?<=\w\w)\.$|(?<=\d)\.0$", "", word)


def merge_spellings(name: str, words: Words) -> Words:
    """Gives each category its commonest spelling."""
    usual: dict[str, str] = {}
    changes = {}
    for word, _ in Counter(words.present()).most_common():
        if (commonest := usual.setdefault(spelling_key(word), word)) != word:
            changes[word] = commonest
    if not changes:
        return words
    variant, commonest = next(iter(changes.items()))
    warnings.warn(
        f"In {mention(name)}, {variant!r} is taken as {commonest!r}"
        + (f", and {len(changes) - 1:,} more spellings likewise." if len(changes) > 1 else "."),
        stacklevel=2,
    )
    return Words.from_codes([changes.get(word, word) for word in words.spellings], words.codes)
