"""Schedule a day's pumping."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from datetime import datetime

import numpy as np

from standpipe.models.conditions import Conditions
from standpipe.models.pumps.archive import front_of
from standpipe.models.pumps.describe import Occasion, describe
from standpipe.models.pumps.fleet import Plans
from standpipe.models.pumps.horizon import Horizon, set_up
from standpipe.models.pumps.memory import PumpHistory
from standpipe.models.pumps.problem import Scores
from standpipe.models.pumps.report import PumpSchedule, Reason, SearchSummary
from standpipe.models.pumps.search import FRONT_SIZE, search_plans
from standpipe.models.report import stable_id
from standpipe.models.response.failure import Failure
from standpipe.models.response.incident import disrupted
from standpipe.models.response.report import Action
from standpipe.models.search.budget import Budget
from standpipe.models.simulation.scenario import Scenario
from standpipe.models.simulation.simulator import Simulator
from standpipe.networks.errors import InputError
from standpipe.networks.network import State
from standpipe.networks.settings.pumps import Method, Scope
from standpipe.networks.site import Site


class Scheduling:
    """One horizon, from setting it up to publishing its schedule. See `schedule`."""

    def __init__(
        self,
        site: Site,
        conditions: Conditions,
        simulator: Simulator,
        *,
        start: datetime | None = None,
        failures: Sequence[Failure] = (),
        actions: Sequence[Action] = (),
        history: Mapping[str, PumpHistory] | None = None,
        untouched: State | None = None,
        method: Method | None = None,
        scope: Scope | None = None,
        seed: int = 0,
        budget: Budget | None = None,
    ) -> None:
        settings = site.settings.pumps
        self.budget = budget or Budget(settings.seconds)
        self.method, self.seed, self.simulator = method or settings.method, seed, simulator
        self.by_step = _is_by_step(site, scope or settings.scope)
        self.failures = [failure for failure in failures if failure.status == "open"]
        self._actions = list(actions)
        self._before = (copy(simulator.tally), self.budget.spent)
        if self.failures:
            scenario = disrupted(site, conditions, self.failures, actions)
            conditions = replace(conditions, scenario=scenario)
        self.conditions = conditions
        start_s = None if start is None else max(conditions.clock.seconds(start), 0)
        self.horizon: Horizon = set_up(site, conditions, simulator, start_s, history, untouched)

    def search(self, seeds: Plans, budget: Budget, *, with_front: bool = True) -> Scores:
        return search_plans(
            self.horizon.problem,
            self.simulator,
            seeds,
            budget,
            method=self.method,
            by_step=self.by_step,
            seed=self.seed,
            with_front=with_front,
        )

    def recommend(self, found: Scores) -> Scores:
        """The best plan, or the most resilient that costs no more than the site will pay."""
        extra = self.horizon.site.settings.pumps.pay_for_resilience_pct / 100
        within = found.feasible & (found.cost <= found.cost[0] + extra * abs(found.cost[0]))
        if not (extra and within.any()):
            return found[:1]
        return found[[int(np.where(within, found.resilience, -np.inf).argmax())]]

    def publish(
        self,
        chosen: Scores,
        found: Scores,
        reason: Reason = "request",
        *,
        time: datetime | None = None,
        kept: bool = False,
    ) -> PumpSchedule:
        horizon, problem, tally = self.horizon, self.horizon.problem, self.simulator.tally
        [run] = self.simulator.run(problem.scenarios(chosen.plans), horizon.record)
        # Whatever is published is among the options, even where a toll is all that favours it.
        front = front_of(chosen + found, FRONT_SIZE)
        if chosen.feasible[0] and not (front.plans == chosen.plans).all(axis=(1, 2)).any():
            front += chosen
        start = horizon.clock.time(problem.scenario.start_s)
        causes = (start.timestamp(), reason, self.failures, self._actions)
        occasion = Occasion(
            id=stable_id("schedule", horizon.site.id, *causes, self.method, self.seed),
            time=time or start,
            reason=reason,
            conditions=self.conditions,
            failure_ids=[failure.id for failure in self.failures],
            search=SearchSummary(
                method=self.method,
                scope="step" if self.by_step else "day",
                seed=self.seed,
                kernel_evaluations=tally.kernel - self._before[0].kernel,
                epanet_fallbacks=tally.fallbacks - self._before[0].fallbacks,
            ),
            evaluations=self.budget.spent - self._before[1],
            elapsed_s=self.budget.elapsed_s,
            kept=kept,
        )
        return describe(horizon, chosen.plans[0], run, front[np.argsort(front.cost)], occasion)

    def stand_alone(self) -> tuple[PumpSchedule, Scenario]:
        """The schedule for a day with no past, and the scenario that replays it."""
        found = self.search(self.horizon.seeds, self.budget)
        chosen = self.recommend(found)
        return self.publish(chosen, found), self.horizon.problem.scenarios(chosen.plans)[0]


def schedule(
    site: Site,
    conditions: Conditions,
    simulator: Simulator,
    *,
    start: datetime | None = None,
    failures: Sequence[Failure] = (),
    method: Method | None = None,
    scope: Scope | None = None,
    seed: int = 0,
    budget: Budget | None = None,
) -> PumpSchedule:
    """A day that stands alone, from `start` or else from where the conditions begin.

    Links held shut in `conditions.scenario` stay shut. What is not given comes from the site's
    settings. Raises InputError where there is no pump to schedule.
    """
    day = Scheduling(
        site,
        conditions,
        simulator,
        start=start,
        failures=failures,
        method=method,
        scope=scope,
        seed=seed,
        budget=budget,
    )
    return day.stand_alone()[0]


def _is_by_step(site: Site, scope: Scope) -> bool:
    if scope == "step" and site.network.tanks:
        raise InputError("a step-by-step search needs a network without tanks; use the scope day")
    return scope != "day" and not site.network.tanks
