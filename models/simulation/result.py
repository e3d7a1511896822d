"""What to record from a run, and what comes back.

A node is cut off when no open path leads to it from a reservoir, a tank that holds water or a
tanker. It then has zero pressure and receives nothing. Arrays cover the network's own nodes and
links only. Totals weigh every hydraulic step by its length, not just the reported instants.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from standpipe.networks.arrays import Bools, Floats, Ints
from standpipe.networks.network import State


@dataclass(frozen=True)
class Record:
    """Each field asks for a part of `Result`. Searches should ask for no more than they need."""

    service: bool = False  # demand_m3, undelivered_m3
    below_m: tuple[float, ...] = ()  # below_s
    pressures: bool = False  # min_pressure_m, max_pressure_m, mean_pressure_m
    peak_flows: bool = False  # peak_flow_m3s
    energy_step_s: int | None = None  # pump_kwh
    resilience_m: float | None = None  # resilience, with this pressure required
    series: bool = False  # series
    end_state: bool = False  # end_state
    # EPANET gives up where tanks or controls switch oftener than this: it could take hours.
    events_per_h: int = 300


@dataclass(frozen=True, eq=False)
class Series:
    """The network at each of `Result.times_s`: (times, nodes) or (times, links)."""

    pressure_m: Floats  # head less elevation, so a tank's is its level
    cut_off: Bools
    demand_m3s: Floats  # what customers ask for
    delivered_m3s: Floats  # what they get
    outflow_m3s: Floats  # all that leaves the network at a node; negative where a source feeds it
    flow_m3s: Floats
    link_open: Bools  # as commanded, holds and schedules included
    link_setting: Floats


def _unasked() -> Any:
    return field(default_factory=lambda: np.empty(0))


@dataclass(eq=False)
class Result:
    """One scenario's outcome. Unless `ok`, only `engine` and `problem` mean anything."""

    engine: str  # "epanet" or "kernel"
    problem: str | None = None

    times_s: Ints = _unasked()
    tank_level_m: Floats = _unasked()  # (times, tanks)
    tank_min_level_m: Floats = _unasked()  # over every step
    tank_max_level_m: Floats = _unasked()
    tanker_m3: Floats = _unasked()  # by Scenario.tankers
    quality: Floats = _unasked()  # (times, nodes), where the scenario has one

    demand_m3: Floats = _unasked()  # by node; inflows count as zero
    undelivered_m3: Floats = _unasked()
    below_s: Floats = _unasked()  # (Record.below_m, nodes): seconds under each pressure
    min_pressure_m: Floats = _unasked()  # by node, the last instant included
    max_pressure_m: Floats = _unasked()
    mean_pressure_m: Floats = _unasked()
    peak_flow_m3s: Floats = _unasked()  # by link, in either direction
    pump_kwh: Floats = _unasked()  # (pumps, steps of Record.energy_step_s from start_s)
    resilience: float = float("nan")  # the mean of Todini's index; see `todini_index`
    series: Series | None = None
    end_state: State | None = None  # without holds, so a later run can carry on from it
    # When EPANET took more trials than the model allows, retries included. The kernel gives none.
    hard_s: tuple[int, ...] = ()

    @property
    def ok(self) -> bool:
        return self.problem is None
