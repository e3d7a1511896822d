"""Dynamic programming on the network itself, for a day with one station of identical pumps.

The cheapest days can graze the top and the bottom of a tank, and then no small change leads to
them. So each *opening*, a count of running pumps for every step so far, is tried with every next
count. Of openings that leave about the same water, a dearer goes on only if it has fewer starts.
"""

import math
from bisect import bisect
from dataclasses import dataclass, replace

import numpy as np

from standpipe.models.pumps.archive import worth_keeping
from standpipe.models.pumps.fleet import Plans
from standpipe.models.pumps.limits import ROUNDING_M
from standpipe.models.pumps.problem import Problem, Scores
from standpipe.models.pumps.rows import Rows
from standpipe.models.search.budget import Budget
from standpipe.models.simulation.scenario import PumpSpeeds, Stepped
from standpipe.models.simulation.simulator import Simulator
from standpipe.networks.arrays import Bools, Floats, Ints
from standpipe.networks.network import State

_NARROWEST, _WIDEST = 20, 20_000
_FINEST = 2**14  # cells of stored water
_CHUNK = 2000
_FINALISTS = 64
_DEALS = 200


@dataclass(frozen=True, eq=False)
class _Openings(Rows):
    running: Ints  # (openings, steps so far)
    days: Floats  # the cost so far, in typical days
    level_m: Floats
    link_open: Bools
    link_setting: Floats

    @property
    def starts(self) -> Ints:
        """The fewest that a day can have, counted round its end."""
        return (self.running - np.roll(self.running, 1, axis=1)).clip(0).sum(axis=1)


def suits_openings(problem: Problem) -> bool:
    """One count decides each step, and starts are all that links it to the others but the tanks."""
    fleet, duty = problem.fleet, problem.duty
    is_one_bank = len(fleet.bank) == fleet.n_pumps and not fleet.bank.any()
    return (
        is_one_bank and duty.repeats and duty.shortest_steps <= 1 and len(problem.limits.top_m) > 0
    )


def search_openings(
    problem: Problem, simulator: Simulator, kept: Scores, budget: Budget, rng: np.random.Generator
) -> Scores:
    """Add to `kept`, the plans known so far. The larger the budget, the fewer count as alike."""
    start, limits = problem.scenario.state or simulator.network.initial, problem.limits
    state = (limits.start_m[None], start.link_open[None], start.link_setting[None])
    openings, simulated = _Openings(np.zeros((1, 0), np.int64), np.zeros(1), *state), 0
    for step in range(problem.n_steps):
        tried = _extended(problem, openings)
        if budget.exhausted or not len(tried):
            return kept
        parts = min(max(simulator.workers, math.ceil(len(tried) / _CHUNK)), len(tried))
        ends = simulator.map(_run_step, [(problem, tried[i::parts]) for i in range(parts)])
        simulated += len(tried)
        budget.spend(math.ceil(len(tried) / problem.n_steps))
        room = budget.remaining_s * simulated / max(budget.elapsed_s, 1e-9)
        if budget.evaluations is not None:
            room = min(room, (budget.evaluations - budget.spent) * problem.n_steps)
        width = room / (problem.n_steps - step) * len(openings) / len(tried)
        openings = sum(ends[1:], ends[0])
        if step < problem.n_steps - 1:
            openings = _thinned(problem, openings, int(np.clip(width, _NARROWEST, _WIDEST)))
    is_refilled = (openings.level_m >= limits.final_m - ROUNDING_M).all(axis=1)
    finished = openings[np.flatnonzero(is_refilled)]
    cheapest = finished.running[np.argsort(finished.days, kind="stable")[:_FINALISTS]]
    if not len(cheapest):
        return kept
    budget.spend(len(cheapest))
    plans = np.array([_dealt(problem, running, rng) for running in cheapest])
    return worth_keeping(kept + problem.screen(simulator, plans))


def _extended(problem: Problem, openings: _Openings) -> _Openings:
    """Each opening with each next count, where the station has starts enough."""
    counts = problem.upper[:, openings.running.shape[1]].sum() + 1
    parent, count = np.divmod(np.arange(len(openings) * counts), counts)
    tried = replace(openings[parent], running=np.c_[openings.running[parent], count])
    return tried[tried.starts <= problem.fleet.n_pumps * problem.duty.max_starts]


def _run_step(simulator: Simulator, task: tuple[Problem, _Openings]) -> _Openings:
    """Those of the openings that keep the limits through their last step."""
    problem, tried = task
    limits, links, step = problem.limits, problem.fleet.links, tried.running.shape[1] - 1
    start_s = problem.scenario.start_s + step * problem.step_s
    base = replace(problem.scenario, start_s=start_s, end_s=start_s + problem.step_s)
    speeds = np.tri(len(links) + 1, len(links), -1)[..., None]
    pumps = [PumpSpeeds(links, Stepped(start_s, problem.step_s, column)) for column in speeds]
    states = map(State, tried.level_m, tried.link_open, tried.link_setting)
    counts = tried.running[:, -1]
    results = simulator.screen(
        [replace(base, state=s, pumps=pumps[n]) for s, n in zip(states, counts, strict=True)],
        replace(problem.record, pressures=False, resilience_m=None, series=True, end_state=True),
    )
    tried = tried[np.array([result.ok for result in results])]
    if not len(tried):
        return tried
    ends = [result.end_state for result in results if result.end_state]
    level_m = np.array([state.tank_level_m for state in ends])
    # A step's last instant has the next step's demand, which the next step's pumps will meet.
    pressure_m = np.array([r.series.pressure_m for r in results if r.series])[:, :-1, limits.nodes]
    is_out = (pressure_m < limits.min_pressure_m) | (pressure_m > limits.max_pressure_m)
    is_in_range = (level_m >= limits.floor_m) & (level_m <= limits.ceiling_m)
    prices = np.split(problem.prices.per_kwh, problem.n_steps, axis=1)[step]
    cost = (np.array([r.pump_kwh for r in results if r.ok]) * prices).sum(axis=(1, 2))
    return _Openings(
        tried.running,
        tried.days + cost / problem.typical_cost,
        level_m,
        np.array([state.link_open for state in ends]),
        np.array([state.link_setting for state in ends]),
    )[np.flatnonzero(is_in_range.all(axis=1) & ~is_out.any(axis=(1, 2)))]


def _thinned(problem: Problem, openings: _Openings, width: int) -> _Openings:
    """Those that none beats on both cost and starts, on the finest grid of stored water that
    leaves at most `width`."""
    if len(openings) <= width:
        return openings
    stored = openings.level_m @ problem.limits.share_per_m
    order = np.argsort(openings.days - stored, kind="stable")  # a day's water is worth a day's cost
    openings, stored = openings[order], stored[order]
    stored = (stored - stored.min()) / max(np.ptp(stored), 1e-12)
    kind = np.unique(openings.running[:, [0, -1]], axis=0, return_inverse=True)[1]
    starts = openings.starts

    def unbeaten(cells: int) -> Ints:
        cell = kind * (cells + 1) + (stored * cells).astype(np.int64)
        by_cell = np.argsort(cell, kind="stable")
        fewest = np.minimum.accumulate((starts - cell * (starts.max() + 1))[by_cell])
        return np.sort(by_cell[np.r_[True, np.diff(fewest) < 0]])

    cells = bisect(range(1, _FINEST), width, key=lambda cells: len(unbeaten(cells)))
    return openings[unbeaten(cells)[:width]]


def _dealt(problem: Problem, running: Ints, rng: np.random.Generator) -> Plans:
    """Share the starts among the pumps: the best of many draws of who starts and who stops."""
    plans = np.zeros((_DEALS, *problem.upper.shape), dtype=np.int8)
    for step, count in enumerate(running):
        claim = plans[:, :, step - 1] + rng.random(plans.shape[:2])
        plans[:, :, step] = (-claim).argsort(axis=1).argsort(axis=1) < count
    return plans[problem.duty_excess(plans).argmin()]
