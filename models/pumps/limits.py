"""Limits on pressures and tank levels, and by how much a run breaks them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from standpipe.models.limits import PressureLimits
from standpipe.models.pumps.named import Named
from standpipe.models.simulation.result import Result
from standpipe.networks.arrays import Bools, Floats, Ints
from standpipe.networks.site import Site

ROUNDING_M = 1e-6
_SLACK_USED = 0.9  # two runs of a hard model's controls can differ by centimetres

# To weigh one breach against another, each is turned into a share of a day's pumping.
PRESSURE_SHARE_PER_M = 0.005
SHARE_PER_STEP_OUT_OF_RANGE = 0.01
_LEAST_SHARE_PER_TANK = 0.01


@dataclass(frozen=True, eq=False)
class Breaches:
    """Metres past each limit, or 0: (runs, nodes) and (runs, tanks)."""

    min_pressure: Floats
    max_pressure: Floats
    tank_low: Floats
    tank_full: Floats
    final_storage: Floats


@dataclass(frozen=True, eq=False)
class Limits:
    nodes: Ints
    min_pressure_m: Floats  # by `nodes`
    max_pressure_m: Floats
    relaxed: Bools  # already past a limit under the model's own controls

    start_m: Floats  # by tank
    bottom_m: Floats
    top_m: Floats
    floor_m: Floats
    ceiling_m: Floats  # infinite where a tank may fill
    final_m: Floats
    reserve_m: Floats  # dipping under it costs, but breaks nothing
    share_per_m: Floats  # a metre of level, as a share of the day's demand
    # All the tanks together should hold this share at the end of this step. It breaks nothing.
    refill_share: float = 0.0
    refill_step: int = 0

    def breaches(self, results: Sequence[Result], levels_m: Floats) -> Breaches:
        """`levels_m` is (runs, steps + 1, tanks). A tank that starts out of range has one step
        in which to come back."""
        lowest = np.array([result.tank_min_level_m for result in results])
        highest = np.array([result.tank_max_level_m for result in results])
        lowest = np.where(self.start_m < self.floor_m, levels_m[:, 1:].min(axis=1), lowest)
        highest = np.where(self.start_m > self.ceiling_m, levels_m[:, 1:].max(axis=1), highest)
        low = np.array([result.min_pressure_m for result in results])[:, self.nodes]
        high = np.array([result.max_pressure_m for result in results])[:, self.nodes]
        past = (
            self.min_pressure_m - low,
            high - self.max_pressure_m,
            self.floor_m - lowest,
            highest - self.ceiling_m,
            self.final_m - levels_m[:, -1],
        )
        return Breaches(*(np.where(metres > ROUNDING_M, metres, 0.0) for metres in past))

    def excess(self, breaches: Breaches, levels_m: Floats) -> tuple[Floats, Ints]:
        """For each run: how far out it is as a share of a day's pumping, and how many limits."""
        pressure = breaches.min_pressure + breaches.max_pressure
        worst_m = pressure.max(axis=1, initial=0.0)
        range_m = breaches.tank_low + breaches.tank_full
        # A level stops at the bottom or the top, so only the time spent there shows how bad it is.
        after = levels_m[:, 1:]
        outside = (after < self.floor_m - ROUNDING_M) | (after > self.ceiling_m + ROUNDING_M)
        shares = (
            PRESSURE_SHARE_PER_M * (worst_m + pressure.sum(axis=1) / max(len(self.nodes), 1))
            + (range_m + breaches.final_storage) @ self.share_per_m
            + SHARE_PER_STEP_OUT_OF_RANGE * outside.sum(axis=(1, 2))
        )
        count = (worst_m > 0) + (range_m > 0).sum(axis=1) + (breaches.final_storage > 0).sum(axis=1)
        return shares, count

    def stores_used(self, levels_m: Floats) -> Floats:
        """What is missing from the reserves in each step, and from the day's refill.

        It is a share of a day's demand, for each run.
        """
        reserves = np.maximum(self.reserve_m - levels_m[:, 1:], 0).sum(axis=1) @ self.share_per_m
        stored = levels_m[:, self.refill_step + 1] @ self.share_per_m
        return reserves + np.maximum(self.refill_share - stored, 0)


def limits_for(
    site: Site,
    named: Named,
    start_m: Floats,
    usual: tuple[Floats, Floats] | None,
    day_m3: float,
    cannot_fill: Bools,
) -> Limits:
    """`usual` is each node's lowest and highest pressure when nothing is done, where known.

    A limit set for a node by name is never relaxed.
    """
    network, settings = site.network, site.settings.pumps
    general = named.critical_nodes or set(np.flatnonzero(site.has_customers).tolist())
    nodes = np.array(sorted(general | set(named.min_pressure_at)), dtype=np.int64)
    low = np.array([named.min_pressure_at.get(node, settings.min_pressure_m) for node in nodes])
    high = np.full(len(nodes), settings.max_pressure_m or np.inf)
    usual_min, usual_max = (low, high) if usual is None else (usual[0][nodes], usual[1][nodes])
    usual_min = np.where(np.isin(nodes, list(named.min_pressure_at)), low, usual_min)
    slack_m = _SLACK_USED * site.settings.limit_slack_m
    pressures = PressureLimits.allowing(usual_min, usual_max, low, high, slack_m)

    bottom, top = network.tank_range_m
    floor = [named.min_level_at.get(i, 0.0) for i in range(len(bottom))]
    final = [named.final_level_at.get(i, level) for i, level in enumerate(start_m)]
    ceiling = np.where(~cannot_fill & settings.tanks_may_fill, np.inf, top - settings.tank_margin_m)
    holds_m3 = np.array(
        [t.volume_m3(t.max_level_m) - t.volume_m3(t.min_level_m) for t in network.tanks]
    )
    shares = np.clip(holds_m3 / max(day_m3, 1e-6), _LEAST_SHARE_PER_TANK, None)
    return Limits(
        nodes=nodes,
        min_pressure_m=pressures.low_m,
        max_pressure_m=np.minimum(pressures.high_m, site.settings.check.absurd_pressure_m),
        relaxed=pressures.already_broken,
        start_m=start_m,
        bottom_m=bottom,
        top_m=top,
        floor_m=np.where(top > bottom, np.maximum(floor, bottom + settings.tank_margin_m), bottom),
        ceiling_m=ceiling,
        final_m=np.minimum(final, ceiling),
        reserve_m=bottom,
        share_per_m=shares / np.maximum(top - bottom, settings.tank_margin_m),
    )
