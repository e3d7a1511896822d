"""Simulated annealing on the tank model, at about a microsecond a move."""

import math
from typing import NamedTuple

import numpy as np

from standpipe.models.compiled import compiled, inner
from standpipe.models.pumps.duty import Duty, duty_excess
from standpipe.models.pumps.fleet import Plans
from standpipe.models.pumps.moves import Dice, Space, copy_rows, propose, roll
from standpipe.models.pumps.tank_model import Tables, chosen_settings, driven
from standpipe.networks.arrays import Floats, Ints

_ROUNDING_M = 1e-6


class Charges(NamedTuple):
    """What the annealer pays for, in typical days. Levels are by tank."""

    floor_m: Floats
    ceiling_m: Floats
    final_m: Floats
    reserve_m: Floats
    per_level_m: Floats
    per_short_m: Floats  # for ending under `final_m`
    per_surplus_m: Floats  # a credit for ending above it
    per_short_tank: float
    per_reserve_m: Floats
    refill: float  # the toll were every tank at zero, at the end of `refill_step`
    refill_step: int
    spare_pressure_m: float
    per_pressure_m: float
    per_duty_breach: float
    per_breach: float
    toll: Floats  # (rows, steps, values of a row)
    size: Floats  # by row: what a step costs. A move is as hot as the largest row that it changes


class Scratch(NamedTuple):
    """The first three hold the plan as it stands (index 0) and as it is tried (index 1)."""

    plan: Plans
    drive: Floats  # (steps, outputs): see `driven`
    # (steps + 1, columns): tank levels, what each has spilled, gates, then value and fines so far
    state: Floats
    settings: Ints  # see `chosen_settings`
    changes: Ints  # a row for each cell that a move changes: group, step, old and new setting
    outputs: Floats
    touched: Ints


def anneal_on_model(
    plan: Plans,
    start_m: Floats,
    tables: Tables,
    charges: Charges,
    space: Space,
    duty: Duty,
    heat: tuple[float, float],
    moves: int,
    dice: Dice,
) -> Plans:
    """The best plan met while cooling geometrically between the two temperatures."""
    settings = chosen_settings(tables, space.group, plan)
    # Where a gate may turn, no straight line foretells the final level, as where a tank spills.
    spilled_m = np.where(np.isin(np.arange(len(start_m)), tables.gate_tank), 1e6, 0.0)
    start = np.r_[start_m, spilled_m, tables.gate_starts_low, 0.0, 0.0]
    scratch = Scratch(
        plan=np.array([plan, plan], dtype=np.int8),
        drive=np.array([driven(tables, settings)] * 2),
        state=np.tile(start, (2, plan.shape[1] + 1, 1)),
        settings=settings,
        changes=np.zeros((plan.size, 4), dtype=np.int64),
        outputs=np.zeros(tables.constant.shape[1]),
        touched=np.zeros(len(plan), dtype=np.int64),
    )
    best = scratch.plan[0].copy()
    cooling = (heat[1] / heat[0]) ** (1 / max(moves, 1))
    _anneal(best, scratch, tables, charges, space, duty, heat[0], cooling, moves, dice)
    return best


@compiled
def _anneal(
    best: Plans,
    scratch: Scratch,
    tables: Tables,
    charges: Charges,
    space: Space,
    duty: Duty,
    heat: float,
    cooling: float,
    moves: int,
    dice: Dice,
) -> None:
    plan, trial, touched, changes = (
        scratch.plan[0],
        scratch.plan[1],
        scratch.touched,
        scratch.changes,
    )
    day = _run_day(scratch, tables, charges, 0)
    _settle(scratch, 0, True)
    total = lowest = 0.0
    for _ in range(moves):
        heat *= cooling
        rows = propose(trial, touched, space, dice)
        cells, first, tolls, size = _note_changes(scratch, tables, charges, space, duty, rows)
        allowed = -heat * size * math.log((1 + roll(dice, 1 << 24)) / (1 << 24)) - tolls
        accepted = False
        if cells and _at_best(scratch, tables, charges, cells) - day <= allowed:
            for cell in range(cells):
                step, was, now = changes[cell, 1], changes[cell, 2], changes[cell, 3]
                for k in range(scratch.drive.shape[2]):
                    change = tables.effect[step, now, k] - tables.effect[step, was, k]
                    scratch.drive[1, step, k] += change
            tried = _run_day(scratch, tables, charges, first)
            accepted = tried - day <= allowed
            _settle(scratch, first, accepted)
            if accepted:
                total += tried - day + tolls
                day = tried
        if not accepted:
            copy_rows(plan, trial, touched, rows)
            for cell in range(cells - 1, -1, -1):
                scratch.settings[changes[cell, 0], changes[cell, 1]] = changes[cell, 2]
            continue
        copy_rows(trial, plan, touched, rows)
        if total < lowest - 1e-12:
            lowest = total
            for row in range(plan.shape[0]):
                for step in range(plan.shape[1]):
                    best[row, step] = plan[row, step]


@inner
def _note_changes(
    scratch: Scratch, tables: Tables, charges: Charges, space: Space, duty: Duty, rows: int
) -> tuple[int, int, float, float]:
    """List the cells that differ. Returns how many, the first step, the tolls and the size."""
    plan, trial, changes = scratch.plan[0], scratch.plan[1], scratch.changes
    cells, first, tolls, size = 0, plan.shape[1], 0.0, 0.0
    for i in range(rows):
        row, cells_before = scratch.touched[i], cells
        group = space.group[row]
        for step in range(plan.shape[1]):
            old, new = plan[row, step], trial[row, step]
            if old != new:
                first, size = min(first, step), max(size, charges.size[row])
                tolls += charges.toll[row, step, new] - charges.toll[row, step, old]
                changes[cells, 0], changes[cells, 1] = group, step
                changes[cells, 2] = scratch.settings[group, step]
                scratch.settings[group, step] += tables.stride[row] * (new - old)
                changes[cells, 3] = scratch.settings[group, step]
                cells += 1
        if cells > cells_before and row < space.n_pumps:
            harder = duty_excess(trial, row, duty) - duty_excess(plan, row, duty)
            tolls += charges.per_duty_breach * harder
    return cells, first, tolls, size


@inner
def _at_best(scratch: Scratch, tables: Tables, charges: Charges, cells: int) -> float:
    """The trial's value and its fines for final levels: enough to turn most moves down unrun."""
    ends, now, changes = scratch.outputs, scratch.state[0, -1], scratch.changes
    tanks = len(charges.final_m)
    for tank in range(tanks):
        ends[tank] = now[tank]
    ends[tanks] = now[-2]
    for cell in range(cells):
        step, was, new = changes[cell, 1], changes[cell, 2], changes[cell, 3]
        for k in range(tanks + 1):
            ends[k] += tables.outcome[step, new, k] - tables.outcome[step, was, k]
    for tank in range(tanks):  # a tank that spills, or has a gate, may make good a loss
        kept_m = max(now[tank], charges.final_m[tank])
        ends[tank] = max(ends[tank], min(ends[tank] + now[tanks + tank], kept_m))
    return ends[tanks] + _final_fines(ends, charges)


@inner
def _final_fines(level_m: Floats, charges: Charges) -> float:
    fines = 0.0
    for tank in range(len(charges.final_m)):
        short_m = charges.final_m[tank] - level_m[tank]
        if short_m > _ROUNDING_M:
            fines += charges.per_short_tank + charges.per_short_m[tank] * short_m
        else:
            fines += charges.per_surplus_m[tank] * short_m
    return fines


@inner
def _settle(scratch: Scratch, first: int, accepted: bool) -> None:
    source, target = (1, 0) if accepted else (0, 1)
    drive, state = scratch.drive, scratch.state
    for step in range(first, drive.shape[1]):
        for k in range(drive.shape[2]):
            drive[target, step, k] = drive[source, step, k]
        for k in range(state.shape[2]):
            state[target, step + 1, k] = state[source, step + 1, k]


@inner
def _run_day(scratch: Scratch, tables: Tables, charges: Charges, first: int) -> float:
    """Carry the trial on from step `first`, and return its value and all its fines."""
    outputs, state, slope = scratch.outputs, scratch.state[1], tables.slope
    steps, tanks, width = slope.shape
    for step in range(first, steps):
        now, then = state[step], state[step + 1]
        for k in range(width):
            outputs[k] = scratch.drive[1, step, k]
        for tank in range(tanks):
            level_m = now[tank]
            for k in range(width):
                outputs[k] += slope[step, tank, k] * level_m
        if len(tables.gate_tank):
            _work_gates(outputs, now, then, tables, step)
        fines = now[-1]
        for tank in range(tanks):
            risen_m = now[tank] + outputs[tank] + tables.after_gates_m[step, tank]
            level_m = then[tank] = min(risen_m, tables.overflow_m[step, tank])
            then[tanks + tank] = now[tanks + tank] + risen_m - level_m
            past_m = max(charges.floor_m[tank] - level_m, level_m - charges.ceiling_m[tank])
            if past_m > 0:
                fines += charges.per_breach + charges.per_level_m[tank] * past_m
            fines += charges.per_reserve_m[tank] * max(charges.reserve_m[tank] - level_m, 0.0)
        if step == charges.refill_step:
            lacking = charges.refill
            for tank in range(tanks):
                lacking -= charges.per_reserve_m[tank] * then[tank]
            fines += max(lacking, 0.0)
        short_m = 0.0
        for k in range(tanks, width - 1):
            short_m += max(charges.spare_pressure_m - outputs[k], 0.0)
        if short_m > 0:
            fines += charges.per_breach + charges.per_pressure_m * short_m
        then[-2], then[-1] = now[-2] + outputs[width - 1], fines
    return state[steps, -2] + state[steps, -1] + _final_fines(state[steps], charges)


@inner
def _work_gates(outputs: Floats, now: Floats, then: Floats, tables: Tables, step: int) -> None:
    """A gate turns part of the way through a step; pressures are the worse of before and after."""
    tanks, width, effect = tables.slope.shape[1], len(outputs), tables.gate_effect[step]
    for gate in range(len(effect)):
        for k in range(width):
            outputs[k] += now[2 * tanks + gate] * effect[gate, k]
    for gate in range(len(effect)):
        tank, was_low = tables.gate_tank[gate], now[2 * tanks + gate] > 0
        way = 1.0 if was_low else -1.0
        to_go_m = way * (tables.gate_band_m[gate, 1 if was_low else 0] - now[tank])
        moved_m = way * outputs[tank]
        turns = moved_m > max(to_go_m, 0.0)
        then[2 * tanks + gate] = was_low != turns
        if turns:
            rest = 1 - max(to_go_m / moved_m, 0.0)
            for k in range(width):
                change = -way * effect[gate, k]
                outputs[k] += min(change, 0.0) if tanks <= k < width - 1 else rest * change
