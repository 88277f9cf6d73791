"""`scoda query community` and `scoda query events`, which read what `scoda run --profiles` publishes."""

import itertools
import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

import click
import msgspec

from scoda_stream.cli import options
from scoda_stream.cli.console import stop_on_signals
from scoda_stream.cli.query.steps import choose_community, json_option, load_view, of_node_option
from scoda_stream.cli.query.tables import Row, describe_snapshot, print_fields, print_rows, print_rows_live
from scoda_stream.errors import ScodaError, excerpt

if TYPE_CHECKING:
    from scoda_stream.kafka.cluster import Cluster
    from scoda_stream.query.event_filter import EventFilter
    from scoda_stream.store.job_topics import Job
    from scoda_stream.store.manifest import Manifest
    from scoda_stream.store.report_records import StoredEvent

log = logging.getLogger(__name__)
_EVENT_COLUMNS = ["snapshot", "time", "event", "community", "size", "others", "evidence", "born"]
_ADDED_COLUMNS = ["event_time", "members", "other_members"]  # A JSON line has these only if the event does.
_MEMBERS_ON_A_TERMINAL = 3
_SINGLE_FIELDS = ["community", "size", "cohesion", "measured", "evidence", "parent", "born"]


@click.command()
@click.argument("wanted", metavar="ID")
@of_node_option
@options.cluster
@options.job
@json_option
def community(wanted: str, of_node: bool, cluster: "Cluster", job: "Job", as_json: bool) -> None:
    """Print the profile of the community ID; if there is none, of the node ID's community."""
    from scoda_stream.query.questions import lookups, report_questions

    view = load_view(cluster, job, profiles=True)
    name = choose_community(view, job, wanted, of_node)
    if (profile := report_questions.profile(view, name)) is None:
        assert view.manifest
        raise ScodaError(
            f"The community {excerpt(name)} is too small for a profile: its size is "
            f"{lookups.community_size(view, name)}, and the job runs with --profile-min-size "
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
@click.option("--community", metavar="ID", help="Only events of this community, or that name it.")
@click.option("--node", metavar="ID", help="Only events that list this node. None lists a community of over 100.")
@click.option("--kind", metavar="KIND", multiple=True, help="Only born, merged, split, grew, shrank or dissolved.")
@click.option("--since", metavar="TIME", help="Only from this date or epoch time, on the stream's clock if it has one.")
@click.option("--until", metavar="TIME", help="Only before this date or epoch time.")
@options.cluster
@options.job
@json_option
def events(follow: bool, kind: tuple[str, ...], cluster: "Cluster", job: "Job", as_json: bool, **given: Any) -> None:
    """Print what has happened to communities, oldest first."""
    from scoda_stream.query.event_filter import EventFilter
    from scoda_stream.store.report_reader import retained_events

    wanted = EventFilter.of(kind=kind or None, prefix="--", **given)
    stop = stop_on_signals() if follow else None

    def announce(manifest: "Manifest") -> None:
        nonlocal wanted
        wanted = wanted.for_job(manifest.summary.ignores_case)
        log.info("%s.", describe_snapshot(manifest.snapshot, manifest.time))
        if follow and manifest.reports:
            log.info("Following %s. Press Ctrl-C to stop.", job.name)

    def keep_following() -> bool:
        return stop is not None and not stop.is_set()

    found = retained_events(cluster, job, announce, keep_following)
    if follow:
        found = itertools.takewhile(lambda _: keep_following(), found)
    rows = (_event_row(event, as_json) for event in _matching(found, lambda: wanted))
    (print_rows_live if follow else print_rows)(rows, _EVENT_COLUMNS + _ADDED_COLUMNS, as_json)


def _matching(events: Iterable["StoredEvent"], wanted: Callable[[], "EventFilter"]) -> Iterator["StoredEvent"]:
    """Says at the end how many events might have been the node's, so that none is taken for a clean record."""
    unlisted = 0
    for event in events:
        if wanted().matches(event):
            yield event
        elif wanted().matches_but_for_node(event):
            unlisted += event.members is None or bool(event.others and event.other_members is None)
    if unlisted:
        log.info(
            "--node cannot tell for %s of the events, which do not list all their members. For a community of over "
            "100, use --community.",
            f"{unlisted:,}",
        )


def _event_row(event: "StoredEvent", as_json: bool) -> Row:
    row = msgspec.structs.asdict(event)
    if as_json:
        return {name: value for name, value in row.items() if value is not None or name not in _ADDED_COLUMNS}
    times = {name: _as_date(row[name]) for name in ("time", "event_time") if row[name] is not None}
    members = {name: _as_list(row[name] or []) for name in ("members", "other_members")}
    return row | times | members | {"others": ", ".join(event.others)}


def _as_date(seconds: float) -> str:
    try:
        return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%SZ}"
    except (ValueError, OverflowError, OSError):  # A stream's clock need not be within the calendar.
        return str(seconds)


def _as_list(members: list[str]) -> str:
    shown = members[:_MEMBERS_ON_A_TERMINAL] if sys.stdout.isatty() else members
    return ", ".join(shown) + (f" and {len(members) - len(shown)} more" if shown != members else "")
