"""Consumer groups: naming them, reading their offsets and members, and deleting them."""

from collections.abc import Sequence
from typing import NamedTuple

from confluent_kafka import KafkaError, KafkaException, TopicPartition

from scoda_stream.kafka.access_errors import RefusedError
from scoda_stream.kafka.cluster import REQUEST_SECONDS, Cluster

_RETRIABLE_ERRORS = (
    KafkaError._TIMED_OUT,
    KafkaError.UNSTABLE_OFFSET_COMMIT,
    KafkaError.NOT_COORDINATOR,
    KafkaError._WAIT_COORD,
    KafkaError._TRANSPORT,
)


_OFFSETS_SECONDS = 10  # A new client needs half a dozen round trips for this.


class Committed(NamedTuple):
    offset: int
    note: str  # The metadata that was committed with it.


def group_for_role(cluster: Cluster, default_group: str, role: str) -> str:
    """Return the group id for one role, such as the election. It starts with the user's `group.id`, if set."""
    return f"{cluster.properties.get('group.id', default_group)}-{role}"


def committed_offsets(
    cluster: Cluster, group: str, topic: str, partitions: Sequence[int]
) -> dict[int, Committed] | None:
    """Return what the group has committed for each partition that has an offset.

    None means that the caller should ask again: a transaction that would move the offsets is still open, or the
    coordinator did not answer.
    """
    consumer = Cluster({**cluster.properties, "group.id": group}).consumer(group)
    with consumer, cluster.trying_to(f"read the offsets of the group {group}"):
        try:
            committed = consumer.committed([TopicPartition(topic, number) for number in partitions], _OFFSETS_SECONDS)
        except KafkaException as failure:
            if failure.args[0].code() in _RETRIABLE_ERRORS:
                return None
            raise
    if any(entry.error for entry in committed):
        return None
    return {entry.partition: Committed(entry.offset, entry.metadata or "") for entry in committed if entry.offset >= 0}


def has_members(cluster: Cluster, group: str) -> bool:
    """Whether any process is in the group now. One that has crashed counts until its session times out."""
    try:
        request = cluster.admin.describe_consumer_groups([group], request_timeout=REQUEST_SECONDS)[group]
        return bool(cluster.result(request).members)
    except KafkaException as failure:
        if failure.args[0].code() == KafkaError.GROUP_ID_NOT_FOUND:
            return False
        if failure.args[0].code() == KafkaError.GROUP_AUTHORIZATION_FAILED:
            raise RefusedError(
                f"Could not describe the group {group}: an ACL is missing. Allow this user Describe on that group; "
                "see docs/security.md."
            ) from None
        raise cluster.explain(failure.args[0], f"describe the group {group}") from None


def delete(cluster: Cluster, group: str) -> bool:
    """Delete the group and its offsets. Returns False, and deletes nothing, if it still has members."""
    try:
        cluster.result(cluster.admin.delete_consumer_groups([group], request_timeout=REQUEST_SECONDS)[group])
    except KafkaException as failure:
        if failure.args[0].code() == KafkaError.NON_EMPTY_GROUP:
            return False
        if failure.args[0].code() != KafkaError.GROUP_ID_NOT_FOUND:
            raise cluster.explain(failure.args[0], f"delete the group {group}") from None
    return True
