"""How each link's flow answers a change of head at its ends, around a solved instant."""

import math

import numpy as np

from standpipe.models.friction import GRAVITY_M_S2, friction
from standpipe.models.simulation.result import Series
from standpipe.models.simulation.scenario import Bypass
from standpipe.networks.arrays import Floats
from standpipe.networks.network import LinkKind, Network, Pump

CREEP_MS = 0.01  # slower water is taken at this speed, or a still pipe would have no resistance
SHUT_M2S, FREE_M2S, REGULATING_M2S = 1e-8, 1e2, 1e3
AT_SETTING_M = 0.02


class LinkGradients:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._pipes = pipes = np.flatnonzero(network.is_pipe)
        area = math.pi * network.diameter_m[pipes] ** 2 / 4
        self._creep_m3s = CREEP_MS * area
        self._minor = network.minor_loss[pipes] / (GRAVITY_M_S2 * area**2)
        self._length_m, self._diameter_m = network.length_m[pipes], network.diameter_m[pipes]
        self._valves = np.flatnonzero(network.link_kind > LinkKind.PUMP).tolist()
        self._curves = [_power_curve(pump) for pump in network.pumps]

    def at(self, series: Series, head: Floats, roughness: Floats) -> tuple[Floats, Floats, Floats]:
        """Flow gained per metre at the start, flow lost per metre at the end, and head loss
        per unit of log roughness."""
        network, pipes = self._network, self._pipes
        start, end = network.link_nodes.T
        flow, setting = series.flow_m3s[-1], series.link_setting[-1]
        drop, size = head[start] - head[end], np.abs(flow)
        slope = 2 * np.abs(drop) / np.maximum(size, 1e-6)
        moving = np.maximum(size[pipes], self._creep_m3s)
        per_m, in_flow, in_roughness = friction(network, moving, self._diameter_m, roughness[pipes])
        loss = per_m * self._length_m
        slope[pipes] = in_flow * loss / moving + self._minor * moving
        by_roughness = np.zeros(network.n_links)
        by_roughness[pipes] = in_roughness * loss * flow[pipes] / moving
        for pump, curve in zip(network.pumps, self._curves, strict=True):
            i = pump.link
            if flow[i] > 0 and setting[i] > 0:
                slope[i] = _pump_slope(pump, curve, flow[i], setting[i], -drop[i])

        by_start = 1 / np.maximum(slope, 1 / FREE_M2S)
        cut_off = series.cut_off[-1]
        shut = ~series.link_open[-1] | cut_off[start] | cut_off[end]
        shut |= (size < 1e-7) & (np.abs(drop) > AT_SETTING_M)
        by_start[shut] = SHUT_M2S
        by_end = by_start.copy()
        pressure = series.pressure_m[-1]
        for i in self._valves:
            if shut[i] or math.isnan(setting[i]):
                continue
            kind = network.link_kind[i]
            if kind == LinkKind.PRV and abs(pressure[end[i]] - setting[i]) < AT_SETTING_M:
                by_start[i], by_end[i] = SHUT_M2S, REGULATING_M2S
            elif kind == LinkKind.PSV and abs(pressure[start[i]] - setting[i]) < AT_SETTING_M:
                by_start[i], by_end[i] = REGULATING_M2S, SHUT_M2S
            elif kind == LinkKind.FCV and abs(flow[i] - setting[i]) < 1e-5:
                by_start[i] = by_end[i] = SHUT_M2S
            elif kind == LinkKind.PBV:
                by_start[i] = by_end[i] = FREE_M2S
        return by_start, by_end, by_roughness

    def of_bypass(self, bypass: Bypass, head: Floats) -> float:
        """Results leave out a bypass's flow, so it is worked back from the head across it."""
        trial_m3s = math.pi * bypass.diameter_m**2 / 4
        pipe = np.array([[trial_m3s], [bypass.diameter_m], [bypass.roughness]])
        per_m, exponent, _ = friction(self._network, *pipe)
        loss = np.maximum(per_m * bypass.length_m, 1e-9)
        drop = max(abs(head[bypass.from_node] - head[bypass.to_node]), 1e-3)
        return float((trial_m3s * (drop / loss) ** (1 / exponent) / (exponent * drop))[0])


def _power_curve(pump: Pump) -> tuple[float, float] | None:
    """b and c of head = a − b·flowᶜ, where EPANET would fit one."""
    flow, head = pump.curve_flow_m3s, pump.curve_head_m
    if len(flow) == 1:
        return head[0] / 3 / flow[0] ** 2, 2.0
    if len(flow) == 3 and flow[0] == 0:
        c = math.log((head[0] - head[2]) / (head[0] - head[1])) / math.log(flow[2] / flow[1])
        return (head[0] - head[1]) / flow[1] ** c, c
    return None


def _pump_slope(
    pump: Pump, curve: tuple[float, float] | None, flow: float, speed: float, lift_m: float
) -> float:
    if curve:
        return float(speed * curve[0] * curve[1] * (flow / speed) ** (curve[1] - 1))
    flows, heads = pump.curve_flow_m3s, pump.curve_head_m
    if not len(flows):
        return lift_m / flow
    k = min(max(int(np.searchsorted(flows, flow / speed)), 1), len(flows) - 1)
    return float(speed * (heads[k - 1] - heads[k]) / (flows[k] - flows[k - 1]))
