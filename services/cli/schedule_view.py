"""A pump schedule as tables for people, and as CSV for SCADA."""

import csv
import io
from datetime import tzinfo
from itertools import groupby

from standpipe.models.pumps.report import PumpSchedule
from standpipe.networks.cells import as_text_cell
from standpipe.services.cli.output import print_list, print_table, say

_PUMP_COLUMNS = 12


def print_schedule(schedule: PumpSchedule, zone: tzinfo) -> None:
    say(f"Pump schedule for {schedule.site} from {schedule.start:%H:%M on %d %b %Y}", "bold")
    say(schedule.summary, None if schedule.feasible else "bold red")
    print_list("Limits broken", [violation.message for violation in schedule.violations])
    if schedule.cost is not None:
        clock = [f"{time:%H:%M}" for time in schedule.times(zone)]
        _print_pumps(schedule, clock)
        _print_steps(schedule, clock)
        _print_tanks(schedule)
        _print_saving(schedule)
        _print_front(schedule)
        _print_lookup(schedule)
    print_list("Warnings", schedule.warnings)
    print_list("Assumed", schedule.assumptions)


def schedule_csv(schedule: PumpSchedule, zone: tzinfo) -> str:
    text, times = io.StringIO(), schedule.times(zone)
    writer = csv.writer(text)
    writer.writerow(["time", "pump", "speed", "rpm", "feasible"])
    for step, time in enumerate(times[:-1]):
        for pump, speeds in schedule.pumps.items():
            rpm = f"{schedule.rpm[pump][step]:.0f}" if pump in schedule.rpm else ""
            feasible = str(schedule.feasible).lower()
            writer.writerow(
                [time.isoformat(), as_text_cell(pump), f"{speeds[step]:g}", rpm, feasible]
            )
    return text.getvalue()


def _money(schedule: PumpSchedule) -> str:
    return f"Cost ({schedule.currency})" if schedule.currency else "Cost"


def _print_pumps(schedule: PumpSchedule, clock: list[str]) -> None:
    rows = []
    for name, pump in schedule.pump_details.items():
        runs = []
        for is_on, run in groupby(enumerate(schedule.pumps[name]), key=lambda step: step[1] > 0):
            steps = [step for step, _ in run]
            runs += [f"{clock[steps[0]]}-{clock[steps[-1] + 1]}"] if is_on else []
        when = "all day" if all(schedule.pumps[name]) else ", ".join(runs) or "off"
        when += " (out of service)" if pump.out_of_service else ""
        figures = [f"{pump.run_h:g}", pump.starts, f"{pump.energy_kwh:,.0f}", f"{pump.cost:,.2f}"]
        rows.append([name, when, *figures])
    print_table("Pumps", ["Pump", "Runs", "Hours", "Starts", "kWh", _money(schedule)], rows)


def _print_steps(schedule: PumpSchedule, clock: list[str]) -> None:
    columns = {
        "Price": [f"{price:.4g}" for price in schedule.tariff],
        "Demand (L/s)": [f"{lps:,.0f}" for lps in schedule.demand_lps],
        "kWh": [f"{kwh:,.0f}" for kwh in schedule.step_kwh],
    }
    if schedule.pressures:
        columns["Lowest (m)"] = [f"{metres:.1f}" for metres in schedule.pressures.lowest_m[:-1]]
    shown = [name for name, speeds in schedule.pumps.items() if any(speeds)]
    if len(shown) > _PUMP_COLUMNS:
        shown = [name for name in shown if schedule.pump_details[name].variable_speed]
    names = [f"{name} (rpm)" if name in schedule.rpm else name for name in shown]
    speeds = [
        [f"{v:g}" if v else "-" for v in schedule.rpm.get(n, schedule.pumps[n])] for n in shown
    ]
    rows = zip(clock[:-1], *columns.values(), *speeds, strict=True)
    print_table("Steps", ["From", *columns, *names], rows)
    if found := schedule.pressures:
        say(f"The lowest pressure at any time is {found.minimum_m:.1f} m, at {found.minimum_node}.")


def _print_tanks(schedule: PumpSchedule) -> None:
    rows = []
    for name, levels in schedule.tank_levels_m.items():
        limits = schedule.tank_limits[name]
        metres = [limits.bottom_m, min(levels), levels[0], levels[-1], max(levels), limits.top_m]
        rows.append([name, *(f"{level:.2f}" for level in metres)])
    if rows:
        columns = ["Tank", "Bottom", "Lowest", "Start", "End", "Highest", "Top"]
        print_table("Tank levels (m)", columns, rows)


def _print_saving(schedule: PumpSchedule) -> None:
    if saving := schedule.saving:
        stored = f"Worth of {saving.extra_storage_m3:+,.0f} m³ in the tanks at the end"
        rows = [
            ("The model's own controls", schedule.baseline_cost),
            ("This schedule", schedule.cost),
            (stored, saving.extra_storage_worth),
            ("Saving", saving.corrected),
        ]
        print_table("Saving", ["", _money(schedule)], [(a, f"{b:z,.2f}") for a, b in rows])


def _print_front(schedule: PumpSchedule) -> None:
    rows = [
        [
            "recommended" if i == schedule.recommended else "",
            f"{option.cost:,.2f}",
            f"{option.energy_kwh:,.0f}",
            f"{option.resilience:.4f}",
            f"{option.lowest_pressure_m:.1f}",
            option.starts,
        ]
        for i, option in enumerate(schedule.front)
    ]
    if len(rows) > 1:
        columns = ["", _money(schedule), "kWh", "Resilience", "Lowest (m)", "Starts"]
        print_table("Cost against resilience", columns, rows)


def _print_lookup(schedule: PumpSchedule) -> None:
    """Only without tanks does demand alone settle the speed."""
    for chart in schedule.lookup if not schedule.tank_levels_m else []:
        rows = []
        for speeds, alike in groupby(chart.rows, key=lambda row: row.speeds):
            demands = [row.demand_lps for row in alike]
            shown = [f"{speed:g}" if speed else "-" for speed in speeds]
            rows.append([f"{demands[0]:,.1f}", f"{demands[-1]:,.1f}", *shown])
        print_table("Speed against demand", ["From (L/s)", "To (L/s)", *chart.pumps], rows)
