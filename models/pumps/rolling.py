"""The rolling horizon: each hour's schedule starts from the last, and changes it only for gain."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from standpipe.models.conditions import Conditions
from standpipe.models.pumps.anneal import anneal
from standpipe.models.pumps.archive import Aim
from standpipe.models.pumps.fleet import Plans
from standpipe.models.pumps.horizon import Horizon
from standpipe.models.pumps.memory import Outline, PumpHistory
from standpipe.models.pumps.problem import Problem, Scores
from standpipe.models.pumps.report import PumpSchedule, Reason
from standpipe.models.pumps.scheduler import Scheduling
from standpipe.models.pumps.storage import hourly_limits, usual_levels
from standpipe.models.pumps.untouched import an_hour_on, untouched_state
from standpipe.models.response.failure import Failure
from standpipe.models.response.report import Action
from standpipe.models.search.budget import Budget
from standpipe.models.search.stages import Stage
from standpipe.models.simulation.simulator import Simulator
from standpipe.networks.arrays import Bools
from standpipe.networks.site import Site
from standpipe.networks.units import DAY_S, HOUR_S

_TOLL_HALF_LIFE_H = 4.0  # a change far ahead troubles nobody


def reschedule(
    site: Site,
    conditions: Conditions,
    simulator: Simulator,
    start: datetime,
    last: Outline | None,
    history: Mapping[str, PumpHistory],
    *,
    reason: Reason = "hour",
    time: datetime | None = None,
    failures: Sequence[Failure] = (),
    actions: Sequence[Action] = (),
    seed: int = 0,
    budget: Budget | None = None,
    with_front: bool = True,
) -> tuple[PumpSchedule, Outline]:
    """The next 24 hours from `start`, and the outline to pass as `last` next time."""
    live = conditions.scenario.state or site.network.initial
    is_normal = reason == "hour" and not failures
    day = Scheduling(
        site,
        conditions,
        simulator,
        start=start,
        failures=failures,
        actions=actions,
        history=history,
        untouched=untouched_state(site.network, live, start, last, history) if is_normal else None,
        seed=seed,
        budget=budget,
    )
    horizon, settings = day.horizon, site.settings.pumps
    problem = replace(
        horizon.problem, limits=hourly_limits(horizon, last, in_trouble=bool(day.failures))
    )
    seeds, carried = horizon.seeds, None
    if last and (shifted := _carried_on(horizon, last)):
        plan, announced = shifted
        lead_h = np.arange(problem.n_steps) * problem.step_s / HOUR_S
        nearness = announced * 0.5 ** (lead_h / _TOLL_HALF_LIFE_H)
        toll = np.broadcast_to(settings.change_cost_pct / 100 * nearness, plan.shape)
        problem = replace(problem, carried=plan, change_toll=toll)
        carried = _best_tail(problem, simulator, announced, Stage(day.budget, 0.05), seed)
        seeds = np.concatenate([carried.plans, seeds[: 1 if carried.feasible[0] else None]])
    day.horizon = replace(horizon, problem=problem)

    found = day.search(seeds, day.budget, with_front=with_front)
    chosen = day.recommend(found)
    kept = carried is not None and _stands(carried, chosen, problem, settings.min_gain_pct)
    schedule = day.publish(
        carried if carried and kept else chosen, found, reason, time=time, kept=kept
    )
    usual, settled = usual_levels(day.horizon, schedule, last)
    untouched = None if day.failures else an_hour_on(horizon)
    return schedule, Outline(
        schedule.start, schedule.step_min, schedule.pumps, usual, settled, untouched
    )


def _carried_on(horizon: Horizon, last: Outline) -> tuple[Plans, Bools] | None:
    """The last schedule on this horizon's steps, and which of them it had announced.

    Steps past its end repeat its beginning.
    """
    problem = horizon.problem
    if any(name not in last.pumps for name in horizon.pump_names):
        return None
    middles_s = problem.scenario.start_s + (np.arange(problem.n_steps) + 0.5) * problem.step_s
    into_s = middles_s - horizon.clock.seconds(last.start)
    steps = (into_s % DAY_S // (last.step_min * 60)).astype(int)
    speeds = np.array([last.pumps[name] for name in horizon.pump_names])[:, steps]
    return problem.fleet.plan(speeds), (into_s >= 0) & (into_s < DAY_S)


def _best_tail(
    problem: Problem, simulator: Simulator, announced: Bools, budget: Budget, seed: int
) -> Scores:
    """The carried plan, with only the steps that are new to the horizon chosen afresh."""
    plan = np.minimum(problem.carried, problem.upper)
    tail = replace(
        problem,
        lower=np.where(announced, plan, problem.lower),
        upper=np.where(announced, plan, problem.upper),
    )
    seeds = np.unique([plan, tail.lower, tail.upper], axis=0)
    found = anneal(
        tail, simulator, tail.screen(simulator, seeds), budget, np.random.default_rng(seed)
    )
    return tail.confirm(simulator, found.plans[:1])


def _stands(carried: Scores, chosen: Scores, problem: Problem, min_gain_pct: float) -> bool:
    is_as_announced = not ((carried.plans != problem.carried) * problem.change_toll).any()
    gain = Aim().value(carried)[0] - Aim().value(chosen)[0]
    worth_it = gain > min_gain_pct / 100 * abs(carried.typical_days[0])
    return bool(carried.feasible[0] and is_as_announced and not worth_it)
