"""Plain EPANET, sharing no code with the product: the independent check on a pump schedule."""

import os
import warnings
from dataclasses import dataclass, field

import numpy as np
from epanet import toolkit as en


@dataclass
class Day:
    """Levels and pressures are in metres, by id, over every hydraulic step."""

    cost: float = 0.0
    kwh: float = 0.0
    end_s: int = 0
    levels: dict = field(default_factory=dict)
    lowest: dict = field(default_factory=dict)


class PlainModel:
    """With `scheduled` pumps, their controls, rules and patterns go, and `run` sets their speeds.

    `price(pump, seconds)` stands in for the model's own prices.
    """

    def __init__(self, inp, scheduled=(), price=None, hours=24, trials=None):
        p = self.p = en.createproject()
        en.open(p, str(inp), os.devnull, "")
        en.settimeparam(p, en.DURATION, hours * 3600)
        if trials:
            en.setoption(p, en.TRIALS, trials)
            en.setoption(p, en.UNBALANCED, 10)
        self.metres = 0.3048 if en.getflowunits(p) < en.LPS else 1.0
        links, nodes = (range(1, en.getcount(p, what) + 1) for what in (en.LINKCOUNT, en.NODECOUNT))
        self.pumps = {en.getlinkid(p, k): k for k in links if en.getlinktype(p, k) == en.PUMP}
        self.tanks = {en.getnodeid(p, n): n for n in nodes if en.getnodetype(p, n) == en.TANK}
        self.customers = {
            en.getnodeid(p, n): n
            for n in nodes
            if en.getnodetype(p, n) == en.JUNCTION
            and sum(en.getbasedemand(p, n, k + 1) for k in range(en.getnumdemands(p, n))) > 0
        }
        self.range_m = {
            name: tuple(
                en.getnodevalue(p, n, end) * self.metres for end in (en.MINLEVEL, en.MAXLEVEL)
            )
            for name, n in self.tanks.items()
        }
        self.scheduled = bool(scheduled)
        self.price = price or self._own_price
        self._release({self.pumps[name] for name in scheduled})
        self.day = Day(levels={name: [] for name in self.tanks})
        en.openH(p)
        en.initH(p, 10)

    def _release(self, links):
        p = self.p
        for i in range(en.getcount(p, en.CONTROLCOUNT), 0, -1):
            if en.getcontrol(p, i)[1] in links:
                en.deletecontrol(p, i)
        for i in range(en.getcount(p, en.RULECOUNT), 0, -1):
            if en.getthenaction(p, i, 1)[0] in links:
                en.deleterule(p, i)
        for link in links:
            en.setlinkvalue(p, link, en.LINKPATTERN, 0)

    def _own_price(self, pump, seconds):
        p, link = self.p, self.pumps[pump]
        price = en.getlinkvalue(p, link, en.PUMP_ECOST) or en.getoption(p, en.GLOBALPRICE)
        pattern = int(en.getlinkvalue(p, link, en.PUMP_EPAT) or en.getoption(p, en.GLOBALPATTERN))
        if not pattern:
            return price
        period = (seconds + en.gettimeparam(p, en.PATTERNSTART)) // en.gettimeparam(
            p, en.PATTERNSTEP
        )
        return price * en.getpatternvalue(p, pattern, period % en.getpatternlen(p, pattern) + 1)

    def above_ground_m(self, node):
        head, ground = (en.getnodevalue(self.p, node, what) for what in (en.HEAD, en.ELEVATION))
        return (head - ground) * self.metres

    def run(self, until_s, speeds=None):
        """Carry on to `until_s`, which must be a pattern step, at these speeds."""
        p, day = self.p, self.day
        for name, speed in (speeds or {}).items():
            en.setlinkvalue(p, self.pumps[name], en.SETTING, speed)
        while True:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                now_s = en.runH(p)
            for name, node in self.tanks.items():
                day.levels[name].append(self.above_ground_m(node))
            # What the controls usually give cannot be read from an instant that did not converge.
            is_noise = en.getstatistic(p, en.ITERATIONS) > en.getoption(p, en.TRIALS)
            for name, node in () if is_noise and not self.scheduled else self.customers.items():
                day.lowest[name] = min(day.lowest.get(name, np.inf), self.above_ground_m(node))
            kw = {name: en.getlinkvalue(p, link, en.ENERGY) for name, link in self.pumps.items()}
            step_s = en.nextH(p)
            day.kwh += sum(kw.values()) * step_s / 3600
            day.cost += sum(kw[name] * self.price(name, now_s) for name in kw) * step_s / 3600
            day.end_s = now_s + step_s
            if not step_s or until_s <= day.end_s < en.gettimeparam(p, en.DURATION):
                return day

    def close(self):
        en.close(self.p)
        en.deleteproject(self.p)


def replay(inp, pumps=None, price=None, **options):
    """A day of hourly `pumps` (id to speeds), or with none, of the model's own controls."""
    model = PlainModel(inp, pumps or (), price, **options)
    for hour in range(24):
        day = model.run((hour + 1) * 3600, {name: at[hour] for name, at in (pumps or {}).items()})
        if day.end_s < (hour + 1) * 3600:
            break
    model.close()
    day.range_m = model.range_m
    return day


def needs_under(controls):
    """Each customer's least pressure: 20 m, or half a metre under what the controls give it."""
    return {node: 20 if m >= 20 else m - 0.5 for node, m in controls.lowest.items()}


def starts(speeds):
    """Counted round the end of the day."""
    return sum(speed > 0 and speeds[i - 1] == 0 for i, speed in enumerate(speeds))


def broken_limits(day, pumps, needs_m, max_starts=3, may_fill=True, final_m=None):
    """Sentences about the usual limits. `needs_m` is each customer's least pressure."""
    broken = [f"stops at {day.end_s} s"] if day.end_s != 86400 else []
    broken += [f"{name} starts too often" for name, at in pumps.items() if starts(at) > max_starts]
    broken += [f"{name} is low" for name, m in needs_m.items() if day.lowest[name] < m - 1e-3]
    for name, levels in day.levels.items():
        bottom, top = day.range_m[name]
        broken += [f"{name} runs empty"] if min(levels) <= bottom + 1e-4 else []
        broken += [f"{name} fills"] if not may_fill and max(levels) >= top - 1e-4 else []
        must_end_m = (final_m or {}).get(name, levels[0])
        broken += [f"{name} ends low"] if levels[-1] < must_end_m - 1e-4 else []
    return broken
