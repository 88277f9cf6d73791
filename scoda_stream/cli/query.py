"""`scoda query`: read the latest snapshot, or watch the moves."""

import logging
import os
import sys
import threading
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from scoda_stream.cli import options
from scoda_stream.cli.console import stop_on_signals
from scoda_stream.cli.tables import describe_snapshot, print_rows, print_rows_live
from scoda_stream.errors import ScodaError, excerpt

if TYPE_CHECKING:
    from scoda_stream.kafka.cluster import Cluster
    from scoda_stream.query.view import View
    from scoda_stream.store.job_topics import Job

log = logging.getLogger(__name__)
_json_option = click.option(
    "--json", "as_json", is_flag=True, help="One JSON object a line, with the snapshot and its time."
)


@click.group("query")
def command() -> None:
    """Read the latest snapshot. The processor need not be running."""


def _load_view(cluster: "Cluster", job: "Job") -> "View":
    from scoda_stream.query.follower import load
    from scoda_stream.query.questions import snapshot_and_time

    view = load(cluster, job)
    log.info("%s.", describe_snapshot(*snapshot_and_time(view)))
    return view


@command.command()
@click.argument("ids", nargs=-1, required=True)
@options.cluster
@options.job
@_json_option
def node(ids: tuple[str, ...], cluster: "Cluster", job: "Job", as_json: bool) -> None:
    """Print the community of each node."""
    from scoda_stream.store.snapshot_reader import SnapshotReader

    with SnapshotReader(cluster, job) as reader:
        manifest, found = reader.look_up([os.fsencode(name) for name in ids])
    snapshot_fields = {"snapshot": manifest.snapshot, "time": manifest.time}
    rows = ({"node": name.decode(), "community": community, **snapshot_fields} for name, community in found.items())
    print_rows(rows, ["node", "community"], as_json)
    if unknown := [name for name in ids if os.fsencode(name) not in found]:
        raise ScodaError(f"Snapshot {manifest.snapshot} of {job.name} has no node {', '.join(map(excerpt, unknown))}.")
    log.info("%s.", describe_snapshot(manifest.snapshot, manifest.time))


@command.command()
@click.argument("wanted", metavar="ID")
@click.option("--of-node", is_flag=True, help="ID is a node, even if a community has that name.")
@options.cluster
@options.job
@_json_option
def members(wanted: str, of_node: bool, cluster: "Cluster", job: "Job", as_json: bool) -> None:
    """Print the members of the community ID; if there is none, of the node ID's community."""
    from scoda_stream.query import questions

    view = _load_view(cluster, job)
    found, node_community = None if of_node else questions.members(view, wanted), questions.node(view, wanted).community
    if node_community and not found:
        log.info("The node %s is in the community %s.", excerpt(wanted), excerpt(node_community))
        found = questions.members(view, node_community)
    elif node_community and node_community != wanted:
        log.info(
            "The node %s is itself in %s: --of-node lists that community.", excerpt(wanted), excerpt(node_community)
        )
    if not found:
        raise ScodaError(f"{job.name} has no {'node' if of_node else 'community or node'} {excerpt(wanted)}.")
    common_fields = {"community": found.community, "snapshot": found.snapshot, "time": found.time}
    print_rows(({"node": member, **common_fields} for member in found.members), ["node"], as_json)


@command.command()
@click.option("-n", "--limit", type=click.IntRange(1), default=10, help="How many.")
@options.cluster
@options.job
@_json_option
def top(limit: int, cluster: "Cluster", job: "Job", as_json: bool) -> None:
    """Print the largest communities."""
    from scoda_stream.query.questions import largest

    print_rows(map(asdict, largest(_load_view(cluster, job), limit)), ["community", "size"], as_json)


@command.command()
@options.cluster
@options.job
@options.output
@_json_option
def export(cluster: "Cluster", job: "Job", output: Path | None, as_json: bool) -> None:
    """Print every node and its community."""
    from scoda_stream.files.output import write_json_lines, write_rows, writer_for
    from scoda_stream.query.questions import snapshot_and_time

    if output and as_json:
        raise click.UsageError("--json is for stdout. For a file, end the name of --output in .jsonl.")
    if output:
        writer_for(output)
    view = _load_view(cluster, job)
    if as_json:
        write_json_lines(
            view.assignments.rows(), sys.stdout.buffer, b', "snapshot": %d, "time": %r' % snapshot_and_time(view)
        )
    else:
        write_rows(view.assignments.rows(), output)


@command.command()
@options.cluster
@options.job
@_json_option
def watch(cluster: "Cluster", job: "Job", as_json: bool) -> None:
    """Print each move from now on: node, old community, new community, snapshot."""
    from scoda_stream.query.client import Client

    with Client(cluster.address, job.name, cluster.properties) as client:
        stop, moves = stop_on_signals(), client.changes()

        def close_on_signal() -> None:
            stop.wait()
            client.close()

        threading.Thread(target=close_on_signal, daemon=True).start()
        log.info("Watching %s. Press Ctrl-C to stop.", job.name)
        print_rows_live(map(asdict, moves), ["node", "old", "new", "snapshot"], as_json)
