import logging
from pathlib import Path

import click

from scoda_stream.cli import options
from scoda_stream.cli.console import progress_bar, stop_on_signals
from scoda_stream.edges.fields import Fields
from scoda_stream.settings import Settings

log = logging.getLogger(__name__)


@click.command("demo")
@click.argument("file", type=options.FILE, required=False)
@options.settings
@options.fields
def command(file: Path | None, settings: Settings, fields: Fields) -> None:
    """Start a local Kafka, stream FILE or a generated graph through the processor, and print its communities."""
    from scoda_stream.demo import Demo
    from scoda_stream.edges.files.reader import EdgeFile
    from scoda_stream.kafka.jars import broker_class_path
    from scoda_stream.kafka.local_broker import LocalBroker

    edges = EdgeFile(file, fields) if file else None
    with progress_bar("Downloading Kafka") as progress:
        broker_class_path(progress)
    with LocalBroker() as broker:
        log.info("Apache Kafka is up at %s.", broker.bootstrap)
        for line in Demo(broker.bootstrap, settings, stop_on_signals()).run(edges):
            click.echo(line)
