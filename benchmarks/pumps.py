"""Pump schedules, each replayed on plain EPANET.

python -m benchmarks.pumps best [--sites van_zyl anytown] [--seeds 5] [--seconds S]
python -m benchmarks.pumps networks [--sites ctown Net6 ...] [--seeds 3] [--seconds 30]
python -m benchmarks.pumps methods [--sites van_zyl anytown ctown] [--seeds 3] [--seconds 10]
"""

import argparse
import json
import shutil
import statistics
import tempfile
import warnings
from pathlib import Path

import numpy as np

from tests.models.pumps.plain import broken_limits, needs_under, replay
from tests.support import shared, standpipe, wntr_network

BEST_SECONDS = {"van_zyl": 30, "anytown": 60}
NETWORKS = ["ctown", "Richmond_skeleton", "Richmond_standard", "Richmond_standard_E", "Net6"]
TRIALS = 500
E_ENDS_M = 1.65  # for Richmond_standard_E: where its valve would start to refill tank E


def ctown_price(pump, seconds):
    hour = seconds // 3600 % 24
    return 0.12 if hour < 7 or hour >= 23 else 0.38 if 16 <= hour < 19 else 0.22


def case(name):
    """What the command is given, the model behind it, and the prices where it has none."""
    if name == "Net6":
        return wntr_network(name), wntr_network(name), lambda *_: 0.15
    file = "Anytown_modified" if name == "anytown" else name.removesuffix("_E")
    model = shared(f"data/networks/{file}.inp")
    if name.startswith("Richmond"):
        return model, model, None
    return shared(f"sites/{name}"), model, ctown_price if name == "ctown" else None


def run(name, *flags):
    """The schedule, plain EPANET's cost for it, and the limits that plain EPANET finds broken."""
    site, model, price = case(name)
    final_m = {"E": E_ENDS_M} if name.endswith("_E") else {}
    with tempfile.TemporaryDirectory() as folder:
        if final_m:
            site = Path(folder)
            shutil.copy(model, site)
            settings = f'id = "richmond"\n[pumps]\nfinal_level_at = {{ E = {E_ENDS_M} }}\n'
            (site / "site.toml").write_text(settings)
        done = standpipe("schedule", site, "--json", *flags)
    assert done.returncode == 0, done.stderr
    schedule = json.loads(done.stdout)
    day = replay(model, schedule["pumps"], price)
    if day.end_s < 86400:
        warned = "with" if any("trials" in line for line in schedule["warnings"]) else "without"
        print(f"{name}: as saved, EPANET stops at {day.end_s} s, {warned} a warning")
        day = replay(model, schedule["pumps"], price, trials=TRIALS)
    if name == "anytown":
        needs_m = dict.fromkeys(day.lowest, 0) | {"55": 42, "90": 51, "170": 30}
    else:
        needs_m = needs_under(replay(model, trials=TRIALS))
    return (
        schedule,
        day.cost,
        broken_limits(day, schedule["pumps"], needs_m, may_fill=name != "anytown", final_m=final_m),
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


def compare(name, seeds, *flags):
    costs, label = [], " ".join(map(str, [name, *flags]))
    for seed in range(seeds):
        outcome = run(name, "--seed", seed, *flags)
        report(f"{label}, seed {seed}", *outcome)
        costs.append(np.inf if outcome[2] else outcome[1])
    print(f"{label}: median {statistics.median(costs):,.2f}, best {min(costs):,.2f}", flush=True)


def best(options):
    for name in options.sites or BEST_SECONDS:
        compare(name, options.seeds or 5, "--seconds", options.seconds or BEST_SECONDS[name])


def networks(options):
    for name in options.sites or NETWORKS:
        compare(name, options.seeds or 3, "--seconds", options.seconds or 30)


def methods(options):
    for name in options.sites or ["van_zyl", "anytown", "ctown"]:
        for method in ("search", "nsga2", "amga2"):
            flags = ("--method", method, "--seconds", options.seconds or 10)
            compare(name, options.seeds or 3, *flags)


def main():
    parts = {part.__name__: part for part in (best, networks, methods)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--sites", nargs="+")
    parser.add_argument("--seconds", type=float)
    parser.add_argument("--seeds", type=int)
    options = parser.parse_args()
    warnings.filterwarnings("ignore", "WARNING$")
    parts[options.part](options)


if __name__ == "__main__":
    main()
