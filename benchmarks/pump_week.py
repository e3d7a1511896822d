"""A closed-loop week of C-Town, against the same week under the model's own controls.

Both plants are plain EPANET with the true demand. The scheduler sees the tank levels, what is
running and a wrong forecast, and only the first hour of each schedule is applied. Each seed is
another forecast, and has a core to itself.

python -m benchmarks.pump_week [--step-min 60] [--seeds 2] [--seconds 3]
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import partial
from itertools import pairwise

import msgspec
import numpy as np
from epanet import toolkit as en

from benchmarks.pumps import case
from standpipe.models.conditions import Conditions, ModelClock
from standpipe.models.pumps.memory import PumpLog
from standpipe.models.pumps.rolling import reschedule
from standpipe.models.pumps.warm_up import compile_search
from standpipe.models.search.budget import Budget
from standpipe.models.simulation.kernel import compile_kernel
from standpipe.models.simulation.local import LocalSimulator
from standpipe.models.simulation.scenario import DemandFactors, Scenario, Stepped
from standpipe.networks.loader import load_site
from standpipe.networks.network import State
from tests.models.pumps.plain import PlainModel, needs_under

MONDAY = datetime(2026, 1, 5, tzinfo=UTC)
FORECAST_ERROR = 0.10
ERROR_KEPT_AN_HOUR = 0.7


def forecast_factors(zones, hours, rng):
    """Each zone's error has a standard deviation of 10 %, and lingers from hour to hour."""
    errors = rng.normal(0, FORECAST_ERROR, (zones, hours))
    for hour in range(1, hours):
        fresh = np.sqrt(1 - ERROR_KEPT_AN_HOUR**2) * errors[:, hour]
        errors[:, hour] = ERROR_KEPT_AN_HOUR * errors[:, hour - 1] + fresh
    return 1 + errors


def measured(plant, network, speeds):
    """The tank levels, the pumps that run, and whether the valve that tank T2 works is open."""
    levels = [plant.above_ground_m(plant.tanks[network.node_ids[n]]) for n in network.tank_nodes]
    is_open, setting = network.initial.link_open.copy(), network.initial.link_setting.copy()
    valve = network.link_index["V2"]
    is_open[valve], setting[valve] = bool(en.getlinkvalue(plant.p, valve + 1, en.STATUS)), np.nan
    for name, speed in speeds.items():
        is_open[network.link_index[name]], setting[network.link_index[name]] = speed > 0, speed
    return State(np.array(levels), is_open, setting)


def operate(site, plant, options, seed):
    """Yields each hour's schedule, once its first hour has been run."""
    network, log, last, speeds = site.network, PumpLog(), None, {}
    rng = np.random.default_rng(seed)
    factors = forecast_factors(len(site.zones.names), options.hours + 25, rng)
    forecast = DemandFactors(site.zones.of_node, Stepped(0, 3600, factors))
    simulator = LocalSimulator(network)
    for hour in range(options.hours):
        now = MONDAY + timedelta(hours=hour)
        state = measured(plant, network, speeds) if hour else None
        scenario = Scenario(start_s=hour * 3600, end_s=0, demands=forecast, state=state)
        schedule, last = reschedule(
            site,
            Conditions(ModelClock(MONDAY), scenario),
            simulator,
            now,
            last,
            log.history(now, UTC),
            seed=hour,
            with_front=False,
            budget=Budget(options.seconds),
        )
        for step, minute in enumerate(range(0, 60, schedule.step_min)):
            speeds = {name: at[step] for name, at in schedule.pumps.items()}
            log.observe(now + timedelta(minutes=minute), {n: s > 0 for n, s in speeds.items()})
            plant.run(hour * 3600 + (minute + schedule.step_min) * 60, speeds)
        yield schedule


def stored_m3(network, run):
    return sum(t.volume_m3(run.levels[network.node_ids[t.node]][-1]) for t in network.tanks)


def report(network, schedules, ours, controls):
    hours, each = len(schedules), 60 // schedules[0].step_min
    extra_m3 = stored_m3(network, ours) - stored_m3(network, controls)
    demand_m3 = sum(network.demand_m3s(hour * 3600).sum() for hour in range(hours)) * 3600
    fair = controls.cost * (1 + extra_m3 / demand_m3)
    plans = np.array([list(schedule.pumps.values()) for schedule in schedules]) > 0
    running = np.hstack(plans[:, :, :each]).astype(int)
    started = np.diff(running, prepend=running[:, :1]) > 0
    days = np.split(started, range(24 * each, hours * each, 24 * each), axis=1)
    announced = [a[:, each : 2 * each] == b[:, :each] for a, b in pairwise(plans)]
    short_m = {node: m - ours.lowest[node] for node, m in needs_under(controls).items()}
    return (
        f"bill {ours.cost:,.0f} against {controls.cost:,.0f}: "
        f"{100 * (1 - ours.cost / controls.cost):.1f} % less, "
        f"or {100 * (1 - ours.cost / fair):.1f} % allowing for {extra_m3:+,.0f} m³ stored\n"
        f"lowest levels (m): { {name: round(min(m), 2) for name, m in ours.levels.items()} }\n"
        f"under the limit that the controls' week sets (m): "
        f"{ {node: round(m, 2) for node, m in short_m.items() if m > 0} }\n"
        f"most starts of a pump in a day: {max(day.sum(axis=1).max() for day in days)}\n"
        f"steps run as announced an hour before: {100 * np.mean(announced):.0f} %\n"
        f"of {hours} schedules, {sum(s.kept for s in schedules)} were kept whole "
        f"and {sum(not s.feasible for s in schedules)} broke a limit"
    )


def week(options, seed):
    warnings.filterwarnings("ignore", "WARNING$")
    compile_kernel()
    compile_search()
    path, model, price = case("ctown")
    site = load_site(path)
    settings = msgspec.structs.replace(site.settings.pumps, step_min=options.step_min)
    site = replace(site, settings=msgspec.structs.replace(site.settings, pumps=settings))
    network, schedules, stored = site.network, [], []
    names = [network.link_ids[link] for link in network.pump_links]
    plant, own = (PlainModel(model, pumps, price, options.hours) for pumps in (names, ()))
    for schedule in operate(site, plant, options, seed):
        schedules.append(schedule)
        own.run(len(schedules) * 3600)
        stored.append([round(stored_m3(network, run)) for run in (plant.day, own.day)])
    days = np.reshape(stored[: len(stored) // 24 * 24], (-1, 24, 2))
    ours, controls = days.max(axis=1).T.tolist()
    return (
        f"seed {seed}: {report(network, schedules, plant.day, own.day)}\n"
        f"most stored each day (m³): {ours}; under the controls {controls}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=3)
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--hours", type=int, default=168)
    parser.add_argument("--step-min", type=int, choices=(15, 30, 60), default=60)
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        for lines in pool.map(partial(week, options), range(options.seeds)):
            print(lines, flush=True)


if __name__ == "__main__":
    main()
