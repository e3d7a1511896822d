"""What hourly schedules must keep in the tanks, so that forecast errors cannot add up."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from standpipe.models.pumps.gates import valve_filled
from standpipe.models.pumps.horizon import Horizon
from standpipe.models.pumps.limits import Limits
from standpipe.models.pumps.memory import Outline
from standpipe.models.pumps.report import PumpSchedule
from standpipe.networks.arrays import Floats
from standpipe.networks.units import HOUR_S

_FIRM = 2 / 3  # of a reserve is a limit, or a centimetre of pressure could outweigh all of it
_SLACK = 0.02  # of a tank's range, under the lowest level that the controls give it
_HOURS = np.arange(24)


def hourly_limits(horizon: Horizon, last: Outline | None, *, in_trouble: bool) -> Limits:
    """Keep a reserve, end at the usual level for the hour, and refill once a day.

    The end of the horizon never arrives, so alone it would let a refill be put off for ever.
    While a failure is open, the whole reserve may be used.
    """
    site, problem, limits = horizon.site, horizon.problem, horizon.problem.limits
    settings, range_m = site.settings.pumps, limits.top_m - limits.bottom_m
    governed = valve_filled(site.network, problem.fleet.links)
    reserve_m = ~governed * (limits.top_m - limits.floor_m) * settings.reserve_pct / 100
    highest_m = np.minimum(limits.bottom_m + range_m * settings.refill_pct / 100, limits.ceiling_m)
    firm_m = limits.floor_m + (0 if in_trouble else _FIRM * reserve_m)
    if horizon.baseline_holds:  # some tanks are that low whatever the pumps do
        firm_m = np.clip(horizon.usual.tank_min_level_m - _SLACK * range_m, limits.floor_m, firm_m)

    ends_h = _hours_of_day(horizon)[1:]
    wanted_m = np.tile(limits.start_m, (problem.n_steps, 1))
    for i, node in enumerate(site.network.tank_nodes):
        if usual_m := last and last.usual_level_m.get(site.network.node_ids[node]):
            wanted_m[:, i] = np.interp(ends_h, _HOURS, usual_m, period=24)
            wanted_m[:, i] -= range_m[i] * settings.final_slack_pct / 100
    wanted_m = np.minimum(wanted_m, highest_m)
    named = list(horizon.named.final_level_at)
    wanted_m[:, named] = limits.final_m[named]
    final_m = np.where(governed, limits.bottom_m, wanted_m[-1])
    final_m[named] = limits.final_m[named]
    stored = wanted_m @ limits.share_per_m
    # Among equals, the same hour is chosen each time.
    fullest = int(np.lexsort((ends_h, -stored.round(9)))[0])
    return replace(
        limits,
        floor_m=firm_m,
        reserve_m=np.where(governed, limits.bottom_m, limits.floor_m + reserve_m),
        final_m=final_m,
        refill_share=float(stored[fullest]) if last and last.settled else 0.0,
        refill_step=fullest,
    )


def usual_levels(
    horizon: Horizon, schedule: PumpSchedule, last: Outline | None
) -> tuple[dict[str, list[float]], bool]:
    """Each tank's level at each local hour, and whether these are now fixed.

    Until a normal day keeps every limit, the levels first seen are the usual ones.
    """
    names, known = list(schedule.tank_limits), last.usual_level_m if last else {}
    if last and last.settled and set(known) == set(names):
        return known, True
    if schedule.feasible and not schedule.failure_ids:
        hours = _hours_of_day(horizon)[:-1]
        return {
            name: np.interp(_HOURS, hours, levels[:-1], period=24).tolist()
            for name, levels in schedule.tank_levels_m.items()
        }, True
    now_m = zip(names, horizon.problem.limits.start_m.tolist(), strict=True)
    return {name: known.get(name, [level_m] * 24) for name, level_m in now_m}, False


def _hours_of_day(horizon: Horizon) -> Floats:
    """The local time at the start of each step, and at the end of the last."""
    problem = horizon.problem
    times_s = problem.scenario.start_s + np.arange(problem.n_steps + 1) * problem.step_s
    return np.array([_hour_of_day(horizon.clock.time(time_s)) for time_s in times_s])


def _hour_of_day(time: datetime) -> float:
    return time.hour + (time.minute * 60 + time.second) / HOUR_S
