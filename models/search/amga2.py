"""AMGA2, the archive-based micro genetic algorithm (Tiwari, Fadel and Deb 2011), for integers.

A small working population is drawn from a large archive and bred by differential evolution.
The archive is pruned by nearest-neighbour crowding. Rounding at random is ours.
"""

from typing import Any

import numpy as np
from pymoo.algorithms.base.genetic import GeneticAlgorithm
from pymoo.core.duplicate import DuplicateElimination
from pymoo.core.infill import InfillCriterion
from pymoo.core.mutation import Mutation
from pymoo.core.population import Population
from pymoo.core.repair import Repair
from pymoo.functions import load_function
from pymoo.operators.survival.rank_and_crowding import RankAndCrowding

from standpipe.networks.arrays import Floats, Ints

WORKING_POPULATION = 8
DIFFERENCE_SCALE = 0.5
CROSSOVER_RATE = 0.1


def differential_cross(parents: Ints, archive: Ints, rng: np.random.Generator) -> Ints:
    """Give each parent a few genes of a + F × (b - c), for three members of the archive."""
    count, genes = parents.shape
    trio = rng.random((count, max(len(archive), 3))).argsort(axis=1)[:, :3] % len(archive)
    a, b, c = archive[trio.T]
    donor = np.floor(a + DIFFERENCE_SCALE * (b - c) + rng.random(parents.shape))
    crossed = rng.random(parents.shape) < CROSSOVER_RATE
    crossed[np.arange(count), rng.integers(genes, size=count)] = True
    return np.where(crossed, donor, parents).astype(np.int64)


def working_population(archive: Population, rng: np.random.Generator) -> Ints:
    """The best ranks, and within a rank the least crowded; failing that, the least infeasible."""
    order = [
        (one.CV[0], 0, 0.0) if one.CV[0] > 0 else (0.0, one.get("rank"), -one.get("crowding"))
        for one in archive
    ]
    shuffled = rng.permutation(len(archive))
    return np.array(sorted(shuffled, key=order.__getitem__)[:WORKING_POPULATION])


def _crowding(distinct: Floats, n_remove: int = 0) -> Floats:
    """pymoo's "2nn", which fails where a front has fewer than three distinct points."""
    if len(distinct) <= max(2, distinct.shape[1]):
        return np.full(len(distinct), np.inf)
    return np.asarray(load_function("calc_2nn")(distinct, n_remove=n_remove))


class _Breeding(InfillCriterion):
    def __init__(
        self, mutation: Mutation, repair: Repair, duplicates: DuplicateElimination
    ) -> None:
        super().__init__(repair, duplicates)
        self.mutation = mutation

    def _do(
        self, problem: Any, archive: Population, count: int, random_state: Any = None, **_: Any
    ) -> Population:
        vectors = archive.get("X")
        parents = random_state.choice(working_population(archive, random_state), count)
        children = differential_cross(vectors[parents], vectors, random_state)
        children = np.clip(children, problem.xl, problem.xu)
        return self.mutation.do(problem, Population.new(X=children), random_state=random_state)


class AMGA2(GeneticAlgorithm):
    """pymoo's population is the archive. A generation is a quarter of it, to fill a batch."""

    def __init__(
        self,
        archive_size: int,
        sampling: Ints,
        mutation: Mutation,
        repair: Repair,
        duplicates: DuplicateElimination,
    ) -> None:
        super().__init__(
            pop_size=archive_size,
            n_offsprings=max(archive_size // 4, WORKING_POPULATION),
            sampling=sampling,
            survival=RankAndCrowding(crowding_func=_crowding),
            mating=_Breeding(mutation, repair, duplicates),
            repair=repair,
            eliminate_duplicates=duplicates,
            advance_after_initial_infill=True,
        )
