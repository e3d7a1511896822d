"""Turn the chosen plan, run on EPANET, into the published schedule."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime

import numpy as np
from msgspec.structs import replace

from standpipe.models.conditions import Conditions, local_time
from standpipe.models.pumps import report, wording
from standpipe.models.pumps.duty import pump_duty
from standpipe.models.pumps.fleet import Plans
from standpipe.models.pumps.horizon import Horizon
from standpipe.models.pumps.problem import Scores
from standpipe.models.pumps.saving import cost_of, saving_against_controls
from standpipe.models.pumps.violations import duty_violations, hydraulic_violations
from standpipe.models.simulation.result import Result
from standpipe.networks.arrays import Floats


@dataclass(frozen=True, eq=False)
class Occasion:
    """Why and how a schedule was made."""

    id: str
    time: datetime
    reason: report.Reason
    conditions: Conditions
    failure_ids: list[str]
    search: report.SearchSummary
    evaluations: int
    elapsed_s: float
    kept: bool = False


def describe(
    horizon: Horizon, plan: Plans, run: Result, front: Scores, occasion: Occasion
) -> report.PumpSchedule:
    site, problem = horizon.site, horizon.problem
    speeds = problem.fleet.speeds(plan)
    names, rated = horizon.pump_names, horizon.named.rated_rpm
    prices = [tuple(row) for row in _numbers(problem.step_prices[problem.fleet.pumps], 8)]
    usual_prices = Counter(prices).most_common(1)[0][0]
    violations = hydraulic_violations(horizon, run) + duty_violations(horizon, plan)
    chosen = np.flatnonzero((front.plans == plan).all(axis=(1, 2)))
    baseline = _baseline(horizon)
    schedule = report.PumpSchedule(
        id=occasion.id,
        site=site.id,
        time=local_time(site, occasion.time),
        start=horizon.clock.time(problem.scenario.start_s),
        step_min=problem.step_s // 60,
        pumps=_by_pump(horizon, speeds),
        cost=None,
        energy_kwh=None,
        baseline_cost=baseline.cost if baseline else None,
        feasible=not violations,
        violations=violations,
        tank_levels_m={},
        summary="",
        reason=occasion.reason,
        kept=occasion.kept,
        currency=site.settings.currency,
        rpm={
            names[row]: _numbers(speeds[row] * rated[pump], 0)
            for row, pump in enumerate(problem.fleet.pumps.tolist())
            if pump in rated
        },
        tariff=list(usual_prices),
        pump_tariffs={n: list(p) for n, p in zip(names, prices, strict=True) if p != usual_prices},
        demand_lps=[],
        step_kwh=[],
        step_cost=[],
        pump_details={},
        tank_limits=_tank_limits(horizon),
        pressures=None,
        resilience=None,
        baseline=baseline,
        saving=saving_against_controls(horizon, run),
        front=[_option(horizon, front[i : i + 1]) for i in range(len(front))],
        recommended=int(chosen[0]) if len(chosen) else None,
        lookup=[],
        failure_ids=occasion.failure_ids,
        demand_source=occasion.conditions.demand_source,
        evaluations=occasion.evaluations,
        elapsed_s=round(occasion.elapsed_s, 3),
        search=occasion.search,
        assumptions=[*occasion.conditions.assumptions, *wording.assumptions(horizon)],
        warnings=wording.warnings(horizon, run),
    )
    if run.ok:
        schedule = _with_predictions(schedule, horizon, plan, run)
    return replace(
        schedule,
        summary=wording.summary(schedule, int(problem.limits.relaxed.sum())),
        warnings=[*schedule.warnings, *wording.cautions(schedule)],
    )


def _with_predictions(
    schedule: report.PumpSchedule, horizon: Horizon, plan: Plans, run: Result
) -> report.PumpSchedule:
    assert run.series is not None
    problem, fleet = horizon.problem, horizon.problem.fleet
    kwh, cost = (
        problem.by_step(run.pump_kwh),
        problem.by_step(run.pump_kwh * problem.prices.per_kwh),
    )
    asked_lps = 1000 * run.series.demand_m3s[:-1].clip(0).sum(axis=1)
    demand_lps = asked_lps.reshape(problem.n_steps, -1).mean(axis=1)
    flow_lps = 1000 * run.series.flow_m3s[problem.step_reports][:-1, fleet.links].T
    details = {
        horizon.pump_names[row]: report.PumpSummary(
            variable_speed=bool(fleet.speed_row[row] >= 0),
            out_of_service=not problem.duty.upper[row].all(),
            starts=_starts(horizon, plan, row),
            run_h=int(plan[row].sum()) * problem.step_s / 3600,
            energy_kwh=float(kwh[pump].sum()),
            cost=float(cost[pump].sum()),
            flow_lps=_numbers(flow_lps[row], 2),
            step_kwh=_numbers(kwh[pump], 3),
        )
        for row, pump in enumerate(fleet.pumps)
    }
    return replace(
        schedule,
        cost=cost_of(horizon, run),
        energy_kwh=float(kwh.sum()),
        tank_levels_m=_levels(horizon, run),
        demand_lps=_numbers(demand_lps, 2),
        step_kwh=_numbers(kwh.sum(axis=0), 3),
        step_cost=_numbers(cost.sum(axis=0), 4),
        pump_details=details,
        pressures=_pressures(horizon, run),
        resilience=_finite(run.resilience),
        lookup=_lookup(horizon, fleet.speeds(plan), demand_lps),
    )


def _numbers(values: Floats, digits: int) -> list:
    return (np.round(values, digits) + 0.0).tolist()


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _by_pump(horizon: Horizon, speeds: Floats) -> dict[str, list[float]]:
    return dict(zip(horizon.pump_names, speeds.tolist(), strict=True))


def _tank_names(horizon: Horizon) -> list[str]:
    network = horizon.site.network
    return [network.node_ids[node] for node in network.tank_nodes]


def _starts(horizon: Horizon, plan: Plans, row: int) -> int:
    return sum(pump_duty(plan, row, horizon.problem.duty)[:2])


def _levels(horizon: Horizon, run: Result) -> dict[str, list[float]]:
    levels_m = run.tank_level_m[horizon.problem.step_reports].T
    return dict(zip(_tank_names(horizon), _numbers(levels_m, 4), strict=True))


def _tank_limits(horizon: Horizon) -> dict[str, report.TankLimits]:
    limits, names = horizon.problem.limits, _tank_names(horizon)
    return {
        names[i]: report.TankLimits(
            bottom_m=round(tank.min_level_m, 4),
            top_m=round(tank.max_level_m, 4),
            lowest_allowed_m=round(float(limits.floor_m[i]), 4),
            final_required_m=round(float(limits.final_m[i]), 4),
        )
        for i, tank in enumerate(horizon.site.network.tanks)
    }


def _pressures(horizon: Horizon, run: Result) -> report.Pressures | None:
    assert run.series is not None
    nodes, named = horizon.problem.limits.nodes, horizon.named
    if not len(nodes):
        return None
    pressure_m = run.series.pressure_m[horizon.problem.step_reports]
    lowest = int(nodes[run.min_pressure_m[nodes].argmin()])
    critical = sorted({lowest, *named.critical_nodes, *named.min_pressure_at})
    return report.Pressures(
        lowest_m=_numbers(pressure_m[:, nodes].min(axis=1), 2),
        mean_m=_numbers(pressure_m[:, nodes].mean(axis=1), 2),
        highest_m=_numbers(pressure_m[:, nodes].max(axis=1), 2),
        minimum_m=round(float(run.min_pressure_m[lowest]), 2),
        minimum_node=horizon.site.network.node_ids[lowest],
        critical_m={
            horizon.site.network.node_ids[n]: _numbers(pressure_m[:, n], 2) for n in critical
        },
    )


def _baseline(horizon: Horizon) -> report.Baseline | None:
    run = horizon.baseline
    if not run.ok:
        return None
    return report.Baseline(
        cost=cost_of(horizon, run),
        energy_kwh=float(run.pump_kwh.sum()),
        resilience=_finite(run.resilience),
        tank_levels_m=_levels(horizon, run),
        violations=hydraulic_violations(horizon, run),
    )


def _option(horizon: Horizon, one: Scores) -> report.Option:
    plan, fleet = one.plans[0], horizon.problem.fleet
    return report.Option(
        cost=float(one.cost[0]),
        energy_kwh=float(one.energy_kwh[0]),
        resilience=float(one.resilience[0]),
        lowest_pressure_m=round(float(min(one.min_pressure_m[0], default=0.0)), 2),
        starts=sum(_starts(horizon, plan, row) for row in range(fleet.n_pumps)),
        pumps=_by_pump(horizon, fleet.speeds(plan)),
    )


def _lookup(horizon: Horizon, speeds: Floats, demand_lps: Floats) -> list[report.LookupChart]:
    charts, stations = [], horizon.problem.fleet.station
    for station in np.unique(stations):
        rows = np.flatnonzero(stations == station)
        points = np.unique(np.c_[demand_lps.round(2), speeds[rows].T], axis=0).tolist()
        charts.append(
            report.LookupChart(
                pumps=[horizon.pump_names[row] for row in rows],
                rows=[
                    report.LookupRow(demand_lps=lps, speeds=at, pumps_on=sum(map(bool, at)))
                    for lps, *at in points
                ],
            )
        )
    return charts
