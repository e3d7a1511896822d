"""The four impact indicators. Only harm beyond a normal day counts, node by node."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import astuple

from standpipe.models.friction import flow_at_shear_m3s, wall_shear_pa
from standpipe.models.response.baseline import Baseline
from standpipe.models.response.jobs import Job
from standpipe.models.simulation.result import Result
from standpipe.networks.arrays import Bools, Floats
from standpipe.networks.site import CUSTOMER_TYPES, Site
from standpipe.networks.units import HOUR_S

SENSITIVE = CUSTOMER_TYPES.index("sensitive")
_NOTICED_DRY_S, _NOTICED_SHORTFALL = 60.0, 0.01


@dataclass(frozen=True, eq=False)
class Harm:
    """By node. Direct tankers relieve only a node's sensitive customers, so they are kept apart."""

    dry_s: Floats
    low_s: Floats
    undelivered_m3: Floats
    discoloured_pipes: int
    relief: dict[int, tuple[float, float]]  # node to seconds and m³


class Scorer:
    def __init__(self, site: Site, baseline: Baseline) -> None:
        self._baseline = baseline
        self._settings = settings = site.settings.response
        network, normal, before = site.network, baseline.normal.totals, baseline.before.totals
        self.horizon_s = float(normal.times_s[-1] - normal.times_s[0])
        self.customers = site.customers
        self.counts = site.customers.sum(axis=1)
        # A node's demand is shared among its types by number; with none listed it is residential.
        self.shares = site.customers / np.maximum(self.counts, 1e-12)[:, None]
        self.shares[self.counts == 0, 0] = 1.0
        self._below_offset_s = before.below_s - normal.below_s
        self._undelivered_offset_m3 = before.undelivered_m3 - normal.undelivered_m3

        roughness = baseline.scenario.roughness
        roughness = network.roughness if roughness is None else roughness
        usual_pa = wall_shear_pa(network, roughness, baseline.normal_peak_m3s)
        limit_pa = np.maximum(settings.shear_ratio * usual_pa, settings.shear_limit_pa)
        self._scouring_m3s = flow_at_shear_m3s(network, roughness, limit_pa)
        self._scoured_before = before.peak_flow_m3s > self._scouring_m3s

        # What one unit of each kind of harm adds to the total, in per cent.
        weights = np.array(astuple(settings.weights))
        cml, amlp, undelivered, discolouration = 100 * weights / weights.sum()
        by_type = np.array(astuple(settings.customer_weights))
        self._per_dry_s = _over(cml, self.counts.sum() * self.horizon_s)
        self._per_low_s = by_type * _over(amlp, (self.customers @ by_type).sum() * self.horizon_s)
        self._per_m3 = by_type * _over(undelivered, normal.demand_m3 @ self.shares @ by_type)
        self._per_pipe = _over(discolouration, network.is_pipe.sum())
        self._node_per_low_s = self.customers @ self._per_low_s
        self._node_per_m3 = self.shares @ self._per_m3

    def harm(self, result: Result, jobs: Sequence[Job]) -> Harm:
        """`result` is a plan's run from the first possible action; `jobs` include accepted ones."""
        dry_s, low_s = np.maximum(result.below_s + self._below_offset_s, 0.0)
        undelivered_m3 = np.maximum(result.undelivered_m3 + self._undelivered_offset_m3, 0.0)
        scoured = self._scoured_before | (result.peak_flow_m3s > self._scouring_m3s)
        relief = {}
        for job in jobs:
            if job.kind == "direct":
                seconds, flow_m3s = self._direct_supply(result, job)
                seconds = min(seconds, dry_s[job.at])
                most_m3 = undelivered_m3[job.at] * self.shares[job.at, SENSITIVE]
                relief[job.at] = (seconds, min(seconds * flow_m3s, most_m3))
        return Harm(dry_s, low_s, undelivered_m3, int(scoured.sum()), relief)

    def _direct_supply(self, result: Result, job: Job) -> tuple[float, float]:
        """For how long a tanker keeps dry sensitive customers in water, and at what mean flow."""
        settings, no_action = self._settings, self._baseline.no_action
        times_s = no_action.totals.times_s.astype(np.float64)
        inside_s = np.diff(np.clip(times_s, job.start_s, job.end_s))
        is_dry = no_action.pressure_m[:-1, job.at] < settings.no_supply_m
        dry_outside_s = (np.diff(times_s) - inside_s) @ is_dry
        dry_s = np.clip(result.below_s[0, job.at] - dry_outside_s, 0, inside_s.sum())
        asked_m3s = (
            result.demand_m3[job.at] * self.shares[job.at, SENSITIVE] / max(np.ptp(times_s), 1)
        )
        flow_m3s = min(asked_m3s, settings.tanker_flow_lps / 1000)
        volume_m3 = settings.tanker_volume_m3
        on_site = volume_m3 / (volume_m3 + flow_m3s * settings.tanker_refill_h * HOUR_S)
        return float(dry_s * on_site), float(flow_m3s)

    def by_node_pct(self, harm: Harm) -> Floats:
        """Each node's part of the total impact."""
        parts = harm.dry_s * self.counts * self._per_dry_s + harm.low_s * self._node_per_low_s
        parts += harm.undelivered_m3 * self._node_per_m3
        for node, (seconds, volume_m3) in harm.relief.items():
            customer_s = seconds * self.customers[node, SENSITIVE]
            parts[node] -= customer_s * (self._per_dry_s + self._per_low_s[SENSITIVE])
            parts[node] -= volume_m3 * self._per_m3[SENSITIVE]
        return parts

    def total_pct(self, harm: Harm) -> float:
        return float(self.by_node_pct(harm).sum() + harm.discoloured_pipes * self._per_pipe)

    def affected(self, harm: Harm) -> Bools:
        """Where customers would notice: a minute dry, a step of low pressure, or 1 % short."""
        demand_m3 = self._baseline.normal.totals.demand_m3
        short = harm.undelivered_m3 > _NOTICED_SHORTFALL * demand_m3 + 1e-6
        return short | self.dry(harm) | self.low(harm)

    def dry(self, harm: Harm) -> Bools:
        return (harm.dry_s >= _NOTICED_DRY_S) & (self.counts > 0)

    def low(self, harm: Harm) -> Bools:
        return (harm.low_s >= self._settings.step_min * 60) & (self.counts > 0)


def _over(weight: float, total: float) -> float:
    return weight / total if total > 0 else 0.0
