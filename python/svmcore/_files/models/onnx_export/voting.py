"""The class rules and the calibration as graphs. Each function mirrors its method in `_model`."""

from functools import singledispatch
from typing import Any

import numpy as np
import scipy.sparse as sp

from svmcore._files.models.onnx_export.graph import Tensor, refusal
from svmcore._files.models.onnx_export.sparse import over_entries, times
from svmcore._model import class_rules as rules
from svmcore._model.calibration import LEAST_CHANCE, LEAST_PROBABILITY, Calibration
from svmcore._model.codes import Tally, pair_number, pairs_of
from svmcore._model.rules import Classes, ClassRule


def _tally(tally: Tally, values: Tensor) -> Tensor:
    return times(values, tally.by_class.T)


def _with_margin(votes: Tensor, rule: ClassRule, values: Tensor) -> Tensor:
    margins = _tally(rule.codes.signed, values)
    return votes + margins / (3 * (1 + abs(margins)))


def _pair_votes(rule: rules.OneAgainstOne, positive: Tensor) -> Tensor:
    votes = _tally(rule.codes.signed, positive.astype(np.float64))
    return votes + rule.codes.times_negative.astype(np.float64)


@singledispatch
def _class_scores(rule: ClassRule, values: Tensor) -> Tensor:
    raise refusal(f"its standard operators cannot express the voting scheme {rule.scheme!r}")


@_class_scores.register
def _own_values(rule: rules.OneAgainstRest | rules.AllTogether, values: Tensor) -> Tensor:
    return values


@_class_scores.register
def _one_against_one(rule: rules.OneAgainstOne, values: Tensor) -> Tensor:
    return _with_margin(_pair_votes(rule, values > 0), rule, values)


@_class_scores.register
def _elimination(rule: rules.Elimination, values: Tensor) -> Tensor:
    classes = rule.codes.n_classes

    def meet(first: Tensor, last: Tensor, rounds: Tensor, meeting: Tensor) -> list[Tensor]:
        pair = first * (2 * classes - 3 - first) / 2 + last - 1
        first_wins = values.apply("GatherElements", pair.astype(np.int64), axis=1) > 0
        loses = first_wins.apply("Where", last, first).equals(np.arange(classes, dtype=np.float64))
        won = first_wins.astype(np.float64)
        return [first + (1 - won), last - won, loses.apply("Where", meeting, rounds)]

    states = [values.filled(0, 1), values.filled(classes - 1, 1)]
    states.append(values.filled(classes - 1, classes))
    *_, rounds = values.graph.fold(meet, states, [np.arange(classes - 1, dtype=np.float64)])
    return _with_margin(rounds, rule, values)


@_class_scores.register
def _nearest_code_word(rule: rules.NearestCodeWord, values: Tensor) -> Tensor:
    return _tally(rule.codes.signed, values.at_least(-1).at_most(1)) - len(rule.codes)


@_class_scores.register
def _tree(rule: rules.Tree, values: Tensor) -> Tensor:
    def narrow(least: Tensor, value: Tensor, sign: Tensor) -> Tensor:
        return sign.equals(0).apply("Where", least, least.at_most(value * sign))

    return over_entries(values, rule.codes.signed.by_class.T, np.inf, narrow)


@_class_scores.register
def _three_way(rule: rules.ThreeWay, values: Tensor) -> Tensor:
    rest, positive = abs(values) < rule.rest_limits, (values > 0).astype(np.float64)
    votes = _tally(rule.codes.positive, rest.apply("Where", -1, positive))
    votes += _tally(rule.codes.negative, rest.apply("Where", -1, 1 - positive))
    return _with_margin(votes, rule, values)


@_class_scores.register
def _spheres(rule: rules.Spheres, values: Tensor) -> Tensor:
    return values / -rule.sizes


def scores_of(rule: ClassRule, values: Tensor) -> Tensor:
    """A column for each present class; for two classes, one column that favours the second."""
    if rule.n_outputs == 1:
        return values
    scores = _class_scores(rule, values)
    return scores.take([1]) - scores.take([0]) if rule.classes.are_two else scores


def winners_by_score(classes: Classes, scores: Tensor) -> Tensor:
    """Places among the present classes."""
    return (scores.take(0) > 0).astype(np.int64) if classes.are_two else scores.argmax()


def winners_in_order(order: np.ndarray, scores: Tensor) -> Tensor:
    """The same by LIBLINEAR's rule for ties."""
    if len(order) == 2:
        return (scores.take(0) >= 0 if order[1] else scores.take(0) > 0).astype(np.int64)
    return scores.graph.node("Gather", order.astype(np.int64), scores.take(order).argmax())


def winners_by_vote(rule: rules.OneAgainstOne, values: Tensor) -> Tensor:
    """The same by LIBSVM's rule, which breaks no tie by margin."""
    positive = (values > 0).apply("Or", values.equals(0).apply("And", rule.zero_is_positive))
    places = _pair_votes(rule, positive).take(rule.precedence).argmax()
    return values.graph.node("Gather", rule.precedence.astype(np.int64), places)


def decision_values(classes: Classes, scores: Tensor) -> Tensor:
    if classes.all_present:
        return scores.take(0) if classes.are_two else scores
    if classes.are_two:
        scores = (-scores).beside(scores)
    least = -(-scores).largest()
    return _over_all_classes(classes, scores, least - 1 - abs(least))


def pair_values(rule: ClassRule, values: Tensor) -> Tensor:
    """A column for each pair of all the classes, which is 0 where one of them had no weight."""
    classes, count = rule.classes, len(rule.classes.labels)
    if not rule.is_pairwise:
        raise refusal("decision_function_shape='ovo' needs multi_class='ovo' or 'dag'")
    if classes.all_present:
        return values
    first, second = (classes.present[side] for side in pairs_of(len(classes.present)))
    signs = np.full(len(first), -1.0 if classes.are_two else 1.0)
    places = np.arange(len(first)), pair_number(first, second, count)
    return times(values, sp.csr_array((signs, places), (len(first), count * (count - 1) // 2)))


def probabilities(calibration: Calibration, rule: ClassRule, inputs: Tensor) -> Tensor:
    """`inputs` are the machines' values if the rule is pairwise, and otherwise its scores."""
    slopes, offsets = calibration.sigmoids.T
    classes, logits = rule.classes, inputs * slopes + offsets
    if classes.are_two:
        of_present = expit(-logits).beside(expit(logits))
    elif rule.is_pairwise:
        of_present = _coupled(expit(logits), len(classes.present))
    else:
        log_chances = logits.at_most(0) - (1 + (-abs(logits)).apply("Exp")).apply("Log")
        of_present = log_chances.apply("Softmax", axis=1)
    if classes.all_present:
        return of_present
    return _over_all_classes(classes, of_present, inputs.filled(0, 1))


def expit(logits: Tensor) -> Tensor:
    """ONNX Runtime's Sigmoid subtracts from 1, which loses the digits of a small chance."""
    return 1 / (1 + (-logits).apply("Exp"))


def _coupled(wins: Tensor, classes: int) -> Tensor:
    """Solves the coupling's positive definite system by Gauss–Jordan elimination."""
    first, second = pairs_of(classes)
    places = np.full((classes, classes), 2 * len(first))
    places[first, second], places[second, first] = np.arange(2 * len(first)).reshape(2, -1)
    wins = wins.at_least(LEAST_CHANCE).at_most(1 - LEAST_CHANCE)
    chances = wins.beside(1 - wins, wins.filled(0, 1))
    r, identity = chances.take(places), np.eye(classes)
    system = 1 - r * r.apply("Transpose", perm=[0, 2, 1]) + (r * r).sum() * identity

    def eliminate(augmented: Tensor, pivot: Tensor, unit: Tensor) -> list[Tensor]:
        row, column = augmented.take(pivot, axis=1), augmented.take(pivot, axis=2)
        return [augmented - (column - unit) * (row / row.take(pivot, axis=2))]

    steps = [np.arange(classes, dtype=np.int64)[:, None], identity[:, :, None]]
    (solved,) = wins.graph.fold(eliminate, [system.beside(wins.filled(1, classes, 1))], steps)
    p = solved.take(classes, axis=2).at_least(LEAST_PROBABILITY)
    return p / p.sum()


def _over_all_classes(classes: Classes, of_present: Tensor, of_absent: Tensor) -> Tensor:
    places = np.full(len(classes.labels), len(classes.present))
    places[classes.present] = np.arange(len(classes.present))
    return of_present.beside(of_absent).take(places)


def in_order_of(values: Tensor, quantiles: Any) -> Tensor:
    """Each row's values, rearranged to rise as the quantiles do."""
    if np.size(quantiles) < 2:
        return values
    columns = [values.take([place]) for place in range(len(quantiles))]
    for end in range(len(columns) - 1, 0, -1):  # a bubble sort, as there are few
        for k in range(end):
            first, second = columns[k : k + 2]
            columns[k : k + 2] = first.at_most(second), first.at_least(second)
    return columns[0].beside(*columns[1:]).take(np.argsort(np.argsort(quantiles)))
