"""Make room for a batch's results, and cut them up into a `Result` for each job.

The results are views of the batch's arrays, so keeping one keeps the memory of them all.
"""

import math
from collections.abc import Iterable
from dataclasses import fields
from itertools import pairwise, repeat
from typing import Any

import numpy as np

from standpipe.models.simulation.kernel import layout
from standpipe.models.simulation.kernel.tables import offsets
from standpipe.models.simulation.result import Record, Result, Series
from standpipe.networks.network import Network, State

_UNASKED = np.empty(0)
_LINK_SERIES = ("flow_m3s", "link_open", "link_setting")


def totals_for(network: Network, record: Record) -> layout.Totals:
    totals, n = layout.Totals(len(network.tanks)), network.n_nodes
    totals.reserve(n * record.service, "demand_m3", "undelivered_m3")
    totals.reserve(n * len(record.below_m), "below_s")
    totals.reserve(n * record.pressures, "min_pressure_m", "max_pressure_m", "mean_pressure_m")
    totals.reserve(network.n_links * record.peak_flows, "peak_flow_m3s")
    totals.reserve(len(network.pumps), "pump_kw")
    return totals


def outputs_for(network: Network, record: Record, run: layout.Run) -> layout.Outputs:
    setups, setup = run.setups, run.jobs.setup
    duration_s = setups.end_s - setups.start_s
    first_report = offsets((np.ceil(duration_s / setups.report_s).astype(np.int64) + 1)[setup])
    energy_steps = np.ceil(duration_s / (record.energy_step_s or math.inf)).astype(np.int64)
    first_energy_step = offsets(energy_steps[setup])
    jobs, reports = len(setup), first_report[-1]
    nodes, links, tanks = network.n_nodes, network.n_links, len(network.tanks)
    outputs = layout.Outputs(
        service=record.service,
        n_thresholds=len(record.below_m),
        below_m=record.below_m,
        highest_threshold_m=max(record.below_m, default=-math.inf),
        pressures=record.pressures,
        peak_flows=record.peak_flows,
        energy_step_s=record.energy_step_s or 0,
        resilience_m=math.nan if record.resilience_m is None else record.resilience_m,
        series=record.series,
        end_state=record.end_state,
        first_report=first_report,
        first_energy_step=first_energy_step,
    )
    for size, names in (
        (jobs, "solved iterations resilience"),
        (reports * tanks, "tank_level_m"),
        (jobs * tanks, "tank_min_level_m tank_max_level_m"),
        (run.jobs.first_tanker[-1], "tanker_m3"),
        (jobs * nodes * record.service, "demand_m3 undelivered_m3"),
        (jobs * nodes * len(record.below_m), "below_s"),
        (jobs * nodes * record.pressures, "min_pressure_m max_pressure_m mean_pressure_m"),
        (jobs * links * record.peak_flows, "peak_flow_m3s"),
        (first_energy_step[-1] * len(network.pumps), "pump_kwh"),
        (
            reports * nodes * record.series,
            "pressure_m cut_off demand_m3s delivered_m3s outflow_m3s",
        ),
        (reports * links * record.series, " ".join(_LINK_SERIES)),
        (jobs * links * record.end_state, "end_open end_setting"),
    ):
        if size:
            outputs.reserve(size, *names.split())
    return outputs


def unpack(network: Network, record: Record, run: layout.Run) -> list[Result | None]:
    """A result for each job, or None where it was not solved."""
    out, setups, n_jobs = run.outputs, run.setups, len(run.jobs.setup)
    n_tanks, n_pumps, reports = len(network.tanks), len(network.pumps), out.first_report[-1]

    def by_job(values: Any, asked: object, *shape: int) -> Iterable[Any]:
        return values.reshape(n_jobs, *shape) if asked else repeat(_UNASKED)

    def by_report(name: str, width: int) -> Iterable[Any]:
        values = getattr(out, name)
        values = values.view(bool) if values.dtype == np.uint8 else values
        return _runs(values.reshape(reports, width), out.first_report)

    spans = np.column_stack([setups.start_s, setups.end_s, setups.report_s]).tolist()
    times = {span: _report_times(*span) for span in set(map(tuple, spans))}
    times_by_setup = [times[tuple(span)] for span in spans]
    levels = list(by_report("tank_level_m", n_tanks))
    columns: dict[str, Iterable[Any]] = {
        "engine": repeat("kernel"),
        "problem": repeat(None),
        "times_s": [times_by_setup[setup] for setup in run.jobs.setup.tolist()],
        "tank_level_m": levels,
        "tank_min_level_m": by_job(out.tank_min_level_m, n_tanks, n_tanks),
        "tank_max_level_m": by_job(out.tank_max_level_m, n_tanks, n_tanks),
        "below_s": by_job(out.below_s, record.below_m, len(record.below_m), -1),
        "resilience": repeat(math.nan) if record.resilience_m is None else out.resilience.tolist(),
        "series": repeat(None),
        "end_state": repeat(None),
        "hard_s": repeat(()),
    }
    for asked, names in (
        (record.service, "demand_m3 undelivered_m3"),
        (record.pressures, "min_pressure_m max_pressure_m mean_pressure_m"),
        (record.peak_flows, "peak_flow_m3s"),
    ):
        columns |= {name: by_job(getattr(out, name), asked, -1) for name in names.split()}
    if len(out.tanker_m3):
        columns["tanker_m3"] = _runs(out.tanker_m3, run.jobs.first_tanker)
    if record.energy_step_s:
        steps = np.diff(out.first_energy_step)
        if (steps == steps[0]).all():
            columns["pump_kwh"] = out.pump_kwh.reshape(n_jobs, n_pumps, steps[0])
        else:
            flat = _runs(out.pump_kwh, out.first_energy_step * n_pumps)
            columns["pump_kwh"] = map(np.reshape, flat, zip(repeat(n_pumps), steps))
    if record.series:
        parts = [field.name for field in fields(Series)]
        widths = [network.n_links if name in _LINK_SERIES else network.n_nodes for name in parts]
        columns["series"] = map(Series, *map(by_report, parts, widths))
    if record.end_state:
        links = (by_job(values, True, -1) for values in (out.end_open.view(bool), out.end_setting))
        columns["end_state"] = map(State, (rows[-1].copy() for rows in levels), *links)
    results = map(Result, *(columns.get(field.name, repeat(_UNASKED)) for field in fields(Result)))
    return [
        result if solved else None
        for result, solved in zip(results, out.solved.tolist(), strict=True)
    ]


def _runs(values: Any, firsts: Any) -> Iterable[Any]:
    lengths = firsts[1:] - firsts[:-1]
    if (lengths == lengths[0]).all():  # rows come quicker than slices
        return values.reshape(len(lengths), lengths[0], *values.shape[1:])
    return [values[first:last] for first, last in pairwise(firsts.tolist())]


def _report_times(start_s: float, end_s: float, report_s: float) -> Any:
    return np.append(np.arange(start_s, end_s, report_s), end_s).astype(np.int64)
