"""`scoda produce`: send a file's edges to a topic."""

import logging
import shlex
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from scoda_stream.cli import input_options, options
from scoda_stream.cli.console import interruptible, progress_bar
from scoda_stream.edges.fields import Fields
from scoda_stream.errors import ScodaError
from scoda_stream.files.layout import Layout
from scoda_stream.monitoring.stopping import watch_the_stop

if TYPE_CHECKING:
    from scoda_stream.edges.batch import EdgeBatch
    from scoda_stream.files.reader import EdgeFile
    from scoda_stream.kafka.cluster import Cluster
    from scoda_stream.kafka.producer import BatchProducer

log = logging.getLogger(__name__)


@click.command("produce")
@click.argument("file", type=options.FILE)
@options.cluster
@click.option("-t", "--topic", required=True, help="The topic of edges.")
@click.option("--format", "record_format", type=click.Choice(["json", "text", "packed"]), default="json")
@click.option("--no-shuffle", is_flag=True, help="Keep the file's order and orientation.")
@click.option("--seed", type=click.IntRange(0), default=0, help="Fixes the shuffle.")
@click.option("--partitions", type=click.IntRange(1), help="For a new topic. [default: the cluster's]")
@input_options.fields
@input_options.layout
@input_options.on_bad_record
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
    skip_bad_rows: bool,
) -> None:
    """Send the edges of FILE (- for stdin) to a topic, in random order and orientation."""
    from scoda_stream.files.reader import EdgeFile
    from scoda_stream.kafka.producer import BatchProducer
    from scoda_stream.kafka.topics import check_name
    from scoda_stream.records.already_read import header_for

    check_name(topic)
    watch_the_stop(
        f"Kafka at {cluster.address} to take the edges that are on their way",
        f"Only some of the edges may be in {topic}.",
        cluster.answers,
    )
    cluster.connect()
    headers = [header_for(fields, no_shuffle, record_format == "text")]
    open_producer = partial(BatchProducer, cluster, topic, record_format, partitions or -1, headers)
    with progress_bar(f"Sending to {topic}") as report:
        # A shuffle reads everything before it sends anything, so reading and sending each get half of the bar.
        phases = 1 if no_shuffle else 2
        edges = EdgeFile(
            file, fields, lambda done, size: report(done, size and phases * size), layout, skip_bad_rows=skip_bad_rows
        )
        producer = _send(edges, None if no_shuffle else seed, open_producer, report)
    edges.log_description()
    log.info("Sent %s edges to %s in %s records.", f"{producer.edges:,}", topic, f"{producer.records:,}")
    _log_hints(edges.unused, fields)


def _send(
    edges: "EdgeFile",
    seed: int | None,
    open_producer: Callable[[], "BatchProducer"],
    report: Callable[[int, int], None],
) -> "BatchProducer":
    """Shuffle, unless `seed` is None. The topic is created only once there is something to send."""
    from scoda_stream.edges.shuffle import shuffled

    read, producer = 0, None

    def counted(batch: "EdgeBatch") -> "EdgeBatch":
        nonlocal read
        read += len(batch)
        return batch

    try:
        with interruptible() as uninterrupted:
            for batch in map(counted, edges) if seed is None else shuffled(map(counted, edges), seed):
                with uninterrupted():
                    producer = producer or open_producer()
                    (producer.send_in_order if seed is None else producer.send)(batch)
                if seed is not None:
                    report(read + producer.edges, 2 * read)
            with uninterrupted():
                producer = producer or open_producer()
                producer.flush()
    except (ScodaError, KeyboardInterrupt) as error:
        cause = str(error) if isinstance(error, ScodaError) else f"Interrupted after reading {read:,} edges."
        try:
            if producer and producer.edges:
                producer.flush()
                raise ScodaError(f"{cause} The first {producer.edges:,} edges were sent.") from None
        finally:
            if producer:
                producer.delete_if_new_and_empty()
        raise error if isinstance(error, ScodaError) else ScodaError(f"{cause} None was sent.") from None
    return producer


def _log_hints(unused: Mapping[str, str], fields: Fields) -> None:
    """Point out columns that were not sent, and the flags that `scoda run` needs for those that were."""
    for name, column in unused.items():
        log.info("The file seems to have a %s too. To send it, pass --%s %s.", name, name, shlex.quote(column))
    sent = [word for name in ("weight", "time") if name in fields.paths for word in (f"--{name}", fields.paths[name])]
    if sent := sent + ["--ignore-case"] * fields.ignore_case:
        log.info("To use what was sent, give `scoda run` %s.", shlex.join(sent))
