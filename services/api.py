"""Standpipe from Python. This module is the whole public surface; see docs/python.md.

Each function does what the command of the same name does, and returns what `--json` prints.
"""

import dataclasses
import json
from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import msgspec

from standpipe.models.age.study import study_age
from standpipe.models.check.checker import check_site
from standpipe.models.conditions import model_conditions, saved_conditions
from standpipe.models.forecast.report import forecast_series
from standpipe.models.pumps import scheduler
from standpipe.models.pumps.warm_up import compile_search, load_everywhere
from standpipe.models.rationing.study import study_rationing
from standpipe.models.response import planner
from standpipe.models.response.failure import Failure, first_localised
from standpipe.models.response.report import Action
from standpipe.models.response.what_if import what_if as simulate_actions
from standpipe.models.sectors.study import study_sectors
from standpipe.models.simulation.local import LocalSimulator
from standpipe.models.simulation.simulator import Simulator
from standpipe.networks.errors import InputError
from standpipe.networks.loader import load_site
from standpipe.networks.series import read_series
from standpipe.networks.site import Site
from standpipe.networks.timestamps import parse_time, time_zone
from standpipe.services.cli.study import searching
from standpipe.services.replay import replay_files
from standpipe.streams.decoding import as_failure

__all__ = [
    "InputError",
    "age",
    "check",
    "forecast",
    "load_site",
    "ration",
    "replay",
    "respond",
    "schedule",
    "sectorise",
    "what_if",
]

SiteOrPath = Site | Path | str
Event = Mapping[str, Any]
Answer = dict[str, Any]


def check(site: SiteOrPath) -> Answer:
    site = _site(site)
    now = datetime.now(site.timezone).replace(microsecond=0)
    return _plain(check_site(site, LocalSimulator(site.network), now))


def respond(
    site: SiteOrPath,
    failures: Event | Sequence[Event],
    *,
    method: str | None = None,
    seconds: float | None = None,
    seed: int = 0,
    workers: int | None = None,
) -> Answer:
    site = _site(site, "response", method=method)
    events = _failures(site, failures)
    conditions = saved_conditions(site, first_localised(site, events))
    plan = partial(planner.respond, site, events, conditions)
    return _search(
        plan, site, site.settings.response.seconds if seconds is None else seconds, seed, workers
    )


def what_if(
    site: SiteOrPath, failures: Event | Sequence[Event], actions: Sequence[Event]
) -> Answer:
    """Simulate `actions`, given as a response plan gives them."""
    site = _site(site)
    events = _failures(site, failures)
    conditions = saved_conditions(site, first_localised(site, events))
    chosen = _convert(actions, list[Action])
    return _plain(simulate_actions(site, events, chosen, conditions, LocalSimulator(site.network)))


def schedule(
    site: SiteOrPath,
    *,
    start: datetime | str | None = None,
    method: str | None = None,
    seconds: float | None = None,
    seed: int = 0,
    workers: int | None = None,
) -> Answer:
    site = _site(site, "pumps", method=method)
    when = parse_time(start, site.timezone).replace(second=0, microsecond=0) if start else None
    conditions = saved_conditions(site, when) if when else model_conditions(site)
    plan = partial(scheduler.schedule, site, conditions, start=when)
    seconds = site.settings.pumps.seconds if seconds is None else seconds
    return _search(plan, site, seconds, seed, workers, prepare=load_everywhere)


def age(
    site: SiteOrPath,
    *,
    closures: int | None = None,
    hours: int | None = None,
    robust: bool = False,
    method: str | None = None,
    seconds: float | None = None,
    seed: int = 0,
    workers: int | None = None,
) -> Answer:
    site = _site(site, "age", method=method)
    if seconds is None:
        seconds = (site.settings.age.robust if robust else site.settings.age).seconds
    study = partial(
        study_age, site, model_conditions(site), closures=closures, hours=hours, robust=robust
    )
    return _search(study, site, seconds, seed, workers)


def ration(
    site: SiteOrPath,
    available: float,
    *,
    hours: int | None = None,
    by: str | None = None,
    method: str | None = None,
    seconds: float | None = None,
    seed: int = 0,
    workers: int | None = None,
) -> Answer:
    site = _site(site, "rationing", by=by, method=method)
    study = partial(study_rationing, site, model_conditions(site), available=available, hours=hours)
    return _search(
        study, site, site.settings.rationing.seconds if seconds is None else seconds, seed, workers
    )


def sectorise(
    site: SiteOrPath,
    sectors: int,
    *,
    method: str | None = None,
    seconds: float | None = None,
    seed: int = 0,
    workers: int | None = None,
) -> Answer:
    site = _site(site, "sectors", method=method)
    if site.network.pumps:
        compile_search()
    study = partial(study_sectors, site, model_conditions(site), sectors=sectors)
    return _search(
        study, site, site.settings.sectors.seconds if seconds is None else seconds, seed, workers
    )


def replay(site: SiteOrPath, readings: Path | str, *, withhold: Sequence[str] = ()) -> Answer:
    return _plain(replay_files(_site(site), [Path(readings)], withhold))


def forecast(
    series: Path | str,
    *,
    start: datetime | str | None = None,
    hours: int = 24,
    timezone: str = "UTC",
) -> Answer:
    zone, path = time_zone(timezone), Path(series)
    first_hour = parse_time(start, zone) if start else None
    return _plain(
        forecast_series(read_series(path, zone), path.stem, start=first_hour, hours=hours)
    )


def _site(site: SiteOrPath, section: str | None = None, **overrides: object) -> Site:
    """The site, with the settings that the caller has given checked and put in their section."""
    site = site if isinstance(site, Site) else load_site(site)
    given = {name: value for name, value in overrides.items() if value is not None}
    if not (section and given):
        return site
    usual = getattr(site.settings, section)
    changed = _convert(msgspec.to_builtins(usual) | given, type(usual))
    return dataclasses.replace(
        site, settings=msgspec.structs.replace(site.settings, **{section: changed})
    )


def _failures(site: Site, failures: Event | Sequence[Event]) -> list[Failure]:
    events = [failures] if isinstance(failures, Mapping) else failures
    return [as_failure(_plain(dict(event)), site) for event in events]


def _search(
    search: Callable[..., object],
    site: Site,
    seconds: float,
    seed: int,
    workers: int | None,
    prepare: Callable[[Simulator], None] | None = None,
) -> Answer:
    if seed < 0:
        raise InputError(f"seed must be 0 or more, not {seed}")
    if workers is not None and workers < 1:
        raise InputError(f"workers must be 1 or more, not {workers}")
    with searching(site, "Searching", seconds, workers, prepare=prepare) as (simulator, budget):
        return _plain(search(simulator, seed=seed, budget=budget))


def _convert(value: object, kind: Any) -> Any:
    try:
        return msgspec.convert(value, kind)
    except msgspec.ValidationError as error:
        raise InputError(str(error)) from None


def _plain(value: object) -> Answer:
    return json.loads(msgspec.json.encode(value))
