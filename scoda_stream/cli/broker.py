"""`scoda broker`: run a single-node Kafka on loopback."""

import logging
from pathlib import Path

import click

from scoda_stream.cli.console import progress_bar, stop_on_signals
from scoda_stream.errors import ScodaError

log = logging.getLogger(__name__)


@click.command("broker")
@click.option("--port", type=click.IntRange(0, 65535), default=9092, help="On 127.0.0.1; 0 picks a free one.")
@click.option(
    "--data-dir",
    type=click.Path(file_okay=False, path_type=Path),
    help="Keep the topics in this folder. Without it, they go when the broker stops.",
)
def command(port: int, data_dir: Path | None) -> None:
    """Run a single-node Apache Kafka on loopback, until stopped. Prints its address when it is ready."""
    from scoda_stream.local.broker import LocalBroker
    from scoda_stream.local.jars import broker_class_path

    with progress_bar("Downloading Kafka") as progress:
        broker_class_path(progress)
    with LocalBroker(port, data_dir) as broker:
        stop = stop_on_signals()
        click.echo(broker.bootstrap)
        log.info("Kafka is ready. Press Ctrl-C to stop it.")
        while not stop.wait(0.2):
            if not broker.alive:
                raise ScodaError(f"The local broker died: {broker.cause_of_exit()}")
