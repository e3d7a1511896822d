"""Actions as the planner handles them: by index and in model seconds."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import Literal, NamedTuple

from standpipe.models.friction import equivalent_roughness
from standpipe.models.simulation.scenario import Bypass, Hold, Scenario, Tanker
from standpipe.networks.settings.response import ResponseSettings
from standpipe.networks.site import Site
from standpipe.networks.units import HOUR_S

Kind = Literal["bypass", "rezone", "prv", "tanker", "direct"]
VALVE_KINDS = ("rezone", "prv")  # set once, and left until the repair
TANKER_KINDS = ("tanker", "direct")  # a direct tanker stays off the network


class Job(NamedTuple):
    start_s: int
    end_s: int
    kind: Kind
    at: int  # a link for the valve kinds, else a node
    to: int = -1  # a bypass's other node
    value: float = math.inf  # a bypass's length, or a PRV's new setting

    @property
    def place(self) -> tuple[str, int, int]:
        """A plan has at most one job in each place."""
        return self.kind, self.at, self.to


Jobs = tuple[Job, ...]  # a plan, sorted


def job_cost(settings: ResponseSettings, job: Job) -> float:
    if job.kind in VALVE_KINDS:
        return settings.valve_cost_per_h * settings.valve_operation_h
    rate = settings.bypass_cost_per_h if job.kind == "bypass" else settings.tanker_cost_per_h
    return rate * (job.end_s - job.start_s) / HOUR_S


def staffed(settings: ResponseSettings, jobs: Iterable[Job], tankers: int) -> Jobs | None:
    """The jobs as a plan that can be carried out, or None. Later ones wait for a free crew."""
    setup_s = round(settings.setup_h * HOUR_S)
    placed: list[Job] = []
    for job in jobs:
        starts = [other.start_s for other in placed]
        free_times = sorted(s + setup_s for s in starts if s + setup_s > job.start_s)
        start_s = next(
            time_s
            for time_s in (job.start_s, *free_times)
            if len(starts) < settings.crews
            or _most_at_once([(s, s + setup_s) for s in (*starts, time_s)]) <= settings.crews
        )
        if start_s >= job.end_s:
            return None
        placed.append(job if start_s == job.start_s else job._replace(start_s=start_s))
    on_site = [(job.start_s, job.end_s) for job in placed if job.kind in TANKER_KINDS]
    if len({job.place for job in placed}) < len(placed) or _most_at_once(on_site) > tankers:
        return None
    return tuple(sorted(placed))


def _most_at_once(periods: list[tuple[int, int]]) -> int:
    return max((sum(a <= start < b for a, b in periods) for start, _ in periods), default=0)


def with_jobs(site: Site, scenario: Scenario, jobs: Iterable[Job]) -> Scenario:
    settings = site.settings.response
    holds, bypasses, tankers = list(scenario.holds), list(scenario.bypasses), list(scenario.tankers)
    for job in jobs:
        period = (job.start_s, job.end_s)
        if job.kind == "bypass":
            diameter_m = settings.bypass_diameter_mm / 1000
            roughness = equivalent_roughness(
                site.network, settings.bypass_hazen_williams, diameter_m
            )
            bypasses.append(Bypass(job.at, job.to, job.value, diameter_m, roughness, *period))
        elif job.kind == "tanker":
            limits = (settings.tanker_flow_lps / 1000, settings.tanker_pressure_m)
            refill_s = max(round(settings.tanker_refill_h * HOUR_S), 1)
            tankers.append(Tanker(job.at, *period, settings.tanker_volume_m3, *limits, refill_s))
        elif job.kind in VALVE_KINDS:
            holds.append(Hold(job.at, *period, True, job.value if job.kind == "prv" else math.nan))
    return replace(scenario, holds=tuple(holds), bypasses=tuple(bypasses), tankers=tuple(tankers))
