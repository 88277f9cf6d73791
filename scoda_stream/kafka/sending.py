"""A producer that waits when its queue is full, and remembers the first delivery that failed."""

import itertools
from collections.abc import Iterable
from functools import partial
from typing import Any

from confluent_kafka import KafkaError, Message

from scoda_stream.kafka.cluster import Cluster


class Sender:
    """Wraps a producer. Callers must check `failure`, which holds the first delivery error and its topic."""

    def __init__(self, cluster: Cluster, **tuning: Any) -> None:
        self.failure: tuple[KafkaError, str] | None = None
        self.producer = cluster.producer(on_delivery=self._on_delivery, **tuning)

    def send(self, topic: str, value: bytes | None, key: bytes | None = None, **produce_options: Any) -> None:
        """Queue one record, waiting for room if the producer's queue is full."""
        while True:
            try:
                return self.producer.produce(topic, value, key, **produce_options)
            except BufferError:
                self.producer.poll(0.005)

    def send_all(
        self,
        topic: str,
        values: Iterable[bytes | None],
        keys: Iterable[bytes] | None = None,
        partition: int = -1,
        headers: Any = None,
    ) -> None:
        """Queue many records, faster than `send` would. With partition -1, the partitioner chooses."""
        produce = partial(self.producer.produce, headers=headers) if headers else self.producer.produce
        for value, key in zip(values, itertools.repeat(None) if keys is None else keys, strict=False):
            try:
                produce(topic, value, key, partition)
            except BufferError:
                self.send(topic, value, key, partition=partition, headers=headers)
        self.producer.poll(0)

    def flush(self) -> None:
        """Wait until each record is delivered or has failed."""
        while self.producer.flush(0.5):
            pass

    def _on_delivery(self, error: KafkaError | None, record: Message) -> None:
        if error and not self.failure:
            self.failure = error, str(record.topic())
