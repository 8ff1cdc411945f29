"""A real-coded genetic search. A chromosome is a point of the unit cube, one gene a parameter."""

import math
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from svmcore._parameters import SEED, whole
from svmcore._search.base import Evaluate, Search
from svmcore._search.spaces import default_ranges

_WHOLE_PARAMETERS = ("degree", "n_basis", "max_iter")
_TOURNAMENT = 3
_BLEND = 0.3  # how far beyond its parents a child's gene may lie, as a share of their distance
_MUTATION = 0.15  # the standard deviation of a mutation


class GeneticSearch(Search):
    """Evolves parameters by selection, crossover, mutation and elitism.

    A range is `(low, high)`, `(low, high, "log")` or a list of choices. Without `param_ranges`, the
    model's default space is searched. The fitness is the cross-validated score, and no candidate
    is evaluated twice, so there are at most `population * generations` of them.

    After fitting: `best_params_`, `best_score_`, `best_estimator_` and `cv_results_`.
    """

    __module__ = "svmcore"  # the name in pickles

    def __init__(
        self,
        estimator: Any,
        param_ranges: Mapping[str, Any] | None = None,
        *,
        cv: Any = 5,
        scoring: Any = None,
        n_jobs: int | None = None,
        population: int = 20,
        generations: int = 10,
        random_state: Any = None,
        verbose: bool = False,
    ) -> None:
        self.estimator = estimator
        self.param_ranges = param_ranges
        self.cv = cv
        self.scoring = scoring
        self.n_jobs = n_jobs
        self.population = population
        self.generations = generations
        self.random_state = random_state
        self.verbose = verbose

    def _most_candidates(self) -> int:
        whole(2).check("population", self.population)
        whole(1).check("generations", self.generations)
        return self.population * self.generations

    def _explore(self, evaluate: Evaluate, X: Any, y: Any) -> None:
        SEED.check("random_state", self.random_state)
        random = check_random_state(self.random_state)
        ranges = (
            default_ranges(self.estimator, X, y) if self.param_ranges is None else self.param_ranges
        )
        if not isinstance(ranges, Mapping) or not ranges:
            raise ValueError("param_ranges must be a dict with at least one parameter.")
        decoders = {name: _decoder(name, spec) for name, spec in ranges.items()}
        known: dict[str, float] = {}

        def fitness(chromosomes: np.ndarray) -> np.ndarray:
            decoded = [
                {
                    name: decode(gene)
                    for (name, decode), gene in zip(decoders.items(), genes, strict=True)
                }
                for genes in chromosomes.tolist()
            ]
            fresh = {repr(params): params for params in decoded if repr(params) not in known}
            if fresh:
                known.update(zip(fresh, evaluate(list(fresh.values())), strict=True))
            return np.nan_to_num([known[repr(params)] for params in decoded], nan=-np.inf)

        # A Latin hypercube covers every range evenly.
        size = (self.population, len(decoders))
        chromosomes = (random.rand(*size).argsort(axis=0) + random.rand(*size)) / self.population
        scores = fitness(chromosomes)
        for _ in range(self.generations - 1):
            chromosomes = _breed(chromosomes, scores, random)
            scores = fitness(chromosomes)


def _breed(
    chromosomes: np.ndarray, scores: np.ndarray, random: np.random.RandomState
) -> np.ndarray:
    ranked = chromosomes[np.argsort(-scores, kind="stable")]
    elite = max(1, len(ranked) // 10)
    shape = (len(ranked) - elite, ranked.shape[1])
    mothers, fathers = ranked[
        random.randint(len(ranked), size=(2, shape[0], _TOURNAMENT)).min(axis=2)
    ]
    children = mothers + random.uniform(-_BLEND, 1 + _BLEND, shape) * (fathers - mothers)
    mutated = (random.rand(*shape) < 1 / (1 + shape[1])) | (mothers == fathers)
    children += mutated * random.normal(0, _MUTATION, shape)
    return np.vstack([ranked[:elite], 1 - np.abs(1 - children % 2)])  # reflected into the cube


def _decoder(name: str, spec: Any) -> Callable[[float], Any]:
    if isinstance(spec, list | range | np.ndarray) and len(spec):
        return lambda gene: spec[min(int(gene * len(spec)), len(spec) - 1)]
    if not (
        isinstance(spec, tuple)
        and len(spec) >= 2
        and spec[2:] in ((), ("log",))
        and all(isinstance(end, Real) and math.isfinite(end) for end in spec[:2])
        and (0 if spec[2:] else -math.inf) < spec[0] <= spec[1]
    ):
        raise ValueError(
            f"The range of {name!r} must be (low, high), (low, high, 'log') with 0 < low, or a "
            f"list of choices; got {spec!r}."
        )
    low, high = spec[:2]

    def decode(gene: float) -> float:
        value = min(high, low * (high / low) ** gene if spec[2:] else low + gene * (high - low))
        return round(value) if name.rpartition("__")[2] in _WHOLE_PARAMETERS else float(value)

    return decode
