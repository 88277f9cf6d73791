"""The input topic as batches of edges."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.errors import ScodaError
from scoda_stream.job.input.alarm import RejectionAlarm
from scoda_stream.job.input.record_reader import RecordReader, Records
from scoda_stream.job.input.relay_header import check_relay_settings
from scoda_stream.job.input.stamps import stamped
from scoda_stream.kafka.reading import Message, TopicReader
from scoda_stream.kafka.registry import StoppedError
from scoda_stream.records.decoder import Decoded
from scoda_stream.settings import Settings
from scoda_stream.store.rejects import Rejected

_BATCH_EDGES, _BATCH_REJECTS, _BATCH_SECONDS = 1 << 15, 1000, 0.05


class Batch(NamedTuple):
    """What stands before `offsets`, and what to raise once that is committed, if the input cannot go on."""

    edges: EdgeBatch
    rejects: list[Rejected]
    records: int
    offsets: dict[int, int]
    halt: ScodaError | None
    oldest: float  # The epoch time of the oldest record, going by the first of each read; infinity if none has one.


class Source:
    """While it has to wait for something, it calls `pause(seconds)`, which returns whether to stop."""

    def __init__(
        self,
        reading: TopicReader,
        records: Records,
        settings: Settings,
        pause: Callable[[float], bool],
        first_partition: int = 0,
    ) -> None:
        """A relay that reads one of several topics gives the number that a processor has for its partition 0."""
        self._partition_of = (
            (lambda record: first_partition + record.partition()) if first_partition else reading.partition_of
        )
        self.reading, self._strict, self._stamps = reading, records.fail_on_bad_record, settings.columns
        registry = partial(records.registry.schema, pause=pause) if records.registry else None
        self.reader = RecordReader(records.fields, "deletes" in settings.columns, registry, reading.has_several_topics)
        self._settings, self._alarm = settings, RejectionAlarm()
        self._undecoded: list[Any] = []  # Read, but in no batch yet.

    def poll(self) -> Batch:
        """Several small reads, gathered into one batch for the kernels."""
        parts: list[EdgeBatch] = []
        rejects: list[Rejected] = []
        count, good, size, halt, deadline = 0, 0, 0, None, time.monotonic() + _BATCH_SECONDS
        oldest = math.inf
        while size < _BATCH_EDGES and len(rejects) < _BATCH_REJECTS and not halt:
            records = self._undecoded or self.reading.poll(0.02)
            done, (edges, counts, bad), halt = self._decode_until_error(records)
            self._undecoded = records[done:]
            parts.append(edges)
            if done and (milliseconds := records[0].timestamp()[1]) > 0:
                oldest = min(oldest, milliseconds / 1000)
            rejects += [Rejected(records[place], error) for place, error in bad.items()]
            count, good, size = count + done, good + int(np.count_nonzero(counts)), size + len(edges)
            if not done or time.monotonic() > deadline:
                break
        self._alarm.observe(good, rejects)
        if count:
            self.reader.report()
        undecoded = {self.reading.partition_of(record): record.offset() for record in reversed(self._undecoded)}
        offsets = self.reading.positions | undecoded
        return Batch(EdgeBatch.concatenate(parts), rejects, count, offsets, halt, oldest)

    def edges_until(self, ends: Mapping[int, int]) -> Iterator[EdgeBatch]:
        """A pass over what stands before `ends`, with bad records skipped. It ends early if `pause` says to stop."""
        with suppress(StoppedError):
            for records in self.reading.until(ends):
                yield self._decode(self.reading.split(records, ends)[0]).edges

    def _decode_until_error(self, records: list[Message]) -> tuple[int, Decoded, ScodaError | None]:
        """How many of the records can be passed, what those hold, and why the input cannot go on after them."""
        try:
            decoded = self._decode(records)
        except StoppedError:
            return 0, self._decode([]), None
        except ScodaError as error:  # The registry's or a relay's, so no fault of the records.
            return 0, self._decode([]), error
        if not (self._strict and decoded.rejects):
            return len(records), decoded, None
        first = min(decoded.rejects)
        halt = ScodaError(
            f"{Rejected(records[first], decoded.rejects[first])}. Use --on-bad-record=reject to carry on."
        )
        counts = decoded.counts[:first]
        return first, Decoded(decoded.edges[: int(counts.sum())], counts, {}), halt

    def _decode(self, records: list[Message]) -> Decoded:
        edges, counts, rejects = self.reader.decode(records)
        check_relay_settings(self._settings, self.reader.frames)
        return Decoded(stamped(edges, records, counts, self._stamps, self._partition_of), counts, rejects)
