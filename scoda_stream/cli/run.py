"""`scoda run`: detect communities in a topic of edges."""

import sys
from typing import TYPE_CHECKING

import click

from scoda_stream.cli import input_options, options, setting_options
from scoda_stream.cli.console import stop_on_signals
from scoda_stream.monitoring.stopping import watch_the_stop
from scoda_stream.settings import Settings

if TYPE_CHECKING:
    from scoda_stream.job.input.record_reader import Records
    from scoda_stream.job.input.topic import Recovery
    from scoda_stream.kafka.cluster import Cluster


@click.command("run")
@options.cluster
@options.topics
@click.option("--name", help="The job's name, which its topics start with. [default: the input topic's]")
@click.option("-e", "--exit-at-end", is_flag=True, help="Stop at the end of the input.")
@setting_options.everything
@input_options.records
@click.option("--snapshot-interval", type=options.Duration(), default="5s", help="Time between snapshots.")
@click.option("--buffer-wait", type=options.Duration(), default="10s", help="Longest that edges are held back.")
@click.option("--transaction-timeout", type=options.Duration(), default="10m", help="Longest a snapshot may take.")
@click.option("--reset-clock", is_flag=True, help="Take the job's clock anew from the next records. Use it once.")
@options.recovery
@options.monitoring
def command(
    cluster: "Cluster",
    topics: tuple[str, ...],
    name: str | None,
    exit_at_end: bool,
    settings: Settings,
    records: "Records",
    reset_clock: bool,
    recovery: "Recovery",
    metrics_host: str,
    metrics_port: int | None,
    **timing: float,
) -> None:
    """Detect communities in a topic of edges, and publish them to NAME-communities.

    A second process with the same name stands by, and takes over when the first ends.
    """
    if len(set(topics)) > 1 and not name:
        raise click.UsageError("A job that reads several topics needs a name of its own. Give --name NAME.")
    stop = stop_on_signals()
    watch_the_stop(
        f"Kafka at {cluster.address} to take the last snapshot",
        "No edge is lost: the next start reads on from the snapshot that Kafka has.",
        cluster.answers,
    )
    from prometheus_client import CollectorRegistry

    from scoda_stream.job.runner import JobRunner
    from scoda_stream.job.schedule import Timing
    from scoda_stream.monitoring.metrics import Metrics
    from scoda_stream.monitoring.server import serving_metrics
    from scoda_stream.store.job_topics import Job

    # Sending a snapshot holds the interpreter's lock. By default, the input's thread would wait 5 ms for it after
    # each kernel.
    sys.setswitchinterval(0.0002)
    registry = CollectorRegistry()
    metrics, job = Metrics(registry), Job(name or topics[0])
    runner = JobRunner(cluster, topics, job, settings, metrics, stop, records, Timing(**timing), recovery, reset_clock)
    with serving_metrics(metrics_host, metrics_port, registry, metrics.health):
        runner.run(until_end=exit_at_end)
