"""The sentences that go with a schedule."""

import numpy as np

from standpipe.models.phrases import counted, some_of
from standpipe.models.pumps.horizon import Horizon, baseline_fault
from standpipe.models.pumps.report import PumpSchedule
from standpipe.models.simulation.result import Result
from standpipe.networks.settings.pumps import PumpSettings

_ROUNDING_M = 1e-3
_FEW_EVALUATIONS = 500


def summary(schedule: PumpSchedule, relaxed_nodes: int) -> str:
    if schedule.cost is None:
        return f"No schedule could be simulated. {schedule.violations[0].message}"
    text = f"{schedule.cost:,.2f} {schedule.currency}".strip()
    text = f"It costs {text} for {schedule.energy_kwh:,.0f} kWh"
    if schedule.saving and (saved := schedule.saving.corrected_pct) is not None:
        side = "less" if saved >= 0 else "more"
        text += f", {abs(saved):.1f} % {side} than the model's controls for the same stored water"
    if schedule.feasible:
        opening = (
            "Last hour's schedule stands." if schedule.kept else "This schedule keeps every limit."
        )
        eased = (
            f" The pressure limit is eased at {counted(relaxed_nodes, 'node')} already outside it."
        )
        return f"{opening}{eased if relaxed_nodes else ''} {text}."
    first, *others = schedule.violations
    more = f" It breaks {counted(len(others), 'other limit')} too." if others else ""
    verdict = "No schedule was found that keeps every limit; this is the least bad."
    return f"{verdict} {first.message}{more} {text}."


def assumptions(horizon: Horizon) -> list[str]:
    site, settings, default = horizon.site, horizon.site.settings.pumps, PumpSettings()
    lines = [*horizon.problem.prices.assumptions]
    lines += site.assumed("timezone") if site.tariff else []
    if not settings.variable_speed:
        lines.append("No pump is listed under variable_speed: each is either off or at full speed.")
    elif (settings.min_speed, settings.max_speed) == (default.min_speed, default.max_speed):
        lines.append(f"Variable speed runs from {default.min_speed:g} to {default.max_speed:g}.")
    if settings.max_starts == default.max_starts:
        when = "round the end of the day" if horizon.problem.duty.repeats else "from local midnight"
        lines.append(f"A pump may start {default.max_starts} times a day, counted {when}.")
    if settings.min_pressure_m == default.min_pressure_m:
        who = "Each critical node" if settings.critical_nodes else "Every customer"
        lines.append(f"{who} needs {default.min_pressure_m:g} m of pressure.")
    if site.network.tanks and not settings.final_level_at:
        level = "its start" if horizon.problem.duty.repeats else "its usual level for that hour"
        lines.append(f"Each tank must end at or above {level}.")
    return lines


def cautions(schedule: PumpSchedule) -> list[str]:
    """The warnings that are read from the finished schedule."""
    lines = []
    idle = [
        name
        for name, pump in schedule.pump_details.items()
        if any(on and not lps for on, lps in zip(schedule.pumps[name], pump.flow_lps, strict=True))
    ]
    if idle:
        lines.append(
            "At times these pumps are on but deliver nothing, against a full tank or too high a "
            f"head: {some_of(idle)}. The model stops them at no cost; a real pump needs a cut-out."
        )
    if not schedule.feasible and schedule.evaluations < _FEW_EVALUATIONS:
        tried = counted(schedule.evaluations, "schedule")
        lines.append(f"The search tried only {tried}; more seconds may find a feasible one.")
    return lines


def warnings(horizon: Horizon, run: Result) -> list[str]:
    site, limits, baseline = horizon.site, horizon.problem.limits, horizon.baseline
    node_ids, lines = site.network.node_ids, []
    if not baseline.ok:
        lines.append(f"The model's own controls cannot be solved: {baseline.problem}.")
    elif not horizon.baseline_holds:
        fault = baseline_fault(site, baseline)
        lines.append(f"Under the model's own controls {fault}, so no saving is given.")
    if limits.relaxed.any():
        lines.append(
            "Already outside the pressure limits under the model's own controls, and held to no "
            f"more than {site.settings.limit_slack_m:g} m worse: "
            f"{some_of([node_ids[node] for node in limits.nodes[limits.relaxed]], 8)}."
        )
    tanks = np.array([node_ids[node] for node in site.network.tank_nodes])
    if site.settings.pumps.tanks_may_fill and (held := np.isfinite(limits.ceiling_m)).any():
        lines.append(
            "These tanks are kept from filling, since water that the model feeds them would have "
            f"nowhere to go: {some_of(tanks[held].tolist())}."
        )
    if run.series is None:
        return lines
    if run.hard_s or baseline.hard_s:
        lines.append(
            f"EPANET may need more than the model's {site.network.options.trials} trials to replay "
            "this schedule; the exported model allows more."
        )
    if len(dry := np.flatnonzero(run.series.cut_off.any(axis=0) & site.has_customers)):
        lines.append(f"Customers are cut off at times at {some_of([node_ids[n] for n in dry])}.")
    low = run.tank_min_level_m < limits.reserve_m - _ROUNDING_M
    if low.any():
        lines.append(f"These tanks dip into their reserve: {some_of(tanks[low].tolist())}.")
    full = run.tank_max_level_m >= limits.top_m - site.settings.pumps.tank_margin_m
    if full.any():
        lines.append(
            "These tanks fill to the top, where the model shuts their inlet: "
            f"{some_of(tanks[full].tolist())}. "
            "If they have no such valve, set tanks_may_fill = false."
        )
    return lines
