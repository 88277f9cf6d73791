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
@click.option("--stay", is_flag=True, help="Keep the stream flowing, and serve the web page until stopped.")
@click.option("--port", type=options.PORT, default=0, help="With --stay, the page's port; 0 picks a free one.")
@options.settings
@options.fields
def command(file: Path | None, stay: bool, port: int, settings: Settings, fields: Fields) -> None:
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
        demo = Demo(broker.bootstrap, settings, stop_on_signals())
        if stay:
            log.info("Open this address in a browser. Press Ctrl-C to stop.")
            logging.getLogger("scoda_stream.processor").setLevel(logging.WARNING)  # It would scroll the address away.
            logging.getLogger("scoda_stream.query").setLevel(logging.ERROR)
        for line in demo.stay(edges, port) if stay else demo.run(edges):
            click.echo(line)
