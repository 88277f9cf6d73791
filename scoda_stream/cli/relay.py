"""`scoda relay`: decode and thin a topic of edges for one processor."""

from dataclasses import replace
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

DEFAULT_MAX_NODES = 2_000_000


@click.command("relay")
@options.cluster
@options.topics
@click.option("--to", "to", required=True, metavar="TOPIC", help="The topic of frames that the processor reads.")
@click.option("--name", help="The name of the processor's job. [default: the --to topic's]")
@click.option("-e", "--exit-at-end", is_flag=True, help="Stop when the relays have reached the end of the input.")
@click.option("--no-thinning", is_flag=True, help="Forward every edge.")
@setting_options.detection
@input_options.records
@options.recovery
@options.monitoring
def command(
    cluster: "Cluster",
    topics: tuple[str, ...],
    to: str,
    name: str | None,
    exit_at_end: bool,
    no_thinning: bool,
    settings: Settings,
    records: "Records",
    recovery: "Recovery",
    metrics_host: str,
    metrics_port: int | None,
) -> None:
    """Decode and thin a share of a topic of edges, for one processor that reads --to.

    Give it the processor's settings. Here --max-nodes only bounds memory, and is 2,000,000 by default.
    """
    stop = stop_on_signals()
    watch_the_stop(
        f"Kafka at {cluster.address} to take the last frames",
        "No edge is lost: relays read on from the committed offsets.",
        cluster.answers,
    )
    from prometheus_client import CollectorRegistry

    from scoda_stream.job.relay.worker import Relay, relay_all
    from scoda_stream.job.waiting import require_topics
    from scoda_stream.monitoring.metrics import RelayMetrics
    from scoda_stream.monitoring.server import serving_metrics
    from scoda_stream.store.job_topics import Job

    registry, job = CollectorRegistry(), Job(name or to)
    metrics = RelayMetrics(registry)
    # Only the processor refines and buffers edges, so turn both off here. A classic processor cannot be given weights.
    settings = replace(
        settings.unrefined(),
        max_nodes=settings.max_nodes or DEFAULT_MAX_NODES,
        buffer=0 if settings.engine == "classic" else None,
    )
    flags = not no_thinning, recovery
    relays = [
        Relay(cluster, topic, to, job, settings, metrics.of_one_topic(), stop, records, *flags, place)
        for place, topic in enumerate(sorted(set(topics)))
    ]
    if exit_at_end:
        require_topics(cluster, topics)
    with serving_metrics(metrics_host, metrics_port, registry, metrics.health):
        relay_all(relays, until_end=exit_at_end)
