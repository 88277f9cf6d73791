"""Bad records on their way to the rejected topic."""

import logging
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from scoda_stream.edges.rejects import BadRecordError, Reason
from scoda_stream.kafka import topics
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.kafka.headers import headers_of
from scoda_stream.kafka.reading import Message
from scoda_stream.kafka.transactions import MAX_SENT_BYTES, Transactions
from scoda_stream.store.job_topics import Job

log = logging.getLogger(__name__)
_MOST_BYTES = 32 << 20
_RECORD_OVERHEAD = 1000  # Bytes that a record takes in memory, besides its value.
_HEADROOM = 8 << 10  # For a rejected record's new headers and its batch.


class Rejected(NamedTuple):
    record: Message
    error: BadRecordError

    def __str__(self) -> str:
        return f"{self.record.topic()}[{self.record.partition()}] offset {self.record.offset()}: {self.error}"


class PendingRejects:
    """Rejected records that wait for the next transaction, and the counts of all so far."""

    def __init__(self, total: int, by_reason: Counter[Reason]) -> None:
        self.total, self._by_reason = total, by_reason
        self.pending: list[Rejected] = []
        self._bytes = 0

    @property
    def full(self) -> bool:
        """Whether to commit early, so that a flood of bad records cannot fill the memory."""
        return self._bytes > _MOST_BYTES

    def add(self, rejects: Sequence[Rejected]) -> None:
        self.pending += rejects
        self.total += len(rejects)
        self._bytes += sum(len(rejected.record) + _RECORD_OVERHEAD for rejected in rejects)
        self._by_reason.update(rejected.error.reason for rejected in rejects)

    def take(self) -> list[Rejected]:
        taken, self.pending, self._bytes = self.pending, [], 0
        return taken


def log_committed(rejects: Sequence[Rejected]) -> None:
    if rejects:
        log.warning("Rejected %s records. The first: %s.", f"{len(rejects):,}", rejects[0])


class RejectedTopic:
    """A job's topic of rejected records. It is created if it is missing."""

    def __init__(self, cluster: Cluster, job: Job) -> None:
        self._name = name = job.rejected
        topics.ensure_uncompacted(cluster, name, {"max.message.bytes": str(MAX_SENT_BYTES)})
        self._room = min(MAX_SENT_BYTES, int(topics.config_value(cluster, name, "max.message.bytes"))) - _HEADROOM

    def send(self, out: Transactions, rejects: Iterable[Rejected]) -> None:
        """Send each record as it came, or as much of its value as the topic takes."""
        for record, error in rejects:
            key, value = record.key(), record.value()
            own_headers: list[Any] = list(headers_of([record])[0] or [])
            notes = {
                "reason": error.reason,
                "error": str(error)[:1000].encode(errors="backslashreplace").decode(),
                "topic": record.topic(),
                "partition": record.partition(),
                "offset": record.offset(),
            }
            header_bytes = sum(len(header[0]) + len(header[1] or b"") + 8 for header in own_headers)
            if len(key or b"") + header_bytes + len(value or b"") > self._room:
                notes["truncated"] = len(value or b"")
                key, value, own_headers = None, value and value[: max(0, self._room)], []
            headers = [*own_headers, *((f"scoda.{name}", str(note)) for name, note in notes.items())]
            out.send(self._name, value, key, headers=headers)
