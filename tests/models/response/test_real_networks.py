import dataclasses
import math
import os

import msgspec
import numpy as np
import pytest
from msgspec.structs import replace

from standpipe.models.conditions import saved_conditions
from standpipe.models.friction import equivalent_roughness
from standpipe.models.response.incident import Incident
from standpipe.models.simulation.kernel import compile_kernel
from standpipe.models.simulation.local import LocalSimulator
from standpipe.models.simulation.result import Record
from standpipe.models.simulation.scenario import Scenario
from standpipe.networks.loader import load_site
from standpipe.networks.network import PressureDemand
from tests import replay
from tests.failures import MONDAY, failure, plan_for
from tests.small_networks import head_loss_m, network
from tests.support import shared, wntr_network

P307_HOURS = (1, 2, 9, 26)


@pytest.fixture(scope="module")
def ctown():
    compile_kernel()
    return load_site(shared("sites/ctown"))


def assert_sound(site, response):
    assert response.final and response.outcome != "unsolved"
    costs = [plan.cost for plan in response.plans]
    impacts = [response.no_action.total_pct, *(plan.impact.total_pct for plan in response.plans)]
    assert costs == sorted(set(costs)) and impacts == sorted(set(impacts), reverse=True)
    assert all(map(math.isfinite, impacts))
    for action in (action for plan in response.plans for action in plan.actions):
        assert not {action.from_node, action.to_node} & set(response.isolation.isolated_nodes)
        assert response.failures[0].respond_at <= action.start < action.end <= response.horizon_end
    assert len(msgspec.json.encode(response)) < 900_000


@pytest.mark.timeout(1800)
def test_p307_agrees_with_wntrs_own_solver(ctown):
    """The recommended plan; with STANDPIPE_FULL_REPLAY=1, no action and every plan (minutes)."""
    burst = failure(ctown, "P307", P307_HOURS)
    response = plan_for(ctown, burst, evaluations=4000)
    assert_sound(ctown, response)
    assert set(response.isolation.closed_links) == {"P296", "P302", "P307", "P443", "P484", "P892"}
    assert response.no_action.undelivered_m3 == pytest.approx(3840, rel=0.02)
    published = msgspec.to_builtins(response)
    plans = [published["plans"][response.recommended]]
    if os.environ.get("STANDPIPE_FULL_REPLAY"):
        plans = [{"actions": [], "impact": published["no_action"]}, *published["plans"]]
    inp = shared("data/networks/ctown.inp")
    replayed = replay.undelivered_m3(inp, published, MONDAY, [plan["actions"] for plan in plans])
    ours = [plan["impact"]["undelivered_m3"] for plan in plans]
    print("Undelivered m³, ours and WNTR's:", *zip(ours, map(round, replayed), strict=True))
    assert ours == pytest.approx(replayed, rel=0.05, abs=20)


def test_on_p307_the_search_finds_what_the_heuristic_discards(ctown):
    response = ctown.settings.response
    weights = replace(response.weights, cml=0, amlp=0, discolouration=0)
    site = dataclasses.replace(
        ctown, settings=replace(ctown.settings, response=replace(response, weights=weights))
    )
    burst = failure(site, "P307", P307_HOURS)

    def least_m3(**options):
        plans = plan_for(site, burst, evaluations=4000, **options).plans
        return min(plan.impact.undelivered_m3 for plan in plans if plan.cost <= 1020)

    assert least_m3() < 860 < least_m3(method="heuristic")


def test_a_burst_on_every_pipe_of_c_town_has_a_sound_baseline(ctown):
    net, simulator = ctown.network, LocalSimulator(ctown.network)
    conditions = saved_conditions(ctown, MONDAY)
    pipes = np.array(net.link_ids)[net.is_pipe]
    incidents = [
        Incident(ctown, conditions, [failure(ctown, str(pipe), P307_HOURS)]) for pipe in pipes
    ]
    assert len(incidents) == 429
    assert all(i.failures[0].element in i.isolation.closed_links for i in incidents)
    for incident in {tuple(i.closed_links): i for i in incidents}.values():
        scenario = dataclasses.replace(
            incident.scenario, end_s=26 * 3600, accuracy=1e-3, pressure_demand=PressureDemand()
        )
        (result,) = simulator.run([scenario], Record(service=True, series=True))
        assert result.ok, (incident.closed_links, result.problem)
        series = result.series
        # A hilltop that the water cannot reach is as far below zero as it is above the water.
        assert -np.ptp(net.elevation_m) < series.pressure_m.min() and series.pressure_m.max() < 200
        is_empty = result.tank_level_m < 1e-6
        assert series.outflow_m3s[:, net.tank_nodes][is_empty].min(initial=0) > -1e-6
        assert np.abs(series.outflow_m3s.sum(axis=1)).max() < 1e-3
        assert np.isfinite(result.undelivered_m3).all()


@pytest.mark.parametrize("pipe", ["P237", "P670", "P929", "P15", "P787"])
def test_awkward_bursts_in_c_town_get_plans(ctown, pipe):
    assert_sound(ctown, plan_for(ctown, failure(ctown, pipe, P307_HOURS), evaluations=100))


def test_a_pump_outage_in_c_town_gets_a_plan(ctown):
    outages = [failure(ctown, pump, P307_HOURS, kind="outage") for pump in ("PU10", "PU11")]
    response = plan_for(ctown, *outages, evaluations=150)
    assert_sound(ctown, response)
    assert response.no_action.undelivered_m3 > 500 and "T7" in " ".join(response.warnings)


@pytest.mark.parametrize(("name", "pipe"), [("Net3", "247"), ("ky10", "P-100"), ("Net2", "22")])
def test_bare_models_get_plans(name, pipe):
    site = load_site(wntr_network(name))
    response = plan_for(site, failure(site, pipe, (8, 9, 10, 30)), evaluations=60)
    assert_sound(site, response)
    assert any("valve" in line for line in response.assumptions)


def test_a_model_with_absurd_pressures_gets_an_isolation_but_no_plan():
    site = load_site(shared("data/networks/ky14.inp"))
    response = plan_for(site, failure(site, site.network.link_ids[0]))
    assert (response.outcome, response.no_action, response.plans) == ("unsolved", None, [])
    assert response.isolation.valves and "cannot be right" in response.summary


@pytest.mark.parametrize(("formula", "unit"), [("D-W", 1000), ("C-M", 1)])
def test_a_bypass_loses_the_same_head_in_every_formula(formula, unit):
    sections = "[JUNCTIONS]\nA 0 31.416\n[RESERVOIRS]\nR 50\n[PIPES]\nP R A 300 200 {}"
    roughness = equivalent_roughness(network(sections.format(1), f"Headloss {formula}"), 100, 0.2)
    net = network(sections.format(roughness * unit), f"Headloss {formula}")
    (result,) = LocalSimulator(net).run([Scenario(0)], Record(pressures=True))
    assert 50 - result.min_pressure_m[0] == pytest.approx(
        head_loss_m(300, 0.2, 100, 0.031416), rel=0.01
    )
