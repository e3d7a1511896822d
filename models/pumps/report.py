"""The pump schedule as it is published.

A list over steps has one value for each step from `start`. A list of levels or pressures has one
more: it runs from `start` to the end of the last step.
"""

from datetime import datetime, timedelta, tzinfo
from typing import Literal

from msgspec import Struct

from standpipe.models.report import Report

Limit = Literal[
    "min_pressure",
    "max_pressure",
    "tank_low",
    "tank_full",
    "final_storage",
    "starts",
    "shortest_run",
    "unsolved",
]
Reason = Literal["request", "hour", "failure", "repair"]


class Violation(Struct, kw_only=True):
    limit: Limit
    element: str  # a node, a tank or a pump
    value: float  # metres, starts or minutes
    required: float
    message: str


class PumpSummary(Struct, kw_only=True):
    variable_speed: bool
    out_of_service: bool  # for some or all of the horizon
    starts: int
    run_h: float
    energy_kwh: float
    cost: float
    flow_lps: list[float]  # at the start of each step
    step_kwh: list[float]


class TankLimits(Struct, kw_only=True):
    bottom_m: float
    top_m: float
    lowest_allowed_m: float
    final_required_m: float


class Pressures(Struct, kw_only=True):
    """Over the nodes that have a pressure limit."""

    lowest_m: list[float]
    mean_m: list[float]
    highest_m: list[float]
    minimum_m: float  # at any time, within steps too
    minimum_node: str
    critical_m: dict[str, list[float]]  # the nodes named in the settings, and the lowest of all


class Baseline(Struct, kw_only=True):
    """The same horizon under the model's own controls."""

    cost: float
    energy_kwh: float
    resilience: float | None
    tank_levels_m: dict[str, list[float]]
    violations: list[Violation]


class Saving(Struct, kw_only=True):
    """`corrected` is `uncorrected` plus the worth of the extra water left in the tanks."""

    uncorrected: float
    extra_storage_m3: float
    extra_storage_worth: float
    corrected: float
    corrected_pct: float | None


class Option(Struct, kw_only=True):
    """One schedule on the front of cost against resilience."""

    cost: float
    energy_kwh: float
    resilience: float | None  # the horizon's mean Todini index
    lowest_pressure_m: float
    starts: int
    pumps: dict[str, list[float]]


class LookupRow(Struct, kw_only=True):
    demand_lps: float
    speeds: list[float]  # in the order of the chart's pumps
    pumps_on: int


class LookupChart(Struct, kw_only=True):
    """A station's speeds against the site's demand, by rising demand."""

    pumps: list[str]
    rows: list[LookupRow]


class SearchSummary(Struct, kw_only=True):
    method: str
    scope: Literal["day", "step"]
    seed: int
    kernel_evaluations: int
    epanet_fallbacks: int


class PumpSchedule(Report, kw_only=True):
    start: datetime
    step_min: int
    pumps: dict[str, list[float]]  # relative speed, 0 for off
    cost: float | None  # None, like the two below, only where EPANET cannot solve the network
    energy_kwh: float | None
    baseline_cost: float | None
    feasible: bool
    violations: list[Violation]
    tank_levels_m: dict[str, list[float]]

    summary: str
    reason: Reason
    kept: bool  # last hour's schedule, carried on because no change was worth making
    currency: str
    rpm: dict[str, list[float]]  # for pumps whose rated speed is known
    tariff: list[float]  # price per kWh in each step, as most pumps pay it
    pump_tariffs: dict[str, list[float]]  # for pumps that pay something else
    demand_lps: list[float]
    step_kwh: list[float]
    step_cost: list[float]
    pump_details: dict[str, PumpSummary]
    tank_limits: dict[str, TankLimits]
    pressures: Pressures | None
    resilience: float | None
    baseline: Baseline | None
    saving: Saving | None
    front: list[Option]  # cheapest first
    recommended: int | None  # the index in `front` of the schedule above
    lookup: list[LookupChart]
    failure_ids: list[str]
    demand_source: str
    evaluations: int
    elapsed_s: float
    search: SearchSummary
    assumptions: list[str]
    warnings: list[str]

    def times(self, zone: tzinfo) -> list[datetime]:
        """The start of each step and the end of the last, as the clocks in `zone` show them."""
        steps = range(len(self.tariff) + 1)
        return [(self.start + timedelta(minutes=k * self.step_min)).astimezone(zone) for k in steps]
