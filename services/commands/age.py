"""`standpipe age`"""

from typing import Annotated

import typer

from standpipe.networks.settings.age import AgeMeasure, AgeMethod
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
    closures: Annotated[
        int | None, typer.Option(help="The most pipes to close.", show_default="5")
    ] = None,
    hours: Annotated[
        int | None, typer.Option(help="Length of each run.", show_default="168; 24 if robust")
    ] = None,
    measure: Annotated[
        AgeMeasure | None, typer.Option(help="The age to minimise.", show_default="weighted")
    ] = None,
    method: Annotated[
        AgeMethod | None, typer.Option(help="How to search.", show_default="search")
    ] = None,
    robust: Annotated[
        bool, typer.Option("--robust", help="Find closures that hold under uncertain demand.")
    ] = False,
    samples: Annotated[
        int | None, typer.Option(help="Days to draw, if robust.", show_default="1000")
    ] = None,
    seed: Seed = 0,
    seconds: Seconds = None,
    workers: Workers = None,
    as_json: Json = False,
    report: ReportFile = None,
    export: ExportFile = None,
) -> None:
    """Find pipes to close for younger water."""
    from standpipe.models.age.study import closed_scenario, study_age
    from standpipe.models.age.wording import chosen_links
    from standpipe.models.conditions import model_conditions
    from standpipe.networks.loader import load_site
    from standpipe.services.cli.age_view import print_age
    from standpipe.services.cli.study import check_writable, searching, write_files

    site = load_site(site_path)
    check_writable(site, report, export)
    conditions = model_conditions(site)
    if seconds is None:
        seconds = (site.settings.age.robust if robust else site.settings.age).seconds
    with searching(site, "Closing pipes", seconds, workers) as (simulator, budget):
        study = study_age(
            site,
            conditions,
            simulator,
            closures=closures,
            hours=hours,
            measure=measure,
            method=method,
            robust=robust,
            samples=samples,
            seed=seed,
            budget=budget,
        )
    (print_json if as_json else print_age)(study)
    changed = closed_scenario(site, conditions, study.hours, chosen_links(study))
    write_files(site, study, report, export, changed)
