"""Load a site from its folder, or from a bare EPANET model."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from standpipe.networks import assets, defaults
from standpipe.networks.coordinates import Coordinates, read_coordinates
from standpipe.networks.errors import InputError, suggestion
from standpipe.networks.inp import read_model
from standpipe.networks.network import Network
from standpipe.networks.sensors import read_sensors
from standpipe.networks.settings import SiteSettings
from standpipe.networks.settings_file import read_settings
from standpipe.networks.site import Site
from standpipe.networks.tables import Table, read_table
from standpipe.networks.tariff import read_tariff

SETTINGS_FILE = "site.toml"


class TableKind(NamedTuple):
    read: Callable[[Table, Network], Any]
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()


# Each fills the field of `Site` that has its name.
TABLES = {
    "valves": TableKind(assets.read_valves, ("link", "node"), ("id",)),
    "hydrants": TableKind(assets.read_hydrants, ("node",)),
    "customers": TableKind(assets.read_customers, ("node", "count"), ("type",)),
    "zones": TableKind(assets.read_zones, ("node", "zone")),
    "sensors": TableKind(read_sensors, ("tag", "quantity", "element"), ("unit",)),
    "tariff": TableKind(read_tariff, ("from", "to", "price"), ("days", "pump")),
}
TABLE_SUFFIXES = (".csv", ".xlsx")


def load_site(path: Path | str) -> Site:
    """`path` is a folder with a site.toml, that file itself, or an EPANET .inp file."""
    path = Path(path)
    if path.suffix.lower() == ".toml" and not path.is_dir():
        return _load_folder(path)
    if path.is_dir():
        if not (path / SETTINGS_FILE).exists():
            cause = f"this folder has no {SETTINGS_FILE}; `standpipe init MODEL.inp` writes one"
            raise InputError(cause, path)
        return _load_folder(path / SETTINGS_FILE)
    network, warnings = read_model(path)
    return dataclasses.replace(build_site(network, warnings=tuple(warnings)), files=(path,))


def build_site(
    network: Network,
    settings: SiteSettings | None = None,
    tables: dict[str, Table] | None = None,
    warnings: tuple[str, ...] = (),
) -> Site:
    """A site from a network in memory, with the defaults for whatever is not given."""
    settings, tables = settings or SiteSettings(), tables or {}
    settings = replace(settings, id=settings.id or network.name)
    coordinates = read_coordinates(network, settings.coordinate_scale)
    bare = Site(
        id=settings.id,
        network=network,
        settings=replace(settings, timezone=settings.timezone or "UTC"),
        valves=defaults.default_valves(network),
        hydrants=defaults.default_hydrants(network),
        customers=defaults.default_customers(network, settings.litres_per_property_day),
        zones=defaults.default_zones(network),
        sensors=(),
        tariff=(),
        xy_m=network.xy * np.array(coordinates.metres_per_unit),
        assumptions={},
        warnings=warnings,
        coordinates=coordinates,
    )
    read = {name: TABLES[name].read(table, network) for name, table in tables.items()}
    # A table that still holds what `standpipe init` wrote is no less an assumption.
    own = {name: held for name, held in read.items() if not _is_same(held, getattr(bare, name))}
    assumed = _assumptions(network, settings, coordinates).items()
    assumptions = {name: text for name, text in assumed if name not in own}
    if "zones" in own and (unlisted := assets.unzoned_junctions(tables["zones"], network)):
        warnings += (f"{unlisted:,} junction(s) have no zone and are put in the nearest one.",)
    return dataclasses.replace(bare, **own, assumptions=assumptions, warnings=warnings)


def _is_same(one: Any, other: Any) -> bool:
    if dataclasses.is_dataclass(one):
        return all(map(_is_same, vars(one).values(), vars(other).values()))
    return np.array_equal(one, other) if isinstance(one, np.ndarray) else one == other


def _load_folder(settings_file: Path) -> Site:
    settings = read_settings(settings_file)
    folder = settings_file.parent
    files = _files_in(folder)
    model = _model_path(settings, settings_file, files)
    network, warnings = read_model(model, settings.encoding)
    tables, sources = {}, [settings_file, model]
    for name, (_, required, optional) in TABLES.items():
        found = [f for f in files if f.stem.lower() == name and f.suffix.lower() in TABLE_SUFFIXES]
        if len(found) > 1:
            raise InputError(f"both {found[0].name} and {found[1].name} exist; keep one", folder)
        if found:
            tables[name] = read_table(found[0], required, optional, settings.encoding)
            warnings += tables[name].warnings
            sources += found
    settings = replace(settings, id=settings.id or folder.resolve().name)
    site = build_site(network, settings, tables, (*warnings, *_overlooked(files)))
    return dataclasses.replace(site, files=tuple(sources))


def _files_in(folder: Path) -> list[Path]:
    try:
        return sorted(file for file in folder.iterdir() if not file.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", folder) from None


def _model_path(settings: SiteSettings, settings_file: Path, files: list[Path]) -> Path:
    if settings.network:
        return settings_file.parent / settings.network.replace("\\", "/")
    models = [file for file in files if file.suffix.lower() == ".inp"]
    if len(models) != 1:
        cause = f'name the model with network = "FILE.inp"; the folder has {len(models)} of them'
        raise InputError(cause, settings_file)
    return models[0]


def _overlooked(files: list[Path]) -> tuple[str, ...]:
    """Warnings about files that look meant as a table but are not read as one."""
    names = [name + suffix for name in TABLES for suffix in TABLE_SUFFIXES]
    return tuple(
        f"{file.name} is not read{suggestion(file.name, names)}"
        for file in files
        if file.name.lower() not in names
        and file.suffix.lower() in (*TABLE_SUFFIXES, ".xls", ".ods", ".tsv", ".txt")
        and suggestion(file.stem, TABLES)
    )


def _assumptions(
    network: Network, settings: SiteSettings, coordinates: Coordinates
) -> dict[str, str]:
    has_prices = any(pump.price > 0 for pump in network.pumps)
    prices = "the model's own energy prices" if has_prices else "a flat energy price"
    assumptions = {
        "valves": "Default valves: every link can be shut at both ends.",
        "hydrants": "Default hydrants: every junction with demand has one.",
        "customers": "Default customers: one residential property per "
        f"{settings.litres_per_property_day:g} L/day of demand.",
        "zones": "Default zones: the parts left by cutting pumps, control valves and closed pipes.",
        "sensors": "No sensors are listed: no readings can be placed.",
        "tariff": f"No tariff is listed: using {prices}.",
    }
    if coordinates.kind == "none":
        assumptions["coordinate_scale"] = "The model has no coordinates: distances are unknown."
    elif not settings.coordinate_scale:
        assumptions["coordinate_scale"] = (
            f"No coordinate_scale: the pipe lengths suggest {coordinates.description}."
        )
    if not settings.timezone:
        assumptions["timezone"] = "No timezone: local time is UTC."
    return assumptions
