"""`standpipe sectorise`"""

from typing import Annotated

import typer

from standpipe.networks.settings.sectors import SectorMethod
from standpipe.services.cli.options import (
    ExportFile,
    Json,
    ReportFile,
    Seconds,
    Seed,
    SiteArgument,
    Workers,
)
from standpipe.services.cli.output import print_json


def command(
    site_path: SiteArgument,
    sectors: Annotated[int, typer.Option(help="How many sectors to make.")],
    method: Annotated[
        SectorMethod | None, typer.Option(help="How to search.", show_default="search")
    ] = None,
    seed: Seed = 0,
    seconds: Seconds = None,
    workers: Workers = None,
    as_json: Json = False,
    report: ReportFile = None,
    export: ExportFile = None,
) -> None:
    """Divide the network into sectors that each have their own source."""
    from standpipe.models.conditions import model_conditions
    from standpipe.models.pumps.warm_up import compile_search
    from standpipe.models.sectors.study import divided_scenario, study_sectors
    from standpipe.networks.loader import load_site
    from standpipe.services.cli.sectors_view import print_sectors
    from standpipe.services.cli.study import check_writable, searching, write_files

    site = load_site(site_path)
    check_writable(site, report, export)
    conditions = model_conditions(site)
    seconds = site.settings.sectors.seconds if seconds is None else seconds
    if site.network.pumps:
        compile_search()
    with searching(site, "Dividing", seconds, workers) as (simulator, budget):
        study = study_sectors(
            site, conditions, simulator, sectors=sectors, method=method, seed=seed, budget=budget
        )
    (print_json if as_json else print_sectors)(study)
    write_files(site, study, report, export, divided_scenario(site, conditions, study))
