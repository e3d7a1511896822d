"""Compile the pump search ahead of its first use, so that no budget pays for that."""

from datetime import UTC, datetime
from functools import cache

from standpipe.models.conditions import saved_conditions
from standpipe.models.pumps.scheduler import schedule
from standpipe.models.search.budget import Budget
from standpipe.models.simulation.local import LocalSimulator
from standpipe.models.simulation.simulator import Simulator
from standpipe.networks.inp import parse_network
from standpipe.networks.loader import build_site

_ONE_PUMP = """
[JUNCTIONS]
J 0 5
[RESERVOIRS]
R 0
[TANKS]
T 30 2 0 4 20 0
[PIPES]
P J T 100 200 100
[PUMPS]
U R J HEAD C
[CURVES]
C 10 35
[OPTIONS]
Units LPS
"""


@cache
def compile_search() -> None:
    """Takes seconds once on each machine, and a moment after that."""
    site = build_site(parse_network(_ONE_PUMP))
    conditions = saved_conditions(site, datetime(2001, 1, 1, tzinfo=UTC))
    simulator = LocalSimulator(site.network, use_kernel=False)
    schedule(site, conditions, simulator, budget=Budget(evaluations=12))


def warm_up(simulator: Simulator) -> None:
    """Have one worker compile, and then the others and this process load what it made."""
    for workers in (1, simulator.workers):
        simulator.map(_compile_there, [None] * workers)
    compile_search()


def load_everywhere(simulator: Simulator) -> None:
    """Quicker than `warm_up` where this process may be the one that compiles."""
    compile_search()
    simulator.map(_compile_there, [None] * simulator.workers)


def _compile_there(simulator: Simulator, _: None) -> None:
    compile_search()
