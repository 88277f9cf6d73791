"""`scoda produce`: send a file's edges to a topic."""

import logging
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import click

from scoda_stream.cli import file_options, options
from scoda_stream.cli.console import progress_bar
from scoda_stream.edges.fields import Fields
from scoda_stream.errors import ScodaError
from scoda_stream.files.layout import Layout

if TYPE_CHECKING:
    from scoda_stream.edges.batch import EdgeBatch
    from scoda_stream.kafka.cluster import Cluster

log = logging.getLogger(__name__)


@click.command("produce")
@click.argument("file", type=options.FILE)
@options.cluster
@options.topic
@click.option("--format", "record_format", type=click.Choice(["json", "text", "packed"]), default="json")
@click.option("--no-shuffle", is_flag=True, help="Keep the file's order and orientation.")
@click.option("--seed", type=click.IntRange(0), default=0, help="Fixes the shuffle.")
@click.option("--partitions", type=click.IntRange(1), help="For a new topic. [default: the cluster's]")
@options.fields
@file_options.layout
def command(
    file: Path,
    cluster: "Cluster",
    topic: str,
    record_format: str,
    no_shuffle: bool,
    seed: int,
    partitions: int | None,
    fields: Fields,
    layout: Layout,
) -> None:
    """Send the edges of FILE (- for stdin) to a topic, in random order and orientation."""
    from scoda_stream.edges.shuffle import shuffled
    from scoda_stream.files.reader import EdgeFile
    from scoda_stream.kafka.producer import BatchProducer

    edges_read = 0

    def count_edges(batch: "EdgeBatch") -> "EdgeBatch":
        nonlocal edges_read
        edges_read += len(batch)
        return batch

    with progress_bar(f"Sending to {topic}") as report:
        # A shuffle reads everything before it sends anything, so reading and sending each get half of the bar.
        phases = 1 if no_shuffle else 2
        edges = EdgeFile(file, fields, lambda done, size: report(done, size and phases * size), layout)
        producer = BatchProducer(cluster, topic, record_format, partitions or -1)
        try:
            for batch in edges if no_shuffle else shuffled(map(count_edges, edges), seed):
                (producer.send_in_order if no_shuffle else producer.send)(batch)
                if edges_read:
                    report(edges_read + producer.edges, 2 * edges_read)
        except ScodaError as error:
            if not producer.edges:
                raise
            producer.flush()
            raise ScodaError(f"{error} The first {producer.edges:,} edges were sent.") from None
        producer.flush()
    file_options.log_detected(edges)
    log.info("Sent %s edges to %s in %s records.", f"{producer.edges:,}", topic, f"{producer.records:,}")
    _log_hints(edges.unused, fields, record_format)


def _log_hints(unused: Mapping[str, str], fields: Fields, record_format: str) -> None:
    """Point out columns that were not sent, and the flags that `scoda run` needs for those that were."""
    for flag, column in unused.items():
        log.info("The file seems to have a %s too. To send it, pass --%s %s.", flag, flag, shlex.quote(column))
    if fields.source or fields.target:
        log.info("The records have the usual fields, so `scoda run` needs no --source or --target.")
    if sent := [flag for flag in ("weight", "time") if getattr(fields, flag)]:
        flags = (
            f"--{flag} {column_number if record_format == 'text' else flag}"
            for column_number, flag in enumerate(sent, 3)
        )
        log.info("To use what was sent, give `scoda run` %s.", " ".join(flags))
