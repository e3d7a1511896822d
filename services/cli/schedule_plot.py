"""A pump schedule as a picture."""

import io
from datetime import tzinfo
from pathlib import Path
from typing import Any

import numpy as np

from standpipe.models.phrases import some_of
from standpipe.models.pumps.report import LookupChart, PumpSchedule
from standpipe.networks.errors import InputError

_FORMATS = (".png", ".svg", ".pdf")
_IN_A_LEGEND = 10


def check_format(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"a plot's name must end in {', '.join(_FORMATS)}", path)


def draw(schedule: PumpSchedule, zone: tzinfo, suffix: str) -> bytes:
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context({"text.parse_math": False, "font.size": 9}):
        pumps_inches = max(0.16 * len(schedule.pumps), 1.0)
        inches = {"price": 0.8, "pumps": pumps_inches, "tanks": 2.0, "pressure": 1.2}
        if not schedule.tank_levels_m:
            del inches["tanks"]
        figure = Figure(figsize=(10, 4.4 + sum(inches.values())), layout="constrained")
        mosaic: Any = [*([name] * 2 for name in inches), ["front", "lookup"]]
        panels = figure.subplot_mosaic(mosaic, height_ratios=[*inches.values(), 2.4])
        verdict = "" if schedule.feasible else ": BREAKS A LIMIT"
        figure.suptitle(f"{schedule.site}, from {schedule.start:%H:%M on %d %b %Y}{verdict}")
        _draw_day(panels, schedule, zone)
        _draw_front(panels["front"], schedule)
        _draw_lookup(panels["lookup"], schedule)
        picture = io.BytesIO()
        figure.savefig(picture, format=suffix.lower().lstrip("."), dpi=110)
    return picture.getvalue()


def _draw_day(panels: dict[str, Any], schedule: PumpSchedule, zone: tzinfo) -> None:
    times = schedule.times(zone)
    edges = np.arange(len(times))
    panels["price"].stairs(schedule.tariff, edges, fill=True, color="0.75")
    panels["price"].set_ylabel(f"{schedule.currency or 'Price'}/kWh")

    speeds = np.ma.masked_equal(list(schedule.pumps.values()), 0)
    rows = np.arange(len(speeds) + 1) - 0.5
    mesh = panels["pumps"].pcolormesh(
        edges,
        rows,
        speeds,
        cmap="Blues",
        vmin=0.4,
        vmax=max(speeds.filled(0).max(), 1),
        edgecolors="white",
    )
    panels["pumps"].set_yticks(range(len(speeds)), list(schedule.pumps))
    panels["pumps"].invert_yaxis()
    if any(pump.variable_speed for pump in schedule.pump_details.values()):
        mesh.figure.colorbar(
            mesh, cax=panels["pumps"].inset_axes([1.01, 0, 0.015, 1]), label="Speed"
        )

    for name, levels in schedule.tank_levels_m.items():
        tank = schedule.tank_limits[name]
        full = (np.array(levels) - tank.bottom_m) / max(tank.top_m - tank.bottom_m, 1e-9)
        panels["tanks"].plot(edges, 100 * full, label=name)
        panels["tanks"].set(ylabel="Tank level (% of range)", ylim=(-2, 102))
    if pressures := schedule.pressures:
        panels["pressure"].plot(edges, pressures.highest_m, label="highest")
        panels["pressure"].plot(edges, pressures.mean_m, label="mean")
        panels["pressure"].plot(edges, pressures.lowest_m, label="lowest")
        panels["pressure"].axhline(pressures.minimum_m, ls=":", color="0.3", label="at any time")
    panels["pressure"].set_ylabel("Pressure (m)")
    ticks = edges[:: 120 // schedule.step_min]
    for name in panels.keys() - {"front", "lookup"}:
        panels[name].set_xticks(ticks, [f"{times[tick]:%H:%M}" for tick in ticks])
        panels[name].set_xlim(0, edges[-1])
        _legend(panels[name], loc="upper left", bbox_to_anchor=(1, 1))


def _draw_front(axes: Any, schedule: PumpSchedule) -> None:
    front, baseline = schedule.front, schedule.baseline
    axes.plot([o.cost for o in front], [o.resilience for o in front], "o-", color="0.6")
    if schedule.cost is not None:
        axes.plot(schedule.cost, schedule.resilience, "*", markersize=14, label="this schedule")
    if baseline and schedule.saving:
        axes.plot(baseline.cost, baseline.resilience, "s", label="the model's controls")
    axes.set(xlabel=f"Cost {schedule.currency}", ylabel="Resilience (Todini)")
    _legend(axes)


def _draw_lookup(axes: Any, schedule: PumpSchedule) -> None:
    """Speeds where a station has them, and otherwise a row for each station."""
    axes.set_xlabel("Demand (L/s). Numbers count a station's running pumps")
    variable = {name for name, pump in schedule.pump_details.items() if pump.variable_speed}
    if charts := [chart for chart in schedule.lookup if variable & set(chart.pumps)]:
        return _draw_speeds(axes, schedule, charts)
    for place, chart in enumerate(schedule.lookup):
        _draw_station(axes, chart, [place] * len(chart.rows))
    names = [some_of(chart.pumps, 3) for chart in schedule.lookup]
    axes.set_yticks(range(len(names)), names, fontsize=7)
    axes.set_ylim(len(names) or 1, -1)


def _draw_station(axes: Any, chart: LookupChart, heights: list[float]) -> None:
    shown = [(row, y) for row, y in zip(chart.rows, heights, strict=True) if row.pumps_on]
    points = np.reshape([(row.demand_lps, y) for row, y in shown], (-1, 2))
    axes.plot(*points.T, "o", markersize=10, alpha=0.4, label=some_of(chart.pumps, 3))
    if len(chart.pumps) > 1:
        for (row, _), point in zip(shown, points, strict=True):
            axes.annotate(str(row.pumps_on), point, ha="center", va="center_baseline", fontsize=7)


def _draw_speeds(axes: Any, schedule: PumpSchedule, charts: list[LookupChart]) -> None:
    for chart in charts:
        _draw_station(axes, chart, [100 * max(row.speeds) for row in chart.rows])
    axes.set_ylabel("Speed (% of full)")
    _legend(axes, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)
    pumps = [name for chart in charts for name in chart.pumps if any(schedule.pumps[name])]
    rated = sorted(max(schedule.rpm.get(n, [0])) / max(schedule.pumps[n]) for n in pumps)
    if rated and rated[0] and rated[-1] - rated[0] <= 2:  # one rating, but for rounding
        per_pct = rated[0] / 100
        scale = (lambda pct: pct * per_pct, lambda rpm: rpm / per_pct)
        axes.secondary_yaxis("right", functions=scale).set_ylabel("RPM")


def _legend(axes: Any, **place: Any) -> None:
    if 0 < len(axes.get_legend_handles_labels()[0]) <= _IN_A_LEGEND:
        axes.legend(fontsize=8, **place)
