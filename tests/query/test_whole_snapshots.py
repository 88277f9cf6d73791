import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from commands import create, eventually, export, read, scoda, send
from confluent_kafka import Producer, murmur2
from publishing import Publisher

from scoda_stream import Client, ScodaError

EAGER = {"cleanup.policy": "compact", "segment.ms": "50", "min.cleanable.dirty.ratio": "0.01"}
NODES = range(1000, 1400)


def test_no_answer_mixes_snapshots_while_they_commit_and_compact(bootstrap, topic):
    create(bootstrap, f"{topic}-communities", 4, EAGER)
    publisher, stop = Publisher(bootstrap, topic), threading.Event()

    def publish(numbers):  # Snapshot n puts every node in the community n.
        for number in itertools.takewhile(lambda _: not stop.is_set(), numbers):
            publisher.publish(dict.fromkeys(NODES, number))

    def watch():
        seen = set()

        def sees_another(client):
            answers = client.nodes(NODES)
            assert {(a.community, a.size) for a in answers} == {(str(answers[0].snapshot), len(NODES))}
            seen.add(answers[0].snapshot)
            return len(seen) >= 8

        with Client(bootstrap, topic) as client:
            eventually(lambda: sees_another(client))

    publish([1])
    publisher.writer.await_visible()
    with ThreadPoolExecutor(1) as pool:
        publishing = pool.submit(publish, range(2, 5000))
        try:
            for _ in range(4):
                watch()
            assert len(set(export(bootstrap, topic).values())) == 1
        finally:
            stop.set()
        publishing.result()
    eventually(lambda: len(read(bootstrap, f"{topic}-communities")) < publisher.writer.last.snapshot * len(NODES) / 2)
    assert export(bootstrap, topic) == dict.fromkeys(map(str, NODES), str(publisher.writer.last.snapshot))


def test_an_open_transaction_neither_shows_nor_blocks(bootstrap, topic):
    publisher = Publisher(bootstrap, topic)
    publisher.publish({"a": "a", "b": "a"})
    successor = Producer({"bootstrap.servers": bootstrap, "transactional.id": f"scoda-{topic}"})
    successor.init_transactions()
    successor.begin_transaction()
    for partition in range(4):
        successor.produce(f"{topic}-communities", b'{"community": "b", "snapshot": 2}', b"b", partition)
    successor.produce(f"{topic}-state", b"half", b"manifest", 0)
    successor.flush()

    assert export(bootstrap, topic) == {"a": "a", "b": "a"}
    assert scoda("query", "node", "b", "-b", bootstrap, "-t", topic).stdout == "b\ta\n"
    successor.abort_transaction()


def test_foreign_records_are_noticed_and_a_look_up_reads_only_its_own_partition(bootstrap, topic):
    publisher = Publisher(bootstrap, topic)
    publisher.publish({"a": "a"})
    elsewhere = (murmur2(b"a", 4) + 1) % 4
    send(bootstrap, f"{topic}-communities", [b'{"community": "x", "snapshot": 1}'], key=b"x", partition=elsewhere)
    send(bootstrap, f"{topic}-communities", [b'{"community": "x", "snapshot": 1}'], key=b"a", partition=elsewhere)
    publisher.publish({"b": "a"})
    publisher.writer.await_visible()

    assert scoda("query", "node", "a", "-b", bootstrap, "-t", topic).stdout == "a\ta\n"
    with pytest.raises(ScodaError, match="does not add up"):
        Client(bootstrap, topic)
