"""Code matrices: which classes each machine takes as +1, as −1, as the rest, or not at all."""

import functools
import math

import numpy as np

from svmcore._training.job import ABSENT

TWO_CLASSES = np.array([[-1, 1]], np.int8)


@functools.lru_cache(maxsize=8)
def pairs_of(classes: int) -> tuple[np.ndarray, ...]:
    """The classes i and j of every pair i < j, in LIBSVM's order."""
    return np.triu_indices(classes, 1)


def pair_codes(classes: int, others: int = ABSENT) -> np.ndarray:
    first, second = pairs_of(classes)
    codes = np.full((len(first), classes), others, np.int8)
    machines = np.arange(len(first))
    codes[machines, first], codes[machines, second] = 1, -1
    return codes


def one_against_rest_codes(classes: int) -> np.ndarray:
    return 2 * np.eye(classes, dtype=np.int8) - 1


def error_correcting_codes(classes: int, random: np.random.RandomState) -> np.ndarray:
    """Every split for up to five classes; otherwise the best of some random balanced codes."""
    if classes <= 5:
        bits = np.arange(1, 2 ** (classes - 1))[:, None] >> np.arange(classes) & 1
        return (2 * bits - 1).astype(np.int8)
    length = math.ceil(10 * math.log2(classes))

    def draw() -> np.ndarray:
        codes = np.where(random.rand(length, classes).argsort(axis=1) % 2, 1, -1)
        return np.unique(codes * codes[:, :1], axis=0)

    def least_distance(codes: np.ndarray) -> int:
        return len(codes) - (codes.T @ codes)[pairs_of(classes)].max()

    return max((draw() for _ in range(50)), key=least_distance).astype(np.int8)


def tree_codes(centre_products: np.ndarray) -> np.ndarray:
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
    return np.array(codes)
