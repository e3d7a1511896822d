"""One horizon's scheduling problem, small enough to send to every worker, and its scoring."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from standpipe.models.pumps.duty import Duty, add_duty_excess
from standpipe.models.pumps.fleet import Fleet, Plans
from standpipe.models.pumps.limits import Limits
from standpipe.models.pumps.rows import Rows
from standpipe.models.pumps.tariff import Prices
from standpipe.models.simulation.result import Record, Result
from standpipe.models.simulation.scenario import PumpSpeeds, Scenario, Stepped
from standpipe.models.simulation.simulator import Simulator
from standpipe.networks.arrays import Bools, Floats, Ints

SHARE_PER_DUTY_BREACH = 0.05  # worse than ending a little low, better than running dry
RESERVE_WEIGHT = 2.0
UNSOLVED = 1e6
_HARD_TO_SOLVE = 0.02  # typical days
_SCREENED_EVENTS_PER_H = 30  # one plan whose tanks chatter could otherwise use a whole budget


@dataclass(frozen=True, eq=False)
class Scores(Rows):
    """Plans and how they did. Every field has one entry for each plan."""

    plans: Plans
    cost: Floats
    energy_kwh: Floats
    resilience: Floats
    typical_days: Floats  # the cost again, in the unit of the next two
    tolls: Floats  # for changing last hour's plan, and for `Limits.stores_used`
    excess: Floats  # how far outside the limits, in typical days; 0 is feasible
    broken: Ints  # how many limits
    levels_m: Floats  # (plans, steps + 1, tanks)
    min_pressure_m: Floats  # (plans, Limits.nodes)
    max_pressure_m: Floats

    @property
    def feasible(self) -> Bools:
        return self.excess == 0


@dataclass(frozen=True, eq=False)
class Problem:
    scenario: Scenario  # the whole horizon, with the pumps still under the model's controls
    step_s: int
    fleet: Fleet
    prices: Prices
    limits: Limits
    duty: Duty
    lower: Plans  # (rows, steps)
    upper: Plans
    typical_cost: float  # of a day; the unit in which searches weigh everything
    resilience_m: float
    carried: Plans  # last hour's plan, where `change_toll` is above 0
    change_toll: Floats  # (rows, steps), in typical days

    @property
    def n_steps(self) -> int:
        return self.upper.shape[1]

    @cached_property
    def record(self) -> Record:
        return Record(
            pressures=True,
            energy_step_s=self.prices.slot_s,
            resilience_m=self.resilience_m,
            events_per_h=_SCREENED_EVENTS_PER_H,
        )

    @cached_property
    def step_reports(self) -> slice:
        """Picks the start of each step, and the end of the last, out of a result's reports."""
        return slice(None, None, self.step_s // (self.scenario.report_s or self.step_s))

    def by_step(self, slots: Floats) -> Floats:
        """Sum (pumps, slots) into (pumps, steps)."""
        return slots.reshape(len(slots), self.n_steps, self.step_s // self.prices.slot_s).sum(2)

    @cached_property
    def step_prices(self) -> Floats:
        return self.by_step(self.prices.per_kwh) * (self.prices.slot_s / self.step_s)

    def step_share(self, plan: Plans) -> float:
        """About what one pump's step costs, in typical days: the scale of a search's moves."""
        return 1 / max(int(plan[: self.fleet.n_pumps].sum()), self.n_steps)

    def scenarios(self, plans: Plans) -> list[Scenario]:
        base, links = self.scenario, self.fleet.links
        return [
            replace(base, pumps=PumpSpeeds(links, Stepped(base.start_s, self.step_s, speeds)))
            for speeds in self.fleet.speeds(plans)
        ]

    def screen(self, simulator: Simulator, plans: Plans) -> Scores:
        return self.score(plans, simulator.screen(self.scenarios(plans), self.record))

    def confirm(self, simulator: Simulator, plans: Plans) -> Scores:
        return self.confirm_trials(simulator, plans)[0]

    def confirm_trials(self, simulator: Simulator, plans: Plans) -> tuple[Scores, list[list[int]]]:
        """EPANET's scores, and each plan's steps that need more trials than the model allows.

        A plan with any such step pays a toll.
        """
        record = replace(self.record, events_per_h=Record().events_per_h)
        results = simulator.run(self.scenarios(plans), record)
        start_s, last = self.scenario.start_s, self.n_steps - 1
        hard = [[min((s - start_s) // self.step_s, last) for s in r.hard_s] for r in results]
        scores = self.score(plans, results)
        tolls = scores.tolls + _HARD_TO_SOLVE * np.array([bool(steps) for steps in hard])
        return replace(scores, tolls=tolls), hard

    def duty_excess(self, plans: Plans) -> Ints:
        totals = np.zeros(len(plans), dtype=np.int64)
        add_duty_excess(np.ascontiguousarray(plans), self.duty, totals)
        return totals

    def score(self, plans: Plans, results: Sequence[Result]) -> Scores:
        limits, count = self.limits, len(plans)
        cost, resilience, excess = np.full(count, np.inf), np.zeros(count), np.full(count, UNSOLVED)
        energy_kwh = np.zeros(count)
        broken = np.ones(count, dtype=np.int64)
        levels_m = np.tile(limits.start_m, (count, self.n_steps + 1, 1))
        low, high = np.zeros((2, count, len(limits.nodes)))
        ok = np.array([result.ok for result in results], dtype=bool)
        if solved := [result for result in results if result.ok]:
            kwh = np.array([result.pump_kwh for result in solved])
            cost[ok] = (kwh * self.prices.per_kwh).sum(axis=(1, 2))
            energy_kwh[ok] = kwh.sum(axis=(1, 2))
            resilience[ok] = [result.resilience for result in solved]
            levels_m[ok] = np.array([r.tank_level_m for r in solved])[:, self.step_reports]
            low[ok] = np.array([result.min_pressure_m for result in solved])[:, limits.nodes]
            high[ok] = np.array([result.max_pressure_m for result in solved])[:, limits.nodes]
            breaches = limits.breaches(solved, levels_m[ok])
            excess[ok], broken[ok] = limits.excess(breaches, levels_m[ok])
        overworked = self.duty_excess(plans)
        days = np.where(ok, cost / self.typical_cost, UNSOLVED)
        tolls = ((plans != self.carried) * self.change_toll).sum(axis=(1, 2))
        tolls += RESERVE_WEIGHT * limits.stores_used(levels_m)
        excess += SHARE_PER_DUTY_BREACH * overworked
        resilience = np.nan_to_num(resilience)
        return Scores(
            plans,
            cost,
            energy_kwh,
            resilience,
            days,
            tolls,
            excess,
            broken + overworked,
            levels_m,
            low,
            high,
        )
