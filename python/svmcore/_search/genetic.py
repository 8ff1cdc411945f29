"""A real-coded genetic search. A chromosome is a point of the unit cube, one gene a parameter."""

import math
from collections.abc import Callable, Hashable, Mapping
from numbers import Real
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from svmcore._parameters import SEED, whole
from svmcore._search.base import Evaluate, Search
from svmcore._search.schedule import identity
from svmcore._search.spaces import default_ranges

_WHOLE_PARAMETERS = ("degree", "n_basis", "max_iter")
_TOURNAMENT = 3  # a parent is the best of so many; more would let a small population inbreed
_ELITE_ONE_IN = 10  # the best tenth survives, so that a generation is never worse than the last
_BLEND = 0.3  # how far beyond its parents a child's gene may lie, as a share of their distance
_MUTATION = 0.15  # a mutation's standard deviation: about one step of a grid of seven values


class GeneticSearch(Search):
    """Evolves parameters by selection, crossover, mutation and elitism.

    A candidate's fitness is its cross-validated score: with several metrics, by the one that
    `refit` names, or else by the first. No candidate is evaluated twice, so there are at most
    `population * generations` of them. Their fits share work as in `GridSearch`.

    Parameters
    ----------
    estimator : estimator
        The model to tune. It is cloned, and so is every object among the choices.
    param_ranges : dict, default=None
        For each parameter's name, `(low, high)`, `(low, high, "log")` or a list of choices. None
        is the default space of an svmcore estimator.
    {parameters}
    population : int, default=20
        The candidates in each generation.
    generations : int, default=10
        The number of generations. The first is spread evenly over the ranges.
    random_state : int or RandomState, default=None
        Seeds the evolution. The folds have their own seed, in `cv`.

    Attributes
    ----------
    {attributes}

    See Also
    --------
    GridSearch : Tries every combination.
    tune : Searches a model's default space in one call.

    Examples
    --------
    >>> import svmcore
    >>> from sklearn.datasets import load_wine
    >>> ranges = {"C": (0.01, 100, "log"), "gamma": (0.001, 1, "log")}
    >>> search = svmcore.GeneticSearch(svmcore.SVC(standardize=True), ranges, random_state=0)
    >>> search.fit(*load_wine(return_X_y=True)).best_score_ > 0.95
    True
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
        refit: bool | str | Callable[[dict[str, Any]], int] = True,
        verbose: bool | int = False,
        pre_dispatch: int | str = "2*n_jobs",
        error_score: float | str = np.nan,
        return_train_score: bool = False,
        population: int = 20,
        generations: int = 10,
        random_state: Any = None,
    ) -> None:
        self.estimator = estimator
        self.param_ranges = param_ranges
        self.cv = cv
        self.scoring = scoring
        self.n_jobs = n_jobs
        self.refit = refit
        self.verbose = verbose
        self.pre_dispatch = pre_dispatch
        self.error_score = error_score
        self.return_train_score = return_train_score
        self.population = population
        self.generations = generations
        self.random_state = random_state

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
        known: dict[Hashable, float] = {}

        def fitness(chromosomes: np.ndarray) -> np.ndarray:
            decoded = [
                {
                    name: decode(gene)
                    for (name, decode), gene in zip(decoders.items(), genes, strict=True)
                }
                for genes in chromosomes.tolist()
            ]
            keys = [tuple(map(identity, params.values())) for params in decoded]
            fresh = {key: own for key, own in zip(keys, decoded, strict=True) if key not in known}
            if fresh:
                known.update(zip(fresh, evaluate(list(fresh.values())), strict=True))
            return np.nan_to_num([known[key] for key in keys], nan=-np.inf)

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
    elite = max(1, len(ranked) // _ELITE_ONE_IN)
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
        choices = spec if isinstance(spec, range) else list(spec)  # each keeps its identity
        return lambda gene: choices[min(int(gene * len(choices)), len(choices) - 1)]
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
