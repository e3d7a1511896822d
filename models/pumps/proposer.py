"""Propose a plan by annealing on the tank model, once it is anchored on a simulated day.

Tolls and temperatures are in units of what the changed pump costs for a step.
"""

import numpy as np

from standpipe.models.pumps.anchor import Trace, anchored
from standpipe.models.pumps.archive import Aim
from standpipe.models.pumps.fleet import Plans
from standpipe.models.pumps.limits import PRESSURE_SHARE_PER_M
from standpipe.models.pumps.model_anneal import Charges, anneal_on_model
from standpipe.models.pumps.moves import new_dice, space_of
from standpipe.models.pumps.problem import RESERVE_WEIGHT, Problem
from standpipe.models.pumps.tank_model import Tables, TankModel
from standpipe.networks.arrays import Bools

FINE_PER_EXCESS = 4.0
FINE_PER_BREACH = 0.1
FIRST_TOLL = (0.002, 0.06)  # one is drawn between these

_COLD = 0.01
_FAR_M = 1e6
_FINE_PER_DUTY_BREACH = 1.0
_MOST_MARGIN = 0.01  # the share of a tank's range that may be left for the model's error


class Proposer:
    def __init__(self, problem: Problem, model: TankModel, aims: list[Aim], seed: int) -> None:
        self.problem, self.rng = problem, np.random.default_rng(seed)
        self._tables = {aim: model.tables(problem, aim) for aim in aims}
        self._space = space_of(problem)
        tables, cost = self._tables[aims[0]], model.effect[..., -2]
        idle = tables.first_setting[problem.fleet.group]
        sizes = np.median(np.abs(cost[:, idle + tables.stride] - cost[:, idle]), axis=0)
        sizes = np.where(sizes > 0.5, 0, sizes)  # the mark of a setting that cannot be solved
        self.sizes = sizes.clip(max(0.1 * sizes.mean(), 1e-4), None)  # by row: a step's cost
        strength = np.abs(model.effect[..., :-2]).mean(axis=0)
        self.strength = np.maximum.reduceat(strength, tables.first_setting)  # (groups, outputs)

    def between(self, low: float, high: float) -> float:
        return low * (high / low) ** self.rng.random()

    def tables(self, trace: Trace, aim: Aim) -> Tables:
        return anchored(self.problem, self._tables[aim], trace)

    def charges(self, trace: Trace, toll: float, growth: float = 1.0) -> Charges:
        """`toll` is for leaving the trace's plan, and `growth` multiplies the fines."""
        problem, limits, plan = self.problem, self.problem.limits, trace.plan
        margin = _MOST_MARGIN * self.rng.random() ** 2
        margin_m = margin * (limits.top_m - limits.bottom_m)
        values = np.arange(problem.fleet.highest.max() + 1)
        tolls = toll * self.sizes[:, None, None] * (plan[..., None] != values)
        tolls += problem.change_toll[..., None] * (problem.carried[..., None] != values)
        fine = FINE_PER_EXCESS * growth**0.5
        per_breach = FINE_PER_BREACH * problem.step_share(plan) * growth
        # A tank that already ends just above its mark is where it should be.
        enough_m = np.where(trace.level_m[-1] >= limits.final_m, trace.level_m[-1], limits.top_m)
        return Charges(
            floor_m=limits.floor_m + margin_m,
            ceiling_m=limits.ceiling_m - margin_m,
            final_m=np.minimum(limits.final_m + margin_m, enough_m),
            reserve_m=np.where(limits.reserve_m > limits.bottom_m, limits.reserve_m, -_FAR_M),
            per_level_m=fine * limits.share_per_m,
            per_short_m=fine * limits.share_per_m,
            per_surplus_m=np.zeros_like(margin_m),
            per_short_tank=per_breach,
            per_reserve_m=RESERVE_WEIGHT * limits.share_per_m,
            refill=RESERVE_WEIGHT * limits.refill_share,
            refill_step=limits.refill_step,
            spare_pressure_m=margin,
            per_pressure_m=fine * PRESSURE_SHARE_PER_M,
            per_duty_breach=_FINE_PER_DUTY_BREACH * growth,
            per_breach=per_breach,
            toll=tolls,
            size=self.sizes,
        )

    def anneal(
        self,
        plan: Plans,
        tables: Tables,
        charges: Charges,
        heat: float,
        moves_per_cell: int,
        groups: Bools | None = None,
    ) -> Plans:
        """Only `groups` may change, if they are given."""
        problem = self.problem
        is_free = True if groups is None else groups[problem.fleet.group, None]
        lower, upper = (np.where(is_free, bound, plan) for bound in (problem.lower, problem.upper))
        rows = np.flatnonzero((upper > lower).any(axis=1))
        if not len(rows):
            return plan
        return anneal_on_model(
            plan,
            problem.limits.start_m,
            tables,
            charges,
            self._space._replace(lower=lower, upper=upper, rows=rows),
            problem.duty,
            (heat, _COLD),
            moves_per_cell * int((upper > lower).sum()),
            new_dice(self.rng),
        )
