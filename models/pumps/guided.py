"""Search by leap and repair: anneal on the tank model, simulate, correct the model, and again.

A *line* starts from a good plan with a leap. The model is then anchored on what the network
really did. Each repair pays more for changes and for broken limits than the last, so the line
settles on a feasible plan where model and network agree.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from standpipe.models.pumps.anchor import Trace, traced
from standpipe.models.pumps.archive import Aim, worth_keeping
from standpipe.models.pumps.fleet import Plans
from standpipe.models.pumps.moves import neighbours
from standpipe.models.pumps.problem import Problem, Scores
from standpipe.models.pumps.proposer import FIRST_TOLL, Proposer
from standpipe.models.pumps.rounds import Allowance, rounds
from standpipe.models.pumps.tank_model import TankModel, fit_tank_model, probing
from standpipe.models.search.budget import Budget
from standpipe.models.simulation.simulator import Simulator

_CHEAP_FIT = 3e4  # links times probes
_LINKS_IN_A_BATCH = 16_000
_MAX_LINES = 8
_REFIT_AFTER_ROUNDS = (1, 4, 12)
_SOUND_EXCESS = 0.005
_MAX_REPAIRS = 7
_GROWTH = 1.8  # of tolls and fines with each repair
_HEAT = (0.04, 0.4)  # a start is drawn between these
_LEAP_MOVES, _REPAIR_MOVES = 30, 15  # for each cell of a plan


@dataclass(frozen=True, eq=False)
class Line:
    trace: Trace  # of its latest plan
    aim: Aim
    toll: float
    repairs: int = 0


@dataclass(frozen=True, eq=False)
class _Task:
    problem: Problem
    aims: list[Aim]
    model: TankModel
    kept: Scores
    width: int
    lines: list[Line]
    allowance: Allowance


class GuidedSearch:
    """Keeps its tank model from one call to the next, since a large network's is dear to fit."""

    def __init__(self, problem: Problem, simulator: Simulator, rng: np.random.Generator) -> None:
        self._problem, self._simulator, self._rng = problem, simulator, rng
        network = simulator.network
        self._is_cheap = probing(problem, network)[1] < _CHEAP_FIT
        self._width = int(np.clip(_LINKS_IN_A_BATCH / network.n_links, 1, _MAX_LINES))
        self._model: TankModel | None = None
        self._lines: dict[int, list[Line]] = {}
        self._fit_s = 0.0

    def improve(self, kept: Scores, budget: Budget, aims: Sequence[Aim] = (Aim(),)) -> Scores:
        """`kept` is the plans known so far. Each line takes one of the aims."""
        kept, lines = worth_keeping(kept), self._lines
        lines.clear()
        if not budget.exhausted and self._model is None:
            self._fit(Aim().promising(kept), budget)
        for number, allowances in enumerate(rounds(self._simulator, budget, self._rng)):
            if self._model is None:
                break
            task = _Task(self._problem, [*aims], self._model, kept, self._width, [], allowances[0])
            tasks = [
                replace(task, lines=lines.get(i, []), allowance=allowance)
                for i, allowance in enumerate(allowances)
            ]
            for i, (found, unfinished, spent) in enumerate(self._simulator.map(_follow, tasks)):
                kept, lines[i] = worth_keeping(kept + found), unfinished
                budget.spend(spent)
            # The first guess may be far from any good plan, and every fit has a bias of its own.
            if budget.exhausted or budget.remaining_s < 6 * self._fit_s:
                continue
            if self._is_cheap and (budget.evaluations is None or budget.evaluations > 500):
                self._fit(kept[[int(self._rng.integers(len(kept)))]], budget)
            elif number in _REFIT_AFTER_ROUNDS and number * self._width < budget.spent / 2:
                self._fit(Aim().promising(kept), budget)
        return kept

    def _fit(self, day: Scores, budget: Budget) -> None:
        began_s = budget.elapsed_s
        if model := fit_tank_model(self._problem, self._simulator, day):
            self._model = model
            for lines in filter(None, self._lines.values()):  # it may watch other nodes
                plans = np.array([line.trace.plan for line in lines])
                traces = traced(self._problem, self._simulator, model, plans)[1]
                lines[:] = [replace(a, trace=b) for a, b in zip(lines, traces, strict=True) if b]
        self._fit_s = budget.elapsed_s - began_s


def _next_plan(proposer: Proposer, line: Line) -> Plans:
    trace, growth = line.trace, _GROWTH**line.repairs
    return proposer.anneal(
        trace.plan,
        proposer.tables(trace, line.aim),
        proposer.charges(trace, line.toll * growth, growth),
        proposer.between(*_HEAT),
        _REPAIR_MOVES if line.repairs else _LEAP_MOVES,
    )


def _follow(simulator: Simulator, task: _Task) -> tuple[Scores, list[Line], int]:
    problem, kept, lines = task.problem, task.kept, task.lines
    budget, rng = task.allowance.budget(), np.random.default_rng(task.allowance.seed)
    proposer = Proposer(problem, task.model, task.aims, task.allowance.seed + 1)
    known: dict[bytes, Trace | None] = {}

    def leap() -> tuple[Line, Plans] | None:
        aim = task.aims[rng.integers(len(task.aims))]
        parent = (aim.ranked if rng.random() < 0.6 else aim.promising)(kept)[:1]
        if (key := parent.plans.tobytes()) not in known:
            known[key] = traced(problem, simulator, task.model, parent.plans)[1][0]
        if (trace := known[key]) is None:
            return None
        line = Line(trace, aim, proposer.between(*FIRST_TOLL))
        if not kept.feasible[0] and parent.excess[0] < _SOUND_EXCESS and rng.random() < 0.6:
            line = replace(line, repairs=int(rng.integers(2, _MAX_REPAIRS)))  # no leap: only mend
        plan = _next_plan(proposer, line)
        return line, plan if (plan != trace.plan).any() else neighbours(problem, plan[None], rng)[0]

    while not budget.exhausted:
        moved = [(line, _next_plan(proposer, line)) for line in lines if not budget.exhausted]
        waiting = lines[len(moved) :]
        moved = [(line, plan) for line, plan in moved if (plan != line.trace.plan).any()]
        while len(moved) < task.width and not budget.exhausted and (started := leap()):
            moved.append(started)
        if not moved:
            return kept, waiting, budget.spent + 1
        scores, traces = traced(problem, simulator, task.model, np.array([p for _, p in moved]))
        budget.spend(len(moved))
        kept = worth_keeping(kept + scores)
        known |= {trace.plan.tobytes(): trace for trace in traces if trace}
        lines = waiting + [
            replace(line, trace=trace or line.trace, repairs=line.repairs + 1)
            for (line, _), trace in zip(moved, traces, strict=True)
            if line.repairs < _MAX_REPAIRS
        ]
    return kept, lines, budget.spent
