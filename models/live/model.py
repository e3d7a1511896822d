"""The site's model with one calibration applied, and how its readings answer to demand."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from standpipe.models.conditions import Conditions
from standpipe.models.live.calibration import Calibration
from standpipe.models.live.groups import DemandGroups
from standpipe.models.live.instruments import Instruments
from standpipe.models.live.operation import Moment, Staging
from standpipe.models.live.sensitivity import Derivatives, Sensitivity
from standpipe.models.response.failure import Failure
from standpipe.models.response.incident import disrupted
from standpipe.models.response.report import Action
from standpipe.models.simulation.result import Record, Series
from standpipe.models.simulation.scenario import Scenario
from standpipe.networks.arrays import Floats
from standpipe.networks.site import Site
from standpipe.networks.units import DAY_S

SERIES = Record(series=True)
LEAST_USUAL = 0.5  # at night, demand is still uncertain by a share of this much of its mean
METERED_SPREAD = 10.0  # a metered customer draws what the meter says


@dataclass(frozen=True)
class Incident:
    """The open failures, and the actions that were accepted for them."""

    failures: tuple[Failure, ...] = ()
    actions: tuple[Action, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.failures or self.actions)

    def under_way(self, time_s: float, unnoticed_s: float) -> "Incident":
        """Nothing, while every failure is still well in the future."""
        has_begun = any(f.time.timestamp() - unnoticed_s <= time_s for f in self.failures)
        return self if has_begun else Incident()

    def is_leaking(self, time_s: float) -> bool:
        """Whether a burst was still running at `time_s`."""
        return any(
            f.kind == "burst"
            and f.time.timestamp() - DAY_S < time_s <= (f.isolate_at or f.time).timestamp()
            for f in self.failures
        )

    def applied(self, site: Site, moment: Moment, scenario: Scenario) -> Scenario:
        if not self:
            return scenario
        changed = disrupted(site, Conditions(moment.clock, scenario), self.failures, self.actions)
        return replace(changed, pressure_demand=site.settings.response.pressure_demand)


@dataclass(frozen=True, eq=False)
class Linear:
    """The fitted sensors round one solved instant."""

    readings: Floats
    by_factor: Floats  # (sensors, groups)
    by_roughness: Floats  # (links, sensors)
    demand_covariance: Floats  # from customers who do not draw in step with their zone
    per_factor_m3s: Floats  # by junction


class Model:
    """What does not change from one calibration to the next."""

    def __init__(self, site: Site) -> None:
        self.site, self.settings = site, site.settings.live
        self.instruments, self.groups = Instruments(site), DemandGroups(site)
        # Darcy-Weisbach roughness has to change many times over to move a head loss as much.
        reach = 8 if site.network.options.headloss == "D-W" else 1
        self.roughness_spread = reach * self.settings.roughness_spread_pct / 100

    @cached_property
    def _sensitivity(self) -> Sensitivity:
        sensors = self.site.sensors
        return Sensitivity(self.site.network, [sensors[i] for i in self.instruments.fitted])

    def staging(self, calibration: Calibration) -> Staging:
        roughness = calibration.roughness(self.site.network.roughness)
        return Staging(self.site, self.groups.of_node, roughness, calibration.flipped)

    def linear(self, scenario: Scenario, series: Series, factors: Floats) -> Linear:
        groups, junctions = self.groups, self.site.network.n_junctions
        derivatives = Derivatives(np.zeros((junctions, 0)), np.zeros((0, 0)))
        if len(self.instruments.fitted):
            derivatives = self._sensitivity.at(scenario, series)
        group = groups.of_node[:junctions]
        drawn = np.where(group < groups.zones, series.delivered_m3s[-1, :junctions], 0.0)
        metered = np.flatnonzero(group >= groups.zones)
        per_factor = drawn.copy()
        per_factor[metered] = series.outflow_m3s[-1, metered]
        per_factor /= factors[group]
        wander = derivatives.by_demand * drawn[:, None]
        return Linear(
            self.instruments.read(series)[self.instruments.fitted],
            (groups.members @ (derivatives.by_demand * per_factor[:, None])).T,
            derivatives.by_roughness,
            wander.T @ wander * (self.settings.node_demand_spread_pct / 100) ** 2,
            per_factor,
        )

    def factor_spread(self, expected: Floats, patterned_m3s: Floats) -> Floats:
        """One standard deviation of each group's factor round its forecast."""
        groups = self.groups
        usual = np.abs(groups.mean_m3s) / np.maximum(np.abs(patterned_m3s), 1e-9)
        spread = np.maximum(expected, LEAST_USUAL * np.minimum(usual, 10.0))
        spread[: groups.zones] *= self.settings.zone_demand_spread_pct / 100
        spread[groups.zones :] *= METERED_SPREAD
        return spread
