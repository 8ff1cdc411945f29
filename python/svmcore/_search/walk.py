"""The order in which the automatic search tries its candidates: it climbs, one choice at a time."""

import math
from collections.abc import Callable
from concurrent.futures import Executor

from svmcore._search.choices import Choices, Point
from svmcore._search.trials import Trials

_COSTS = ("C", "nu")  # the axes on which families differ most, so that each gets its own walk
_FAMILIES_WALKED = 2
_LEAST_GAIN = 0.2  # in held-out rows: a change must be worth this share of one more right answer
_WORTH_ANOTHER_STEP = 5.0  # times the least gain
# Feature weights gain more from further rows than any other choice does. So on a sample, a family
# without them must be better by this share of its merit.
_HANDICAP = 0.02


class Walk:
    def __init__(
        self,
        choices: Choices,
        trials: Trials,
        pool: Executor,
        report: Callable[[], None],
        on_a_sample: bool,
    ) -> None:
        self._choices, self._trials, self._pool, self._report = choices, trials, pool, report
        self._handicap = _HANDICAP if on_a_sample else 0.0

    def run(self) -> Point:
        """The chosen candidate, which has been scored on every fold unless the time ran out."""
        choices, starts = self._choices, self._choices.starts()
        if "class_weight" in choices.axes:  # without it, all may fail a rare class alike
            step = self._climb(starts[0], "class_weight").place("class_weight")
            starts = [start.moved(class_weight=step) for start in starts]
        self._score(starts)
        leaders = sorted(starts, key=self._merit, reverse=True)[:_FAMILIES_WALKED]
        best = self._best([self._climb(start, *_COSTS) for start in starts if start in leaders])
        best = self._best([best, *choices.with_other_weighting(best)])
        best = self._best([best, *choices.with_other_scalings(best)])
        before = best
        best = self._climb(best, *(name for name in choices.axes if name not in _COSTS))
        if best.family not in [leader.family for leader in leaders] or best != before:
            best = self._climb(best, *_COSTS)
        return self._finish(best)

    def _finish(self, best: Point) -> Point:
        """One that fails on a later fold gives way to the next best."""
        trials = self._trials
        trials.deadline = trials.last_deadline
        for point in [best, *sorted(trials.done, key=self._merit, reverse=True)]:
            trials.run([point], trials.all_folds, self._pool, self._report)
            if not any(math.isnan(trial.merit) for trial in trials.done.get(point, {}).values()):
                return point
        return best

    def _score(self, points: list[Point]) -> None:
        self._trials.run(points, self._trials.first_folds, self._pool, self._report)

    def _merit(self, point: Point) -> float:
        merit = self._trials.merit(point, self._trials.first_folds)
        is_weighted = self._choices.families[point.family].weighted
        return merit if is_weighted or merit == -math.inf else merit - self._handicap * abs(merit)

    def _gain(self, old: Point, new: Point) -> float:
        """In units of the least gain that counts."""
        before, after = self._merit(old), self._merit(new)
        if not math.isfinite(before + after):
            return math.inf if after > before else -math.inf
        # Scores are at best 1, or else they are negated losses.
        unit = abs(before) if before < 0 else min(1.0, 4 * abs(1 - before))
        return (after - before) * self._trials.n_compared / (_LEAST_GAIN * unit or 1e-300)

    def _best(self, points: list[Point]) -> Point:
        """The earlier of two that are about equal."""
        self._score(points)
        best = points[0]
        for point in points[1:]:
            best = point if self._gain(best, point) > 1 else best
        return best

    def _climb(self, point: Point, *names: str) -> Point:
        """Along each axis in turn, for as long as the merit rises."""
        for name in (name for name in names if name in self._choices.axes):
            start = point
            for direction in (-1, 1):
                while (step := self._choices.neighbour(point, name, direction)) is not None:
                    self._score([point, step])
                    gain = self._gain(point, step)
                    point = step if gain > 1 else point
                    if gain < _WORTH_ANOTHER_STEP:
                        break
                if point != start:
                    break
        return point
