"""`standpipe replay`"""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from standpipe.networks.errors import InputError
from standpipe.services.cli.kafka_options import OptionalBroker, Prefix
from standpipe.services.cli.options import ExportFile, Json, ReportFile, SiteArgument
from standpipe.services.cli.output import print_json, progress, say, write_file
from standpipe.services.cli.series_options import DateOrderOption
from standpipe.streams.topics import DEFAULT_PREFIX, Topic

if TYPE_CHECKING:
    from standpipe.streams.connection import Connection
    from standpipe.streams.events import Readings

TAGS_AN_EVENT = 2000


def command(
    site_path: SiteArgument,
    files: Annotated[
        list[Path],
        typer.Argument(metavar="READINGS...", help="SCADA exports: wide or long, CSV or Excel."),
    ],
    withhold: Annotated[
        list[str] | None,
        typer.Option("--withhold", metavar="TAG,...", help="Score these tags but never use them."),
    ] = None,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="Skip readings before this.")
    ] = None,
    until: Annotated[
        str | None, typer.Option("--until", metavar="TIME", help="Stop short of this time.")
    ] = None,
    date_order: DateOrderOption = None,
    export: ExportFile = None,
    page: ReportFile = None,
    broker: OptionalBroker = None,
    prefix: Prefix = DEFAULT_PREFIX,
    as_json: Json = False,
) -> None:
    """Feed SCADA exports through the live state and score it, or publish them to a broker."""
    from standpipe.networks.loader import load_site
    from standpipe.networks.timestamps import parse_time
    from standpipe.services.cli.study import check_writable
    from standpipe.services.exports import Exports
    from standpipe.services.replay import Replay

    if broker and (export or page):
        raise InputError("--export and --report need an offline replay; leave out --broker")
    site = load_site(site_path)
    check_writable(site, export, page)
    named = [name.strip() for names in withhold or () for name in names.split(",") if name.strip()]
    first, last = (
        parse_time(t, site.timezone, date_order=date_order) if t else None for t in (start, until)
    )
    exports = Exports(site, files, named, first, last, date_order)
    if broker:
        from standpipe.streams.connection import Connection

        for warning in exports.warnings:
            say(warning, "yellow", stderr=True)
        used = {sensor.tag for sensor in site.sensors} - set(exports.withheld)
        _publish(Connection.from_environment(broker, prefix), exports.events(), used, as_json)
        return

    replay = Replay(site, exports.withheld)
    with progress("Replaying") as advance:
        for event in exports.events():
            replay.feed(event)
            advance(exports.share_before(event.time))
    report = replay.finish(exports.warnings)
    if as_json:
        print_json(report)
    else:
        from standpipe.services.cli.replay_view import print_replay

        print_replay(site, report)
    if export:
        from standpipe.models.simulation.export import export_inp

        write_file(export, export_inp(site.network, replay.calibrated()))
    if page and replay.state:
        from standpipe.services.console.report import write_report

        write_report(page, site, replay.state, replay.pressures)


def _publish(
    connection: "Connection", readings: Iterable["Readings"], tags: set[str], as_json: bool
) -> None:
    import msgspec

    from standpipe.models.phrases import counted
    from standpipe.services.kafka_client import Sender

    with Sender(connection) as sender:
        for event in readings:
            values = [(tag, value) for tag, value in event.values.items() if tag in tags]
            for k in range(0, len(values), TAGS_AN_EVENT):
                part = msgspec.structs.replace(event, values=dict(values[k : k + TAGS_AN_EVENT]))
                sender.send(Topic.READINGS, event.site, msgspec.json.encode(part))
    topic = connection.name(Topic.READINGS)
    if as_json:
        print_json({"topic": topic, "sent": sender.confirmed})
    else:
        say(f"Sent {counted(sender.confirmed, 'event')} to {topic}")
