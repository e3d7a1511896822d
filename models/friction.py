"""Friction in full pipes: head loss, wall shear, and one formula's roughness in another's."""

import math

import numpy as np

from standpipe.networks.arrays import Floats
from standpipe.networks.network import Network

GRAVITY_M_S2 = 9.81

_DENSITY_KG_M3, _VISCOSITY_M2_S = 1000.0, 1.022e-6
_LAMINAR_BELOW = 2000  # Reynolds number
_MATCHED_AT_M_S = 1.0


def _hazen_williams(
    flow_m3s: Floats | float, diameter_m: Floats | float, c: Floats | float
) -> Floats:
    return 10.667 * np.power(flow_m3s / c, 1.852) / np.power(diameter_m, 4.871)


def friction(
    network: Network, flow_m3s: Floats, diameter_m: Floats, roughness: Floats
) -> tuple[Floats, Floats | float, Floats | float]:
    """Head lost per metre at a flow of zero or more, and its exponents in flow and roughness."""
    if network.options.headloss == "H-W":
        return _hazen_williams(flow_m3s, diameter_m, roughness), 1.852, -1.852
    if network.options.headloss == "C-M":
        return 10.294 * (roughness * flow_m3s) ** 2 / diameter_m ** (16 / 3), 2.0, 2.0
    speed = flow_m3s / (math.pi / 4 * diameter_m**2)
    viscosity = _VISCOSITY_M2_S * network.options.relative_viscosity
    reynolds = np.maximum(speed * diameter_m / viscosity, 1e-9)
    is_laminar, wall = reynolds < _LAMINAR_BELOW, roughness / (3.7 * diameter_m)
    inner = wall + 5.74 / np.maximum(reynolds, _LAMINAR_BELOW) ** 0.9
    factor = np.where(is_laminar, 64 / reynolds, 0.25 / np.log10(inner) ** 2)  # Swamee and Jain
    return (
        factor / diameter_m * speed**2 / (2 * GRAVITY_M_S2),
        np.where(is_laminar, 1.0, 1.9),
        np.where(is_laminar, 0.0, -2 * wall / (inner * np.log(inner))),
    )


def wall_shear_pa(network: Network, roughness: Floats, flow_m3s: Floats) -> Floats:
    """ρ·g·D/4 × hydraulic gradient, by link; zero for pumps and valves."""
    pipes = network.is_pipe
    diameter_m = network.diameter_m[pipes]
    gradient = friction(network, np.abs(flow_m3s[pipes]), diameter_m, roughness[pipes])[0]
    shear = np.zeros(network.n_links)
    shear[pipes] = _DENSITY_KG_M3 * GRAVITY_M_S2 * diameter_m / 4 * gradient
    return shear


def flow_at_shear_m3s(network: Network, roughness: Floats, shear_pa: Floats) -> Floats:
    """The flow at which each pipe reaches a shear; infinite for pumps and valves."""
    flow = np.full(network.n_links, 0.01)
    for _ in range(20):  # shear goes as flow to a power between 1 and 2, so this converges
        flow *= np.sqrt(
            shear_pa / np.where(network.is_pipe, wall_shear_pa(network, roughness, flow), shear_pa)
        )
    return np.where(network.is_pipe, flow, np.inf)


def equivalent_roughness(network: Network, hazen_williams: float, diameter_m: float) -> float:
    """The roughness, in the model's formula, that loses as much at 1 m/s as this C does."""
    if network.options.headloss == "H-W":
        return hazen_williams
    flow_m3s = _MATCHED_AT_M_S * math.pi / 4 * diameter_m**2
    gradient = float(_hazen_williams(flow_m3s, diameter_m, hazen_williams))
    if network.options.headloss == "C-M":
        return math.sqrt(gradient * diameter_m ** (16 / 3) / 10.294) / flow_m3s
    factor = gradient * diameter_m * 2 * GRAVITY_M_S2 / _MATCHED_AT_M_S**2
    smooth_term = 5.74 / (_MATCHED_AT_M_S * diameter_m / _VISCOSITY_M2_S) ** 0.9
    return max(3.7 * diameter_m * (10 ** (-0.5 / math.sqrt(factor)) - smooth_term), 1e-6)
