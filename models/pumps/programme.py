"""A linear programme on the tank model, in which a group may mix its settings within a step.

It ignores starts, so its day cannot be run. But it sees at once how water is best moved through a
chain of stations, and its duals say what the water left in each tank is worth.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from standpipe.models.pumps.anchor import Trace
from standpipe.models.pumps.fleet import Plans
from standpipe.models.pumps.limits import PRESSURE_SHARE_PER_M
from standpipe.models.pumps.probes import every_setting
from standpipe.models.pumps.problem import Problem
from standpipe.models.pumps.tank_model import Tables, chosen_settings
from standpipe.networks.arrays import Floats, Ints

_FINE_PER_EXCESS = 6.0
_NEGLIGIBLE = 2e-3  # of the largest term in an output


@dataclass(frozen=True, eq=False)
class Relaxed:
    plan: Plans  # whole steps that keep nearest to the mix
    worth_per_m: Floats  # by tank, in typical days: what ending a metre higher would cost


def relax(problem: Problem, tables: Tables, trace: Trace, seconds: float) -> Relaxed | None:
    """`tables` are anchored on `trace`, whose gates turn as they did. None if time runs out."""
    limits = problem.limits
    steps, n_settings, width = tables.effect.shape
    n_tanks, n_groups = len(limits.top_m), len(tables.first_setting)
    n_watched = width - n_tanks - 1
    terms, constant = _sparse_terms(problem, tables, trace)
    row = np.arange(steps * width).reshape(steps, width)
    rises, spares = row[:, :n_tanks].ravel(), row[:, n_tanks:-1].ravel()

    # Columns: the settings' shares and the levels; then water spilled, water and pressure lacking.
    cells, is_tank = steps * n_tanks, sparse.eye_array(steps * n_tanks)
    gain = sparse.eye_array(cells, terms.shape[1], k=steps * n_settings + n_tanks)
    gain -= sparse.eye_array(cells, terms.shape[1], k=steps * n_settings)
    group = np.searchsorted(tables.first_setting, np.arange(n_settings), side="right") - 1
    mixes = sparse.kron(sparse.eye_array(steps), np.arange(n_groups)[:, None] == group).tocsr()
    mixes.resize(steps * n_groups, terms.shape[1])
    matrix = sparse.block_array(
        [
            [gain - terms[rises], is_tank, -is_tank, None],
            [mixes, None, None, None],
            [-terms[spares], None, None, -sparse.eye_array(len(spares))],
        ],
        format="csr",
    )
    equalities = cells + steps * n_groups
    lacking = np.tile(_FINE_PER_EXCESS * limits.share_per_m, steps)
    may_spill = np.tile(~np.isfinite(limits.ceiling_m), steps)
    costs = np.r_[
        terms[row[:, -1]].sum(axis=0),
        np.where(may_spill, 0.0, lacking),
        lacking,
        np.full(len(spares), _FINE_PER_EXCESS * PRESSURE_SHARE_PER_M / steps),
    ]
    low_m, high_m = _level_bounds(problem)
    lower = np.zeros(len(costs))
    upper = np.full(len(costs), np.inf)
    settings = np.vstack(every_setting(problem.fleet))
    in_group = group[:, None] == problem.fleet.group
    upper[: steps * n_settings] = (settings <= problem.upper.T[:, None]).all(axis=2).ravel()
    lower[steps * n_settings : terms.shape[1]] = low_m.ravel()
    upper[steps * n_settings : terms.shape[1]] = high_m.ravel()
    answer = linprog(
        costs * steps * 100,
        A_eq=matrix[:equalities],
        b_eq=np.r_[constant[rises], np.ones(steps * n_groups)],
        A_ub=matrix[equalities:] if n_watched else None,
        b_ub=constant[spares] if n_watched else None,
        bounds=np.c_[lower, upper],
        options={"time_limit": min(seconds, 1e6)},
    )
    if not answer.success:
        return None
    shares = answer.x[: steps * n_settings].reshape(steps, n_settings)
    worth = -answer.eqlin.marginals[cells - n_tanks : cells] / (steps * 100)
    return Relaxed(_rounded(shares, group, settings * in_group, problem), worth.clip(0))


def _sparse_terms(
    problem: Problem, tables: Tables, trace: Trace
) -> tuple[sparse.csr_array, Floats]:
    """Every step's outputs, as terms on the shares and the levels, and a constant.

    Small terms are left out, and the constant makes up for them on the day of the trace.
    """
    steps, n_settings, _ = tables.effect.shape
    n_tanks = tables.slope.shape[1]
    shares = np.zeros((steps, n_settings))
    shares[np.arange(steps), chosen_settings(tables, problem.fleet.group, trace.plan)] = 1
    constant = tables.constant + np.einsum("sg,sgo->so", trace.is_low[:-1], tables.gate_effect)
    constant[:, :n_tanks] += tables.after_gates_m
    least = _NEGLIGIBLE * np.abs(tables.effect).max(axis=(0, 1))
    least[-1] = 0
    blocks = []
    for terms, at in ((tables.effect, shares), (tables.slope, trace.level_m[:-1])):
        small = np.where(np.abs(terms) < least, terms, 0.0)
        constant += np.einsum("si,sio->so", at, small)
        blocks.append(sparse.block_diag([sparse.csr_array(step.T) for step in terms - small]))
    last_levels = sparse.csr_array((constant.size, n_tanks))
    return sparse.hstack([*blocks, last_levels], format="csr"), constant.ravel()


def _level_bounds(problem: Problem) -> tuple[Floats, Floats]:
    limits = problem.limits
    high_m = np.tile(np.minimum(limits.top_m, limits.ceiling_m), (problem.n_steps + 1, 1))
    low_m = np.tile(np.maximum(limits.floor_m, limits.reserve_m), (problem.n_steps + 1, 1))
    low_m[-1] = np.maximum(low_m[-1], limits.final_m)
    low_m[0] = high_m[0] = limits.start_m
    return np.minimum(low_m, high_m), high_m


def _rounded(shares: Floats, group: Ints, settings: Plans, problem: Problem) -> Plans:
    """In each step, each group takes the setting that it has had least of, against the mix."""
    plan = np.zeros_like(problem.upper)
    for number in np.unique(group):
        mine = group == number
        owed = np.zeros(mine.sum())
        for step, share in enumerate(shares[:, mine]):
            owed += share
            chosen = owed.argmax()
            owed[chosen] -= 1
            plan[:, step] += settings[mine][chosen]
    return plan.clip(problem.lower, problem.upper)
