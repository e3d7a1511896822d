from datetime import UTC, timedelta
from itertools import pairwise

import msgspec
import numpy as np
import pytest
from msgspec.structs import replace

from standpipe.models.conditions import Conditions, ModelClock
from standpipe.models.pumps.memory import Outline, PumpHistory, PumpLog
from standpipe.models.pumps.rolling import reschedule
from standpipe.models.search.budget import Budget
from standpipe.models.simulation.local import LocalSimulator
from standpipe.models.simulation.scenario import DemandFactors, Scenario, Stepped
from standpipe.networks.network import State
from tests.models.pumps.plain import PlainModel
from tests.models.pumps.sites import MONDAY, TOWN, make_site, price


def operate(folder, hours, forecast=1.0, **settings):
    """Apply each hour's first step to plain EPANET."""
    site = make_site(folder, **settings)
    simulator, initial = LocalSimulator(site.network), site.network.initial
    plant = PlainModel(folder / "model.inp", "AB", price, hours)
    log, last, schedules = PumpLog(), None, []
    demands = DemandFactors(np.zeros(4, dtype=int), Stepped(0, 3600, np.array([[forecast]])))
    for hour in range(hours):
        now, level_m = MONDAY + timedelta(hours=hour), plant.above_ground_m(plant.tanks["T"])
        state = State(np.array([level_m]), initial.link_open, initial.link_setting)
        scenario = Scenario(start_s=hour * 3600, end_s=0, state=state, demands=demands)
        conditions, history = Conditions(ModelClock(MONDAY), scenario), log.history(now, UTC)
        schedule, last = reschedule(
            site, conditions, simulator, now, last, history, budget=Budget(evaluations=30)
        )
        first = {name: speeds[0] for name, speeds in schedule.pumps.items()}
        log.observe(now, {name: speed > 0 for name, speed in first.items()})
        plant.run((hour + 1) * 3600, first)
        schedules.append(schedule)
    return schedules, plant.day


def test_a_schedule_stands_unless_the_gain_is_worth_the_change(tmp_path):
    schedules, _ = operate(tmp_path, 5, min_gain_pct=20)
    for last, this in pairwise(schedules):
        assert this.kept
        assert all(this.pumps[name][:23] == last.pumps[name][1:] for name in "AB")
    assert len({schedule.id for schedule in schedules}) == 5


def test_storage_does_not_creep_down_when_demand_is_always_above_the_forecast(tmp_path):
    schedules, day = operate(tmp_path, 73, forecast=0.88, max_starts=2)
    # Unchecked, the error would take 0.6 m a day. The first day finds the evening's low.
    midnights = [schedule.tank_levels_m["T"][0] for schedule in schedules[::24]]
    assert midnights[3] > midnights[1] - 0.3
    assert [s.tank_limits["T"].final_required_m for s in schedules[24::24]] == [2.25] * 3
    assert min(day.levels["T"]) > 0.7
    for name in "AB":
        running = np.array([schedule.pumps[name][0] for schedule in schedules[:72]])
        started = np.diff(running, prepend=running[0]) > 0
        assert started.reshape(3, 24).sum(axis=1).max() <= 2
    controls = PlainModel(tmp_path / "model.inp", price=price, hours=73).run(73 * 3600)
    assert day.cost < 0.8 * controls.cost


def test_one_schedule_does_not_excuse_the_next_ones_low_pressure(tmp_path):
    schedules, day = operate(tmp_path, 48, min_pressure_m=50, reserve_pct=0)
    controls = PlainModel(tmp_path / "model.inp", price=price, hours=72).run(72 * 3600)
    assert all(schedule.feasible for schedule in schedules)
    assert day.lowest["J2"] == pytest.approx(controls.lowest["J2"] - 0.25, abs=0.25)
    # With a true forecast, each schedule's first hour is what plain EPANET then does.
    foretold = sum(schedule.step_cost[0] for schedule in schedules)
    assert foretold == pytest.approx(day.cost, rel=1e-3)


def test_where_advice_is_not_followed_limits_are_measured_from_the_live_state(tmp_path):
    site = make_site(tmp_path, min_pressure_m=50)
    simulator, initial = LocalSimulator(site.network), site.network.initial

    def plan(hour, level_m, last, running):
        state = State(np.array([level_m]), initial.link_open, initial.link_setting)
        conditions = Conditions(ModelClock(MONDAY), Scenario(0, hour * 3600, state=state))
        history = {n: PumpHistory(0, 60.0 if on else None) for n, on in running.items()}
        now, budget = MONDAY + timedelta(hours=hour), Budget(evaluations=30)
        return reschedule(site, conditions, simulator, now, last, history, budget=budget)

    last = replace(plan(0, 2.5, None, {})[1], pumps={"A": [1.0] * 24, "B": [0.0] * 24})
    last = msgspec.json.decode(msgspec.json.encode(last), type=Outline)
    followed = plan(1, 1.0, last, {"A": True, "B": False})[0]
    assert [violation.limit for violation in followed.violations] == ["min_pressure"]
    assert plan(1, 1.0, last, {"A": False, "B": False})[0].feasible


def test_a_refill_is_not_put_off_for_ever(tmp_path):
    # At one price a low tank is the cheapest, so every plan would rather refill at its very end.
    large = TOWN.replace("T 40 2.5 0 5 18", "T 40 4 0 5 45")
    _, day = operate(tmp_path, 72, model=large, tariff=None, min_gain_pct=0, change_cost_pct=0)
    assert max(day.levels["T"][-24:]) > 4 - 0.25 - 0.05  # the start, less 5 % of the range


def one_hour(folder, level_m, running, model=TOWN, **settings):
    site = make_site(folder, model, **settings)
    state = State(np.array([level_m]), site.network.initial.link_open.copy(), np.ones(4))
    state.link_open[site.network.pump_links] = running
    conditions = Conditions(ModelClock(MONDAY), Scenario(end_s=0, state=state))
    simulator, budget = LocalSimulator(site.network), Budget(evaluations=60)
    return reschedule(site, conditions, simulator, MONDAY, None, {}, budget=budget)[0]


def test_a_standby_pump_does_not_run_all_day_under_the_controls(tmp_path):
    schedule = one_hour(tmp_path, 2.5, [True, True])
    controls = PlainModel(tmp_path / "model.inp", price=price).run(86400)
    assert schedule.baseline_cost == pytest.approx(controls.cost, rel=1e-4)


def test_most_of_the_reserve_is_a_limit_unless_the_controls_use_it_too(tmp_path):
    schedule = one_hour(tmp_path, 2.5, [True, False], reserve_pct=30)
    assert schedule.tank_limits["T"].lowest_allowed_m == pytest.approx(1.0, abs=0.01)
    low = TOWN.replace("BELOW 2.2", "BELOW 0.6")
    schedule = one_hour(tmp_path, 2.5, [False, False], low, reserve_pct=30)
    assert schedule.tank_limits["T"].lowest_allowed_m == pytest.approx(0.5, abs=0.01)
