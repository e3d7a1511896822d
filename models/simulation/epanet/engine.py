"""Run a scenario on EPANET from start to end."""

import bisect

import numpy as np

from standpipe.models.simulation.epanet.quality import QualityRun
from standpipe.models.simulation.epanet.recorder import Recorder
from standpipe.models.simulation.epanet.resident import Resident
from standpipe.models.simulation.epanet.solver import Solver, Unsolved
from standpipe.models.simulation.epanet.switchboard import SHUT, Order
from standpipe.models.simulation.result import Record, Result
from standpipe.models.simulation.scenario import Scenario
from standpipe.networks.network import Network, State
from standpipe.networks.toolkit import error_code


class EpanetEngine:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._load()

    def _load(self) -> None:
        self._model = Resident(self._network)
        self._solver = Solver(self._model)

    def run(self, scenario: Scenario, record: Record) -> Result:
        if scenario.end_s < scenario.start_s:
            raise ValueError("a scenario cannot end before it starts")
        self._time_s = scenario.start_s
        self._quality: QualityRun | None = None
        try:
            try:
                return self._run(scenario, record)
            finally:
                if self._quality:
                    self._quality.close()
        except Unsolved as unsolved:
            problem = str(unsolved)
        except Exception as error:
            self._load()  # its edits may be half made
            if not error_code(error):
                raise
            problem = f"EPANET {error}"
        hours, minutes = divmod(self._time_s // 60, 60)
        return Result("epanet", f"{problem} at {hours}:{minutes:02} model time")

    def _run(self, scenario: Scenario, record: Record) -> Result:
        solver, network = self._solver, self._network
        solver.reset(scenario)
        recorder = Recorder(self._model, scenario, record)
        longest_s = scenario.step_s or network.times.hydraulic_step_s
        report_s = scenario.report_s or network.times.report_step_s
        order_times = _order_times(scenario)
        breaks = sorted(order_times | _other_breaks(scenario))
        hours = (scenario.end_s - scenario.start_s) / 3600
        steps_per_hour = record.events_per_h + 3600 / min(longest_s, report_s)
        for _ in range(round((hours + 2) * steps_per_hour)):
            time_s = self._time_s
            solver.solve(time_s, _orders(scenario, time_s) if time_s in order_times else None)
            since_report_s = (time_s - scenario.start_s) % report_s
            is_report = since_report_s == 0 or time_s == scenario.end_s
            recorder.take(solver, time_s, is_report)
            if scenario.quality:
                self._quality = self._quality or QualityRun(self._model, scenario.quality, time_s)
                self._quality.take_flows()
                if is_report:
                    recorder.take_quality(self._quality.read())
            if time_s == scenario.end_s:
                return self._finish(scenario, record, recorder.finish())
            pattern_s = time_s + scenario.pattern_offset_s + network.times.pattern_start_s
            step_s = solver.advance(
                min(
                    longest_s,
                    report_s - since_report_s,
                    network.times.pattern_step_s - pattern_s % network.times.pattern_step_s,
                    breaks[bisect.bisect_right(breaks, time_s)] - time_s,
                    solver.fittings.next_change_s(time_s) - time_s,
                )
            )
            self._time_s += step_s
            solver.fittings.draw(step_s, self._time_s)
            if self._quality:
                self._quality.advance()
        raise Unsolved("tanks or controls switch every few seconds")

    def _finish(self, scenario: Scenario, record: Record, result: Result) -> Result:
        solver = self._solver
        result.hard_s = tuple(sorted(solver.hard_s))
        result.tanker_m3 = np.array(solver.fittings.delivered_m3)
        if record.end_state:
            links = solver.links.without_holds(scenario.end_s, _scheduled(scenario, scenario.end_s))
            result.end_state = State(solver.tanks.level_m.copy(), *links)
        return result


def _order_times(scenario: Scenario) -> set[int]:
    times = {scenario.start_s, *(t for h in scenario.holds for t in (h.start_s, h.end_s))}
    return times.union(scenario.pumps.speeds.change_times_s() if scenario.pumps else ())


def _other_breaks(scenario: Scenario) -> set[int]:
    times = {scenario.end_s}
    for periods in (scenario.bypasses, scenario.tankers, scenario.leaks):
        times.update(t for period in periods for t in (period.start_s, period.end_s))
    return times.union(scenario.demands.factors.change_times_s() if scenario.demands else ())


def _scheduled(scenario: Scenario, time_s: int) -> dict[int, Order]:
    if not scenario.pumps:
        return {}
    speeds = zip(scenario.pumps.links.tolist(), scenario.pumps.speeds.at(time_s), strict=True)
    return {link: (bool(speed > 0), float(speed)) for link, speed in speeds}


def _orders(scenario: Scenario, time_s: int) -> dict[int, Order]:
    holds = [hold for hold in scenario.holds if scenario.covers(hold, time_s)]
    orders = _scheduled(scenario, time_s)
    orders.update({int(hold.link): (True, float(hold.setting)) for hold in holds if hold.open})
    orders.update({int(hold.link): SHUT for hold in holds if not hold.open})
    return orders
