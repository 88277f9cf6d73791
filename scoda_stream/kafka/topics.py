"""Creating, describing and deleting topics, and finding their offsets."""

import logging
import re
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from confluent_kafka import IsolationLevel, KafkaError, KafkaException, TopicCollection, TopicPartition, murmur2
from confluent_kafka.admin import ConfigResource, OffsetSpec, ResourceType
from confluent_kafka.cimpl import NewTopic

from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.kafka.access_errors import AUTHORIZATION_ERRORS
from scoda_stream.kafka.cluster import REQUEST_SECONDS, Cluster, UnavailableError

log = logging.getLogger(__name__)
_Answer = TypeVar("_Answer")
_ATTEMPT_SECONDS = 5
# Kafka never compacts the active segment, so roll it over while it is still small and recent.
_COMPACTED_CONFIG = {"cleanup.policy": "compact", "segment.bytes": str(64 << 20), "segment.ms": str(6 * 3600 * 1000)}
# Managed services allow only some settings, and differ in how they refuse the others.
_REFUSED_SETTINGS = (KafkaError.POLICY_VIOLATION, KafkaError.INVALID_CONFIG, KafkaError.INVALID_REQUEST)


class Topic(NamedTuple):
    name: str
    partitions: int
    id: str  # Empty where the service gives none.


def check_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,237}", name):
        raise ScodaError(f"{excerpt(name)} cannot name a topic. Use up to 237 letters, digits, '.', '_' or '-'.")
    return name


def start_describe(cluster: Cluster, name: str, seconds: float = REQUEST_SECONDS) -> Any:
    """Start describing a topic without waiting. Pass the returned future to `finish_describe` for the result."""
    return cluster.admin.describe_topics(TopicCollection([check_name(name)]), request_timeout=seconds)[name]


def finish_describe(cluster: Cluster, name: str, request: Any) -> Topic | None:
    """Wait for a request from `start_describe`. Return the topic, or None if it does not exist."""
    try:
        description = cluster.result(request)
    except KafkaException as failure:
        if failure.args[0].code() == KafkaError.UNKNOWN_TOPIC_OR_PART:
            return None
        raise cluster.explain(failure.args[0], f"describe the topic {name}") from None
    return Topic(
        name, len(description.partitions), str(description.topic_id) if str(description.topic_id).strip("A") else ""
    )


def describe(cluster: Cluster, name: str) -> Topic | None:
    """Return the topic, or None if it does not exist."""
    return finish_describe(cluster, name, start_describe(cluster, name))


def ensure(cluster: Cluster, name: str, partitions: int = -1, config: Mapping[str, str] | None = None) -> Topic:
    """Return the topic, first creating it with the cluster's default replication if it is missing."""
    if topic := describe(cluster, name):
        return topic
    config = dict(config or {})
    essential = {key: value for key, value in config.items() if key == "cleanup.policy"}
    if (
        (error := _create(cluster, name, partitions, config))
        and error.code() in _REFUSED_SETTINGS
        and config != essential
    ):
        refusal, error = error, _create(cluster, name, partitions, essential)
        if not error:
            dropped = ", ".join(key for key in config if key not in essential)
            log.warning(
                "Created the topic %s without %s, since the cluster refused that (%s).",
                name,
                dropped,
                excerpt(refusal.str(), 200),
            )
    if error:
        raise cluster.explain(error, f"create the topic {name}") from None
    for _ in range(20 * REQUEST_SECONDS):
        if topic := describe(cluster, name):
            return topic
        time.sleep(0.05)
    raise ScodaError(f"The topic {name} was created but does not appear. Check the cluster's health.")


def _create(cluster: Cluster, name: str, partitions: int, config: dict[str, str]) -> KafkaError | None:
    try:
        cluster.result(cluster.admin.create_topics([NewTopic(name, partitions, config=config)])[name])
    except KafkaException as failure:
        error: KafkaError = failure.args[0]
        return None if error.code() == KafkaError.TOPIC_ALREADY_EXISTS else error
    return None


def ensure_compacted(cluster: Cluster, name: str, partitions: int) -> Topic:
    """Like `ensure`, for a compacted topic. An existing topic with another cleanup policy is an error."""
    topic = ensure(cluster, name, partitions, _COMPACTED_CONFIG)
    if (policy := config_value(cluster, name, "cleanup.policy")) != "compact":
        raise ScodaError(
            f"The topic {name} has cleanup.policy={policy}, so Kafka would delete what the job needs. Run: "
            f"kafka-configs.sh --bootstrap-server {cluster.address} --alter --topic {name} "
            "--add-config cleanup.policy=compact"
        )
    return topic


def ensure_uncompacted(cluster: Cluster, name: str, config: Mapping[str, str] | None = None) -> Topic:
    """Return a topic whose every record matters, creating it with one partition if it is missing."""
    topic = ensure(cluster, name, 1, config)
    if "compact" in config_value(cluster, name, "cleanup.policy"):
        raise ScodaError(f"The topic {name} is compacted, and would lose records. Set cleanup.policy=delete.")
    return topic


def delete(cluster: Cluster, name: str) -> None:
    with cluster.trying_to(f"delete the topic {name}"):
        cluster.result(cluster.admin.delete_topics([name], operation_timeout=REQUEST_SECONDS)[name])


def partition_of(key: bytes, partitions: int) -> int:
    """Return the partition in which our producers, like Java's, put a record with this key."""
    return murmur2(key, partitions)


def config_value(cluster: Cluster, name: str, key: str) -> str:
    """Return the value of one entry in the topic's configuration."""

    def send_request() -> str:
        (request,) = cluster.admin.describe_configs([ConfigResource(ResourceType.TOPIC, name)]).values()
        return str(cluster.result(request)[key].value)

    return _retry_request(cluster, name, f"read the configuration of the topic {name}", send_request)


def offsets(cluster: Cluster, topic: str, partitions: Iterable[int], at: str) -> dict[int, int]:
    """Return an offset for each partition.

    `at` is "start", "end", or "stable" for the last stable offset, which is where the first open transaction begins.
    """
    spec = OffsetSpec.earliest() if at == "start" else OffsetSpec.latest()  # type: ignore[no-untyped-call]
    level = IsolationLevel.READ_COMMITTED if at == "stable" else IsolationLevel.READ_UNCOMMITTED
    specs = {TopicPartition(topic, partition): spec for partition in partitions}

    def send_request() -> dict[int, int]:
        requests = cluster.admin.list_offsets(specs, isolation_level=level, request_timeout=_ATTEMPT_SECONDS)
        return {
            topic_partition.partition: cluster.result(request).offset for topic_partition, request in requests.items()
        }

    return _retry_request(cluster, topic, f"find the offsets of the topic {topic}", send_request)


def _retry_request(cluster: Cluster, topic: str, action: str, send_request: Callable[[], _Answer]) -> _Answer:
    """Repeat a request that fails while the brokers, or the client, are still learning of a new topic or leader."""
    deadline = time.monotonic() + REQUEST_SECONDS
    with cluster.trying_to(action):
        while True:
            try:
                return send_request()
            except KafkaException as failure:
                if failure.args[0].code() in AUTHORIZATION_ERRORS:
                    raise
                if time.monotonic() > deadline:
                    raise UnavailableError(str(cluster.explain(failure.args[0], action))) from None
            time.sleep(0.05)
            with suppress(KafkaException):
                # Refresh the metadata, or the client would keep asking the old leader.
                cluster.admin.list_topics(topic, timeout=_ATTEMPT_SECONDS)
