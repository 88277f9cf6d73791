import logging
from pathlib import Path
from typing import TYPE_CHECKING

import click

from scoda_stream.cli import options
from scoda_stream.edges.escapes import tsv_cell
from scoda_stream.errors import ScodaError, excerpt

if TYPE_CHECKING:
    from scoda_stream.kafka.cluster import Cluster
    from scoda_stream.kafka.topics import Job

log = logging.getLogger(__name__)


@click.group("query")
def command() -> None:
    """Read the latest snapshot. The processor need not be running."""


@command.command()
@click.argument("ids", nargs=-1, required=True)
@options.cluster
@options.job
def node(ids: tuple[str, ...], cluster: "Cluster", job: "Job") -> None:
    """Print the community of each node."""
    from scoda_stream.kafka.snapshot_reader import SnapshotReader

    with SnapshotReader(cluster, job) as reader:
        manifest, found = reader.look_up([name.encode() for name in ids])
    for name, community in found.items():
        click.echo(f"{tsv_cell(name.decode())}\t{tsv_cell(community)}")
    if unknown := [name for name in ids if name.encode() not in found]:
        raise ScodaError(f"Snapshot {manifest.snapshot} has no node {', '.join(map(excerpt, unknown))}.")


@command.command()
@options.cluster
@options.job
@options.output
def export(cluster: "Cluster", job: "Job", output: Path | None) -> None:
    """Print every node and its community."""
    from scoda_stream.edges.output import write_rows
    from scoda_stream.kafka.snapshot_reader import SnapshotReader
    from scoda_stream.query.follower import catch_up
    from scoda_stream.query.view import View

    view = View()
    with SnapshotReader(cluster, job) as reader:
        catch_up(view, reader, reader.latest())
    write_rows(view.assignments.rows(), output)
