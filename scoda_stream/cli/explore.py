"""`scoda explore`: serve the web page for a file, with no broker."""

import logging
from typing import TYPE_CHECKING, cast

import click

from scoda_stream.cli import setting_options
from scoda_stream.cli.console import stop_on_signals
from scoda_stream.cli.file_graph import FileGraph, graph_options
from scoda_stream.cli.serve import address_options

if TYPE_CHECKING:
    from scoda_stream.job.state import JobState
    from scoda_stream.query.sources.file_source import Published

log = logging.getLogger(__name__)


@click.command("explore")
@graph_options
@setting_options.option("profile_min_size", help="Describe only communities of this many nodes or more.")
@address_options
def command(source: FileGraph, profile_min_size: int, port: int, host: str, token: str | None) -> None:
    """Serve the web page for FILE, which has edges or a saved detector, with no broker. Prints its address."""
    from scoda_stream.query.sources.file_source import FileSource
    from scoda_stream.query.web.server import Server

    source.given["profile_min_size"] = profile_min_size
    with Server(host, port, token) as server, source.opened(is_explored=True) as (state, events):
        shown = FileSource(source.name, state, _published(cast("JobState", state), events))
        stop = stop_on_signals()  # Only now, so that Ctrl-C ends the reading of a long file at once.
        with server.showing(shown) as address:
            click.echo(address)
            log.info("Open that address in a browser. Press Ctrl-C to stop.")
            stop.wait()


def _published(state: "JobState", events: list[bytes]) -> "Published":
    """As a job that is told to publish every profile again, so that those of a replay keep their `born`."""
    import msgspec

    from scoda_stream.job.reporter import Reporter
    from scoda_stream.query.sources.file_source import Published
    from scoda_stream.store.report_records import StoredEvent

    if state.settings.engine == "classic":
        return Published(1, state.scalars(), [], [])
    reporter = state.reporter or Reporter(state)
    last_event = msgspec.json.decode(events[-1], type=StoredEvent).snapshot if events else 0
    snapshot = max(1, last_event, reporter.last_birth)
    reporter.republish(in_topic=set())
    profiles = reporter.take(snapshot, last=True, unsaved=state.unsaved).profiles()
    return Published(snapshot, state.scalars(), profiles, events)
