"""Sends the `source<TAB>target` lines of stdin as edges. Usage: produce_edges.py BROKERS TOPIC json|packed"""

import itertools
import json
import struct
import sys
from collections.abc import Iterator

from confluent_kafka import KafkaError, Message, Producer

Record = tuple[bytes | None, bytes]  # A key and a value.
EDGES_PER_FRAME = 400  # Stays under the broker's 1 MB even when every id takes its full 1,024 bytes.


def as_json(edges: Iterator[list[str]]) -> Iterator[Record]:
    for source, target in edges:
        # Keyed by the pair, so that an edge and its later deletion stay in order.
        yield "\t".join(sorted([source, target])).encode(), json.dumps({"src": source, "dst": target}).encode()


def as_frames(edges: Iterator[list[str]]) -> Iterator[Record]:
    while batch := list(itertools.islice(edges, EDGES_PER_FRAME)):
        ids = [node.encode() for source, target in batch for node in (source, target)]
        text = b"".join(ids)
        # Magic, version 1, text ids, no further columns, the number of edges, the bytes of text.
        header = struct.pack("<4sBBHII", b"\x89SCF", 1, 0, 0, len(batch), len(text))
        yield None, header + struct.pack(f"<{len(ids)}H", *map(len, ids)) + text


def delivered(error: KafkaError | None, record: Message) -> None:
    if error:
        sys.exit(f"An edge was not delivered: {error.str()}")


def main(brokers: str, topic: str, form: str) -> None:
    # murmur2_random places a key where Java clients do.
    producer = Producer({"bootstrap.servers": brokers, "enable.idempotence": True, "partitioner": "murmur2_random"})
    edges = (line.decode().rstrip("\r\n").split("\t") for line in sys.stdin.buffer)
    for key, value in {"json": as_json, "packed": as_frames}[form](edges):
        producer.produce(topic, value, key, on_delivery=delivered)
        if len(producer) > 10_000:
            producer.flush()
    producer.flush()


if __name__ == "__main__":
    main(*sys.argv[1:])
