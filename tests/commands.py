"""Running `scoda` as a user does, and reading and writing topics as another client would."""

import os
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager

from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic


def command(*words):
    return [sys.executable, "-m", "scoda_stream", *map(str, words)]


def scoda(*words, check=True, input=None, env=None, timeout=200):
    done = subprocess.run(
        command(*words),
        capture_output=True,
        encoding="utf-8",
        input=input,
        env={**os.environ, **(env or {})},
        timeout=timeout,
    )
    assert "Traceback" not in done.stderr, done.stderr
    assert not check or done.returncode == 0, done.stderr
    return done


@contextmanager
def running(log, *words, env=None):
    """A background `scoda` whose stdout and stderr go to the file `log`."""
    with log.open("ab") as file:
        process = subprocess.Popen(command(*words), stdout=file, stderr=file, env={**os.environ, **(env or {})})
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def eventually(check, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := check()):
        assert time.monotonic() < deadline, f"not true within {seconds} s"
        time.sleep(0.05)
    return result


def rows(output):
    """`node<TAB>community` lines as a dict."""
    pairs = [line.split("\t") for line in output.split("\n") if line]
    assert len(dict(pairs)) == len(pairs)
    return dict(pairs)


def export(bootstrap, topic):
    return rows(scoda("query", "export", "-b", bootstrap, "-t", topic).stdout)


def create(bootstrap, topic, partitions=1, config=None):
    admin = AdminClient({"bootstrap.servers": bootstrap})
    admin.create_topics([NewTopic(topic, partitions, config=config or {})])[topic].result()
    eventually(lambda: topic in admin.list_topics(timeout=10).topics)


def send(bootstrap, topic, values, **more):
    failures = []
    settings = {"enable.idempotence": True, "queue.buffering.max.messages": 0, "message.max.bytes": 1 << 25}
    producer = Producer({"bootstrap.servers": bootstrap, "delivery.report.only.error": True, **settings})
    producer.list_topics(topic, timeout=10)
    for value in values:
        producer.produce(topic, value, on_delivery=lambda error, _: failures.append(error), **more)
    assert producer.flush(60) == 0
    assert not failures


def read(bootstrap, topic):
    """Every committed record."""
    settings = {"group.id": uuid.uuid4().hex, "enable.partition.eof": True, "fetch.wait.max.ms": 10}
    with Consumer({"bootstrap.servers": bootstrap, "enable.auto.commit": False, **settings}) as consumer:
        unfinished = set(consumer.list_topics(topic, timeout=10).topics[topic].partitions)
        consumer.assign([TopicPartition(topic, partition, OFFSET_BEGINNING) for partition in unfinished])
        records, deadline = [], time.monotonic() + 60
        while unfinished:
            assert time.monotonic() < deadline
            for record in consumer.consume(1000, 0.02):
                if not record.error():
                    records.append(record)
                elif record.error().code() == KafkaError._PARTITION_EOF:
                    unfinished.discard(record.partition())
        return records
