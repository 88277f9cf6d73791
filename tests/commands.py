"""Running `scoda` as a user does, and reading and writing topics as another client would."""

import json
import os
import random
import re
import subprocess
import sys
import time
import urllib.error
import urllib.request
import uuid
from contextlib import contextmanager
from pathlib import Path

import forked
from confluent_kafka import OFFSET_BEGINNING, Consumer, KafkaError, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic, OffsetSpec


def command(*words):
    return [sys.executable, "-m", "scoda_stream", *map(str, words)]


def scoda(*words, check=True, input=None, env=None, timeout=200):
    environment = {**os.environ, **(env or {})}
    if forked.is_possible(environment):
        done = forked.run(list(map(str, words)), input, environment, timeout)
    else:
        streams = {"capture_output": True, "encoding": "utf-8", "input": input}
        done = subprocess.run(command(*words), **streams, env=environment, timeout=timeout)
    assert "Traceback" not in done.stderr, done.stderr
    assert not check or done.returncode == 0, done.stderr
    return done


@contextmanager
def running(log, *words, env=None, interrupt=None):
    """A background `scoda` whose stdout and stderr go to the file `log`. `interrupt` is as crashing.py has it."""
    crashing = [sys.executable, Path(__file__).with_name("crashing.py"), *(interrupt or ()), *map(str, words)]
    environment = {**os.environ, **(env or {})}
    with log.open("ab") as file, Path(os.devnull).open("rb") as nothing:
        if not interrupt and forked.is_possible(environment):
            streams = [nothing.fileno(), file.fileno(), file.fileno()]
            process = forked.Process(list(map(str, words)), streams, environment)
        else:
            process = subprocess.Popen(
                crashing if interrupt else command(*words), stdout=file, stderr=file, env=environment
            )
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


def run_words(bootstrap, topic, *more):
    """The arguments of `scoda run` on the classic engine."""
    return ["run", "-b", bootstrap, "-t", topic, "--engine", "classic", *more]


def random_edges(count, nodes, seed=0):
    draw = random.Random(seed)
    return [(str(draw.randrange(nodes)), str(draw.randrange(nodes))) for _ in range(count)]


def as_text(edges):
    return [f"{u} {v}".encode() for u, v in edges]


def published(bootstrap, topic):
    """The communities topic as a table, the way a KTable reads it."""
    latest = {record.key().decode(): record.value() for record in read(bootstrap, f"{topic}-communities")}
    return {node: json.loads(value)["community"] for node, value in latest.items() if value}


def end_offsets(bootstrap, topic):
    admin = AdminClient({"bootstrap.servers": bootstrap})
    partitions = admin.list_topics(topic, timeout=10).topics[topic].partitions
    requests = admin.list_offsets({TopicPartition(topic, partition): OffsetSpec.latest() for partition in partitions})
    return {place.partition: request.result().offset for place, request in requests.items()}


def metrics_address(log):
    return eventually(lambda: re.search(r"(http://\S+)/metrics", log.read_text()))[1]


def get(url):
    """The status and the body."""
    try:
        response = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=10)
    except urllib.error.HTTPError as error:
        response = error
    with response:
        return response.status, response.read().decode()


def scrape(address):
    """Each sample's value, under its name and labels as they are printed."""
    lines = get(f"{address}/metrics")[1].splitlines()
    return {name: float(value) for name, value in (line.rsplit(" ", 1) for line in lines if line[0] != "#")}


def groups(labels):
    """The members of each community, whatever it is named."""
    members = {}
    for node, label in labels.items():
        members.setdefault(label, []).append(node)
    return sorted(map(sorted, members.values()))
