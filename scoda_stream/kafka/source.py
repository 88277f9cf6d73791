"""The input topic as batches of edges."""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from confluent_kafka import Message

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.decoder import Decoder
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.errors import ScodaError
from scoda_stream.kafka.reading import Reading
from scoda_stream.kafka.stamps import stamped
from scoda_stream.settings import Settings

_BATCH_EDGES, _BATCH_REJECTS, _BATCH_SECONDS = 1 << 15, 1000, 0.05


class Rejected(NamedTuple):
    record: Message
    error: BadRecordError

    def __str__(self) -> str:
        return f"{self.record.topic()}[{self.record.partition()}] offset {self.record.offset()}: {self.error}"


class Batch(NamedTuple):
    """What stands before `offsets`, and what to raise once that is committed, if the input cannot go on."""

    edges: EdgeBatch
    rejects: list[Rejected]
    records: int
    offsets: dict[int, int]
    halt: ScodaError | None


@dataclass(frozen=True)
class Records:
    """How the input's records are to be read."""

    fields: Fields = field(default_factory=Fields)
    fail_on_bad_record: bool = False


class Source:
    """While it has to wait for something, it calls `pause(seconds)`, which returns whether to stop.

    `inspect`, if set, is shown each list of records before they are decoded.
    """

    inspect: Callable[[list[Message]], None] | None = None

    def __init__(self, reading: Reading, records: Records, settings: Settings, pause: Callable[[float], bool]) -> None:
        self.reading, self._strict, self._stamps = reading, records.fail_on_bad_record, settings.columns
        self._decoder = Decoder(records.fields, deletes="deletes" in settings.columns)

    def poll(self) -> Batch:
        """Several small reads, gathered into one batch for the kernels."""
        parts: list[EdgeBatch] = []
        rejects: list[Rejected] = []
        count, halt, deadline = 0, None, time.monotonic() + _BATCH_SECONDS
        offsets = self.reading.positions
        while sum(map(len, parts)) < _BATCH_EDGES and len(rejects) < _BATCH_REJECTS and not halt:
            records = self.reading.poll(0.02)
            if records and self.inspect:
                self.inspect(records)
            edges, bad = self._decode(records)
            if bad and self._strict:
                first = min(bad)
                halt = ScodaError(f"{Rejected(records[first], bad[first])}. Use --on-bad-record=reject to carry on.")
                offsets = {**offsets, **_first_offsets(records[first:])}
                records = records[:first]
                edges, bad = self._decode(records)
            parts.append(edges)
            rejects += [Rejected(records[place], error) for place, error in bad.items()]
            count += len(records)
            if not records or time.monotonic() > deadline:
                break
        return Batch(EdgeBatch.concatenate(parts), rejects, count, dict(offsets), halt)

    def edges_until(self, ends: Mapping[int, int]) -> Iterator[EdgeBatch]:
        """A pass over what stands before `ends`, with bad records skipped."""
        for records in self.reading.until(ends):
            yield self._decode(self.reading.split(records, ends)[0])[0]

    def _decode(self, records: list[Message]) -> tuple[EdgeBatch, dict[int, BadRecordError]]:
        edges, counts, rejects = self._decoder.decode(list(map(Message.value, records)))
        return stamped(edges, records, counts, self._stamps), rejects


def _first_offsets(records: list[Any]) -> dict[int, int]:
    return {record.partition(): record.offset() for record in reversed(records)}
