from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from standpipe.models.conditions import ModelClock, saved_conditions
from standpipe.models.pumps.anchor import anchored, traced
from standpipe.models.pumps.archive import Aim
from standpipe.models.pumps.horizon import set_up
from standpipe.models.pumps.memory import PumpHistory, PumpLog
from standpipe.models.pumps.moves import neighbours
from standpipe.models.pumps.tank_model import chosen_settings, driven, fit_tank_model
from standpipe.models.pumps.tariff import prices_for
from standpipe.models.simulation.local import LocalSimulator
from tests.models.pumps.plain import starts
from tests.models.pumps.sites import MONDAY, TOWN, make_site


def prices(site, time):
    clock = ModelClock.at(site, time)
    return prices_for(site, clock, clock.seconds(time), clock.seconds(time) + 86400, 3600)


def horizon(site, history=None, hour=0):
    simulator = LocalSimulator(site.network)
    return set_up(site, saved_conditions(site, MONDAY), simulator, hour * 3600, history), simulator


def test_a_tariff_follows_local_time_through_a_clock_change(tmp_path):
    site = make_site(tmp_path, top='timezone = "Europe/London"')
    night = prices(site, datetime(2026, 3, 29, tzinfo=UTC))  # 01:00 becomes 02:00
    assert night.per_kwh[0].tolist() == [0.1] * 6 + [0.2] * 10 + [0.4] * 6 + [0.1] * 2


def test_days_pumps_half_hours_and_gaps_in_a_tariff(tmp_path):
    tariff = "from,to,price,days,pump\n22:00,02:30,0.05,Sun,\n00:00,01:00,0.9,,B\n"
    found = prices(make_site(tmp_path, tariff=tariff, flat_price=0.3), MONDAY)
    assert found.slot_s == 1800
    assert found.per_kwh.tolist() == [[0.05] * 5 + [0.3] * 43, [0.9] * 2 + [0.05] * 3 + [0.3] * 43]
    assert "leaves some hours out" in found.assumptions[0]


def test_the_models_own_prices_follow_its_pattern_start(tmp_path):
    model = TOWN + "[TIMES]\nPattern Start 2:00\n[PATTERNS]\nE 1 2 3\n[ENERGY]\nGlobal Price 0.5\n"
    model += "Pump B Price 2\nPump B Pattern E\n"
    found = prices(make_site(tmp_path, model, tariff=None), MONDAY)
    assert found.per_kwh[:, :4].tolist() == [[0.5] * 4, [6, 2, 4, 6]]


@pytest.mark.parametrize(
    ("running", "past", "excess"),
    [
        ("##..##..##..##..........", None, 1),
        ("#...##..##..##.........#", None, 1),  # one run round midnight: long enough, one start
        ("..#.....................", None, 1),
        # From 18:00, so the seventh step is tomorrow's first.
        ("##..##..##..##..........", PumpHistory(1), 0),
        ("##..##..##..##..........", PumpHistory(2), 1),
        ("##..##..##..##..........", PumpHistory(2, running_min=90), 0),
        ("........................", PumpHistory(9, running_min=30), 2),
        (".......................#", PumpHistory(), 0),
    ],
)
def test_starts_and_short_runs_count_what_a_pump_has_done(tmp_path, running, past, excess):
    site = make_site(tmp_path, min_run_min=120)
    problem = horizon(site, past and {"A": past}, hour=18)[0].problem
    plan = np.array([[[mark == "#" for mark in running], [0] * 24]], dtype=np.int8)
    assert problem.duty_excess(plan).tolist() == [excess]


def test_the_log_counts_starts_from_local_midnight():
    log, zone = PumpLog(), ZoneInfo("America/New_York")  # midnight is 05:00 UTC
    for hour, is_on in enumerate([1, 0, 1, 0, 0, 1, 0, 1, 1]):
        log.observe(MONDAY + timedelta(hours=hour), {"A": bool(is_on), "B": False})
    history = log.history(MONDAY + timedelta(hours=8.5), zone)
    assert history == {"A": PumpHistory(2, 90), "B": PumpHistory(0, None)}


def test_only_like_pumps_side_by_side_are_a_bank(tmp_path):
    more = "[PUMPS]\nBIG R J1 HEAD C2\nFAR R J2 HEAD C\n[CURVES]\nC2 40 45\n"
    fleet = horizon(make_site(tmp_path, TOWN + more))[0].problem.fleet
    assert (fleet.station.tolist(), fleet.bank.tolist()) == ([0, 0, 0, 1], [0, 0, 1, 2])


def test_moves_stay_in_bounds_and_within_the_starts(tmp_path):
    site = make_site(tmp_path, variable_speed=["A"], out_of_service=["B"], max_starts=2)
    problem, rng = horizon(site)[0].problem, np.random.default_rng(0)
    plans = np.zeros((200, 3, 24), dtype=np.int8)
    plans[:, 2] = 3
    for _ in range(40):
        plans = neighbours(problem, plans, rng)
    speeds = problem.fleet.speeds(plans)
    assert set(speeds[:, 0].ravel()) == {0, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 1}
    assert not speeds[:, 1].any()
    assert max(starts(day[0]) for day in speeds) == 2


def test_the_tank_model_foretells_another_plan(tmp_path):
    day, simulator = horizon(make_site(tmp_path))
    problem = day.problem
    model = fit_tank_model(problem, simulator, problem.screen(simulator, day.seeds))
    other = np.array([[1] * 6 + [0] * 14 + [1] * 4, [0] * 22 + [1] * 2], dtype=np.int8)
    _, [known, truth] = traced(problem, simulator, model, np.array([day.seeds[0], other]))
    tables = anchored(problem, model.tables(problem, Aim()), known)
    level_m = 2.5
    for step, drive in enumerate(
        driven(tables, chosen_settings(tables, problem.fleet.group, other))
    ):
        level_m += drive[0] + level_m * tables.slope[step, 0, 0]
        assert level_m == pytest.approx(truth.level_m[step + 1, 0], abs=0.12)
    assert np.abs(truth.level_m - known.level_m).max() > 1
