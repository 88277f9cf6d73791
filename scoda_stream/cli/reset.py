"""`scoda reset`: delete what a job has stored, so that it starts over."""

import logging
import sys
from typing import TYPE_CHECKING

import click

from scoda_stream.cli import options
from scoda_stream.errors import ScodaError

if TYPE_CHECKING:
    from scoda_stream.kafka.cluster import Cluster
    from scoda_stream.store.job_topics import Job

log = logging.getLogger(__name__)


@click.command("reset")
@options.cluster
@options.job
@click.option("-y", "--yes", is_flag=True, help="Do not ask.")
def command(cluster: "Cluster", job: "Job", yes: bool) -> None:
    """Delete a job's checkpoint, communities, profiles, events, rejected records and offsets, so that it starts over.

    The input topic is left alone.
    """
    from scoda_stream.store.reset import reset, stored_topics

    if not (topic_names := stored_topics(cluster, job)):
        raise ScodaError(f"There is no job {job.name} at {cluster.address}. Check -t and --name.")
    if not yes:
        question = (
            f"Delete {', '.join(topic_names)} at {cluster.address}? Only edges still in the input will come back."
        )
        click.echo(f"{question} [y/N] ", err=True, nl=False)
        if sys.stdin.readline().strip().lower() not in ("y", "yes"):
            raise ScodaError("Nothing was deleted. Answer y, or pass --yes.")
    reset(cluster, job)
    log.info("The job %s is reset. Its next run reads the input from the start.", job.name)
