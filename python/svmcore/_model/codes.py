"""Codes: which classes each machine takes as +1, as −1, as the rest, or not at all."""

import functools
import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.sparse as sp

from svmcore._caching import cached_property
from svmcore._native import core

REST = 0  # the code of a class that a three-way machine keeps between its pair
ABSENT = 2  # the code of a class whose rows a machine does not see
_CODE_DRAWS = 50  # random codes to choose from; their least distance hardly grows with more
_LARGEST_DENSE_TALLY = 100_000  # multiplications; beyond it BLAS would wake its threads
_shared = functools.lru_cache(maxsize=8)  # for what depends only on the number of classes


class Tally:
    """Adds the machines' values (rows × machines) up by class."""

    def __init__(self, by_class: sp.csr_array) -> None:
        self.by_class = by_class  # classes × machines
        self._n_classes = by_class.shape[0]

    @cached_property
    def _table(self) -> np.ndarray:
        return self.by_class.T.toarray(order="C")

    def __call__(self, values: np.ndarray) -> np.ndarray:
        if values.size * self._n_classes < _LARGEST_DENSE_TALLY:
            return values @ self._table
        return (self.by_class @ values.T).T


@dataclass(frozen=True, eq=False)
class Codes:
    """Machine m gives `signs[i]` to `classes[i]` for i in offsets[m]:offsets[m + 1].

    Every other class has the code `others`. The k²/2 pairs of k classes thus take k² entries.
    """

    n_classes: int
    offsets: np.ndarray
    classes: np.ndarray
    signs: np.ndarray
    others: int = ABSENT

    @classmethod
    def from_table(cls, table: np.ndarray) -> Self:
        """From machines × classes."""
        machines, classes = np.nonzero(table != ABSENT)
        offsets = machines.searchsorted(np.arange(len(table) + 1))
        return cls(table.shape[1], offsets, classes, table[machines, classes].astype(np.int8))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def machines(self) -> np.ndarray:
        """The machine of each entry."""
        return np.arange(len(self)).repeat(np.diff(self.offsets))

    @cached_property
    def layout(self) -> core.Layout:
        """These codes as the core takes them."""
        others = None if self.others == ABSENT else self.others
        return core.Layout(self.offsets, self.classes, self.signs, others)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Codes, (self.n_classes, self.offsets, self.classes, self.signs, self.others)

    def share(self, machines: slice) -> "Codes":
        """Some consecutive machines."""
        offsets = self.offsets[machines.start : machines.stop + 1]
        own = slice(offsets[0], offsets[-1])
        return Codes(
            self.n_classes, offsets - offsets[0], self.classes[own], self.signs[own], self.others
        )

    def renumbered(self, places: np.ndarray, n_classes: int) -> "Codes":
        """Among more classes, in which class c has the number `places[c]`."""
        return Codes(n_classes, self.offsets, places[self.classes], self.signs, self.others)

    def table(self) -> np.ndarray:
        """Machines × classes, which for pairs grows with the cube of the classes."""
        table = np.full((len(self), self.n_classes), self.others, np.int8)
        table[self.machines, self.classes] = self.signs
        return table

    def side(self, machine: int, sign: int) -> np.ndarray:
        """The classes to which one machine gives this sign."""
        return np.flatnonzero(self.share(slice(machine, machine + 1)).table()[0] == sign)

    def side_totals(self, sizes: np.ndarray, sign: int) -> np.ndarray:
        """For each machine, the sum of `sizes` over the classes to which it gives this sign."""
        if sign == self.others:
            return (self.table() == sign) @ sizes
        return np.bincount(self.machines, sizes[self.classes] * (self.signs == sign), len(self))

    @cached_property
    def times_negative(self) -> np.ndarray:
        """For each class, the number of machines that list it as −1."""
        return np.bincount(self.classes[self.signs == -1], minlength=self.n_classes)

    @cached_property
    def signed(self) -> Tally:
        return self._tally(self.signs)

    @cached_property
    def positive(self) -> Tally:
        return self._tally(self.signs == 1)

    @cached_property
    def negative(self) -> Tally:
        return self._tally(self.signs == -1)

    def _tally(self, factors: np.ndarray) -> Tally:
        used = factors != 0
        entries = factors[used].astype(np.float64), (self.classes[used], self.machines[used])
        return Tally(sp.csr_array(entries, shape=(self.n_classes, len(self))))

    def narrowest_margins(self, values: np.ndarray) -> np.ndarray:
        """For each row and class, the least signed value among the machines that take a side."""
        table, by_machine = self.signed.by_class, values.T
        margins = np.empty((len(values), self.n_classes))
        for label in range(self.n_classes):
            own = slice(table.indptr[label], table.indptr[label + 1])
            signed = by_machine[table.indices[own]] * table.data[own, None]
            margins[:, label] = signed.min(axis=0, initial=np.inf)
        return margins


@_shared
def pairs_of(classes: int) -> tuple[np.ndarray, ...]:
    """The classes i and j of every pair i < j, in LIBSVM's order."""
    return np.triu_indices(classes, 1)


def pair_number(first: np.ndarray, second: np.ndarray, classes: int) -> np.ndarray:
    """The inverse of `pairs_of`."""
    return first * (2 * classes - first - 3) // 2 + second - 1


@_shared
def pair_codes(classes: int, others: int = ABSENT) -> Codes:
    """The first of each pair is positive; but of only two classes, the second is."""
    members = np.column_stack(pairs_of(classes))
    signs = np.tile(np.array([-1, 1] if classes == 2 else [1, -1], np.int8), len(members))
    return Codes(classes, 2 * np.arange(len(members) + 1), members.ravel(), signs, others)


@_shared
def one_against_rest_codes(classes: int) -> Codes:
    return replace(own_class_codes(classes), others=-1)


@_shared
def own_class_codes(classes: int) -> Codes:
    """Each machine sees one class."""
    return Codes(classes, np.arange(classes + 1), np.arange(classes), np.ones(classes, np.int8))


@_shared
def all_rows_codes(classes: int = 1, machines: int = 1) -> Codes:
    """Every machine sees every row."""
    nothing = np.empty(0, np.intp)
    return Codes(classes, np.zeros(machines + 1, np.intp), nothing, nothing.astype(np.int8), 1)


def error_correcting_codes(classes: int, random: np.random.RandomState) -> Codes:
    """Every split for up to five classes; otherwise the best of some random balanced codes."""
    if classes <= 5:
        bits = np.arange(1, 2 ** (classes - 1))[:, None] >> np.arange(classes) & 1
        return Codes.from_table(2 * bits - 1)
    length = math.ceil(10 * math.log2(classes))

    def draw() -> np.ndarray:
        codes = np.where(random.rand(length, classes).argsort(axis=1) % 2, 1, -1)
        return np.unique(codes * codes[:, :1], axis=0)

    def least_distance(codes: np.ndarray) -> int:
        return len(codes) - (codes.T @ codes)[pairs_of(classes)].max()

    return Codes.from_table(max((draw() for _ in range(_CODE_DRAWS)), key=least_distance))


def tree_codes(centre_products: np.ndarray) -> Codes:
    """Splits the classes around their two most distant centres, recursively.

    `centre_products` holds the inner products of the class centres in feature space.
    """
    norms = centre_products.diagonal()
    distances = norms[:, None] + norms - 2 * centre_products
    codes, waiting = [], [np.arange(len(norms))]
    while waiting:
        group = waiting.pop()
        if len(group) == 1:
            continue
        within = distances[np.ix_(group, group)]
        first, second = pairs_of(len(group))
        widest = within[first, second].argmax()
        left = within[first[widest]] <= within[second[widest]]
        left[first[widest]], left[second[widest]] = True, False
        code = np.full(len(norms), ABSENT, np.int8)
        code[group] = np.where(left, 1, -1)
        codes.append(code)
        waiting += [group[~left], group[left]]
    return Codes.from_table(np.array(codes))
