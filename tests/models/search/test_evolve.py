import itertools

import numpy as np
import pytest

from standpipe.models.search.budget import Budget
from standpipe.models.search.evolve import evolve

pytestmark = pytest.mark.parametrize("algorithm", ["nsga2", "amga2"])

VALUE, WEIGHT, BULK = np.random.default_rng(3).integers(1, 30, (3, 14))


def knapsack(vectors):
    return np.c_[-vectors @ VALUE, vectors @ WEIGHT], np.maximum(vectors @ BULK - 90, 0)


def search(algorithm, evaluations, evaluate=knapsack, **options):
    budget = Budget(evaluations=evaluations)
    return evolve(evaluate, [0] * 14, [1] * 14, 2, budget, algorithm=algorithm, **options)


def test_finds_most_of_the_exhaustive_front_in_a_tenth_of_the_evaluations(algorithm):
    objectives, violation = knapsack(np.array(list(itertools.product((0, 1), repeat=14))))
    exact, lightest = set(), np.inf
    for value, weight in sorted(map(tuple, objectives[violation == 0])):
        if weight < lightest:
            exact.add((value, weight))
            lightest = weight
    front = search(algorithm, 1600, population=40)
    assert front.feasible
    assert len(exact & set(map(tuple, front.objectives))) >= 0.9 * len(exact)
    assert np.array_equal(knapsack(front.vectors)[0], front.objectives)


def test_spends_the_budget_exactly_and_never_repeats_a_vector(algorithm):
    seen = []

    def evaluate(vectors):
        seen.extend(map(tuple, vectors))
        return knapsack(vectors)

    first = search(algorithm, 301, evaluate, seed=4)
    assert len(seen) == len(set(seen)) == 301
    assert np.array_equal(first.vectors, search(algorithm, 301, seed=4).vectors)


def test_stops_when_a_small_space_is_used_up(algorithm):
    budget = Budget(evaluations=1000)
    front = evolve(lambda x: ((x - 3) ** 2, 0), [2], [4], 1, budget, algorithm=algorithm)
    assert (front.vectors.tolist(), budget.spent) == ([[3]], 3)


def test_initial_rows_are_evaluated_even_with_no_budget(algorithm):
    assert search(algorithm, 0, initial=[[0] * 14]).objectives.tolist() == [[0, 0]]


def test_gives_the_least_violation_where_nothing_is_feasible_and_shuns_nan(algorithm):
    def evaluate(vectors):
        objectives = np.where(vectors[:, :1] == 1, knapsack(vectors)[0], np.nan)
        return objectives, 1 + vectors.sum(axis=1)

    front = search(algorithm, 600, evaluate, population=24)
    assert (front.feasible, front.violation) == (False, 2)
    assert front.vectors.tolist() == [[1] + [0] * 13]


def test_every_vector_is_repaired_before_it_is_evaluated(algorithm):
    def evaluate(vectors):
        assert not vectors[:, ::2].any()
        return knapsack(vectors)

    front = search(algorithm, 100, evaluate, repair=lambda x, rng: x * (np.arange(14) % 2))
    assert len(front.vectors) > 3


@pytest.mark.parametrize("distinct", [1, 2, 3])
def test_copes_with_many_vectors_that_share_their_objectives(algorithm, distinct):
    def evaluate(vectors):
        kind = vectors.sum(axis=1) % distinct
        return np.c_[kind, -kind], 0

    front = search(algorithm, 200, evaluate, population=16)
    assert set(map(tuple, front.objectives)) == {(kind, -kind) for kind in range(distinct)}
