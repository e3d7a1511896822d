"""The search for networks of many stations, where no leap lands near a feasible plan.

A linear programme gives a first day, and the worth of the water in each tank. Ending low or high
is priced near that worth, so water can be moved along a chain of stations without paying for the
steps between. A *walker* then changes a few neighbouring groups at a time, and keeps what the
network confirms. The fine on a limit rises for as long as the walker breaks it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from standpipe.models.pumps.anchor import Trace, traced
from standpipe.models.pumps.archive import Aim, worth_keeping
from standpipe.models.pumps.fleet import Plans
from standpipe.models.pumps.limits import ROUNDING_M
from standpipe.models.pumps.problem import Problem, Scores
from standpipe.models.pumps.programme import relax
from standpipe.models.pumps.proposer import FINE_PER_BREACH, FINE_PER_EXCESS, FIRST_TOLL, Proposer
from standpipe.models.pumps.rounds import Allowance, all_left, rounds
from standpipe.models.pumps.tank_model import TankModel, fit_tank_model
from standpipe.models.pumps.vetting import Vetting
from standpipe.models.search.budget import Budget
from standpipe.models.search.stages import Stage
from standpipe.models.simulation.simulator import Simulator
from standpipe.networks.arrays import Bools, Floats

MANY_GROUPS = 7  # from here up, the model errs somewhere in any plan that changes everywhere

# Each sweep changes every group: its toll, and how far the price of water is from its worth.
_SWEEPS = (
    ((0.0, 0.2), (0.01, 0.22), (0.013, 0.24)),
    tuple(zip(np.geomspace(0.015, 0.04, 8), np.geomspace(0.26, 0.5, 8), strict=True)),
)
_NEARLY_HOLDS = 0.02
_SWEEP_HEAT = 0.04
_HEAT = (0.02, 0.15)
_SWEEP_MOVES, _STEP_MOVES = 30, 8  # for each cell that may change
_WIDTH = 4  # plans simulated together
_CREDIT = 0.5  # the share of its worth that surplus water earns; none by the end
_RISE, _FALL, _HEAVIEST = 1.2, 0.93, 300.0
_LATE_RISE = 0.4  # more by the end, while nothing feasible is known
_FRONT_WEIGHT = 10.0
_TELLING = 0.25  # a group matters to an output with this share of the strongest group's effect
_ROUNDS_UNVETTED = 3
_JOINS = 0.6  # the chance that a neighbouring group changes too


@dataclass(frozen=True, eq=False)
class _Walker:
    at: Scores  # of one plan
    aim: Aim
    worth_per_m: Floats  # by tank
    weight: Floats  # on each tank's final level, and last on every other limit
    credit: float = _CREDIT


@dataclass(frozen=True, eq=False)
class _Task:
    problem: Problem
    model: TankModel
    walker: _Walker
    allowance: Allowance
    sweeps: Sequence[tuple[float, float]] = ()
    guesses: Sequence[Plans] = ()
    is_urgent: bool = False  # nothing feasible is known yet


_Job = Callable[[Simulator, _Task], tuple[Scores, _Walker, int]]


class Descent:
    """Keeps its tank model and its walker from one call to the next."""

    def __init__(self, problem: Problem, simulator: Simulator, rng: np.random.Generator) -> None:
        self._problem, self._simulator, self._rng = problem, simulator, rng
        self._model: TankModel | None = None
        self._walker: _Walker | None = None
        self._vetting = Vetting(problem, simulator)

    def improve(self, kept: Scores, budget: Budget, aims: Sequence[Aim] = ()) -> Scores:
        """`kept` is the plans known so far. With `aims`, widen the front instead."""
        kept = worth_keeping(kept)
        if self._walker is None and not budget.exhausted:
            kept = self._open(kept, Stage(budget, 0.5))
        if not (self._model and self._walker):
            return kept
        if aims:
            return self._widen(self._model, self._walker, kept, budget, aims)
        guesses: list[Plans] = []
        for number, allowances in enumerate(rounds(self._simulator, budget, self._rng)):
            began = self._walker
            tasks = [
                _Task(self._problem, self._model, began, a, (), guesses, not kept.feasible[0])
                for a in allowances
            ]
            kept, ends = self._run(tasks, kept, budget, _walk)
            plans = np.array([end.at.plans[0] for end in ends])
            self._walker, guesses = ends[0], _joined(self._problem, began.at.plans[0], plans)
            if number % _ROUNDS_UNVETTED == 0 and not budget.exhausted:
                kept, at = self._vetting.vet(kept, self._walker.at, budget)
                if self._vetting.narrowed is not self._problem:
                    self._problem, guesses = self._vetting.narrowed, []
                    self._walker = replace(self._walker, at=at)
        return self._vetting.vouched_for(kept)

    def _open(self, kept: Scores, budget: Budget) -> Scores:
        """Last hour's plan is not thrown away; if it nearly holds, it needs only the worth."""
        problem, limits = self._problem, self._problem.limits
        weight = np.ones(len(limits.top_m) + 1)
        walker = _Walker(Aim().promising(kept)[:1], Aim(), limits.share_per_m, weight)
        stages: Sequence[Sequence[tuple[float, float]]] = _SWEEPS
        if problem.change_toll.any():
            stages = [()] if walker.at.excess[0] < _NEARLY_HOLDS else _SWEEPS[1:]
        for sweeps in stages:
            if self._model and budget.exhausted:
                break
            self._model = fit_tank_model(problem, self._simulator, walker.at) or self._model
            if self._model is None:
                return kept
            tasks = [
                _Task(problem, self._model, walker, allowance, sweeps)
                for allowance in all_left(self._simulator, budget, self._rng)
            ]
            kept, (walker, *_) = self._run(tasks, kept, budget, _sweep)
        self._walker = walker
        return kept

    def _widen(
        self, model: TankModel, cheapest: _Walker, kept: Scores, budget: Budget, aims: Sequence[Aim]
    ) -> Scores:
        weight, turn = np.full_like(cheapest.weight, _FRONT_WEIGHT), 0
        for allowances in rounds(self._simulator, budget, self._rng):
            tasks = []
            for allowance in allowances:
                aim, turn = aims[turn % len(aims)], turn + 1
                walker = _Walker(aim.ranked(kept)[:1], aim, cheapest.worth_per_m, weight, 0.0)
                tasks.append(_Task(self._problem, model, walker, allowance))
            kept = self._run(tasks, kept, budget, _walk)[0]
        return kept

    def _run(
        self, tasks: list[_Task], kept: Scores, budget: Budget, job: _Job
    ) -> tuple[Scores, list[_Walker]]:
        """The plans worth keeping, and where each walker ended, best first."""
        ends = []
        for found, walker, spent in self._simulator.map(job, tasks):
            kept = worth_keeping(kept + found)
            ends.append(walker)
            budget.spend(max(spent, 1))
        judge = replace(ends[0], weight=np.max([end.weight for end in ends], axis=0))
        return kept, sorted(ends, key=lambda end: _merit(self._problem, judge, end.at)[0])


def _joined(problem: Problem, began: Plans, ends: Plans) -> list[Plans]:
    """The first of `ends`, with the others' changes to the groups that it left alone."""
    group, best = problem.fleet.group, ends[0]

    def join(plan: Plans, other: Plans) -> Plans:
        is_changed = np.isin(group, group[(plan != began).any(axis=1)])
        return np.where(is_changed[:, None], plan, other)

    plans = [join(best, end) for end in ends[1:_WIDTH]] + [reduce(join, ends)]
    return [plan for plan in np.unique(plans, axis=0) if (plan != best).any()]


def _sweep(simulator: Simulator, task: _Task) -> tuple[Scores, _Walker, int]:
    problem, walker, kept = task.problem, task.walker, task.walker.at
    budget, share = task.allowance.budget(), task.problem.limits.share_per_m
    proposer = Proposer(problem, task.model, [walker.aim], task.allowance.seed)
    [trace] = traced(problem, simulator, task.model, walker.at.plans)[1]
    if trace is None:
        return kept, walker, 0
    plan, worth = trace.plan, walker.worth_per_m
    if relaxed := relax(problem, proposer.tables(trace, walker.aim), trace, budget.remaining_s):
        is_first = bool(task.sweeps) and task.sweeps[0][0] == 0
        worth = relaxed.worth_per_m if is_first else (worth + relaxed.worth_per_m) / 2
        plan = relaxed.plan if is_first else plan
    walker = replace(walker, worth_per_m=worth)
    for toll, spread in task.sweeps:
        if budget.exhausted:
            break
        charges = proposer.charges(trace, toll)._replace(
            final_m=problem.limits.final_m,
            per_short_m=worth + spread * (2 * worth + 3 * share),
            per_surplus_m=worth * (1 - spread),
            per_short_tank=0.0,
        )
        tables = proposer.tables(trace, walker.aim)
        plan = proposer.anneal(plan, tables, charges, _SWEEP_HEAT, _SWEEP_MOVES)
        scores, [solved] = traced(problem, simulator, task.model, plan[None])
        budget.spend(1)
        if solved:
            trace, walker, kept = solved, replace(walker, at=scores), kept + scores
        plan = trace.plan
    return kept, walker, budget.spent


def _walk(simulator: Simulator, task: _Task) -> tuple[Scores, _Walker, int]:
    problem, walker, kept = task.problem, task.walker, task.walker.at
    budget, plans = task.allowance.budget(), list(task.guesses)
    proposer = Proposer(problem, task.model, [walker.aim], task.allowance.seed)
    [trace] = traced(problem, simulator, task.model, walker.at.plans)[1]
    while trace and not budget.exhausted:
        credit = min(walker.credit, 3 * _CREDIT * (1 - task.allowance.progress(budget)))
        walker = replace(walker, credit=credit)
        plans += _steps(proposer, walker, trace, _WIDTH)
        follow: list[Plans] = []
        if plans:
            scores, traces = traced(problem, simulator, task.model, np.array(plans))
            kept = worth_keeping(kept + scores)
            merit = _merit(problem, walker, walker.at + scores)
            gains = [i for i in np.argsort(merit[1:]) if merit[1 + i] < merit[0]]
            if gains:
                follow = _joined(problem, trace.plan, scores.plans[gains])
                walker, trace = replace(walker, at=scores[gains[:1]]), traces[gains[0]]
        budget.spend(max(len(plans), 1))
        short_m, _, others, _ = _outcome(problem, walker.at)
        rise = _RISE + task.is_urgent * _LATE_RISE * task.allowance.progress(budget)
        weight = walker.weight * np.where(np.r_[short_m[0], others] > 0, rise, _FALL)
        walker, plans = replace(walker, weight=weight.clip(1, _HEAVIEST)), follow
    return kept, walker, budget.spent


def _steps(proposer: Proposer, walker: _Walker, trace: Trace, count: int) -> list[Plans]:
    problem, tables = proposer.problem, proposer.tables(trace, walker.aim)
    per_short_m, per_short_tank = _fines(problem, walker)
    plans: list[Plans] = []
    for _ in range(3 * count):
        charges = proposer.charges(trace, proposer.between(*FIRST_TOLL))
        charges = charges._replace(
            per_short_m=per_short_m,
            per_surplus_m=walker.credit * walker.worth_per_m,
            per_short_tank=per_short_tank.mean(),
            per_level_m=charges.per_level_m * walker.weight[-1],
            per_pressure_m=charges.per_pressure_m * walker.weight[-1],
            per_breach=charges.per_breach * walker.weight[-1],
        )
        heat, groups = proposer.between(*_HEAT), _neighbours(proposer, trace)
        plan = proposer.anneal(trace.plan, tables, charges, heat, _STEP_MOVES, groups)
        plans += [plan] if (plan != trace.plan).any() else []
        if len(plans) == count:
            break
    return plans


def _neighbours(proposer: Proposer, trace: Trace) -> Bools:
    """A group, mostly one that bears on a broken limit, and some that share a tank with it."""
    limits, rng, level_m = proposer.problem.limits, proposer.rng, trace.level_m[1:]
    matters = proposer.strength > _TELLING * proposer.strength.max(axis=0)
    is_out = (level_m < np.maximum(limits.floor_m, limits.reserve_m)) | (level_m > limits.ceiling_m)
    is_out[-1] |= level_m[-1] < limits.final_m - ROUNDING_M
    needed = matters[:, np.c_[is_out, trace.spare_m < 0].any(axis=0)].any(axis=1)
    odds = np.sqrt(np.bincount(proposer.problem.fleet.group, proposer.sizes))
    odds = needed * 1.0 if needed.any() and rng.random() < 0.6 else odds
    groups = np.arange(len(matters)) == rng.choice(len(matters), p=odds / odds.sum())
    for _ in range(1 + (rng.random() < 0.3)):
        beside = (matters & matters[groups].any(axis=0)).any(axis=1)
        groups |= beside & (rng.random(len(matters)) < _JOINS)
    return groups


def _fines(problem: Problem, walker: _Walker) -> tuple[Floats, Floats]:
    """By tank: for each metre that it ends low, and for ending low at all."""
    worth, weight = walker.worth_per_m, walker.weight[:-1]
    per_tank = FINE_PER_BREACH / 2 * problem.step_share(walker.at.plans[0])
    return worth + weight * (worth + 1.5 * problem.limits.share_per_m), weight * per_tank


def _outcome(problem: Problem, scores: Scores) -> tuple[Floats, Floats, Floats, Floats]:
    """How far each tank ends low, and high; the excess and the number of other broken limits."""
    over_m = scores.levels_m[:, -1] - problem.limits.final_m
    short_m = np.where(over_m < -ROUNDING_M, -over_m, 0.0)
    broken = (scores.broken - (short_m > 0).sum(axis=1)).clip(0)
    others = (scores.excess - short_m @ problem.limits.share_per_m) * (broken > 0)
    return short_m, over_m.clip(0), others, broken


def _merit(problem: Problem, walker: _Walker, scores: Scores) -> Floats:
    short_m, surplus_m, others, broken = _outcome(problem, scores)
    per_short_m, per_short_tank = _fines(problem, walker)
    per_breach = FINE_PER_BREACH * problem.step_share(walker.at.plans[0])
    return (
        walker.aim.value(scores)
        + short_m @ per_short_m
        + (short_m > 0) @ per_short_tank
        - surplus_m @ (walker.credit * walker.worth_per_m)
        + walker.weight[-1] * (FINE_PER_EXCESS * others + per_breach * broken)
    )
