"""Many classes from two-class machines, written once for all of them."""

from dataclasses import dataclass

import numpy as np
from sklearn.utils import check_random_state

from svmcore._estimators.classifier import KernelClassifier
from svmcore._model.class_rules import (
    Elimination,
    NearestCodeWord,
    OneAgainstOne,
    OneAgainstRest,
    Tree,
)
from svmcore._model.codes import error_correcting_codes, tree_codes
from svmcore._model.rules import Classes, ClassRule
from svmcore._parameters import one_of, parameter
from svmcore._training.memory import Examples, MemoryTrainer, in_memory
from svmcore._training.problem import Rows, Trainer

_RULES: dict[str, type[ClassRule]] = {
    rule.scheme: rule
    for rule in (OneAgainstOne, OneAgainstRest, Elimination, NearestCodeWord, Tree)
}
_CENTRE_ROWS = 2000  # over all classes, to estimate their centres


@dataclass(kw_only=True, repr=False, eq=False)
class TwoClassMachine(KernelClassifier):
    """A machine for two classes, of which several decide among more.

    Parameters
    ----------
    multi_class : {"ovo", "ovr", "dag", "ecoc", "tree"}
        How machines are combined: pairs that vote, each class against the rest, pairs that
        eliminate, error-correcting codes, or a tree of splits.
    """

    multi_class: str = parameter("ovo", one_of(*_RULES))

    _rule_types = tuple(_RULES.values())

    def _class_rule(self, classes: Classes, rows: Rows, trainer: Trainer) -> ClassRule:
        rule = OneAgainstOne if classes.are_two else _RULES[self.multi_class]
        if rule is NearestCodeWord:
            random = check_random_state(0 if self.random_state is None else self.random_state)
            return NearestCodeWord(classes, error_correcting_codes(len(classes.present), random))
        if rule is Tree:
            if not isinstance(trainer, MemoryTrainer):
                raise ValueError("Training on Dask arrays needs a multi_class other than 'tree'.")
            products = _centre_products(classes.present, in_memory(rows), trainer, self._threads())
            return Tree(classes, tree_codes(products))
        return rule(classes)


def _centre_products(
    present: np.ndarray, examples: Examples, trainer: MemoryTrainer, n_threads: int
) -> np.ndarray:
    """Inner products of the classes' weighted means in feature space, from evenly spaced rows."""
    samples = []
    for label in present:
        members = np.flatnonzero((examples.labels == label) & (examples.weights > 0))
        samples.append(members[:: 1 + len(members) * len(present) // _CENTRE_ROWS])
    rows = np.concatenate(samples)
    shares = (examples.labels[rows, None] == present) * examples.weights[rows, None]
    shares /= shares.sum(axis=0)
    return shares.T @ trainer.kernel_block(rows, n_threads) @ shares
