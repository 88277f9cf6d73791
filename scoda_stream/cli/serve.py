"""`scoda serve`: serve the latest snapshot over HTTP, with a web page."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from scoda_stream.cli import options
from scoda_stream.cli.console import stop_on_signals
from scoda_stream.monitoring.stopping import watch_the_stop

if TYPE_CHECKING:
    from scoda_stream.kafka.cluster import Cluster
    from scoda_stream.store.job_topics import Job


def _check_token(_context: click.Context, _option: click.Parameter, token: str | None) -> str | None:
    if token == "":
        raise click.BadParameter("is empty.", param_hint="--token")
    return token


def address_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add --port, --host and --token to a command."""
    port = click.option("--port", type=options.PORT, default=8080, help="0 picks a free one.")
    host = click.option("--host", default="127.0.0.1", help="The address to listen on.")
    token = click.option(
        "--token",
        callback=_check_token,
        help="Require this bearer token. Prefer SCODA_TOKEN, which `ps` does not show.",
    )
    return port(host(token(command)))


@click.command("serve")
@options.cluster
@options.job
@address_options
@click.option("--no-graph", is_flag=True, help="Never load the sampled edges: refuse why, watch and graph exports.")
@options.log_format
def command(*, cluster: "Cluster", job: "Job", port: int, host: str, token: str | None, no_graph: bool) -> None:
    """Serve the latest snapshot over HTTP, with a web page. Prints its address."""
    stop = stop_on_signals()
    watch_the_stop(f"open requests, and the connections to Kafka at {cluster.address}, to close")
    from scoda_stream.query.web.server import serving

    cluster.connect()
    with serving(cluster, job, host, port, token, shows_graph=not no_graph) as address:
        click.echo(address)
        stop.wait()
