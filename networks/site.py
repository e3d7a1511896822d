"""A site: one network with its assets and settings."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from zoneinfo import ZoneInfo

from standpipe.networks.arrays import Bools, Floats, Ints
from standpipe.networks.coordinates import Coordinates
from standpipe.networks.network import Network
from standpipe.networks.settings import SiteSettings

CUSTOMER_TYPES = ("residential", "industrial", "sensitive")


@dataclass(frozen=True, eq=False)
class Valves:
    """Isolation valves: valve `i` sits on `link[i]`, at the end that meets `node[i]`."""

    ids: tuple[str, ...]
    link: Ints
    node: Ints


@dataclass(frozen=True, eq=False)
class Zones:
    names: tuple[str, ...]
    of_node: Ints  # an index into names, for every node


@dataclass(frozen=True)
class Sensor:
    """A SCADA tag. Its value times `scale` is SI (m, m³/s or a plain number)."""

    tag: str
    quantity: str  # pressure, flow, level, status, speed or setting
    element: str
    index: int  # of a node for pressure and level, else of a link
    unit: str
    scale: float
    on_node: bool  # also true for a flow meter on a node's demand or a source's outflow


@dataclass(frozen=True)
class TariffBand:
    """A price per kWh between two local clock times; the band may run past midnight."""

    from_s: int
    to_s: int
    price: float
    days: frozenset[int] = frozenset(range(7))  # Monday is 0
    pump_link: int | None = None


@dataclass(frozen=True, eq=False)
class Site:
    id: str
    network: Network
    settings: SiteSettings
    valves: Valves
    hydrants: Ints
    customers: Floats  # (nodes, CUSTOMER_TYPES): number of properties
    zones: Zones
    sensors: tuple[Sensor, ...]
    tariff: tuple[TariffBand, ...]  # empty where the site has no tariff table
    xy_m: Floats  # (nodes, 2) in metres, for distances; NaN where unknown
    assumptions: dict[str, str]  # a table or setting to the default that stands in for it
    warnings: tuple[str, ...]
    coordinates: Coordinates  # what network.xy means
    files: tuple[Path, ...] = ()  # that it was read from

    @cached_property
    def timezone(self) -> ZoneInfo:
        return ZoneInfo(self.settings.timezone or "UTC")

    @cached_property
    def has_customers(self) -> Bools:
        return self.customers.sum(axis=1) > 0

    def assumed(self, *names: str) -> list[str]:
        """The defaults in use for the named tables and settings, as sentences."""
        return [self.assumptions[name] for name in names if name in self.assumptions]
