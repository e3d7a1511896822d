import math
from datetime import timedelta

import msgspec
import numpy as np
import pytest

from standpipe.models.pumps.report import PumpSchedule
from standpipe.models.response.failure import Failure
from standpipe.networks.errors import InputError
from standpipe.networks.loader import load_site
from tests.models.pumps.plain import broken_limits, needs_under, replay, starts
from tests.models.pumps.sites import (
    DEMAND,
    DIRECT,
    MONDAY,
    TOWN,
    make_site,
    plan_day,
    price,
    stations,
)
from tests.support import shared, wntr_network


def assert_replays(schedule, inp, needs_m, prices=None, **limits):
    day = replay(inp, schedule.pumps, prices)
    assert schedule.feasible
    assert broken_limits(day, schedule.pumps, needs_m, **limits) == []
    assert (schedule.cost, schedule.energy_kwh) == pytest.approx((day.cost, day.kwh), rel=2e-4)
    for tank, levels in schedule.tank_levels_m.items():
        assert levels[-1] == pytest.approx(day.levels[tank][-1], abs=2e-3)
    return day


def test_finds_the_best_of_every_single_run(tmp_path):
    site = make_site(tmp_path, max_starts=1, out_of_service=["B"], tanks_may_fill=False)
    costs = []
    for length in range(11, 15):  # fewer hours fall short of the demand, and more overfill
        for first in range(24):
            pumps = {
                "A": np.roll([1] * length + [0] * (24 - length), first).tolist(),
                "B": [0] * 24,
            }
            day = replay(tmp_path / "model.inp", pumps, price)
            costs += [] if broken_limits(day, pumps, {"J2": 20}, 1, False) else [day.cost]
    schedule = plan_day(site, 600)
    assert schedule.cost == pytest.approx(min(costs), rel=1e-5)
    assert schedule.pump_details["B"].out_of_service
    assert not any(schedule.pumps["B"])


@pytest.mark.parametrize("method", ["search", "nsga2", "amga2"])
def test_each_method_beats_the_controls_and_its_front_replays(tmp_path, method):
    schedule = plan_day(make_site(tmp_path), 500, method=method)
    assert_replays(schedule, tmp_path / "model.inp", {"J2": 20}, price)
    controls = replay(tmp_path / "model.inp", price=price)
    assert schedule.baseline_cost == pytest.approx(controls.cost, rel=1e-5)
    assert schedule.saving.corrected_pct > 15
    front = schedule.front
    assert len(front) > 2
    assert front[schedule.recommended].pumps == schedule.pumps == front[0].pumps
    assert (np.diff([[o.cost, o.resilience] for o in front], axis=0) > 0).all()
    dearest = replay(tmp_path / "model.inp", front[-1].pumps, price)
    assert front[-1].cost == pytest.approx(dearest.cost, rel=1e-3)
    assert msgspec.json.decode(msgspec.json.encode(schedule), type=PumpSchedule) == schedule


def test_the_saving_allows_for_stored_water(tmp_path):
    schedule = plan_day(make_site(tmp_path), 60)
    controls = replay(tmp_path / "model.inp", price=price)
    area_m2, day_m3 = math.pi * 9**2, 15 * 3.6 * sum(DEMAND)
    per_m3 = controls.cost / (day_m3 + area_m2 * (controls.levels["T"][-1] - 2.5))
    extra_m3 = area_m2 * (schedule.tank_levels_m["T"][-1] - controls.levels["T"][-1])
    assert abs(extra_m3) > 10
    expected = controls.cost - schedule.cost + extra_m3 * per_m3
    assert schedule.saving.corrected == pytest.approx(expected, abs=0.01)


def test_stored_water_is_worth_every_lift_that_it_has_had(tmp_path):
    # A city that needs no pumps shares the source, and must not make the water look cheap.
    city = "[JUNCTIONS]\nCITY -40 500\n[PIPES]\nMAIN R CITY 10 900 120\n"
    site = make_site(tmp_path, stations(2, chained=True) + city, tariff=None, flat_price=0.2)
    schedule, controls = plan_day(site, 60), replay(tmp_path / "model.inp")
    extra_m3 = [
        math.pi * 81 * size * (schedule.tank_levels_m[tank][-1] - controls.levels[tank][-1])
        for tank, size in (("T0", 2), ("T1", 1))
    ]
    per_m4 = 0.2 * 9.81 / 0.75 / 3600  # the lifts are 42.6 and 40 m, with about 2 m of friction
    expected = per_m4 * (extra_m3[0] * 44 + extra_m3[1] * (44 + 42.3))
    assert abs(expected) > 1
    assert schedule.saving.extra_storage_worth == pytest.approx(expected, rel=0.05)


def test_a_seed_repeats_and_resilience_can_be_paid_for(tmp_path):
    first, again = (plan_day(make_site(tmp_path), 150, seed=3) for _ in range(2))
    assert (first.id, first.pumps) == (again.id, again.pumps)
    paid = plan_day(make_site(tmp_path, pay_for_resilience_pct=60), 150, seed=3)
    assert first.cost < paid.cost <= 1.6 * first.cost
    assert paid.resilience > first.resilience


def test_keeps_levels_pressures_and_the_shortest_run(tmp_path):
    limits = {"min_level_at": {"T": 2.0}, "final_level_at": {"T": 3.2}, "max_pressure_m": 34.2}
    schedule = plan_day(make_site(tmp_path, min_run_min=240, **limits))
    day = assert_replays(schedule, tmp_path / "model.inp", {"J2": 20}, price)
    assert min(day.levels["T"]) >= 2.0
    assert day.levels["T"][-1] >= 3.2
    assert max(schedule.pressures.highest_m) <= 34.2
    for speeds in schedule.pumps.values():
        three_days = "".join("#" if speed else " " for speed in speeds) * 3
        assert all(len(run) >= 4 for run in three_days.split()[1:-1])


def test_says_which_limit_cannot_be_met(tmp_path):
    schedule = plan_day(make_site(tmp_path, min_pressure_at={"J2": 36}), 60)  # the top gives 35 m
    [violation] = schedule.violations
    assert (violation.limit, violation.element, violation.required) == ("min_pressure", "J2", 36)
    day = replay(tmp_path / "model.inp", schedule.pumps, price)
    assert violation.value == pytest.approx(day.lowest["J2"], abs=1e-3)
    assert (schedule.feasible, schedule.front, schedule.recommended) == (False, [], None)
    assert "least bad" in schedule.summary
    assert any("more seconds" in warning for warning in schedule.warnings)


def test_a_node_already_too_low_may_get_only_half_a_metre_worse(tmp_path):
    schedule = plan_day(make_site(tmp_path, min_pressure_m=50))
    usual_m = replay(tmp_path / "model.inp").lowest["J2"]
    assert_replays(schedule, tmp_path / "model.inp", {"J2": usual_m - 0.5}, price)
    assert any("J2" in warning for warning in schedule.warnings)
    assert "eased at 1 node" in schedule.summary


def test_controls_that_run_a_tank_dry_excuse_nothing(tmp_path):
    idle = TOWN[: TOWN.index("[CONTROLS]")] + "[STATUS]\nA CLOSED\nB CLOSED\n"
    schedule = plan_day(make_site(tmp_path, idle, min_pressure_m=32))
    assert_replays(schedule, tmp_path / "model.inp", {"J2": 32}, price)
    assert (schedule.baseline_cost, schedule.saving) == (0, None)


def test_replaces_rules_and_speed_patterns_unless_told_to_keep_them(tmp_path):
    model = TOWN.replace("B R J1 HEAD C", "B R J1 HEAD C PATTERN S").replace("B CLOSED\n", "")
    model += "[PATTERNS]\nS 1 0 0 0 0 0 0 0\n[RULES]\nRULE 1\nIF TANK T LEVEL > 1\n"
    model += "THEN PUMP A STATUS IS CLOSED\n"
    assert_replays(plan_day(make_site(tmp_path, model)), tmp_path / "model.inp", {}, price)
    schedule = plan_day(make_site(tmp_path, model, keep_controls=["B"]))
    assert list(schedule.pumps) == ["A"]
    assert_replays(schedule, tmp_path / "model.inp", {}, price)


def test_plans_round_an_outage_from_the_middle_of_the_day(tmp_path):
    start = MONDAY + timedelta(hours=10)
    repair = start + timedelta(hours=17, minutes=30)
    outage = Failure(id="f", site="town", time=start, kind="outage", element="A", repair_at=repair)
    schedule = plan_day(make_site(tmp_path), start=start, failures=[outage])
    assert (schedule.start, schedule.feasible, schedule.failure_ids) == (start, True, ["f"])
    assert not any(schedule.pumps["A"][:18])
    assert schedule.tariff[:8] == [0.2] * 7 + [0.4]
    assert schedule.tank_levels_m["T"][0] != 2.5


@pytest.mark.parametrize(
    ("method", "scope"), [("search", "auto"), ("amga2", "step"), ("search", "day")]
)
def test_variable_speed_without_storage_matches_the_pump_laws(tmp_path, method, scope):
    settings = {"variable_speed": ["A", "B"], "rated_rpm": {"A": 1480}, "min_pressure_m": 30}
    schedule = plan_day(make_site(tmp_path, DIRECT, **settings), method=method, scope=scope)
    # At one efficiency the least head is the cheapest: head = 60 s² - 15 (q / 30)², at least 35 m.
    kwh = 0
    for factor in DEMAND:
        heads = [
            60 * (s / 100) ** 2 - 15 * (factor / n) ** 2 for s in range(70, 101, 5) for n in (1, 2)
        ]
        kwh += 9.81 * 0.03 * factor * min(head for head in heads if head >= 35) / 0.75
    assert schedule.energy_kwh == pytest.approx(kwh, rel=0.003 if scope != "day" else 0.05)
    assert_replays(schedule, tmp_path / "model.inp", {"J2": 30}, price)
    assert schedule.rpm == {"A": [round(1480 * speed) for speed in schedule.pumps["A"]]}
    [chart] = schedule.lookup
    assert sorted({row.demand_lps for row in chart.rows}) == [15, 21, 30, 42, 45]


def test_the_step_search_keeps_to_the_starts(tmp_path):
    free = plan_day(make_site(tmp_path, DIRECT, min_pressure_m=30))
    held = plan_day(make_site(tmp_path, DIRECT, min_pressure_m=30, max_starts=0))
    assert (held.feasible, sum(map(starts, held.pumps.values()))) == (True, 0)
    assert free.cost < held.cost


def test_no_step_could_be_cheaper_within_the_starts(tmp_path):
    # The two peaks need both pumps, and a second start for one of them would save the most.
    peaks = "D" + " 0.5" * 18 + " 1.5 0.5 0.5 0.5 1.5 0.5"
    model = DIRECT.replace("D " + " ".join(map(str, DEMAND)), peaks)
    settings = {"tariff": None, "min_pressure_m": 30}
    free = plan_day(make_site(tmp_path, model, max_starts=24, **settings))
    held = plan_day(make_site(tmp_path, model, max_starts=1, **settings))
    dearer = np.flatnonzero(np.subtract(held.step_cost, free.step_cost) > 1e-3)
    assert len(dearer)
    for step in dearer:
        mixed = [[*at[:step], free.pumps[n][step], *at[step + 1 :]] for n, at in held.pumps.items()]
        assert max(map(starts, mixed)) > 1


def test_reports_a_dip_in_pressure_within_a_step(tmp_path):
    spike = "[DEMANDS]\nJ2 15 SPIKE\n[PATTERNS]\nSPIKE 0.5 1.5\n[TIMES]\nPattern Timestep 0:30\n"
    schedule = plan_day(make_site(tmp_path, TOWN + spike), 60)
    found, day = schedule.pressures, replay(tmp_path / "model.inp", schedule.pumps, price)
    assert (found.minimum_node, found.minimum_m) == (
        "J2",
        pytest.approx(day.lowest["J2"], abs=0.01),
    )
    assert found.minimum_m < min(found.lowest_m) - 0.05


@pytest.mark.parametrize(("well_m", "warned"), [(-1, False), (-30, True)])
def test_warns_of_a_pump_that_is_on_but_cannot_deliver(tmp_path, well_m, warned):
    # Every fourth hour the well falls. The pump lifts 60 m at most, and the tank is over 40 m up.
    model = TOWN.replace("R 0\n", f"R {well_m} W\n").replace("0 5 18 0", "0 15 18 0")
    site = make_site(
        tmp_path, model + "[PATTERNS]\nW 0 0 0 1\n", max_starts=0, out_of_service=["B"]
    )
    schedule = plan_day(site, 60)
    assert all(schedule.pumps["A"])
    assert any("deliver nothing" in line and ": A." in line for line in schedule.warnings) == warned


@pytest.mark.parametrize(("trials", "stops"), [(2, True), (3, True), (40, False), (200, False)])
def test_warns_where_the_model_allows_too_few_trials_to_replay(tmp_path, trials, stops):
    day = plan_day(make_site(tmp_path, f"{TOWN}[OPTIONS]\nTrials {trials}\nUnbalanced Stop\n"), 30)
    assert (replay(tmp_path / "model.inp", day.pumps, price).end_s < 86400) == stops
    assert any("trials" in line for line in day.warnings) == stops
    assert any(f"model's {trials} trials" in line for line in day.warnings) == stops


def test_quarter_hours(tmp_path):
    schedule = plan_day(make_site(tmp_path, step_min=15), 60)
    assert (len(schedule.pumps["A"]), len(schedule.tank_levels_m["T"])) == (96, 97)
    assert sum(schedule.step_cost) == pytest.approx(schedule.cost, abs=0.01)
    assert schedule.feasible


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"variable_speed": ["J1"]}, "variable_speed: the model has no pump 'J1'"),
        ({"min_level_at": {"T": 9}}, "top is at 5 m"),
        ({"scope": "step"}, "without tanks"),
        ({"keep_controls": ["A", "B"]}, "no pumps to schedule"),
        ({"min_speed": 1.2}, "min_speed must not be above"),
    ],
)
def test_bad_settings_are_named(tmp_path, settings, words):
    with pytest.raises(InputError, match=words):
        plan_day(make_site(tmp_path, **settings))


def test_net3_in_us_units_with_pumps_saved_as_closed():
    inp = wntr_network("Net3")
    schedule = plan_day(load_site(inp), 300)
    assert_replays(schedule, inp, needs_under(replay(inp)), lambda *_: 0.15)


def test_anytown_has_the_models_prices_and_efficiency_curves():
    schedule = plan_day(load_site(shared("sites/anytown")), 1000)
    inp = shared("data/networks/Anytown_modified.inp")
    assert_replays(schedule, inp, {"55": 42, "90": 51, "170": 30}, may_fill=False)
    assert schedule.cost < 1.015 * 357_867  # Costa et al. 2016


def test_a_tank_with_a_fixed_inflow_is_kept_from_filling(tmp_path):
    model = TOWN + "[JUNCTIONS]\nWELL 40 -2\n[PIPES]\nP3 WELL T 10 200 120\n"
    schedule = plan_day(make_site(tmp_path, model.replace("0 5 18 0", "0 3.2 18 0")))
    assert_replays(schedule, tmp_path / "model.inp", {"J2": 20}, price, may_fill=False)
