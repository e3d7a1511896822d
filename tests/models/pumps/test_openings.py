"""The dynamic programme alone, with no annealing before or after it."""

import numpy as np
import pytest

from standpipe.models.conditions import saved_conditions
from standpipe.models.pumps.horizon import set_up
from standpipe.models.pumps.openings import search_openings, suits_openings
from standpipe.models.search.budget import Budget
from standpipe.models.simulation.local import LocalSimulator
from tests.models.pumps.plain import broken_limits, replay
from tests.models.pumps.sites import DIRECT, MONDAY, TOWN, make_site, price, stations

ONE_PUMP = stations(1)


def horizon_of(site, history=None):
    simulator = LocalSimulator(site.network)
    return set_up(site, saved_conditions(site, MONDAY), simulator, history=history), simulator


def programmed(site, evaluations):
    horizon, simulator = horizon_of(site)
    problem, rng = horizon.problem, np.random.default_rng(0)
    idle = problem.screen(simulator, problem.lower[None])
    best = search_openings(problem, simulator, idle, Budget(evaluations=evaluations), rng)
    return dict(zip(horizon.pump_names, best.plans[0].tolist(), strict=True))


@pytest.mark.parametrize("need_m", [20, 31.6])
def test_finds_the_best_of_every_single_run(tmp_path, need_m):
    limits = {"max_starts": 1, "tanks_may_fill": False, "min_pressure_at": {"C0": need_m}}
    site, inp = make_site(tmp_path, ONE_PUMP, **limits), tmp_path / "model.inp"
    costs = []
    for length in range(11, 15):
        for first in range(24):
            pumps = {"U0": np.roll([1] * length + [0] * (24 - length), first).tolist()}
            day = replay(inp, pumps, price)
            costs += [] if broken_limits(day, pumps, {"C0": need_m}, 1, False) else [day.cost]
    assert replay(inp, programmed(site, 300), price).cost == pytest.approx(min(costs))


def test_twins_share_the_starts_and_pump_only_at_night(tmp_path):
    wide = TOWN.replace("T 40 2.5 0 5 18", "T 40 2.5 0 5 30")
    pumps = programmed(make_site(tmp_path, wide, max_starts=1), 300)
    day = replay(tmp_path / "model.inp", pumps, price)
    assert broken_limits(day, pumps, {"J2": 20}, max_starts=1) == []
    assert day.cost == pytest.approx(0.1 * day.kwh)


@pytest.mark.parametrize(
    ("model", "settings", "history", "suits"),
    [
        (TOWN, {}, None, True),
        (TOWN, {}, {}, False),
        (TOWN, {"variable_speed": ["A", "B"]}, None, False),
        (TOWN, {"min_run_min": 120}, None, False),
        (DIRECT, {}, None, False),
        (stations(2), {}, None, False),
    ],
    ids=["twins", "hourly", "variable speed", "shortest run", "no tank", "two stations"],
)
def test_is_used_only_where_one_count_decides_a_step(tmp_path, model, settings, history, suits):
    horizon, _ = horizon_of(make_site(tmp_path, model, **settings), history)
    assert suits_openings(horizon.problem) == suits
