"""Removing all that a job has stored."""

import time

from scoda_stream.errors import ScodaError
from scoda_stream.kafka import groups, topics
from scoda_stream.kafka.cluster import REQUEST_SECONDS, Cluster
from scoda_stream.store.job_topics import Job, election_group
from scoda_stream.store.reports import existing_report_topics

_GRACE_SECONDS = 10  # A process that was killed stays in its group until its session ends.


def stored_topics(cluster: Cluster, job: Job) -> list[str]:
    """The state comes first: a reset that is cut short must not leave a checkpoint to go on from."""
    found = [name for name in (job.state, job.communities, job.rejected) if topics.describe(cluster, name)]
    return found + existing_report_topics(cluster, job)


def reset(cluster: Cluster, job: Job) -> None:
    deadline = time.monotonic() + _GRACE_SECONDS
    while not groups.delete(cluster, election_group(cluster, job)):
        if time.monotonic() > deadline:
            raise ScodaError(f"The job {job.name} is running. Stop its processor and standbys first.")
        time.sleep(0.2)
    names = stored_topics(cluster, job)
    for name in names:
        topics.delete(cluster, name)
    groups.delete(cluster, cluster.properties.get("group.id", job.group))
    deadline = time.monotonic() + REQUEST_SECONDS
    # Brokers learn of a deletion a moment later. Ask by name only, since reading a topic that is going fails.
    while any(topics.describe(cluster, name) for name in names) and time.monotonic() < deadline:
        time.sleep(0.05)
