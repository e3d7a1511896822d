import math
from datetime import timedelta

import numpy as np
import pytest

from standpipe.models.conditions import saved_conditions
from standpipe.models.pumps.anchor import anchored, traced
from standpipe.models.pumps.archive import Aim
from standpipe.models.pumps.descent import MANY_GROUPS
from standpipe.models.pumps.horizon import set_up
from standpipe.models.pumps.programme import relax
from standpipe.models.pumps.rolling import reschedule
from standpipe.models.pumps.tank_model import fit_tank_model
from standpipe.models.response.failure import Failure
from standpipe.models.search.budget import Budget
from standpipe.models.simulation.local import LocalSimulator
from tests.models.pumps.plain import broken_limits, needs_under, replay
from tests.models.pumps.sites import MONDAY, make_site, plan_day, price, stations


def test_separate_stations_come_near_the_best_of_every_single_run(tmp_path):
    (tmp_path / "one.txt").write_text(stations(1))
    costs = []
    for length in range(11, 15):
        for first in range(24):
            pumps = {"U0": np.roll([1] * length + [0] * (24 - length), first).tolist()}
            day = replay(tmp_path / "one.txt", pumps, price)
            costs += [] if broken_limits(day, pumps, {"C0": 20}, 1) else [day.cost]
    schedule = plan_day(make_site(tmp_path, stations(MANY_GROUPS), max_starts=1), 200)
    day = replay(tmp_path / "model.inp", schedule.pumps, price)
    assert broken_limits(day, schedule.pumps, dict.fromkeys(day.lowest, 20), 1) == []
    assert day.cost == pytest.approx(MANY_GROUPS * min(costs), rel=0.005)


def test_a_chain_of_stations_beats_its_controls_and_repeats(tmp_path):
    site, inp = make_site(tmp_path, stations(MANY_GROUPS, chained=True)), tmp_path / "model.inp"
    schedule, controls = plan_day(site, 200), replay(inp, price=price)
    day = replay(inp, schedule.pumps, price)
    assert broken_limits(day, schedule.pumps, needs_under(controls)) == []
    assert schedule.cost == pytest.approx(day.cost, rel=2e-4)
    assert day.cost < 0.85 * controls.cost
    assert len(schedule.front) > 1
    assert plan_day(site, 200).pumps == schedule.pumps


def test_the_programme_values_water_at_what_it_costs_to_lift(tmp_path):
    site = make_site(tmp_path, stations(1), tariff=None, flat_price=0.2)
    simulator = LocalSimulator(site.network)
    horizon = set_up(site, saved_conditions(site, MONDAY), simulator)
    problem = horizon.problem
    model = fit_tank_model(problem, simulator, problem.screen(simulator, horizon.seeds))
    [trace] = traced(problem, simulator, model, horizon.seeds[:1])[1]
    relaxed = relax(problem, anchored(problem, model.tables(problem, Aim()), trace), trace, 60)
    # A metre in the tank is lifted 42.5 m against 2 m of friction. At worst, the whole day's
    # 1,296 m³ is then lifted a metre further too.
    per_m4 = 0.2 * 9.81 / 0.75 / 3600
    worth = relaxed.worth_per_m[0] * problem.typical_cost
    assert 0 < worth - per_m4 * 44.5 * math.pi * 9**2 < per_m4 * 1296
    assert relaxed.plan.sum() == round(15 * 23.7 / 31.7)  # the pump gives 31.7 L/s at 43.3 m


def test_the_next_hour_changes_little_unless_a_pump_goes_out(tmp_path):
    # With slack, the second schedule could end lower than the first, and gain by changing.
    site = make_site(tmp_path, stations(MANY_GROUPS, chained=True), final_slack_pct=0)
    simulator, conditions = LocalSimulator(site.network), saved_conditions(site, MONDAY)

    def plan(last, **options):
        budget = Budget(evaluations=120)
        return reschedule(site, conditions, simulator, MONDAY, last, {}, budget=budget, **options)

    first, last = plan(None)
    again = plan(last)[0]
    assert (first.feasible, again.feasible) == (True, True)
    assert np.mean([np.equal(first.pumps[n], again.pumps[n]) for n in first.pumps]) > 0.9
    repair = MONDAY + timedelta(hours=5)
    outage = Failure(
        id="f", site="town", time=MONDAY, kind="outage", element="U2", repair_at=repair
    )
    mended = plan(last, failures=[outage], reason="failure")[0]
    assert any(first.pumps["U2"][:5])
    assert not any(mended.pumps["U2"][:5])
    day = replay(tmp_path / "model.inp", mended.pumps, price)
    assert mended.feasible
    assert min(min(levels) for levels in day.levels.values()) > 0
    assert mended.cost == pytest.approx(day.cost, rel=2e-4)
