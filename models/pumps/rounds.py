"""Run a search on every worker in short rounds, so that it can share its best and be stopped."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from standpipe.models.search.budget import Budget
from standpipe.models.simulation.simulator import Simulator

_ROUND_S = 1.0
_ROUNDS_OF_EVALUATIONS = 6


@dataclass(frozen=True)
class Allowance:
    """One worker's part of one round."""

    seconds: float | None
    evaluations: int | None
    seed: int
    used: tuple[float, float]  # the share of the whole budget spent before and after it

    def budget(self) -> Budget:
        return Budget(self.seconds, self.evaluations)

    def progress(self, budget: Budget) -> float:
        return self.used[0] + budget.used * (self.used[1] - self.used[0])


def rounds(
    simulator: Simulator, budget: Budget, rng: np.random.Generator
) -> Iterator[list[Allowance]]:
    """The caller charges `budget` for each round."""
    while not budget.exhausted:
        seconds = evaluations = None
        shares = [0.0]
        if budget.seconds is not None:
            left_s = budget.remaining_s
            seconds = left_s / max(math.ceil(left_s / _ROUND_S), 1)
            shares.append(seconds / budget.seconds)
        if budget.evaluations is not None:
            evaluations = math.ceil(budget.evaluations / _ROUNDS_OF_EVALUATIONS)
            evaluations = min(evaluations, budget.evaluations - budget.spent)
            shares.append(evaluations / budget.evaluations)
        used = (budget.used, min(budget.used + max(shares), 1.0))
        yield [Allowance(seconds, evaluations, s, used) for s in _seeds(simulator, budget, rng)]


def all_left(simulator: Simulator, budget: Budget, rng: np.random.Generator) -> list[Allowance]:
    """One round that may use the rest of `budget`."""
    seconds = None if budget.seconds is None else budget.remaining_s
    evaluations = None if budget.evaluations is None else max(budget.evaluations - budget.spent, 0)
    used = (budget.used, 1.0)
    return [Allowance(seconds, evaluations, s, used) for s in _seeds(simulator, budget, rng)]


def _seeds(simulator: Simulator, budget: Budget, rng: np.random.Generator) -> list[int]:
    """One for each worker; but a budget in evaluations must give one answer on any machine."""
    return rng.integers(2**62, size=simulator.workers if budget.evaluations is None else 1).tolist()
