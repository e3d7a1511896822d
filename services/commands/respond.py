"""`standpipe respond`: response plans for failures in files."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from standpipe.services.cli.options import Json, ReportFile, Seconds, Seed, SiteArgument, Workers


def command(
    site_path: SiteArgument,
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FAILURE.json...", help="Failure events, all open at once."),
    ],
    method: Annotated[
        Literal["search", "heuristic", "nsga2"] | None,
        typer.Option(help="How to search.", show_default="search"),
    ] = None,
    seconds: Seconds = None,
    seed: Seed = 0,
    workers: Workers = None,
    as_json: Json = False,
    report: ReportFile = None,
) -> None:
    """Isolate a burst or outage, and rank what can be done until the repair."""
    from standpipe.models.conditions import saved_conditions
    from standpipe.models.response.failure import complete, first_localised
    from standpipe.models.response.planner import respond
    from standpipe.models.response.what_if import what_ifs
    from standpipe.networks.errors import blamed_on
    from standpipe.networks.loader import load_site
    from standpipe.services.cli.output import print_json
    from standpipe.services.cli.response_view import print_response
    from standpipe.services.cli.study import check_writable, searching
    from standpipe.streams.decoding import read_failures

    site = load_site(site_path)
    check_writable(site, report)
    failures = []
    for file in files:
        for failure in read_failures(file, site):
            with blamed_on(file):
                complete(site, failure)
            failures.append(failure)
    conditions = saved_conditions(site, first_localised(site, failures))
    seconds = site.settings.response.seconds if seconds is None else seconds
    details = []
    with searching(site, "Planning", seconds, workers, warm=True) as (simulator, budget):
        response = respond(
            site, failures, conditions, simulator, method=method, seed=seed, budget=budget
        )
        if report and response.outcome not in ("repaired", "unsolved"):
            options = [[], *(plan.actions for plan in response.plans)]
            details = what_ifs(site, failures, options, conditions, simulator)
    (print_json if as_json else print_response)(response)
    if report:
        from standpipe.services.console.report import write_report

        write_report(report, site, response, details)
