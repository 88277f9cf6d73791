"""Taking several partitions' records in time order.

While a job catches up, Kafka delivers one partition far ahead of another. So decoded records wait here until every
partition that has more to give has reached their time. A partition with nothing to read holds up no other.
"""

import logging
import math
import time
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.graph.witnesses import ALL, NO_TIMES, UNSET, WITNESSES, Rule, Times
from scoda_stream.kafka.reading import TopicReader
from scoda_stream.native.jit import Array
from scoda_stream.store.rejects import Rejected

log = logging.getLogger(__name__)
_HELD_EDGES = 1 << 21  # A partition is paused once it holds its share of these, or three times `WITNESSES`.
_PATIENCE_SECONDS = 10  # For a partition that has lag and delivers nothing.


class Read(NamedTuple):
    """Decoded records. Each edge has its record's partition and offset, and a time to order by, which may be NaN."""

    edges: EdgeBatch
    partitions: Array
    offsets: Array
    times: Array


class _Partition:
    """Edges in their order. They are placed by the partition's own clock, so one wrong time holds up no others."""

    def __init__(self) -> None:
        self.edges, self.offsets, self.places = EdgeBatch(), np.empty(0, np.int64), np.empty(0)
        self.rejects: list[Rejected] = []
        self._unplaced, self._now, self._doubt = NO_TIMES, UNSET, 0.0

    @property
    def reached(self) -> float:
        """No edge that is still to come has an earlier place."""
        return self._now

    def add(self, edges: EdgeBatch, offsets: Array, times: Array) -> None:
        self._unplaced = self._unplaced.followed_by(Times.of(edges, times))
        self.edges, self.offsets = EdgeBatch.concatenate([self.edges, edges]), np.concatenate([self.offsets, offsets])

    def place(self, rule: Rule) -> None:
        if not len(self._unplaced.seconds):
            return
        if (now := rule.start(self._unplaced) if rule.needs_start(self._unplaced, self._now) else self._now) is None:
            return
        clocks, doubts = rule.follow(self._unplaced, now, self._doubt)
        if len(clocks):
            self.places = np.concatenate([self.places.clip(max=clocks[0]), clocks])
            self._unplaced, self._now, self._doubt = self._unplaced.after(len(clocks)), clocks[-1], doubts[-1]

    def records_up_to(self, place: float) -> tuple[int, int]:
        """How many edges have at most this place, rounded down and up to whole records."""
        count = int(self.places.searchsorted(place, side="right"))
        if not count:
            return 0, 0
        first, end = (int(self.offsets.searchsorted(self.offsets[count - 1], side)) for side in ("left", "right"))
        return (count, count) if end == count else (first, end if end <= len(self.places) else first)

    def take(self, count: int) -> tuple[EdgeBatch, Array, list[Rejected]]:
        """The first edges with their places, and the rejected records that stand before the rest."""
        edges, places = self.edges[:count], self.places[:count]
        self.edges, self.offsets, self.places = self.edges[count:], self.offsets[count:], self.places[count:]
        end = self.offsets[0] if len(self.offsets) else math.inf
        rejects = [rejected for rejected in self.rejects if (rejected.record.offset() or 0) < end]
        self.rejects = self.rejects[len(rejects) :]
        return edges, places, rejects


class TimeOrder:
    def __init__(self, reading: TopicReader, slack: float) -> None:
        self._reading, self._slack = reading, slack
        self._held: dict[int, _Partition] = {}
        self._stalled: dict[int, int] = {}  # Partitions that are no longer waited for, and where they stood still.
        self._waited, self._asked_at = 0.0, time.monotonic()

    @property
    def offsets(self) -> dict[int, int]:
        """Of the first record that each partition holds back."""
        return {number: int(held.offsets[0]) for number, held in self._held.items() if len(held.offsets)}

    def lagging(self) -> set[int]:
        """The partitions that are waited for."""
        positions = self._reading.positions
        return {number for number in self._reading.lagging() if self._stalled.get(number) != positions[number]}

    def add(self, read: Read, rejects: Iterable[Rejected]) -> None:
        order = read.partitions.argsort(kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(read.partitions[order])) + 1) if len(order) else ():
            self._of(int(read.partitions[rows[0]])).add(read.edges[rows], read.offsets[rows], read.times[rows])
        for rejected in rejects:
            self._of(self._reading.partition_of(rejected.record)).rejects.append(rejected)

    def take(self) -> tuple[EdgeBatch, list[Rejected]]:
        """The records whose turn has come, with their edges in time order."""
        positions = self._reading.positions
        lagging = self.lagging()
        for number, held in self._held.items():
            held.place(Rule(self._slack, time.time(), overdue=0 if number in lagging else ALL))
        limit = max(3 * WITNESSES, _HELD_EDGES // len(positions))
        reached = min((self._of(number).reached for number in lagging), default=math.inf)
        is_full = any(len(self._of(number).edges) > limit for number in lagging if self._of(number).reached == reached)
        taken = [self._held[number].take(count) for number, count in self._counts(reached, is_full).items()]

        behind = {number for number in lagging if self._of(number).reached == reached}
        self._reading.pause_only(
            number
            for number, held in self._held.items()
            if number not in behind and len(held.edges) > (limit // 2 if number in self._reading.paused else limit)
        )
        # A partition that has caught up starts afresh, so that a wrong time at its end is soon forgotten.
        self._held = {number: held for number, held in self._held.items() if number in lagging or len(held.edges)}
        edges = EdgeBatch.concatenate([edges for edges, _, _ in taken])
        self._note_wait(behind, is_waiting=not len(edges) and bool(self.offsets))
        if sum(len(places) > 0 for _, places, _ in taken) > 1:
            edges = edges[np.concatenate([places for _, places, _ in taken]).argsort(kind="stable")]
        return edges, [rejected for _, _, rejects in taken for rejected in rejects]

    def _of(self, number: int) -> _Partition:
        return self._held.get(number) or self._held.setdefault(number, _Partition())

    def _counts(self, reached: float, is_full: bool) -> dict[int, int]:
        """How many edges each partition can give.

        A record is taken whole, and a packed frame spans a while. So this looks for a time that cuts no record, and
        only if memory runs short does it let a record's later edges go ahead of their time.
        """
        while True:
            bounds = {number: held.records_up_to(reached) for number, held in self._held.items()}
            cut = [self._held[number].places[down] for number, (down, up) in bounds.items() if down != up]
            if not cut or is_full:
                return {number: up for number, (_, up) in bounds.items()}
            reached = float(np.nextafter(min(cut), -math.inf))

    def _note_wait(self, behind: set[int], is_waiting: bool) -> None:
        now = time.monotonic()
        # A long gap between two calls is the caller's own work, in which nothing was read.
        self._waited, self._asked_at = (self._waited + min(now - self._asked_at, 0.1)) * is_waiting, now
        if self._waited > _PATIENCE_SECONDS and behind:
            self._waited = 0.0
            self._stalled |= {number: self._reading.positions[number] for number in behind}
            names = ", ".join(map(self._reading.name_of, sorted(behind)))
            log.warning("Reading on without %s, which has records but delivers none. Its edges may be late.", names)
