"""`scoda serve`: serve the latest snapshot over HTTP, with a web page."""

from typing import TYPE_CHECKING

import click

from scoda_stream.cli import options
from scoda_stream.cli.console import stop_on_signals
from scoda_stream.monitoring.stopping import watch_the_stop

if TYPE_CHECKING:
    from scoda_stream.kafka.cluster import Cluster
    from scoda_stream.store.job_topics import Job


@click.command("serve")
@options.cluster
@options.job
@click.option("--port", type=options.PORT, default=8080, help="0 picks a free one.")
@click.option("--host", default="127.0.0.1", help="The address to listen on.")
@click.option("--token", help="Require this bearer token. Prefer SCODA_TOKEN, which `ps` does not show.")
@options.log_format
def command(cluster: "Cluster", job: "Job", port: int, host: str, token: str | None) -> None:
    """Serve the latest snapshot over HTTP, with a web page. Prints its address."""
    stop = stop_on_signals()
    watch_the_stop(f"open requests, and the connections to Kafka at {cluster.address}, to close")
    from scoda_stream.query.web.server import serving

    if token == "":
        raise click.BadParameter("is empty.", param_hint="--token")
    cluster.connect()
    with serving(cluster, job, host, port, token) as address:
        click.echo(address)
        stop.wait()
