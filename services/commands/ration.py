"""`standpipe ration`"""

from pathlib import Path
from typing import Annotated, Literal

import typer

from standpipe.networks.settings.rationing import RationingMethod, RationingUnit
from standpipe.services.cli.options import (
    ExportFile,
    Json,
    ReportFile,
    Seconds,
    Seed,
    SiteArgument,
    Workers,
)
from standpipe.services.cli.output import print_json, say, write_file


def command(
    site_path: SiteArgument,
    available: Annotated[
        float,
        typer.Option(metavar="SHARE", help="The share of demand that sources can give, as 0.7."),
    ],
    hours: Annotated[
        int | None, typer.Option(help="Length of the shortage.", show_default="24")
    ] = None,
    by: Annotated[
        RationingUnit | None, typer.Option(help="What is turned on and off.", show_default="node")
    ] = None,
    method: Annotated[
        RationingMethod | None, typer.Option(help="How to search.", show_default="search")
    ] = None,
    date: Annotated[
        str | None,
        typer.Option("--date", metavar="DATE", help="The first day, for a timetable with dates."),
    ] = None,
    plan: Annotated[
        Literal["recommended", "fairest"],
        typer.Option(help="The plan whose timetable is printed, written and exported."),
    ] = "recommended",
    timetable: Annotated[
        Path | None,
        typer.Option(metavar="FILE.csv", help="Also write the timetable, a row for each outage."),
    ] = None,
    seed: Seed = 0,
    seconds: Seconds = None,
    workers: Workers = None,
    as_json: Json = False,
    report: ReportFile = None,
    export: ExportFile = None,
) -> None:
    """Share out water in a shortage: who is supplied, and when."""
    from standpipe.models.conditions import model_conditions
    from standpipe.models.rationing.study import rationed_scenario, study_rationing
    from standpipe.networks.loader import load_site
    from standpipe.services.cli.rationing_view import print_rationing, timetable_csv
    from standpipe.services.cli.study import check_writable, searching, write_files

    site = load_site(site_path)
    check_writable(site, report, export, timetable)
    conditions = model_conditions(site, date)
    seconds = site.settings.rationing.seconds if seconds is None else seconds
    with searching(site, "Rationing", seconds, workers) as (simulator, budget):
        study = study_rationing(
            site,
            conditions,
            simulator,
            available=available,
            hours=hours,
            by=by,
            method=method,
            seed=seed,
            budget=budget,
        )
    chosen = None
    if study.recommended is not None:
        chosen = study.front[-1 if plan == "fairest" else study.recommended]
    if as_json:
        print_json(study)
    else:
        print_rationing(study, chosen, dated=date is not None)
    if chosen is None and (timetable or export):
        say("There is no plan, so no timetable or model is written.", stderr=True)
    if chosen and timetable:
        write_file(timetable, timetable_csv(study, chosen, dated=date is not None))
    changed = rationed_scenario(site, conditions, study, chosen or study.rule)
    write_files(site, study, report, export if chosen else None, changed)
