"""The network as it would stand if the model's own controls had been left in charge.

A node that is low under the controls may get a little worse. Were that measured each hour from
the live state, which earlier schedules have shaped, each would excuse the next and the limit would
sink. So while schedules are followed, the controls run on beside them with tanks of their own.
"""

from collections.abc import Mapping
from datetime import datetime

import numpy as np

from standpipe.models.pumps.horizon import Horizon
from standpipe.models.pumps.memory import Outline, PumpHistory, Untouched
from standpipe.networks.network import Network, State
from standpipe.networks.units import HOUR_S


def untouched_state(
    network: Network,
    live: State,
    start: datetime,
    last: Outline | None,
    history: Mapping[str, PumpHistory],
) -> State | None:
    """None where the live state is itself the measure: no schedule has shaped it."""
    if not (last and (kept := last.untouched) and kept.time == start):
        return None
    tanks = [network.node_ids[node] for node in network.tank_nodes]
    is_same_model = set(tanks) == set(kept.level_m) and set(kept.links) <= set(network.link_ids)
    if not (is_same_model and _was_followed(last, history)):
        return None
    is_open, setting = live.link_open.copy(), live.link_setting.copy()
    for name, (was_open, was_at) in kept.links.items():
        link = network.link_index[name]
        is_open[link], setting[link] = was_open, np.nan if was_at is None else was_at
    return State(np.array([kept.level_m[name] for name in tanks]), is_open, setting)


def _was_followed(last: Outline, history: Mapping[str, PumpHistory]) -> bool:
    """At the turn of the hour a pump may show the step that ends or the one that begins."""
    turn = 60 // last.step_min
    return all(
        name in history
        and (history[name].running_min is not None) in [s > 0 for s in speeds[turn - 1 : turn + 1]]
        for name, speeds in last.pumps.items()
    )


def an_hour_on(horizon: Horizon) -> Untouched | None:
    network, run = horizon.site.network, horizon.usual
    if run.series is None:
        return None
    then_s = horizon.problem.scenario.start_s + HOUR_S
    report = int(np.searchsorted(run.times_s, then_s))
    is_open, setting = run.series.link_open[report], run.series.link_setting[report]
    tanks = [network.node_ids[node] for node in network.tank_nodes]
    return Untouched(
        time=horizon.clock.time(then_s),
        level_m=dict(zip(tanks, run.tank_level_m[report].tolist(), strict=True)),
        links={
            network.link_ids[k]: (
                bool(is_open[k]),
                None if np.isnan(setting[k]) else float(setting[k]),
            )
            for k in np.flatnonzero(network.is_controlled)
        },
    )
