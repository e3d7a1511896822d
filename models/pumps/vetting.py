"""Keep a search on the kernel among plans that hold on EPANET too.

Each plan hands down to those made from it two faults that the kernel does not show. Starting
several pumps at once can take EPANET a hundred trials, where a model saved with 40 stops. And a
tank that just reaches its final level on the kernel can end a millimetre short.
"""

from dataclasses import replace

import numpy as np

from standpipe.models.pumps.archive import Aim, distinct, front_of, worth_keeping
from standpipe.models.pumps.fleet import Plans
from standpipe.models.pumps.limits import ROUNDING_M
from standpipe.models.pumps.problem import Problem, Scores
from standpipe.models.search.budget import Budget
from standpipe.models.simulation.simulator import Simulator
from standpipe.networks.arrays import Floats

_TRIED_AT_ONCE = 2
_MOST_TRIED = 6


class Vetting:
    """The search goes on with `narrowed`: moved starts stay moved, and short tanks aim higher."""

    def __init__(self, problem: Problem, simulator: Simulator) -> None:
        self._problem, self.narrowed, self._simulator = problem, problem, simulator
        self._best: Scores | None = None  # as EPANET scores it

    def vet(self, kept: Scores, latest: Scores, budget: Budget) -> tuple[Scores, Scores]:
        """`kept` as in `vouched_for`, and the plan to go on from: `latest`, or an easier one."""
        plans = np.concatenate([latest.plans, kept.plans[:1]])
        is_same = (plans[0] == plans[1]).all()
        confirmed, hard = self._problem.confirm_trials(self._simulator, plans[: 2 - is_same])
        budget.spend(len(confirmed))
        latest = self._aim_higher(latest, confirmed.levels_m[0, -1])
        steps = hard[0]
        for step in hard[0]:
            if step in steps and not budget.exhausted:
                latest, steps = self._ease(latest, step, steps, budget)
        return self._no_better_than(confirmed, kept), latest

    def vouched_for(self, kept: Scores) -> Scores:
        """The best plan that EPANET has confirmed, and those of `kept` that are worse or dearer."""
        if self._best and (self._best.plans == kept.plans[0]).all():
            return kept
        return self._no_better_than(self._problem.confirm(self._simulator, kept.plans[:1]), kept)

    def _no_better_than(self, confirmed: Scores, kept: Scores) -> Scores:
        best = self._best = Aim().ranked(self._best + confirmed if self._best else confirmed)[:1]
        ranked = Aim().ranked(best + kept[(kept.plans != best.plans).any(axis=(1, 2))])
        place = int((ranked.plans == best.plans).all(axis=(1, 2)).argmax())
        front = front_of(kept, len(kept))
        return worth_keeping(ranked[place:] + front[front.cost > best.cost[0]])

    def _aim_higher(self, plan: Scores, confirmed_m: Floats) -> Scores:
        limits, screened_m = self.narrowed.limits, plan.levels_m[0, -1]
        needed_m = self._problem.limits.final_m
        is_short = (confirmed_m < needed_m - ROUNDING_M) & (
            screened_m >= limits.final_m - ROUNDING_M
        )
        if not is_short.any():
            return plan
        higher_m = np.minimum(needed_m + 2 * (screened_m - confirmed_m), limits.top_m)
        final_m = np.where(is_short, higher_m, limits.final_m)
        self.narrowed = replace(self.narrowed, limits=replace(limits, final_m=final_m))
        return self.narrowed.screen(self._simulator, plan.plans)

    def _ease(
        self, plan: Scores, step: int, steps: list[int], budget: Budget
    ) -> tuple[Scores, list[int]]:
        """The plan and its hard steps; fewer, if moving one of the starts at `step` helps."""
        problem, simulator = self.narrowed, self._simulator
        moved = _staggered(problem, plan.plans[0], step)
        if not len(moved):
            return plan, steps
        tries = distinct(Aim().promising(problem.screen(simulator, moved)))[:_MOST_TRIED]
        budget.spend(len(moved))
        for first in range(0, len(tries), _TRIED_AT_ONCE):
            some = tries[first : first + _TRIED_AT_ONCE]
            hard = problem.confirm_trials(simulator, some.plans)[1]
            budget.spend(len(some))
            best = int(np.argmin([len(each) for each in hard]))
            if len(hard[best]) < len(steps):
                eased = some.plans[best]
                is_pinned = (eased != plan.plans[0]) & (np.arange(problem.n_steps) <= step)
                lower, upper = np.where(is_pinned, eased, [problem.lower, problem.upper])
                self.narrowed = replace(problem, lower=lower, upper=upper)
                return some[[best]], hard[best]
            if budget.exhausted:
                break
        return plan, steps


def _staggered(problem: Problem, plan: Plans, step: int) -> Plans:
    """For each pump that starts at `step`: the plan with that run a step later, and earlier."""
    moved = []
    for row in range(problem.fleet.n_pumps):
        if not plan[row, step] or (step and plan[row, step - 1]):
            continue
        end = step + int(np.r_[plan[row, step:], 0].argmin())
        for shift in (1, -1):
            moved.append(plan.copy())
            moved[-1][row, step:end] = 0
            moved[-1][row, max(step + shift, 0) : end + shift] = 1
    plans = np.array(moved, dtype=np.int8).reshape(-1, *plan.shape)
    plans = plans.clip(problem.lower, problem.upper)
    return plans[problem.duty_excess(plans) <= problem.duty_excess(plan[None])]
