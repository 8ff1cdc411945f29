"""Deciding what each column holds."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from svmcore._data.tables.cells import TEXT_GAPS, Cells, Parsed, Words, gaps_in
from svmcore._data.tables.columns import CategoryColumn, Column, QuantityColumn, merge_spellings
from svmcore._data.tables.hints import Hints, Kind, kind_of
from svmcore._data.tables.identifiers import ROW_NUMBERS, why_numbers_identify, why_text_identifies
from svmcore._data.tables.names import mention
from svmcore._data.tables.preparation import Table, TablePreparation

_SAMPLE_ROWS = 1000  # decide a column's kind, so that long text is not parsed as every kind
_READABLE_SHARE = 0.9  # of a column's cells make it a quantity, whatever the rest are
_FEW_REMARKS = 3  # spellings such as "<0.5" or "unknown" may fill up to half of a quantity's cells
_FEW_LEVELS = 10  # numbers beside a recurring word are categories, as in 2, 3, 4, "5more"
_RECURRING = 3  # rows


def infer_table(
    columns: Mapping[str, Cells], hints: Hints, targets: Sequence[str] = ()
) -> tuple[Table, dict[str, str]]:
    """Parses the columns that can be features, and gives the reason for leaving out each other."""
    used: list[tuple[Column, Cells]] = []
    set_aside: dict[str, str] = {}
    for place, (name, cells) in enumerate(columns.items()):
        if name in hints.drop:
            set_aside[name] = "dropped"
        elif name not in targets:
            column, cells = _infer_column(name, hints.blank_missing(cells), hints)
            if reason := _why_useless(column, cells, hints, is_first=place == 0):
                set_aside[name] = reason
            elif isinstance(column, CategoryColumn) and not column.exact:
                used.append((column, merge_spellings(name, Words.of(cells))))
            else:
                used.append((column, cells))
    counters = [name for name, why in set_aside.items() if why == ROW_NUMBERS]
    if counters and not used:  # then they are a series' steps or years, and the only feature
        return infer_table(columns, replace(hints, keep=counters), targets)
    if not used:
        reasons = "".join(f"; {mention(name)} is {why}" for name, why in set_aside.items())
        raise ValueError(f"there are no feature columns beside the target{reasons}.")
    plan = TablePreparation(
        columns=tuple(column for column, _ in used),
        layout=tuple(columns),
        targets=tuple(targets),
        set_aside=tuple(name for name in set_aside if name not in hints.drop),
        missing=tuple(hints.missing),
    )
    return Table(plan, tuple(cells for _, cells in used)), set_aside


def _infer_column(name: str, cells: Cells, hints: Hints) -> tuple[Column, Cells]:
    if name in hints.text:
        return CategoryColumn(name, exact=True), Words.of(cells)
    kind = infer_kind(name, cells, hints)
    if kind is None:
        return CategoryColumn(name), Words.of(cells).without(TEXT_GAPS)
    parsed = hints.parse(cells, kind)
    decimal: Any = parsed.decimal or hints.decimal or ("," if set(hints.marks) == {","} else None)
    column = QuantityColumn(name, kind, None, parsed.unit, decimal, parsed.day_first)
    return column, hints.accept(name, cells, parsed, kind)


def infer_kind(name: str, cells: Cells, hints: Hints) -> Kind | None:
    """The kind of quantity that a column holds, or None if it holds text."""
    if name in hints.numbers or name in hints.dates:
        return "number" if name in hints.numbers else "date"
    if isinstance(cells, np.ndarray):
        return kind_of(cells)
    if hints.typed and cells.are_codes:
        return None
    sample = _sample(cells)
    kinds: tuple[Kind, ...] = ("number", "date", "time")
    readings = {kind: hints.parse(sample, kind) for kind in kinds}
    # 10.03.04 is a date unless more cells of its column can be times.
    best = min(kinds, key=lambda kind: readings[kind].unreadable.sum())
    return best if _is_quantity(sample, readings[best]) else None


def _sample(words: Words) -> Words:
    """Rows from all over the column, without its gaps and with only their own spellings."""

    def drawn(column: Words) -> Words:
        if len(column) > _SAMPLE_ROWS:
            column = column[np.random.default_rng(0).choice(len(column), _SAMPLE_ROWS, False)]
        used, codes = np.unique(column.codes, return_inverse=True)
        return Words([column.spellings[code] for code in used], codes, column.typed)

    sample = drawn(words)
    filled = ~sample.among(TEXT_GAPS)
    return drawn(sample[filled] if filled.mean() > 0.5 else words[~words.among(TEXT_GAPS)])


def _is_quantity(sample: Words, parsed: Parsed) -> bool:
    readable = ~gaps_in(parsed.values)
    remarks = sample[parsed.unreadable].present()
    if not remarks:
        return bool(readable.any()) or not len(sample)
    if len(sample[readable].present()) <= _FEW_LEVELS and max(remarks.values()) >= _RECURRING:
        return False
    share = readable.sum() / (readable.sum() + parsed.unreadable.sum())
    return bool(share >= _READABLE_SHARE or (share >= 0.5 and len(remarks) <= _FEW_REMARKS))


def _why_useless(column: Column, cells: Cells, hints: Hints, is_first: bool) -> str | None:
    n_values = np.count_nonzero(~gaps_in(cells))
    if n_values == 0:
        return "empty"
    if any(column.name in names for names in (hints.keep, hints.text, hints.numbers)):
        return None
    if n_values == 1 < len(cells):
        return "empty in all rows but one"
    if isinstance(cells, np.ndarray):
        return why_numbers_identify(column.name, cells, is_first)
    if np.count_nonzero(cells.counts) == 1:
        return "the same in every row"
    return why_text_identifies(cells)
