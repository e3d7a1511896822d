"""Compare a schedule with the model's own controls."""

import numpy as np

from standpipe.models.pumps.horizon import Horizon
from standpipe.models.pumps.report import Saving
from standpipe.models.simulation.result import Result
from standpipe.networks.arrays import Floats
from standpipe.networks.graph import components, in_service
from standpipe.networks.network import LinkKind, Network

_LEAST_SUPPLIED = 0.1  # of a zone's demand; living off its tanks would put any price on water


def cost_of(horizon: Horizon, run: Result) -> float:
    return float((run.pump_kwh * horizon.problem.prices.per_kwh).sum())


def saving_against_controls(horizon: Horizon, run: Result) -> Saving | None:
    """Stored water is worth what the controls pay, on average, to bring it to its tank.

    There is no saving to speak of against controls that pump nothing or let a tank run empty.
    """
    network, baseline = horizon.site.network, horizon.baseline
    if not (run.ok and horizon.baseline_holds and cost_of(horizon, baseline) > 0):
        return None
    usual = cost_of(horizon, baseline)
    per_m3 = _cost_per_m3(horizon, baseline)
    per_m3 = np.where(per_m3 > 0, per_m3, _cost_per_m3(horizon, run))
    extra_m3 = _gained_m3(network, run) - _gained_m3(network, baseline)
    worth = float(extra_m3 @ per_m3)
    uncorrected = usual - cost_of(horizon, run)
    like_for_like = usual + worth
    return Saving(
        uncorrected=uncorrected,
        extra_storage_m3=float(extra_m3.sum()),
        extra_storage_worth=worth,
        corrected=uncorrected + worth,
        corrected_pct=100 * (uncorrected + worth) / like_for_like if like_for_like > 0 else None,
    )


def _cost_per_m3(horizon: Horizon, run: Result) -> Floats:
    """By tank. Pumps divide the network into zones, and each lift adds to the cost before it."""
    assert run.series is not None
    network, series = horizon.site.network, run.series
    part = components(network, in_service(network) & (network.link_kind != LinkKind.PUMP))
    ends = network.link_nodes[network.pump_links]
    pumped = np.unique(part[ends])
    size = len(pumped) + 1  # the last zone is all that no pump touches
    zone = np.where(np.isin(part, pumped), np.searchsorted(pumped, part), size - 1)
    suction, delivery = zone[ends].T

    # Flows are known only at reports, so they give the shares, and the totals give the volumes.
    lifted = np.zeros((size, size))
    flows = series.flow_m3s[:, network.pump_links].clip(0).sum(axis=0)
    np.add.at(lifted, (delivery, suction), flows * (delivery != suction))
    fed = (-series.outflow_m3s).clip(0).sum(axis=0)
    fed[network.tank_nodes] = 0
    entering = lifted.sum(axis=1) + np.bincount(zone, fed, size)
    onward = np.linalg.pinv(np.eye(size) - lifted / np.maximum(entering, 1e-12)[:, None])
    delivered_m3 = np.bincount(zone, run.demand_m3 - run.undelivered_m3, size) @ onward
    gained_m3 = np.bincount(zone[network.tank_nodes], _gained_m3(network, run), size) @ onward
    supplied_m3 = np.maximum(delivered_m3 + gained_m3, _LEAST_SUPPLIED * delivered_m3 + 1e-9)
    cost = np.bincount(delivery, (run.pump_kwh * horizon.problem.prices.per_kwh).sum(axis=1), size)
    return (onward @ (cost / supplied_m3))[zone[network.tank_nodes]]


def _gained_m3(network: Network, run: Result) -> Floats:
    ends = zip(network.tanks, run.tank_level_m[0], run.tank_level_m[-1], strict=True)
    return np.array([tank.volume_m3(last) - tank.volume_m3(first) for tank, first, last in ends])
