"""The runs that every plan is measured against: a normal day, and doing nothing.

The hours before the first possible action are the same in every plan. They are simulated once,
and each plan carries on from where they end.
"""

from dataclasses import dataclass, replace

import numpy as np

from standpipe.models.response.incident import Incident
from standpipe.models.search.budget import Budget
from standpipe.models.simulation.result import Record, Result
from standpipe.models.simulation.scenario import Scenario
from standpipe.models.simulation.simulator import Simulator
from standpipe.networks.arrays import Floats
from standpipe.networks.units import DAY_S

_ACCURACY = 1e-3  # looser, and pressure-driven demand is noticeably off


class NoBaseline(Exception):
    """The network cannot be simulated as it is, so no plan could be trusted."""


@dataclass(frozen=True, eq=False)
class Trace:
    """A run's totals, and its pressures at each report: (times, nodes), zero where cut off."""

    totals: Result
    pressure_m: np.ndarray
    run_s: float


def trace(simulator: Simulator, work: tuple[Scenario, Record]) -> Trace:
    """A job for `Simulator.map`, so that a large network's full series stays in the pool."""
    scenario, record = work
    watch = Budget()
    (result,) = simulator.run([scenario], replace(record, series=True, end_state=True))
    series, result.series = result.series, None
    pressure_m = series.pressure_m.astype(np.float32) if series else np.empty(0)
    return Trace(result, pressure_m, watch.elapsed_s)


@dataclass(frozen=True, eq=False)
class Baseline:
    record: Record
    normal: Trace  # over the whole horizon
    normal_peak_m3s: Floats  # over a whole day at least
    before: Trace  # from localisation to the first possible action
    no_action: Trace  # from then to the repair
    scenario: Scenario  # of `no_action`, for plans to add their jobs to

    @classmethod
    def simulate(
        cls, incident: Incident, simulator: Simulator, start_s: int, split_s: int, end_s: int
    ) -> "Baseline":
        settings = incident.site.settings.response
        record = Record(
            service=True,
            below_m=(settings.no_supply_m, settings.low_pressure_m),
            pressures=True,
            peak_flows=True,
        )
        normal, failed = (
            replace(
                scenario,
                end_s=end_s,
                step_s=settings.step_min * 60,
                report_s=settings.step_min * 60,
                accuracy=min(_ACCURACY, simulator.network.options.accuracy),
                pressure_demand=settings.pressure_demand,
            )
            for scenario in (incident.conditions.scenario, incident.scenario)
        )
        work = [
            (failed, record, (start_s, split_s, end_s), 0),
            (normal, record, (start_s, end_s), DAY_S),
        ]
        (before, no_action), (usual, *rest_of_day) = simulator.map(_in_stages, work)
        peak = np.max([run.totals.peak_flow_m3s for run in (usual, *rest_of_day)], axis=0)
        scenario = replace(failed, start_s=split_s, state=before.totals.end_state)
        return cls(record, usual, peak, before, no_action, scenario)


def _in_stages(
    simulator: Simulator, work: tuple[Scenario, Record, tuple[int, ...], int]
) -> list[Trace]:
    """Run up to the first time, then trace from each time to the next, for `least_s` at least."""
    scenario, record, times_s, least_s = work
    which = "as it is normally" if least_s else "with the failure"
    if times_s[-1] < times_s[0] + least_s:
        times_s = (*times_s, times_s[0] + least_s)
    traces = []
    for stage, end_s in enumerate(times_s):
        if stage:
            traces.append(trace(simulator, (replace(scenario, end_s=end_s), record)))
            result = traces[-1].totals
        elif end_s > scenario.start_s:
            (result,) = simulator.run([replace(scenario, end_s=end_s)], Record(end_state=True))
        else:
            continue
        if not result.ok:
            raise NoBaseline(f"EPANET cannot solve the network {which}: {result.problem}")
        scenario = replace(scenario, start_s=end_s, state=result.end_state)
    return traces
