"""Spend a budget on a scheduling problem, and have EPANET confirm what was found."""

import math

import numpy as np

from standpipe.models.pumps.anneal import anneal
from standpipe.models.pumps.archive import Aim, distinct, front_of, worth_keeping
from standpipe.models.pumps.descent import MANY_GROUPS, Descent
from standpipe.models.pumps.evolution import evolve_plans
from standpipe.models.pumps.fleet import Plans
from standpipe.models.pumps.guided import GuidedSearch
from standpipe.models.pumps.openings import search_openings, suits_openings
from standpipe.models.pumps.problem import Problem, Scores
from standpipe.models.pumps.stepwise import search_by_step
from standpipe.models.search.budget import Budget
from standpipe.models.search.stages import Stage
from standpipe.models.simulation.simulator import Simulator
from standpipe.networks.settings.pumps import Method

FRONT_SIZE = 10
_FRONT_AIMS = [Aim(weight) for weight in (0.15, 0.3, 0.5, 0.7, 0.95)]
_SMALL_NETWORK_LINKS = 200


def search_plans(
    problem: Problem,
    simulator: Simulator,
    seeds: Plans,
    budget: Budget,
    *,
    method: Method = "search",
    by_step: bool = False,
    seed: int = 0,
    with_front: bool = True,
) -> Scores:
    """The best plan and the front, best first, with EPANET's figures."""
    rng = np.random.default_rng(seed)
    began_s = budget.elapsed_s
    kept = worth_keeping(problem.screen(simulator, seeds))
    budget.spend(len(seeds))
    # Leave time to confirm the front and to run the winner once more.
    confirming_s = (budget.elapsed_s - began_s) / len(seeds) * (FRONT_SIZE * with_front + 2)
    searching = Stage(budget, max(0.97 - confirming_s / max(budget.remaining_s, 1e-9), 0.7))
    if by_step:
        algorithm = None if method == "search" else method
        kept = search_by_step(problem, simulator, kept, algorithm, Stage(searching, 0.7), rng)
        if problem.duty_excess(kept.plans[:1])[0] or kept.tolls[0] or not kept.feasible[0]:
            kept = anneal(problem, simulator, kept, searching, rng)
    elif method == "search":
        kept = _guide_then_anneal(problem, simulator, kept, searching, rng, with_front)
    else:
        kept = evolve_plans(problem, simulator, kept, method, searching, rng)
    return _confirmed(problem, simulator, kept, budget, with_front)


def _guide_then_anneal(
    problem: Problem,
    simulator: Simulator,
    kept: Scores,
    budget: Budget,
    rng: np.random.Generator,
    with_front: bool,
) -> Scores:
    """Blind moves pay only where simulations are many: on a small network, given time."""
    is_many = problem.fleet.group.max() + 1 >= MANY_GROUPS and bool(simulator.network.tanks)
    guided = (Descent if is_many else GuidedSearch)(problem, simulator, rng)
    is_ample = min((budget.evaluations or math.inf) / 150, budget.remaining_s / 3) >= 1
    has_many = is_ample and simulator.network.n_links <= _SMALL_NETWORK_LINKS
    kept = guided.improve(kept, Stage(budget, 0.3 if has_many else 0.8))
    if with_front and kept.feasible[0]:
        kept = guided.improve(kept, Stage(budget, 0.08 if has_many else 0.6), _FRONT_AIMS)
    if has_many and suits_openings(problem):
        kept = search_openings(problem, simulator, kept, Stage(budget, 0.6), rng)
    if has_many:
        kept = anneal(problem, simulator, kept, Stage(budget, 0.95), rng)
    return anneal(problem, simulator, guided.improve(kept, budget), budget, rng)


def _confirmed(
    problem: Problem, simulator: Simulator, kept: Scores, budget: Budget, with_front: bool
) -> Scores:
    front = front_of(kept, FRONT_SIZE) if with_front else kept[:0]
    confirmed = problem.confirm(simulator, distinct(kept[:1] + front).plans)
    expected = Aim().value(kept)[0]
    agrees = confirmed.feasible[0] == kept.feasible[0] and (
        Aim().value(confirmed)[0] + confirmed.excess[0] <= expected + kept.excess[0] + 1e-4
    )
    if not agrees and len(kept) > 1:
        confirmed += problem.confirm(simulator, kept.plans[1:8])
    budget.spend(len(confirmed))
    return distinct(Aim().ranked(confirmed))
