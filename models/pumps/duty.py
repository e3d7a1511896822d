"""Limits on how a pump is worked: its starts in a day, and its shortest run."""

import math
from collections.abc import Mapping
from datetime import datetime
from typing import NamedTuple

import numpy as np

from standpipe.models.compiled import compiled, inner
from standpipe.models.pumps.fleet import Plans
from standpipe.models.pumps.memory import PumpHistory
from standpipe.networks.arrays import Ints
from standpipe.networks.settings.pumps import PumpSettings


class Duty(NamedTuple):
    """A stand-alone day repeats, so its last step comes before its first.

    Otherwise the horizon follows what each pump has done, and has part of today and of tomorrow.
    """

    repeats: bool
    midnight: int  # the first step of tomorrow
    max_starts: int
    shortest_steps: int
    starts_today: Ints  # by pump row
    steps_owed: Ints  # how long a pump that is running must go on; -1 for one that is off
    upper: Plans  # 0 where a pump is out of service


def duty_for(
    settings: PumpSettings,
    names: list[str],
    step_times: list[datetime],
    upper: Plans,
    history: Mapping[str, PumpHistory] | None,
) -> Duty:
    past = [(history or {}).get(name, PumpHistory()) for name in names]

    def steps_to_go(run_min: float) -> int:
        return max(math.ceil((settings.min_run_min - run_min) / settings.step_min - 1e-9), 0)

    today = sum(time.date() == step_times[0].date() for time in step_times)
    return Duty(
        repeats=history is None,
        midnight=len(step_times) if history is None else today,
        max_starts=settings.max_starts,
        shortest_steps=steps_to_go(0),
        starts_today=np.array([pump.starts_today for pump in past], dtype=np.int64),
        steps_owed=np.array(
            [-1 if pump.running_min is None else steps_to_go(pump.running_min) for pump in past],
            dtype=np.int64,
        ),
        upper=upper,
    )


@inner
def pump_duty(plan: Plans, row: int, duty: Duty) -> tuple[int, int, int]:
    """A pump's starts today and tomorrow, and the steps by which its runs are too short.

    A run is not too short where an outage or the end of the horizon stops it.
    """
    steps = plan.shape[1]
    today = tomorrow = missing = 0
    was_on = plan[row, steps - 1] > 0 if duty.repeats else duty.steps_owed[row] >= 0
    for start in range(steps):
        is_on = plan[row, start] > 0
        needed = duty.steps_owed[row] if start == 0 and was_on else 0
        if is_on and not was_on:
            needed = duty.shortest_steps
            today += start < duty.midnight
            tomorrow += start >= duty.midnight
        was_on = is_on
        for length in range(needed):
            step = (start + length) % steps
            if (step < start and not duty.repeats) or duty.upper[row, step] == 0:
                break
            if plan[row, step] == 0:
                missing += needed - length
                break
    return today, tomorrow, missing


@inner
def duty_excess(plan: Plans, row: int, duty: Duty) -> int:
    """Starts too many plus steps too few. Starts already made are not held against a plan."""
    today, tomorrow, missing = pump_duty(plan, row, duty)
    left_today = max(duty.max_starts - duty.starts_today[row], 0)
    return max(today - left_today, 0) + max(tomorrow - duty.max_starts, 0) + missing


@compiled
def add_duty_excess(plans: Plans, duty: Duty, totals: Ints) -> None:
    for i in range(len(plans)):
        for row in range(len(duty.starts_today)):
            totals[i] += duty_excess(plans[i], row, duty)
