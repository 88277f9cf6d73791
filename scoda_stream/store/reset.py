"""Removing all that a job has stored."""

import time

from confluent_kafka import KafkaError, KafkaException

from scoda_stream.errors import ScodaError
from scoda_stream.job.election import election_group
from scoda_stream.kafka import topics
from scoda_stream.kafka.cluster import REQUEST_SECONDS, Cluster

_GRACE_SECONDS = 10  # A process that was killed stays in its group until its session ends.


def stored_topics(cluster: Cluster, job: topics.Job) -> list[str]:
    """The state comes first: a reset that is cut short must not leave a checkpoint to go on from."""
    return [name for name in (job.state, job.communities, job.rejected) if topics.describe(cluster, name)]


def reset(cluster: Cluster, job: topics.Job) -> None:
    deadline = time.monotonic() + _GRACE_SECONDS
    while not _delete_group(cluster, election_group(cluster, job)):
        if time.monotonic() > deadline:
            raise ScodaError(f"The job {job.name} is running. Stop its processor and standbys first.")
        time.sleep(0.2)
    for name in stored_topics(cluster, job):
        with cluster.trying_to(f"delete the topic {name}"):
            cluster.result(cluster.admin.delete_topics([name], operation_timeout=REQUEST_SECONDS)[name])
    _delete_group(cluster, cluster.properties.get("group.id", job.group))
    deadline = time.monotonic() + REQUEST_SECONDS
    while stored_topics(cluster, job) and time.monotonic() < deadline:  # Brokers learn of it a moment later.
        time.sleep(0.05)


def _delete_group(cluster: Cluster, group: str) -> bool:
    """False if it has members."""
    try:
        cluster.result(cluster.admin.delete_consumer_groups([group], request_timeout=REQUEST_SECONDS)[group])
    except KafkaException as failure:
        if failure.args[0].code() == KafkaError.NON_EMPTY_GROUP:
            return False
        if failure.args[0].code() != KafkaError.GROUP_ID_NOT_FOUND:
            raise cluster.explain(failure.args[0], f"delete the group {group}") from None
    return True
