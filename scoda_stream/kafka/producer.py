"""Sending edges to a topic."""

import itertools
from collections.abc import Sequence
from contextlib import suppress

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.errors import ScodaError
from scoda_stream.kafka import topics
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.kafka.sending import Sender
from scoda_stream.records.encoder import ENCODERS


class BatchProducer:
    """Sends batches of edges to a topic, which it creates if it is missing."""

    def __init__(
        self,
        cluster: Cluster,
        topic: str,
        record_format: str,
        partitions: int = -1,
        headers: Sequence[tuple[str, bytes]] = (),
    ) -> None:
        self._headers = list(headers)
        self._cluster, self._topic, self._encode = cluster, topic, ENCODERS[record_format]
        self._is_new = topics.describe(cluster, topic) is None
        self._partition_count = topics.ensure(cluster, topic, partitions).partitions
        self._round_robin = itertools.cycle(range(self._partition_count))
        self._sender = Sender(cluster, **{"message.timeout.ms": 60_000})
        self.edges = self.records = 0

    def send_in_order(self, edges: EdgeBatch) -> None:
        """Send each pair's events to one partition, where they keep their order."""
        for partition, part in edges.partition_by_pair(self._partition_count):
            self.send(part, partition)

    def send(self, edges: EdgeBatch, partition: int | None = None) -> None:
        """Send the edges to `partition`, or by default to all partitions in turn."""
        records = self._encode(edges)
        # Change partition about every 1,000 edges, so that a consumer of all partitions sees nearly the order in
        # which the edges were sent.
        chunk_size = 1 + 1000 * len(records) // (len(edges) + 1)
        with self._cluster.trying_to(f"write to the topic {self._topic}"):
            for start in range(0, len(records), chunk_size):
                destination = next(self._round_robin) if partition is None else partition
                self._sender.send_all(
                    self._topic, records[start : start + chunk_size], None, destination, self._headers
                )
                self._raise_if_undelivered()
        self.edges += len(edges)
        self.records += len(records)

    def flush(self) -> None:
        """Wait until every record is delivered, and raise `ScodaError` if one was not."""
        with self._cluster.trying_to(f"write to the topic {self._topic}"):
            self._sender.flush()
        self._raise_if_undelivered()

    def delete_if_new_and_empty(self) -> None:
        """After a failure. An empty topic would let a job start, and find nothing."""
        with suppress(ScodaError):
            self._sender.producer.purge()
            partitions = range(self._partition_count)
            if self._is_new and not any(topics.offsets(self._cluster, self._topic, partitions, "end").values()):
                topics.delete(self._cluster, self._topic)

    def _raise_if_undelivered(self) -> None:
        if self._sender.failure:
            cause = self._cluster.explain(self._sender.failure[0], f"write to the topic {self._topic}")
            raise ScodaError(f"{cause} Some edges were not delivered: send them again once that is mended.")
