"""`scoda demo`: run the whole pipeline on a local broker."""

import itertools
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from scoda_stream.cli import input_options, options, setting_options
from scoda_stream.cli.console import progress_bar, stop_on_signals
from scoda_stream.edges.fields import Fields
from scoda_stream.files.layout import Layout
from scoda_stream.settings import Settings

if TYPE_CHECKING:
    from scoda_stream.edges.batch import EdgeBatch
    from scoda_stream.files.reader import EdgeFile

log = logging.getLogger(__name__)


@click.command("demo")
@click.argument("file", type=options.FILE, required=False)
@click.option("--stay", is_flag=True, help="Keep the stream flowing, and serve the web page until stopped.")
@click.option("--port", type=options.PORT, default=0, help="With --stay, the page's port; 0 picks a free one.")
@setting_options.detection
@input_options.fields
@input_options.layout
@input_options.on_bad_record
def command(
    file: Path | None, stay: bool, port: int, settings: Settings, fields: Fields, layout: Layout, skip_bad_rows: bool
) -> None:
    """Start a local Kafka, stream FILE or a generated graph through the processor, and print its communities."""
    from scoda_stream.files.reader import EdgeFile
    from scoda_stream.local.broker import LocalBroker
    from scoda_stream.local.demo import Demo
    from scoda_stream.local.jars import broker_class_path

    if not file and (skip_bad_rows or layout.adjacency or layout.sheet or fields != Fields(**fields.paths)):  # type: ignore[arg-type]
        raise click.UsageError("Some of these options say how to read a file, but none is given. Name a FILE.")
    edges = _read_first_batch_now(EdgeFile(file, fields, layout=layout, skip_bad_rows=skip_bad_rows)) if file else None
    with progress_bar("Downloading Kafka") as progress:
        broker_class_path(progress)
    with LocalBroker() as broker:
        log.info("Apache Kafka is up at %s.", broker.bootstrap)
        demo = Demo(broker.bootstrap, settings, stop_on_signals())
        if stay:
            log.info("Open this address in a browser. Press Ctrl-C to stop.")
            # Quieten these loggers, whose lines would scroll the address off the screen.
            logging.getLogger("scoda_stream.job").setLevel(logging.WARNING)
            logging.getLogger("scoda_stream.query").setLevel(logging.ERROR)
        for line in demo.stay(edges, port) if stay else demo.run(edges):
            click.echo(line)


def _read_first_batch_now(edges: "EdgeFile") -> Iterator["EdgeBatch"]:
    """Return all batches, but read the first now, so that a bad file fails before Kafka is downloaded and started."""
    batches = iter(edges)
    first = list(itertools.islice(batches, 1))
    log.info("Reading %s as %s.", edges.name, edges.description)
    return itertools.chain(first, batches)
