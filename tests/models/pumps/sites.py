"""Sites small enough to work out by hand or to search exhaustively."""

import json
from datetime import UTC, datetime

from standpipe.models.conditions import saved_conditions
from standpipe.models.pumps.scheduler import schedule
from standpipe.models.search.budget import Budget
from standpipe.models.simulation.local import LocalSimulator
from standpipe.networks.loader import load_site

MONDAY = datetime(2026, 1, 5, tzinfo=UTC)
DEMAND = [0.5] * 6 + [1.4] * 4 + [1.0] * 7 + [1.5] * 4 + [0.7] * 3
TARIFF = "from,to,price\n23:00,07:00,0.1\n07:00,17:00,0.2\n17:00,23:00,0.4\n"

_COMMON = f"""
[RESERVOIRS]
R 0
[PUMPS]
A R J1 HEAD C
B R J1 HEAD C
[CURVES]
C 30 45
[PATTERNS]
D {" ".join(map(str, DEMAND))}
[OPTIONS]
Units LPS
Accuracy 0.00001
[TIMES]
Duration 24:00
"""
# Two like pumps fill a tank, which feeds a town.
TOWN = f"""
[JUNCTIONS]
J1 0 0
J2 10 15 D
[TANKS]
T 40 2.5 0 5 18 0
[PIPES]
P1 J1 T 1000 250 120
P2 T J2 500 250 120
{_COMMON}
[CONTROLS]
LINK A OPEN IF NODE T BELOW 2.2
LINK A CLOSED IF NODE T ABOVE 3
[STATUS]
B CLOSED
"""
# The same pumps feed a town directly, through a pipe too wide to lose any head.
DIRECT = f"""
[JUNCTIONS]
J1 0 0
J2 5 30 D
[PIPES]
P1 J1 J2 1 2000 140
{_COMMON}
"""


def stations(count, chained=False):
    """Towns with a tank and a pump each. In a chain, each pump draws on the tank before it."""
    text = f"[RESERVOIRS]\nR 0\n[PATTERNS]\nD {' '.join(map(str, DEMAND))}\n"
    for i in range(count):
        base, size = (40 * i, count - i) if chained else (0, 1)
        source = f"T{i - 1}" if chained and i else "R"
        text += f"""
[JUNCTIONS]
J{i} {base} 0
C{i} {base + 10} 15 D
[TANKS]
T{i} {base + 40} 2.5 0 5 {18 * size**0.5} 0
[PIPES]
P{i} J{i} T{i} 1000 {250 * size**0.5} 120
Q{i} T{i} C{i} 500 250 120
[PUMPS]
U{i} {source} J{i} HEAD H{i}
[CURVES]
H{i} {30 * size} 45
[CONTROLS]
LINK U{i} OPEN IF NODE T{i} BELOW 2.2
LINK U{i} CLOSED IF NODE T{i} ABOVE 3
"""
    return text + "[OPTIONS]\nUnits LPS\nAccuracy 0.00001\n[TIMES]\nDuration 24:00\n"


def price(pump, seconds):
    hour = seconds // 3600 % 24
    return 0.1 if hour < 7 or hour == 23 else 0.2 if hour < 17 else 0.4


def write_site(folder, model=TOWN, tariff=TARIFF, top="", **pumps):
    def toml(value):
        if isinstance(value, dict):
            return "{" + ", ".join(f"{json.dumps(k)} = {v}" for k, v in value.items()) + "}"
        return json.dumps(value)

    folder.mkdir(parents=True, exist_ok=True)
    (folder / "model.inp").write_text(model)
    if tariff:
        (folder / "tariff.csv").write_text(tariff)
    if "\nT 40 " in model:
        sensors = "tag,quantity,element,unit\nlevel,level,T,m\na,status,A,\nb,status,B,\n"
        (folder / "sensors.csv").write_text(sensors)
    lines = [f"{key} = {toml(value)}" for key, value in pumps.items()]
    (folder / "site.toml").write_text("\n".join(['id = "town"', top, "[pumps]", *lines]) + "\n")
    return folder


def make_site(folder, *arguments, **settings):
    return load_site(write_site(folder, *arguments, **settings))


def plan_day(site, evaluations=200, time=MONDAY, **options):
    simulator, budget = LocalSimulator(site.network), Budget(evaluations=evaluations)
    return schedule(site, saved_conditions(site, time), simulator, budget=budget, **options)
