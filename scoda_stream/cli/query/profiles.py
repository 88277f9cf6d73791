"""`scoda query community` and `scoda query events`, which read what `scoda run --profiles` publishes."""

import itertools
import logging
from dataclasses import asdict
from datetime import UTC, datetime
from typing import TYPE_CHECKING

import click
import msgspec

from scoda_stream.cli import options
from scoda_stream.cli.console import stop_on_signals
from scoda_stream.cli.query.steps import choose_community, json_option, load_view, of_node_option
from scoda_stream.cli.query.tables import Row, describe_snapshot, print_fields, print_rows, print_rows_live
from scoda_stream.errors import ScodaError, excerpt

if TYPE_CHECKING:
    from scoda_stream.kafka.cluster import Cluster
    from scoda_stream.store.job_topics import Job
    from scoda_stream.store.manifest import Manifest
    from scoda_stream.store.reports import StoredEvent

log = logging.getLogger(__name__)
_EVENT_COLUMNS = ["snapshot", "time", "event", "community", "size", "others", "evidence", "born"]
_SINGLE_FIELDS = ["community", "size", "cohesion", "measured", "evidence", "parent", "born"]


@click.command()
@click.argument("wanted", metavar="ID")
@of_node_option
@options.cluster
@options.job
@json_option
def community(wanted: str, of_node: bool, cluster: "Cluster", job: "Job", as_json: bool) -> None:
    """Print the profile of the community ID; if there is none, of the node ID's community."""
    from scoda_stream.query import questions, report_questions

    view = load_view(cluster, job, profiles=True)
    name = choose_community(view, job, wanted, of_node)
    if (profile := report_questions.profile(view, name)) is None:
        assert view.manifest
        raise ScodaError(
            f"The community {excerpt(name)} is too small for a profile: its size is "
            f"{questions.community_size(view, name)}, and the job runs with --profile-min-size "
            f"{view.manifest.summary.settings['profile_min_size']}. `scoda query members` lists it."
        )
    if as_json:
        print_rows([asdict(profile)], [], as_json)
        return
    print_fields((field, value) for field in _SINGLE_FIELDS if (value := getattr(profile, field)) is not None)
    print_fields(("central", member) for member in profile.central)
    print_fields(("neighbour", *neighbour) for neighbour in profile.neighbours)
    print_fields(("link", *link) for link in profile.links)


@click.command()
@click.option("--follow", is_flag=True, help="Then print each new event, until stopped.")
@click.option("--community", "wanted", metavar="ID", help="Only events of this community, or that name it.")
@options.cluster
@options.job
@json_option
def events(follow: bool, wanted: str | None, cluster: "Cluster", job: "Job", as_json: bool) -> None:
    """Print what has happened to communities, oldest first."""
    from scoda_stream.edges.ids import id_bytes
    from scoda_stream.store.report_reader import concerns, retained_events

    name = None if wanted is None else id_bytes(wanted).decode()
    stop = stop_on_signals() if follow else None

    def announce(manifest: "Manifest") -> None:
        log.info("%s.", describe_snapshot(manifest.snapshot, manifest.time))
        if follow and manifest.reports:
            log.info("Following %s. Press Ctrl-C to stop.", job.name)

    def keep_following() -> bool:
        return stop is not None and not stop.is_set()

    found = retained_events(cluster, job, announce, keep_following)
    if follow:
        found = itertools.takewhile(lambda _: keep_following(), found)
    rows = (_event_row(event, as_json) for event in found if concerns(event, name))
    (print_rows_live if follow else print_rows)(rows, _EVENT_COLUMNS, as_json)


def _event_row(event: "StoredEvent", as_json: bool) -> Row:
    row = msgspec.structs.asdict(event)
    if as_json:
        return row
    time = f"{datetime.fromtimestamp(event.time, UTC):%Y-%m-%dT%H:%M:%SZ}"
    return row | {"time": time, "others": ", ".join(event.others)}
