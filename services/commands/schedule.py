"""`standpipe schedule`"""

from pathlib import Path
from typing import Annotated

import typer

from standpipe.networks.settings.pumps import Method, Scope
from standpipe.services.cli.options import (
    ExportFile,
    Json,
    ReportFile,
    Seconds,
    Seed,
    SiteArgument,
    Workers,
)
from standpipe.services.cli.output import print_json, write_file


def command(
    site_path: SiteArgument,
    start: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="When to start.", show_default="the model's time zero"),
    ] = None,
    failure: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE.json", help="A burst or outage to plan round; may be repeated."),
    ] = None,
    method: Annotated[
        Method | None, typer.Option(help="How to search.", show_default="search")
    ] = None,
    scope: Annotated[
        Scope | None,
        typer.Option(help="The whole day at once, or each step alone.", show_default="auto"),
    ] = None,
    seed: Seed = 0,
    seconds: Seconds = None,
    workers: Workers = None,
    as_json: Json = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Also draw it, as PNG, SVG or PDF.")
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Also write a row per pump and step.")
    ] = None,
    report: ReportFile = None,
    export: ExportFile = None,
) -> None:
    """Schedule a day's pumping at least cost."""
    from standpipe.models.conditions import model_conditions, saved_conditions
    from standpipe.models.pumps.scheduler import Scheduling
    from standpipe.models.pumps.warm_up import load_everywhere
    from standpipe.models.response.failure import still_open
    from standpipe.networks.loader import load_site
    from standpipe.networks.timestamps import parse_time
    from standpipe.services.cli import schedule_plot, schedule_view, study
    from standpipe.streams.decoding import read_failures

    if plot:
        schedule_plot.check_format(plot)
    site = load_site(site_path)
    study.check_writable(site, plot, csv, report, export)
    failures = still_open(site, [f for file in failure or [] for f in read_failures(file, site)])
    when = (
        parse_time(start, site.timezone) if start else min((f.time for f in failures), default=None)
    )
    when = when and when.replace(second=0, microsecond=0)
    conditions = saved_conditions(site, when) if when else model_conditions(site)
    seconds = site.settings.pumps.seconds if seconds is None else min(seconds, 1e9)
    searching = study.searching(site, "Scheduling", seconds, workers, prepare=load_everywhere)
    with searching as (simulator, budget):
        day = Scheduling(
            site,
            conditions,
            simulator,
            start=when,
            failures=failures,
            method=method,
            scope=scope,
            seed=seed,
            budget=budget,
        )
        schedule, scenario = day.stand_alone()
    try:
        if as_json:
            print_json(schedule)
        else:
            schedule_view.print_schedule(schedule, site.timezone)
    finally:  # a reader such as `head` may have closed the pipe
        if plot:
            write_file(plot, schedule_plot.draw(schedule, site.timezone, plot.suffix))
        if csv:
            write_file(csv, schedule_view.schedule_csv(schedule, site.timezone))
        study.write_files(site, schedule, report, export, scenario)
