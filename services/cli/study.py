"""What the commands for planning studies share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from standpipe.models.search.budget import Budget
from standpipe.models.simulation.export import export_inp
from standpipe.models.simulation.pool import Pool
from standpipe.models.simulation.scenario import Scenario
from standpipe.models.simulation.simulator import Simulator
from standpipe.networks.errors import InputError
from standpipe.networks.site import Site
from standpipe.services.cli.output import progress, write_file


@contextmanager
def searching(
    site: Site,
    description: str,
    seconds: float,
    workers: int | None,
    *,
    warm: bool = False,
    prepare: Callable[[Simulator], None] | None = None,
) -> Iterator[tuple[Simulator, Budget]]:
    """A pool of simulators, and a budget that moves a progress bar.

    The budget starts once the network is loaded, if `warm` or given `prepare`, which runs then.
    """
    if not seconds >= 0:
        raise InputError(f"--seconds must be a number from 0 up, not {seconds}")
    with Pool(workers) as pool, progress(description) as show:
        if warm or prepare:
            pool.warm(site.network)
        simulator = pool.simulator(site.network)
        if prepare:
            prepare(simulator)
        yield simulator, Budget(seconds, on_progress=show)


def check_writable(site: Site, *paths: Path | None) -> None:
    """Before the search, so that minutes of work do not end in a mistyped folder."""
    for path in filter(None, paths):
        if path.is_dir() or not path.parent.is_dir():
            cause = "it is a folder" if path.is_dir() else "its folder does not exist"
            raise InputError(f"cannot be written: {cause}", path)
        if path.exists() and any(path.samefile(source) for source in site.files):
            raise InputError("cannot be written: the site is read from it; use another name", path)


def write_files(
    site: Site, study: Any, report: Path | None, export: Path | None, changed: Scenario
) -> None:
    if report:
        from standpipe.services.console.report import write_report

        write_report(report, site, study)
    if export:
        write_file(export, export_inp(site.network, changed))
