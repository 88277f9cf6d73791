"""What a backup tool and an operator do to topics and groups."""

from commands import create, eventually, read
from confluent_kafka import ConsumerGroupTopicPartitions, Producer, TopicPartition
from confluent_kafka.admin import AdminClient


def restore_from_backup(bootstrap, topic, keep=lambda records: records, to=None):
    """Replace the topic with a copy, named `to` or the same, of the records that `keep` returns."""
    admin, records, to = AdminClient({"bootstrap.servers": bootstrap}), read(bootstrap, topic), to or topic
    partitions = len(admin.list_topics(topic, timeout=10).topics[topic].partitions)
    admin.delete_topics([topic])[topic].result()
    eventually(lambda: topic not in admin.list_topics(timeout=10).topics)
    create(bootstrap, to, partitions, {"cleanup.policy": "compact"} if to.endswith(("state", "ies")) else {})
    producer = Producer({"bootstrap.servers": bootstrap, "enable.idempotence": True, "log_level": 0})
    producer.list_topics(to, timeout=10)
    for record in keep(records):
        producer.produce(to, record.value(), record.key(), partition=record.partition(), headers=record.headers())
    assert producer.flush(60) == 0


def set_offsets(bootstrap, group, topic, offsets, note=""):
    """With no note, this is `kafka-consumer-groups.sh --reset-offsets`."""
    admin = AdminClient({"bootstrap.servers": bootstrap})
    places = [TopicPartition(topic, partition, offset, note) for partition, offset in offsets.items()]
    (request,) = admin.alter_consumer_group_offsets([ConsumerGroupTopicPartitions(group, places)]).values()
    assert not any(place.error for place in request.result().topic_partitions)
