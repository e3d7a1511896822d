"""Solve one instant, and return only a solution that can be trusted.

A part with no source makes EPANET's equations singular, or lets it draw water through shut
pipes at millions of metres of suction. So such a part is parked: its links are shut and its
demands removed until it has a source again. A solution is accepted when it has converged, water
in equals water out, and no tank gives water that it does not hold.
"""

from collections.abc import Iterator

import numpy as np
from epanet import toolkit as en

from standpipe.models.simulation.epanet.demands import Demands
from standpipe.models.simulation.epanet.fittings import Fittings
from standpipe.models.simulation.epanet.resident import Resident
from standpipe.models.simulation.epanet.supply import CutOff, Supply
from standpipe.models.simulation.epanet.switchboard import Order, Switchboard
from standpipe.models.simulation.epanet.tanks import Tanks
from standpipe.models.simulation.scenario import Scenario
from standpipe.networks.toolkit import error_code

_TRIALS = 60
_MAX_SOLVES = 40
_ABSURD_M = 20_000.0
_LOST_M3S, _LOST_SHARE = 2e-5, 1e-3
_NOISE_M3S = 2e-5
_SINGULAR = 110

# What to try, in turn, on an instant that will not solve: (start afresh, solver options).
_DAMPED = {en.DAMPLIMIT: 0.1, en.CHECKFREQ: 10, en.MAXCHECK: 100, en.TRIALS: 200}
_REMEDIES: tuple[tuple[bool, dict[int, float]], ...] = (
    (False, {}),
    (True, {}),
    (False, _DAMPED),
    (True, _DAMPED),
    (True, {en.MAXCHECK: 0, en.TRIALS: 200}),
    # Last, statuses that flip for ever are frozen, as EPANET's "unbalanced continue" does.
    *((True, {en.TRIALS: trials, en.UNBALANCED: 100.0}) for trials in (60, 45, 30, 23, 16, 9)),
)


class Unsolved(Exception):
    """No trustworthy solution was found."""


class Solver:
    def __init__(self, model: Resident) -> None:
        self._model, self._network = model, model.network
        self.links = Switchboard(model)
        self.demands = Demands(model)
        self.tanks = Tanks(model)
        p = model.handle
        self._usual = {option: en.getoption(p, option) for option in _DAMPED}
        self._usual |= {en.TRIALS: _TRIALS, en.UNBALANCED: 0}
        self._options: dict[int, float] = {}
        self._nobody = CutOff(np.zeros(self._network.n_nodes, dtype=bool), frozenset(), False)
        self._leaky = (self._network.emitter > 0) | self._network.options.has_pipe_leakage
        self._supplies: dict[bytes, Supply] = {}
        self._pinned: set[int] = set()

    def reset(self, scenario: Scenario) -> None:
        network = self._network
        state = scenario.state or network.initial
        self._model.prepare(scenario)
        self.links.reset(state)
        self.demands.reset(scenario)
        self.tanks.reset(state.tank_level_m)
        self.fittings = Fittings(self._model, scenario)
        self._has_fittings = bool(scenario.bypasses or scenario.tankers)
        switchable = network.is_controlled.copy()
        switchable[[hold.link for hold in scenario.holds]] = True
        switchable[network.pump_links] = True
        key = switchable.tobytes() + (state.link_open | switchable).tobytes()
        if key not in self._supplies:
            self._supplies = dict(list(self._supplies.items())[-3:])
            self._supplies[key] = Supply(network, state.link_open, switchable)
        self._supply = self._supplies[key]
        self._started = self._always_park = False
        self.hard_s: set[int] = set()
        self._situation: tuple[object, ...] = ()
        self._dry: CutOff | None = None
        self._blocked_pumps: set[int] = set()  # for this instant
        self._set_options({})

    def solve(self, time_s: int, orders: dict[int, Order] | None) -> None:
        """`orders` are the scenario's commands to links, or None where they have not changed."""
        if orders is not None:
            self.links.force(orders, time_s)
            self._dry = None
        if self._blocked_pumps:
            self._blocked_pumps, self._dry = set(), None
        self.demands.move_to(time_s)
        if self._has_fittings:
            self.fittings.move_to(time_s)
        remedies = iter(_REMEDIES)
        snapped: set[int] = set()
        self._failed_trials = 0
        for _ in range(_MAX_SOLVES):
            dry = self._write(time_s)
            problem = self._iterate(time_s)
            self.links.read_automation()
            if self._to_park().links != dry.links or self._to_park().any != dry.any:
                continue  # a control has cut a part off, or brought one back
            problem = problem or self._read()
            if not problem:
                if self._has_fittings and self.fittings.limit_flows():
                    continue
                overrunning = self.tanks.overrunning(self.tank_inflow_m3s)
                if not overrunning:
                    return self._set_options({})
                if not snapped.issuperset(overrunning):
                    snapped.update(overrunning)
                    self.tanks.snap(overrunning, self.tank_inflow_m3s)
                    continue
                tank = self._network.node_ids[self._network.tank_nodes[overrunning[0]]]
                problem = f"tank {tank} runs past its limit"
            if not (self._stop_blocked_inflows() or self._stop_blocked_pumps()):
                self._remedy(remedies, problem)
        raise Unsolved("controls keep cutting off and restoring a part of the network")

    def advance(self, longest_s: int) -> int:
        """Move on by at most `longest_s`; a tank, control or rule may end the step sooner."""
        en.settimeparam(self._model.handle, en.HYDSTEP, int(longest_s))
        step_s = en.nextH(self._model.handle)
        if step_s <= 0:
            raise Unsolved("EPANET stopped early")
        if self._network.tanks:
            self.tanks.read(self.tank_inflow_m3s)
        if self._network.rules:
            self.links.read_automation()
        return step_s

    def _to_park(self) -> CutOff:
        """Update `cut_off`. A part that draws nothing is left alone unless it causes trouble."""
        inflows = self._supply.inflow_nodes
        inflowing = tuple(inflows[self.demands.asked_m3s[inflows] < 0]) if len(inflows) else ()
        situation = (
            self.tanks.empty,
            self.fittings.bypass_ends,
            self.fittings.fed_nodes,
            inflowing,
        )
        if (self.links.version, situation) != self._situation:
            self._situation = (self.links.version, situation)
            self.cut_off = self._supply.cut_off(self.links.open, *situation)
        nodes = self.cut_off.nodes
        if self.cut_off.any and not self._always_park:
            self._always_park = bool(
                self.demands.drawn_m3s[nodes].any() or self._leaky[nodes].any()
            )
        return self.cut_off if self.cut_off.any and self._always_park else self._nobody

    def _write(self, time_s: int) -> CutOff:
        dry = self._to_park()
        if dry is not self._dry or not self._started:
            self._dry = dry
            self.links.park(self._blocked_pumps | dry.links, time_s)
            self._pin({node for node in self.links.automation.watched_junctions if dry.nodes[node]})
            checks = self.links.shut_checks()
            if self._started and checks == self._model.plain_checks:
                self.links.write_changes()
            else:
                self._model.begin(time_s, self.tanks.level_m, checks)
                self.links.write_all()
                self.fittings.forget_written()
                self._started = True
        self.demands.write(dry.nodes)
        if self._has_fittings:
            self.fittings.write(dry.nodes)
        return dry

    def _pin(self, nodes: set[int]) -> None:
        """Vent parked junctions that automation watches, so that it sees them at zero pressure."""
        for node in nodes ^ self._pinned:
            if not self._network.emitter[node]:
                vent = 1e-3 / self._network.units.flow_m3s if node in nodes else 0.0
                en.setnodevalue(self._model.handle, node + 1, en.EMITTER, vent)
        self._pinned = nodes

    def _iterate(self, time_s: int) -> str | None:
        p = self._model.handle
        try:
            en.runH(p)
        except Exception as error:
            if error_code(error) != _SINGULAR:
                raise
            self._started = False
            return "the equations are singular"
        frozen_trials = self._options[en.UNBALANCED]
        trials = int(en.getstatistic(p, en.ITERATIONS))
        if self._failed_trials + trials > self._network.options.trials:
            self.hard_s.add(time_s)
        if trials <= self._options[en.TRIALS] + frozen_trials:
            return None
        self._failed_trials += trials
        # EPANET's test is relative, so rounding noise fails it where almost nothing flows.
        change_m3s = en.getstatistic(p, en.MAXFLOWCHANGE) * self._network.units.flow_m3s
        return None if frozen_trials and change_m3s < _NOISE_M3S else "no convergence"

    def _read(self) -> str | None:
        model, network = self._model, self._network
        outflow = model.project.nodes(en.DEMAND) * network.units.flow_m3s
        lost_m3s = abs(outflow.sum())
        if not lost_m3s <= _LOST_M3S and not lost_m3s <= _LOST_SHARE * np.abs(outflow).sum():
            return "water in does not equal water out"
        self.outflow_m3s, self.tank_inflow_m3s = outflow[model.node_rows], outflow[model.tank_rows]
        head_m = model.project.nodes(en.HEAD)[model.node_rows] * network.units.length_m
        self.pressure_m = head_m - network.elevation_m
        if self.cut_off.any:
            self.pressure_m[self.cut_off.nodes] = 0.0
        if not np.abs(self.pressure_m).max() < _ABSURD_M:
            node = int(np.abs(self.pressure_m).argmax())
            return f"a pressure of {self.pressure_m[node]:,.0f} m at {network.node_ids[node]}"
        return None

    def _stop_blocked_inflows(self) -> bool:
        """A fixed inflow with nowhere to go has no solution. It stops, as a real one would."""
        nodes, model = self._supply.inflow_nodes, self._model
        head_m = model.project.nodes(en.HEAD)[nodes] * self._network.units.length_m
        blocked = nodes[(head_m > _ABSURD_M) & (self.demands.drawn_m3s[nodes] < 0)]
        if len(blocked):
            self.demands.stop(blocked)
            self._started = False
        return len(blocked) > 0

    def _stop_blocked_pumps(self) -> bool:
        """EPANET keeps opening and shutting a pump into a full tank or out of an empty one."""
        network = self._network
        pumps = network.pump_links[self.links.open[network.pump_links]]
        inlet, outlet = network.link_nodes[pumps].T
        is_blocked = np.isin(inlet, network.tank_nodes[list(self.tanks.empty)])
        is_blocked |= np.isin(outlet, network.tank_nodes[self.tanks.full()])
        blocked = set(pumps[is_blocked].tolist()) - self._blocked_pumps
        if blocked:
            self._blocked_pumps |= blocked
            self._dry = None
        return bool(blocked)

    def _remedy(self, remedies: Iterator[tuple[bool, dict[int, float]]], problem: str) -> None:
        remedy = next(remedies, None)
        if remedy is None:
            raise Unsolved(problem)
        afresh, options = remedy
        self._always_park = True
        self._started = self._started and not afresh
        self._set_options(options)

    def _set_options(self, changes: dict[int, float]) -> None:
        options = self._usual | changes if changes else self._usual
        if options is not self._options:
            for option, value in options.items():
                en.setoption(self._model.handle, option, value)
            self._options = options
