"""A fast stand-in for the network: what each setting of each group of pumps does in one step.

Each step has *outputs*: the rise of every tank, the spare pressure at a few watched nodes, and
the step's value to the search. Each output is a constant, plus a term for every group's setting
and every gate's position, plus a linear term in the tank levels. Probes measure the terms.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from standpipe.models.pumps.archive import Aim
from standpipe.models.pumps.fleet import Plans
from standpipe.models.pumps.gates import Gate, find_gates
from standpipe.models.pumps.probes import Probe, every_setting, probe_day
from standpipe.models.pumps.problem import Problem, Scores
from standpipe.models.simulation.simulator import Simulator
from standpipe.networks.arrays import Floats, Ints
from standpipe.networks.network import Network

_WATCHED_NODES = 16
_LINKS_PROBED = 4e6  # in one fit: about a second
_FEWEST_SAMPLES = 2


class Tables(NamedTuple):
    constant: Floats  # (steps, outputs)
    effect: Floats  # (steps, settings of every group, outputs)
    slope: Floats  # (steps, tanks, outputs)
    gate_effect: Floats  # (steps, gates, outputs): of standing as at a low level
    outcome: Floats  # as `effect`, but on each final level and on the day's value
    first_setting: Ints  # by group
    stride: Ints  # by row
    gate_tank: Ints
    gate_band_m: Floats  # (gates, 2)
    gate_starts_low: Floats
    after_gates_m: Floats  # (steps, tanks): added once the gates have been decided
    overflow_m: Floats  # (steps, tanks): what would rise above this is lost


@dataclass(frozen=True, eq=False)
class TankModel:
    """The terms as in `Tables`, but with two last outputs: cost and resilience."""

    constant: Floats
    effect: Floats
    slope: Floats
    gate_effect: Floats
    gates: list[Gate]
    watched: Ints  # indices into Limits.nodes
    sign: Floats  # 1 where the lowest pressure is watched, -1 where the highest
    limit_m: Floats

    def tables(self, problem: Problem, aim: Aim) -> Tables:
        constant, effect, slope, gate_effect = (
            np.concatenate([x[..., :-2], aim.blend(x[..., -2:-1], x[..., -1:])], axis=-1)
            for x in (self.constant, self.effect, self.slope, self.gate_effect)
        )
        fleet, limits = problem.fleet, problem.limits
        overflow_m = np.where(np.isfinite(limits.ceiling_m), np.inf, limits.top_m)
        return Tables(
            constant=constant,
            effect=effect,
            slope=slope,
            gate_effect=gate_effect,
            outcome=_outcomes(effect, slope),
            first_setting=np.cumsum([0, *map(len, every_setting(fleet)[:-1])]),
            stride=np.sum([fleet.settings_of(g)[0] for g in np.unique(fleet.group)], axis=0),
            gate_tank=np.array([gate.tank for gate in self.gates], dtype=np.int64),
            gate_band_m=np.array([(g.low_m, g.high_m) for g in self.gates]).reshape(-1, 2),
            gate_starts_low=np.zeros(len(self.gates)),
            after_gates_m=np.zeros(slope.shape[:2]),
            overflow_m=np.tile(overflow_m, (len(slope), 1)),
        )


def chosen_settings(tables: Tables, group: Ints, plan: Plans) -> Ints:
    """(groups, steps): where in `Tables.effect` each group's setting is."""
    chosen = np.tile(tables.first_setting[:, None], plan.shape[1])
    np.add.at(chosen, group, tables.stride[:, None] * plan)
    return chosen


def driven(tables: Tables, settings: Ints) -> Floats:
    """(steps, outputs): the constants and the terms for these settings."""
    return tables.constant + tables.effect[np.arange(settings.shape[1]), settings].sum(axis=0)


def probing(problem: Problem, network: Network) -> tuple[int, int]:
    """How many steps a fit measures, and its work in links times probes."""
    work = network.n_links * (sum(map(len, every_setting(problem.fleet))) + len(network.tanks))
    samples = int(np.clip(_LINKS_PROBED / work, _FEWEST_SAMPLES, min(problem.n_steps, 24)))
    return samples, samples * work


def fit_tank_model(problem: Problem, simulator: Simulator, day: Scores) -> TankModel | None:
    """Measure round the first plan of `day` in some of its steps; the others borrow theirs."""
    gates = find_gates(simulator.network, problem.fleet.links)
    samples = probing(problem, simulator.network)[0]
    probes = probe_day(problem, simulator, gates, day.plans[0], samples)
    if not probes:
        return None
    limits, n_tanks = problem.limits, len(problem.limits.top_m)
    watched, sign = _watch(problem, probes, day)
    limit_m = np.where(sign > 0, limits.min_pressure_m[watched], limits.max_pressure_m[watched])
    terms = []
    for step in range(problem.n_steps):
        probe = min(probes, key=lambda probe: abs(probe.step - step))
        rows = np.c_[
            probe.rise_m,
            sign * (probe.pressure_m[:, watched] - limit_m),
            probe.kwh @ problem.step_prices[:, step] / problem.typical_cost,
            probe.resilience / problem.n_steps,
        ]
        rows[~probe.ok] = rows[0]
        rows[1:] -= rows[0]
        base, slope, turned, effect = np.split(rows, np.cumsum([1, n_tanks, len(gates)]))
        slope /= probe.nudge_m[:, None]
        turned *= np.where(probe.is_low, -1, 1)[:, None]
        effect[~probe.ok[-len(effect) :], -2:] = 1.0, -1.0  # so dear that it is never chosen
        rows[:, :n_tanks] = rows[:, :n_tanks] @ _settling(slope[:, :n_tanks])
        terms.append(
            (base[0] - probe.level_m @ slope - probe.is_low @ turned, effect, slope, turned)
        )
    constant, effect, slope, turned = map(np.array, zip(*terms, strict=True))
    return TankModel(constant, effect, slope, turned, gates, watched, sign, limit_m)


def _settling(coupling: Floats) -> Floats:
    """Turns rates at the start of a step into rises over it, as tanks even out: ∫exp(Ct)dt."""
    size = len(coupling)
    if not size:
        return coupling
    # Probes either side of a valve's switching point can suggest a tank that feeds itself.
    stable = coupling - np.diag(np.maximum(coupling.diagonal(), 0))
    return expm(np.block([[stable, np.eye(size)], [np.zeros((size, 2 * size))]]))[:size, size:]


def _outcomes(effect: Floats, slope: Floats) -> Floats:
    """Carry each effect to the end of the day, supposing that no tank spills and no gate turns."""
    steps, n_tanks, _ = slope.shape
    carried = [*range(n_tanks), -1]
    onward = np.eye(n_tanks + 1)
    outcome = np.empty((*effect.shape[:2], n_tanks + 1))
    for step in reversed(range(steps)):
        outcome[step] = effect[step][:, carried] @ onward
        onward[:n_tanks] += slope[step][:, carried] @ onward
    return outcome


def _watch(problem: Problem, probes: list[Probe], day: Scores) -> tuple[Ints, Floats]:
    """The nodes nearest a limit on the day itself, under any setting, or as any tank moves."""
    limits = problem.limits
    range_m, n_tanks = limits.top_m - limits.bottom_m, len(limits.top_m)
    if not len(limits.nodes):
        return limits.nodes, np.empty(0)
    low, high = [day.min_pressure_m[0]], [day.max_pressure_m[0]]
    for probe in probes:
        pressure_m = np.where(probe.ok[:, None], probe.pressure_m, probe.pressure_m[0])
        swing_m = np.abs(pressure_m[1 : 1 + n_tanks] - pressure_m[0])
        swing_m *= (range_m / 2 / np.abs(probe.nudge_m))[:, None]
        low += [*pressure_m, *(pressure_m[0] - swing_m)]
        high += [*pressure_m, *(pressure_m[0] + swing_m)]
    spare_m = np.c_[np.array(low) - limits.min_pressure_m, limits.max_pressure_m - np.array(high)]
    tight = np.union1d(spare_m.argmin(axis=1), np.argsort(spare_m[0])[: _WATCHED_NODES // 4])
    tight = tight[np.isfinite(spare_m[0, tight])]
    nearest_m = np.minimum(spare_m[0, tight], spare_m[1, tight])
    tight = tight[np.argsort(nearest_m, kind="stable")][: _WATCHED_NODES + n_tanks // 2]
    is_high, node = np.divmod(tight, len(limits.nodes))
    return node, np.where(is_high, -1.0, 1.0)
