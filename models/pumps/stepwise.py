"""Search each step alone, which is exact only where no tank carries water from one to the next.

The steps are then joined by dynamic programming, with a toll on switching that rises until the
pumps keep to their starts.
"""

import math
from dataclasses import replace

import numpy as np

from standpipe.models.pumps.archive import Aim, front_of, worth_keeping
from standpipe.models.pumps.evolution import evolve_plans
from standpipe.models.pumps.fleet import Plans
from standpipe.models.pumps.problem import Problem, Scores
from standpipe.models.search.budget import Budget
from standpipe.models.search.evolve import Algorithm
from standpipe.models.simulation.simulator import Simulator
from standpipe.networks.arrays import Floats, Ints

_AIMS = [Aim(weight) for weight in (0.0, 0.05, 0.1, 0.2, 0.35, 0.5, 0.7, 1.0)]
_SWITCH_TOLLS = [0.0, *np.geomspace(1e-5, 10, 25)]
_UNACCEPTABLE = 100.0
_MAX_COLUMNS = 256
_LINKS_A_SECOND = 3e5  # of single steps; errs low, as it decides whether to try every setting


def search_by_step(
    problem: Problem,
    simulator: Simulator,
    kept: Scores,
    algorithm: Algorithm | None,
    budget: Budget,
    rng: np.random.Generator,
) -> Scores:
    """With no `algorithm`, every setting is tried if there is time, and otherwise NSGA-II runs."""
    steps = [_one_step(problem, step) for step in range(problem.n_steps)]
    affordable = budget.remaining_s * _LINKS_A_SECOND / simulator.network.n_links / len(steps)
    allowed = None if budget.evaluations is None else max(budget.evaluations - budget.spent, 1)
    every = None if algorithm else _every_setting(problem, min(affordable, allowed or math.inf))
    best: list[Plans] = []
    fronts: list[Plans] = []
    simulated = 0
    for number, step in enumerate(steps):
        share_s = 0 if budget.exhausted else budget.remaining_s / (len(steps) - number + 2)
        share = Budget(share_s, allowed)
        guesses = np.concatenate([kept.plans[:4, :, [number]], *best[-1:]])
        guesses = guesses if every is None else every
        scores = step.screen(simulator, guesses.clip(step.lower, step.upper))
        if every is None:
            scores = evolve_plans(step, simulator, scores, algorithm or "nsga2", share, rng)
        best.append(worth_keeping(scores).plans[:1])
        fronts.append(front_of(scores, 12).plans)
        simulated += len(guesses) + share.spent

    columns = np.concatenate([*best, problem.upper.T[..., None], *fronts])
    columns = columns[np.sort(np.unique(columns, axis=0, return_index=True)[1])][:_MAX_COLUMNS]
    table = [step.screen(simulator, columns.clip(step.lower, step.upper)) for step in steps]
    plans = np.unique([_join(problem, columns, table, aim) for aim in _AIMS], axis=0)
    budget.spend(simulated // len(steps) + len(columns) + len(plans))
    return worth_keeping(kept + problem.screen(simulator, plans))


def _one_step(problem: Problem, step: int) -> Problem:
    start_s, at = problem.scenario.start_s + step * problem.step_s, [step]
    slots = problem.step_s // problem.prices.slot_s
    prices = problem.prices.per_kwh[:, step * slots : (step + 1) * slots]
    upper = np.ascontiguousarray(problem.upper[:, at])
    # A step's last instant has the next step's demand, and only the last step's speeds meet that.
    end_s = start_s + problem.step_s - (step < problem.n_steps - 1)
    return replace(
        problem,
        scenario=replace(problem.scenario, start_s=start_s, end_s=end_s),
        prices=replace(problem.prices, per_kwh=prices),
        duty=problem.duty._replace(repeats=True, upper=upper),
        lower=np.ascontiguousarray(problem.lower[:, at]),
        upper=upper,
        carried=problem.carried[:, at],
        change_toll=problem.change_toll[:, at],
    )


def _every_setting(problem: Problem, at_most: float) -> Plans | None:
    fleet = problem.fleet
    groups = [fleet.settings_of(group)[1] for group in np.unique(fleet.group)]
    if math.prod(map(len, groups)) > at_most:
        return None
    columns = groups[0]
    for settings in groups[1:]:
        columns = (columns[:, None] + settings).reshape(-1, len(fleet.group))
    return columns[..., None]


def _join(problem: Problem, columns: Plans, table: list[Scores], aim: Aim) -> Plans:
    """The best column for each step, at the lowest toll on switching that keeps the duty."""
    values = np.array(
        [
            aim.blend(step.typical_days, step.resilience / len(table))
            + step.tolls
            + _UNACCEPTABLE * (step.excess + ~step.feasible)
            for step in table
        ]
    )
    running = columns[:, : problem.fleet.n_pumps, 0]
    switches = (running[:, None] != running).sum(axis=2)
    for toll in _SWITCH_TOLLS:
        path = _cheapest_path(values, toll * switches)
        plan = columns[path, :, 0].T.clip(problem.lower, problem.upper)
        if not problem.duty_excess(plan[None])[0]:
            break
    # The toll also deters switches that add no start, so take back each that the duty allows.
    for step in [*range(len(path)), *reversed(range(len(path)))]:
        better = np.argsort(values[step])[: (values[step] < values[step, path[step]]).sum()]
        if not len(better):
            continue
        tries = np.repeat(plan[None], len(better), axis=0)
        tries[:, :, step] = columns[better, :, 0]
        tries = tries.clip(problem.lower, problem.upper)
        if len(allowed := np.flatnonzero(problem.duty_excess(tries) == 0)):
            plan, path[step] = tries[allowed[0]], better[allowed[0]]
    return plan


def _cheapest_path(values: Floats, switching: Floats) -> Ints:
    total, came_from = values[0], []
    for row in values[1:]:
        via = total[:, None] + switching
        came_from.append(via.argmin(axis=0))
        total = via.min(axis=0) + row
    path = [total.argmin()]
    for origins in reversed(came_from):
        path.append(origins[path[-1]])
    return np.array(path[::-1])
