"""A job's topics as a file: recording them from one broker, and replaying them into another."""

import base64
import gzip
import itertools
import json
import uuid
import zlib

from commands import create, end_offsets, read, scoda
from confluent_kafka import Consumer, Producer, TopicCollection, TopicPartition
from confluent_kafka.admin import AdminClient

COMPACTED = ("-communities", "-state", "-profiles")


def save(path, content):
    path.write_bytes(gzip.compress(json.dumps(content, indent=0, sort_keys=True).encode(), mtime=0))


def load(path):
    return json.loads(gzip.decompress(path.read_bytes()))


def as_text(data):
    return None if data is None else base64.b64encode(data).decode()


def as_bytes(text):
    return None if text is None else base64.b64decode(text)


def memberships(bootstrap, name):
    """Each node's communities, the main one first, with tabs between them."""
    found = {}
    for line in scoda("query", "export", "-b", bootstrap, "-t", name).stdout.splitlines():
        node, community = line.split("\t")
        found[node] = f"{found[node]}\t{community}" if node in found else community
    return found


def reports(bootstrap, name):
    """The profiles and events that a reader is given."""
    answers = {
        words[0]: scoda("query", *words, "-b", bootstrap, "-t", name, "--json").stdout.splitlines()
        for words in (["top", "--by", "cohesion"], ["events"])
    }
    return {question: [json.loads(line) for line in lines] for question, lines in answers.items()}


def record_topic(bootstrap, topic):
    """Each partition's records with their offsets, and where the partition ends."""
    partitions = [{"end": end, "records": []} for _, end in sorted(end_offsets(bootstrap, topic).items())]
    for record in read(bootstrap, topic):
        partitions[record.partition()]["records"].append(
            {
                "offset": record.offset(),
                "timestamp": record.timestamp()[1],
                "key": as_text(record.key()),
                "value": as_text(record.value()),
                "headers": [(name, as_text(value)) for name, value in record.headers() or []],
            }
        )
    return partitions


def record_group(bootstrap, group, topic):
    places = [TopicPartition(topic, partition) for partition in sorted(end_offsets(bootstrap, topic))]
    with Consumer({"bootstrap.servers": bootstrap, "group.id": group}) as consumer:
        return [place.offset for place in consumer.committed(places, 30)]


def replay_group(bootstrap, group, topic, offsets):
    with Consumer({"bootstrap.servers": bootstrap, "group.id": group}) as consumer:
        consumer.commit(offsets=[TopicPartition(topic, *place) for place in enumerate(offsets)], asynchronous=False)


def replay_topics(bootstrap, name, topics, processor_input):
    """Make the topics `name + suffix`, with every record at the offset that it had.

    Kafka chooses the ids of new topics, so those, and the input's name, are replaced in each manifest.
    """
    for suffix, partitions in topics.items():
        create(
            bootstrap,
            name + suffix,
            len(partitions),
            {"cleanup.policy": "compact"} if suffix.endswith(COMPACTED) else {},
        )
    plain = Producer({"bootstrap.servers": bootstrap, "enable.idempotence": True})
    transactional = Producer({"bootstrap.servers": bootstrap, "transactional.id": uuid.uuid4().hex})
    transactional.init_transactions(60)
    ids = {name + suffix: _topic_id(bootstrap, name + suffix) for suffix in topics}

    for suffix, partitions in topics.items():
        for number, partition in enumerate(partitions):
            for records in _adjacent(partition["records"]):
                # The gap after a run of records is the marker of the transaction that wrote them.
                in_transaction = records[-1]["offset"] + 1 < partition["end"]
                producer = transactional if in_transaction else plain
                if in_transaction:
                    producer.begin_transaction()
                for record in records:
                    key, value = as_bytes(record["key"]), as_bytes(record["value"])
                    if suffix.endswith("-state") and key == b"manifest":
                        value = _manifest_with(value, processor_input, ids)
                    headers = [(header, as_bytes(content)) for header, content in record["headers"]]
                    producer.produce(name + suffix, value, key, number, timestamp=record["timestamp"], headers=headers)
                if in_transaction:
                    producer.commit_transaction(60)
                assert producer.flush(60) == 0


def _adjacent(records):
    for _, run in itertools.groupby(enumerate(records), lambda item: item[1]["offset"] - item[0]):
        yield [record for _, record in run]


def _topic_id(bootstrap, topic):
    admin = AdminClient({"bootstrap.servers": bootstrap})
    admin.list_topics(topic, timeout=10)
    return str(admin.describe_topics(TopicCollection([topic]))[topic].result().topic_id)


def _manifest_with(value, input_topic, ids):
    envelope = json.loads(value)
    manifest = envelope["manifest"]
    manifest["summary"]["input"].update(topic=input_topic, topic_id=ids[input_topic])
    for more in manifest["summary"].get("more_inputs", ()):
        more.update(topic=f"{input_topic}-more", topic_id=ids[f"{input_topic}-more"])
    manifest["communities_id"] = ids[f"{input_topic}-communities"]
    if "reports" in manifest:
        manifest["reports"]["profiles_id"] = ids[f"{input_topic}-profiles"]
    envelope["crc32"] = zlib.crc32(json.dumps(envelope["manifest"]).encode())
    return json.dumps(envelope).encode()
