"""Set the next 24 hours up as a scheduling problem, beside the model's own way of running them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from standpipe.models.conditions import Conditions, ModelClock
from standpipe.models.pumps.duty import duty_for
from standpipe.models.pumps.fleet import Fleet, Plans, find_fleet
from standpipe.models.pumps.limits import limits_for
from standpipe.models.pumps.memory import PumpHistory
from standpipe.models.pumps.named import Named, resolve_names
from standpipe.models.pumps.problem import Problem
from standpipe.models.pumps.tariff import prices_for
from standpipe.models.simulation.result import Record, Result
from standpipe.models.simulation.scenario import Hold, PumpSpeeds, Scenario, Stepped
from standpipe.models.simulation.simulator import Simulator
from standpipe.networks.arrays import Bools, Floats
from standpipe.networks.errors import InputError
from standpipe.networks.network import State
from standpipe.networks.site import Site
from standpipe.networks.units import DAY_S


@dataclass(frozen=True, eq=False)
class Horizon:
    site: Site
    clock: ModelClock
    named: Named
    problem: Problem
    record: Record  # everything that is published about a run
    baseline: Result  # under the model's own controls
    baseline_holds: bool  # it solves, and has no `baseline_fault`
    usual: Result  # the run that pressure limits are measured from; mostly the baseline
    seeds: Plans  # first guesses

    @property
    def pump_names(self) -> list[str]:
        return [self.site.network.link_ids[link] for link in self.problem.fleet.links]


def set_up(
    site: Site,
    conditions: Conditions,
    simulator: Simulator,
    start_s: int | None = None,
    history: Mapping[str, PumpHistory] | None = None,
    untouched: State | None = None,
) -> Horizon:
    """Without a `history` the day stands alone, and starts are counted round its end.

    Pressure limits are measured from the controls' run out of `untouched`, where that is sound.
    """
    network, settings, clock = site.network, site.settings.pumps, conditions.clock
    named = resolve_names(site)
    if len(named.keep_controls - named.out_of_service) == len(network.pumps):
        raise InputError(f"{site.id} has no pumps to schedule")
    step_s = settings.step_min * 60
    idle = tuple(Hold(int(network.pump_links[pump])) for pump in sorted(named.out_of_service))
    scenario = replace(conditions.scenario, holds=conditions.scenario.holds + idle)
    scenario = _starting_at(scenario, scenario.start_s if start_s is None else start_s, simulator)
    # EPANET stops at each report, so reporting as the model does keeps its answers the model's.
    own_report_s = network.times.report_step_s
    scenario = replace(
        scenario,
        end_s=scenario.start_s + DAY_S,
        report_s=step_s if step_s % own_report_s else own_report_s,
        step_s=None,
        pumps=None,
    )
    starts_s = np.arange(scenario.start_s, scenario.end_s, step_s)
    prices = prices_for(site, clock, scenario.start_s, scenario.end_s, step_s)
    terms = [
        (price.tobytes(), *((h.start_s, h.end_s) for h in scenario.holds if h.link == link))
        for price, link in zip(prices.per_kwh, network.pump_links, strict=True)
    ]
    fleet = find_fleet(site, named, terms)
    upper = _upper_bounds(fleet, scenario, starts_s, step_s)

    record = Record(
        service=True,
        pressures=True,
        energy_step_s=prices.slot_s,
        resilience_m=settings.resilience_pressure_m,
        series=True,
    )
    all_on = PumpSpeeds(fleet.links, Stepped(scenario.start_s, step_s, fleet.speeds(upper)))
    [baseline] = simulator.run([_under_controls(site, fleet, scenario, scenario.state)], record)
    start_m = (scenario.state or network.initial).tank_level_m.clip(*network.tank_range_m)
    holds = baseline.ok and not baseline_fault(site, baseline)
    usual = flat_out = baseline
    if untouched and holds:
        [usual] = simulator.run([_under_controls(site, fleet, scenario, untouched)], record)
        usual = usual if usual.ok and not baseline_fault(site, usual) else baseline
    if not holds or (baseline.series and baseline.series.cut_off[:, site.has_customers].any()):
        [flat_out] = simulator.run([replace(scenario, pumps=all_on)], record)
    solved = [run for run in (baseline, flat_out) if run.ok]
    day_m3 = max((float(run.demand_m3.sum()) for run in solved), default=0.0)
    costs = [float((run.pump_kwh * np.abs(prices.per_kwh)).sum()) for run in solved]
    names = [network.link_ids[link] for link in fleet.links]
    problem = Problem(
        scenario=scenario,
        step_s=step_s,
        fleet=fleet,
        prices=prices,
        limits=limits_for(
            site,
            named,
            start_m,
            _usual_pressures(usual, flat_out, holds),
            day_m3 or float(network.mean_demand_m3s.clip(0).sum()) * DAY_S,
            _cannot_fill(site, replace(scenario, pumps=all_on), start_m, simulator),
        ),
        duty=duty_for(settings, names, [clock.time(s) for s in starts_s], upper, history),
        lower=np.zeros_like(upper),
        upper=upper,
        typical_cost=(costs[0] if holds and costs[0] else max(costs, default=0.0)) or 1.0,
        resilience_m=settings.resilience_pressure_m,
        carried=np.zeros_like(upper),
        change_toll=np.zeros(upper.shape),
    )
    seeds = [_imitation(problem, baseline)] if baseline.ok else []
    # These two can fill tanks for hours, which is slow to simulate, so only where they are needed.
    seeds += [] if flat_out is baseline else [_one_of_each(problem), upper]
    first = np.minimum(seeds, upper)
    return Horizon(site, clock, named, problem, record, baseline, holds, usual, first)


def _starting_at(scenario: Scenario, start_s: int, simulator: Simulator) -> Scenario:
    """Carry the state forward under the model's controls. A later state stands in as it is."""
    if start_s <= scenario.start_s:
        return replace(scenario, start_s=start_s)
    [lead_in] = simulator.run([replace(scenario, end_s=start_s)], Record(end_state=True))
    if not lead_in.ok:
        raise InputError(f"the model cannot be run up to the schedule's start: {lead_in.problem}")
    return replace(scenario, start_s=start_s, state=lead_in.end_state)


def _under_controls(site: Site, fleet: Fleet, scenario: Scenario, state: State | None) -> Scenario:
    """A standby pump that a schedule has started has no control to stop it, so it is as saved."""
    if state is None:
        return scenario
    network = site.network
    standby = fleet.links[~network.is_controlled[fleet.links]]
    is_open, setting = state.link_open.copy(), state.link_setting.copy()
    is_open[standby] = network.initial.link_open[standby]
    setting[standby] = network.initial.link_setting[standby]
    return replace(scenario, state=replace(state, link_open=is_open, link_setting=setting))


def _upper_bounds(fleet: Fleet, scenario: Scenario, starts_s: np.ndarray, step_s: int) -> Plans:
    """A pump that is held shut for any part of a step is off for all of it."""
    upper = np.repeat(fleet.highest[:, None], len(starts_s), axis=1).astype(np.int8)
    for hold in scenario.holds:
        if not hold.open:
            steps = (starts_s < hold.end_s) & (starts_s + step_s > hold.start_s)
            upper[np.ix_(np.flatnonzero(fleet.links == hold.link), steps)] = 0
    return upper


def baseline_fault(site: Site, run: Result) -> str | None:
    """Why a run under the model's own controls is nothing to measure a schedule against."""
    bottom, top = site.network.tank_range_m
    lowest = np.where(run.tank_level_m[0] > bottom, run.tank_min_level_m, run.tank_level_m[-1])
    is_dry = (lowest < bottom + site.settings.pumps.tank_margin_m) & (top > bottom)
    if is_dry.any():
        return f"tank {site.network.node_ids[site.network.tank_nodes[is_dry][0]]} runs empty"
    highest_m = run.max_pressure_m[site.has_customers].max(initial=0)
    if highest_m > site.settings.check.absurd_pressure_m:
        return f"a customer has an impossible pressure of {highest_m:,.0f} m"
    return None


def _cannot_fill(site: Site, scenario: Scenario, start_m: Floats, simulator: Simulator) -> Bools:
    """Tanks that, when full, leave a fixed inflow nowhere to go or the model with no solution."""
    top_m, state = site.network.tank_range_m[1], scenario.state or site.network.initial
    levels = np.where(np.eye(len(top_m) + 1, len(top_m), dtype=bool), top_m, start_m)
    moments = [
        replace(scenario, end_s=scenario.start_s, state=replace(state, tank_level_m=level_m))
        for level_m in levels
    ]
    inflows = site.network.mean_demand_m3s < 0
    taken_m3s = np.array(
        [
            -result.series.outflow_m3s[0, inflows].sum() if result.series else np.nan
            for result in simulator.screen(moments, Record(series=True))
        ]
    )
    return ~np.isclose(taken_m3s[:-1], taken_m3s[-1], atol=1e-5) & np.isfinite(taken_m3s[-1])


def _usual_pressures(
    baseline: Result, flat_out: Result, baseline_holds: bool
) -> tuple[Floats, Floats] | None:
    """Lowest and highest pressures when nothing is done.

    Controls that leave a customer dry excuse nothing: there, running every pump is the measure.
    """
    if baseline.series is None:
        return (flat_out.min_pressure_m, flat_out.max_pressure_m) if flat_out.ok else None
    lowest = baseline.min_pressure_m
    dry = baseline.series.cut_off.any(axis=0) | ((lowest <= 0) & (not baseline_holds))
    best = np.maximum(lowest, flat_out.min_pressure_m) if flat_out.ok else math.inf
    return np.where(dry, best, lowest), baseline.max_pressure_m


def _imitation(problem: Problem, baseline: Result) -> Plans:
    """Whole steps that keep each pump's energy so far nearest to what the controls gave it."""
    assert baseline.series is not None
    fleet = problem.fleet
    kwh = problem.by_step(baseline.pump_kwh)[fleet.pumps]
    shares = kwh / np.maximum(kwh.max(axis=1, keepdims=True), 1e-9)
    shares = np.where(shares > 0.75, 1.0, shares)
    running = np.diff(np.floor(shares.cumsum(axis=1) + 0.5), axis=1, prepend=0)
    speeds = baseline.series.link_setting[problem.step_reports][:-1, fleet.links].T
    return fleet.plan(running * np.where(speeds > 0, speeds, 1.0))


def _one_of_each(problem: Problem) -> Plans:
    """The first pump of each station that is in service, all day."""
    fleet, plan = problem.fleet, problem.upper.copy()
    for station in np.unique(fleet.station):
        rows = np.flatnonzero(fleet.station == station)
        plan[rows] &= plan[rows].cumsum(axis=0) == 1
    return plan
