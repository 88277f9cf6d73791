"""The input topic as batches of edges."""

import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.errors import ScodaError
from scoda_stream.job.input.alarm import RejectionAlarm
from scoda_stream.job.input.record_reader import RecordReader, Records
from scoda_stream.job.input.relay_header import check_relay_settings
from scoda_stream.job.input.stamps import stamped, timestamps, without_timeless_records
from scoda_stream.job.input.time_order import Read, TimeOrder
from scoda_stream.kafka.reading import Message, TopicReader
from scoda_stream.kafka.registry import StoppedError
from scoda_stream.native.jit import Array
from scoda_stream.records.decoder import Decoded
from scoda_stream.settings import Settings
from scoda_stream.store.rejects import Rejected

_BATCH_EDGES, _BATCH_REJECTS, _BATCH_SECONDS = 1 << 15, 1000, 0.05
_MOST_SLACK = 4 * 86_400.0  # For ordering by --time alone, where the settings give none.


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
        can_delete = "deletes" in settings.columns
        fields = replace(records.fields, ignore_case=settings.ignore_case)  # The settings are what the job stores.
        self.reader = RecordReader(fields, can_delete, registry, reading.has_several_topics, settings.duration)
        self._settings, self._alarm = settings, RejectionAlarm()
        self._undecoded: list[Any] = []  # Read, but in no batch yet.
        uses_times = settings.timed or (can_delete and records.fields.time)
        self._order = TimeOrder(reading, settings.slack if settings.timed else _MOST_SLACK) if uses_times else None
        self._oldest = math.inf

    @property
    def has_caught_up(self) -> bool:
        """Only for a job that uses times."""
        return not (self._undecoded or (self._order and (self._order.offsets or self._order.lagging())))

    def poll(self) -> Batch:
        """Several small reads, gathered into one batch for the kernels."""
        order = self._order if len(self.reading.positions) > 1 else None
        parts: list[EdgeBatch] = []
        places: list[tuple[Array, Array, Array]] = []
        rejects: list[Rejected] = []
        count, good, size, halt, deadline = 0, 0, 0, None, time.monotonic() + _BATCH_SECONDS
        while size < _BATCH_EDGES and len(rejects) < _BATCH_REJECTS and not halt:
            records = self._undecoded or self.reading.poll(0.02)
            done, (edges, counts, bad), halt = self._decode_until_error(records)
            self._undecoded = records[done:]
            parts.append(edges)
            if order:
                places.append(self._places(edges, records[:done], counts))
            if done and (milliseconds := records[0].timestamp()[1]) > 0:
                self._oldest = min(self._oldest, milliseconds / 1000)
            rejects += [Rejected(records[place], error) for place, error in bad.items()]
            count, good, size = count + done, good + int(np.count_nonzero(counts)), size + len(edges)
            if not done or time.monotonic() > deadline:
                break
        self._alarm.observe(good, rejects)
        if count:
            self.reader.report()
        undecoded = {self.reading.partition_of(record): record.offset() for record in reversed(self._undecoded)}
        edges, offsets, oldest = EdgeBatch.concatenate(parts), self.reading.positions | undecoded, self._oldest
        if order:
            order.add(Read(edges, *map(np.concatenate, zip(*places, strict=True))), rejects)
            (edges, rejects), offsets = order.take(), offsets | order.offsets
        if len(edges) or not (order and order.offsets):
            self._oldest = math.inf
        return Batch(edges, rejects, count, offsets, halt, oldest)

    def edges_until(self, ends: Mapping[int, int]) -> Iterator[EdgeBatch]:
        """A pass over what stands before `ends`, with bad records skipped. It ends early if `pause` says to stop."""
        with suppress(StoppedError):
            for records in self.reading.until(ends):
                yield self._decode(self.reading.split(records, ends)[0]).edges

    def _places(self, edges: EdgeBatch, records: list[Message], counts: Array) -> tuple[Array, Array, Array]:
        """As `Read` has them. Where timestamps are the times, a delete is placed by its own too."""
        asks = self.reading.partition_of, Message.offset
        partitions, offsets = (np.fromiter(map(ask, records), np.int64, len(records)).repeat(counts) for ask in asks)
        times = edges.column("times")
        if not self.reader.fields.time and np.isnan(times).any():
            times = np.where(np.isnan(times), timestamps(records).repeat(counts), times)
        return partitions, offsets, times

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
        edges = stamped(edges, records, counts, self._stamps, self._partition_of)
        if not self._settings.timed:
            return Decoded(edges, counts, rejects)
        frames = set(map(id, self.reader.frames))
        edges = edges.with_records(
            counts, [at for at, record in enumerate(records if frames else ()) if id(record) in frames]
        )
        return without_timeless_records(Decoded(edges, counts, rejects))
