"""Pump schedules, each replayed on plain EPANET.

python -m benchmarks.pumps best [--sites van_zyl anytown] [--seeds 5] [--seconds S]
python -m benchmarks.pumps networks [--sites ctown Net6 ...] [--seconds 30]
python -m benchmarks.pumps methods [--sites van_zyl anytown ctown] [--seconds 10]
"""

import argparse
import json
import statistics
import warnings

import numpy as np

from tests.models.pumps.plain import broken_limits, needs_under, replay
from tests.support import shared, standpipe, wntr_network

BEST_SECONDS = {"van_zyl": 30, "anytown": 60}
TRIALS = 500


def ctown_price(pump, seconds):
    hour = seconds // 3600 % 24
    return 0.12 if hour < 7 or hour >= 23 else 0.38 if 16 <= hour < 19 else 0.22


def case(name):
    """What the command is given, the model behind it, and the prices where it has none."""
    if name == "Net6":
        return wntr_network(name), wntr_network(name), lambda *_: 0.15
    model = shared(f"data/networks/{'Anytown_modified' if name == 'anytown' else name}.inp")
    if name.startswith("Richmond"):
        return model, model, None
    return shared(f"sites/{name}"), model, ctown_price if name == "ctown" else None


def run(name, *flags):
    """The schedule, plain EPANET's cost for it, and the limits that plain EPANET finds broken."""
    site, model, price = case(name)
    done = standpipe("schedule", site, "--json", *flags)
    assert done.returncode == 0, done.stderr
    schedule = json.loads(done.stdout)
    day = replay(model, schedule["pumps"], price)
    if day.end_s < 86400:
        print(f"{name}: as saved, EPANET stops at {day.end_s} s; replaying with {TRIALS} trials")
        day = replay(model, schedule["pumps"], price, trials=TRIALS)
    if name == "anytown":
        needs_m = dict.fromkeys(day.lowest, 0) | {"55": 42, "90": 51, "170": 30}
    else:
        needs_m = needs_under(replay(model, trials=TRIALS))
    return (
        schedule,
        day.cost,
        broken_limits(day, schedule["pumps"], needs_m, may_fill=name != "anytown"),
    )


def report(label, schedule, replayed, broken):
    saved = schedule["saving"] and schedule["saving"]["corrected_pct"]
    print(
        f"{label:28} cost {schedule['cost']:,.2f}  plain EPANET {replayed:,.2f}  "
        f"controls {schedule['baseline_cost']:,.2f}  "
        f"saving {'-' if saved is None else f'{saved:.1f} %'}  "
        f"{schedule['evaluations']:,} runs in {schedule['elapsed_s']:.1f} s  "
        f"front {len(schedule['front'])}  says {[v['message'] for v in schedule['violations']]}  "
        f"replay says {broken}",
        flush=True,
    )


def best(options):
    for name in options.sites or BEST_SECONDS:
        costs = []
        for seed in range(options.seeds):
            outcome = run(name, "--seed", seed, "--seconds", options.seconds or BEST_SECONDS[name])
            report(f"{name}, seed {seed}", *outcome)
            costs.append(np.inf if outcome[2] else outcome[1])
        print(f"{name}: median {statistics.median(costs):,.2f}, best {min(costs):,.2f}")


def networks(options):
    for name in options.sites or ["ctown", "Richmond_skeleton", "Richmond_standard", "Net6"]:
        report(name, *run(name, "--seconds", options.seconds or 30))


def methods(options):
    for name in options.sites or ["van_zyl", "anytown", "ctown"]:
        for method in ("search", "nsga2", "amga2"):
            outcome = run(name, "--method", method, "--seconds", options.seconds or 10)
            report(f"{name}, {method}", *outcome)


def main():
    parts = {part.__name__: part for part in (best, networks, methods)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--sites", nargs="+")
    parser.add_argument("--seconds", type=float)
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    warnings.filterwarnings("ignore", "WARNING$")
    parts[options.part](options)


if __name__ == "__main__":
    main()
