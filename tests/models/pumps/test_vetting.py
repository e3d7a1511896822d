"""What the search does where EPANET is harder to please than the kernel."""

import numpy as np

from standpipe.models.conditions import saved_conditions
from standpipe.models.pumps.descent import MANY_GROUPS
from standpipe.models.pumps.scheduler import schedule
from standpipe.models.search.budget import Budget
from standpipe.models.simulation.local import LocalSimulator
from tests.models.pumps.plain import replay
from tests.models.pumps.sites import MONDAY, make_site, plan_day, stations


class Fussy(LocalSimulator):
    """EPANET, but with `change` made to each result of a schedule. Screening is left as it is."""

    def __init__(self, network, change):
        super().__init__(network)
        self.change, self.screen = change, LocalSimulator(network).screen

    def run(self, scenarios, record):
        results = super().run(scenarios, record)
        for scenario, result in zip(scenarios, results, strict=True):
            if scenario.pumps and result.ok:
                self.change(scenario.pumps.speeds.values, result)
        return results


def fussy_day(site, change):
    simulator, budget = Fussy(site.network, change), Budget(evaluations=400)
    return schedule(site, saved_conditions(site, MONDAY), simulator, budget=budget)


def crowded_hours(speeds):
    """When the first two pumps start together."""
    return np.flatnonzero((np.diff(np.array(speeds)[:2]) > 0).all(axis=0)) + 1


def test_starts_that_epanet_cannot_take_together_are_staggered(tmp_path):
    def struggle(speeds, result):
        result.hard_s = tuple(crowded_hours(speeds) * 3600)

    site = make_site(tmp_path, stations(MANY_GROUPS), max_starts=1)
    assert len(crowded_hours(list(plan_day(site, 400).pumps.values()))) == 1
    day = fussy_day(site, struggle)
    assert day.feasible
    assert len(crowded_hours(list(day.pumps.values()))) == 0


def test_a_tank_that_ends_lower_on_epanet_is_filled_higher(tmp_path):
    def leak(speeds, result):
        result.tank_level_m[-1] -= 0.4

    day = fussy_day(make_site(tmp_path, stations(MANY_GROUPS)), leak)
    assert day.feasible
    ends_m = [levels[-1] for levels in replay(tmp_path / "model.inp", day.pumps).levels.values()]
    assert min(ends_m) >= 2.5 + 0.4
