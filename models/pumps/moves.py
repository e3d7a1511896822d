"""Small random changes to a plan, of the kinds that tend to keep tanks and starts as they were.

Stretches wrap round the end of the day, by way of negative indices.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from standpipe.models.compiled import compiled, inner
from standpipe.models.pumps.duty import Duty, duty_excess
from standpipe.models.pumps.fleet import Plans
from standpipe.models.pumps.problem import Problem
from standpipe.networks.arrays import Ints

Dice = NDArray[np.uint64]  # the state of a random generator that compiles to a few instructions

_TRIES = 50
_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)  # Knuth's


class Space(NamedTuple):
    lower: Plans
    upper: Plans
    rows: Ints  # those with any freedom
    n_pumps: int
    group: Ints
    twins: Ints  # for each row: the number of rows in its bank, then those rows
    mates: Ints  # the same for its group


def space_of(problem: Problem) -> Space:
    fleet = problem.fleet
    twins, mates = _alike(fleet.bank), _alike(fleet.group)
    rows = np.flatnonzero((problem.upper > problem.lower).any(axis=1))
    return Space(
        problem.lower,
        problem.upper,
        rows if len(rows) else np.zeros(1, np.int64),
        fleet.n_pumps,
        fleet.group,
        twins,
        mates,
    )


def _alike(labels: Ints) -> Ints:
    same = labels[:, None] == labels
    return np.ascontiguousarray(np.c_[same.sum(axis=1), np.argsort(~same, axis=1, kind="stable")])


def new_dice(rng: np.random.Generator) -> Dice:
    return rng.integers(2**63, size=1, dtype=np.uint64)


def neighbours(problem: Problem, plans: Plans, rng: np.random.Generator) -> Plans:
    """A neighbour of each plan that works the pumps no harder than the limits, or the plan, do."""
    changed = np.array(plans, dtype=np.int8, order="C")
    touched = np.zeros(changed.shape[1], dtype=np.int64)
    _change_each(changed.copy(), changed, touched, space_of(problem), problem.duty, new_dice(rng))
    return changed


@compiled
def _change_each(
    plans: Plans, changed: Plans, touched: Ints, space: Space, duty: Duty, dice: Dice
) -> None:
    for i in range(len(plans)):
        for _ in range(_TRIES):
            count = propose(changed[i], touched, space, dice)
            harder, differs = 0, False
            for row in touched[:count]:
                for step in range(plans.shape[2]):
                    differs |= changed[i, row, step] != plans[i, row, step]
                if row < space.n_pumps:
                    harder += duty_excess(changed[i], row, duty) - duty_excess(plans[i], row, duty)
            if differs and harder <= 0:
                break
            copy_rows(plans[i], changed[i], touched, count)


@inner
def roll(dice: Dice, sides: int) -> int:
    """A whole number under `sides`, from the linear congruential generator held in `dice`."""
    dice[0] = dice[0] * _MULTIPLIER + _INCREMENT
    return ((np.int64(dice[0]) >> 33 & 0x7FFFFFFF) * sides) >> 31  # type: ignore[return-value]


@inner
def copy_rows(source: Plans, target: Plans, rows: Ints, count: int) -> None:
    for row in rows[:count]:
        for step in range(source.shape[1]):
            target[row, step] = source[row, step]


@inner
def propose(plan: Plans, touched: Ints, space: Space, dice: Dice) -> int:
    """Change `plan` in place. The rows that may differ go in `touched`; returns how many."""
    rows, steps = plan.shape
    row = space.rows[roll(dice, len(space.rows))]
    count = 0
    while True:
        other = space.mates[row, 1 + roll(dice, space.mates[row, 0] if roll(dice, 4) else rows)]
        twin = space.twins[row, 1 + roll(dice, space.twins[row, 0])]
        kind = roll(dice, 100)
        if max(row, twin) < space.n_pumps and roll(dice, 3) == 0:
            _trade(plan, row, twin, dice)
        if kind < 25:
            _nudge(plan, row, 2 * roll(dice, 2) - 1, space, dice)
        elif kind < 60:
            _nudge(plan, row, -1, space, dice)
            _nudge(plan, other, 1, space, dice)
        elif kind < 72:
            _fill(plan, row, space, dice)
        elif kind < 90:
            _slide(plan, row, other if roll(dice, 2) else row, dice)
        elif max(row, other) < space.n_pumps:
            _trade(plan, row, other, dice)
        for changed in (row, other, twin):
            for step in range(steps):
                bounded = max(plan[changed, step], space.lower[changed, step])
                plan[changed, step] = min(bounded, space.upper[changed, step])
            is_new = True
            for known in touched[:count]:
                is_new &= known != changed
            if is_new:
                touched[count] = changed
                count += 1
        if roll(dice, 4):
            return count
        row = other


@inner
def _nudge(plan: Plans, row: int, change: int, space: Space, dice: Dice) -> None:
    """One step more or less of running or of speed; mostly at the end of a run."""
    steps = plan.shape[1]
    anywhere = row >= space.n_pumps or roll(dice, 4) == 0
    chosen, seen = roll(dice, steps), 0
    for step in range(steps):
        wanted = plan[row, step] + change
        beside = (plan[row, step - 1] == wanted) | (plan[row, step + 1 - steps] == wanted)
        allowed = (space.lower[row, step] <= wanted) & (wanted <= space.upper[row, step])
        if (anywhere | beside) & allowed:
            seen += 1
            if roll(dice, seen) == 0:
                chosen = step
    plan[row, chosen] += change


@inner
def _fill(plan: Plans, row: int, space: Space, dice: Dice) -> None:
    """Switch a stretch on or off, or change its speed by one level."""
    steps = plan.shape[1]
    start, length = roll(dice, steps), 1 + roll(dice, 1 + roll(dice, steps // 2 + 1))
    change = 1 - 2 * (plan[row, start] if row < space.n_pumps else roll(dice, 2))
    for step in range(start - steps, start - steps + length):
        plan[row, step] += change


@inner
def _slide(plan: Plans, row: int, other: int, dice: Dice) -> None:
    """Move a stretch of one or two rows by a step, earlier or later."""
    steps = plan.shape[1]
    step, way = roll(dice, steps), 2 * roll(dice, 2) - 1
    step -= steps if way > 0 else 0
    for _ in range(1 + roll(dice, 1 + roll(dice, steps))):
        after = step + way
        plan[row, step], plan[row, after] = plan[row, after], plan[row, step]
        if other != row:
            plan[other, step], plan[other, after] = plan[other, after], plan[other, step]
        step = after


@inner
def _trade(plan: Plans, row: int, other: int, dice: Dice) -> None:
    """Two pumps swap their work over a stretch."""
    steps = plan.shape[1]
    start = roll(dice, steps) - steps
    for step in range(start, start + 1 + roll(dice, steps)):
        plan[row, step], plan[other, step] = plan[other, step], plan[row, step]
