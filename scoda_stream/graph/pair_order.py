"""Letting the inserts and deletes of a pair take effect in time order, in whatever order they arrive.

An insert that is older than the pair's latest delete is passed over, and so is a delete that is older than its latest
insert. Equal times go by arrival. Only so many pairs are remembered, and an event that a forgotten one might have
overruled is counted.

The times are stored only once a stream has had a timed delete, so a first delete that reaches back before a restart is
counted too. A delete that arrives after a newer insert leaves the pair its weight. A time over an hour ahead of the
machine's clock overrules nothing.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from scoda_stream.engines.contract import Columns
from scoda_stream.limits import REMEMBERED_PAIRS
from scoda_stream.native.intrinsics import prefetch
from scoda_stream.native.jit import Array, Word, i64, inline, kernel, u64
from scoda_stream.native.keys import mix
from scoda_stream.native.memory import zeros


class _Ring(NamedTuple):
    """Pairs in order of first sight, with a chained hash index. A link is a row's number in that order, plus 1."""

    pairs: Array
    times: Array
    unsaved: Array
    heads: Array
    links: Array
    total: Array  # How many pairs there have been.
    latest: Array  # The latest time of all, and that of the pairs that have been forgotten.


class LatestTimes:
    """The latest time of each recent pair. It is also a table of the checkpoint."""

    def __init__(self, capacity: int) -> None:
        columns = [zeros(capacity, kind) for kind in (np.uint64, np.float64, np.bool_, np.int64, np.int64)]
        self.ring = _Ring(*[*columns, np.zeros(1, np.int64), np.full(2, -math.inf)])

    @property
    def count(self) -> int:
        return int(self.ring.total[0])

    @property
    def unsaved(self) -> Array:
        return self.ring.unsaved[: self.count]

    def expect_dumps(self, indexes: Array) -> None:
        """The rows are at hand, so there is nothing to prepare."""

    def dump(self, indexes: Array) -> Columns:
        return {"pairs": self.ring.pairs[indexes], "pair_times": self.ring.times[indexes]}

    def load(self, indexes: Array, columns: Columns) -> None:
        self.ring.pairs[indexes], self.ring.times[indexes] = columns["pairs"], columns["pair_times"]

    def saved(self, with_rows: bool) -> list[Any]:
        latest, forgotten = (None if time == -math.inf else time for time in self.ring.latest.tolist())
        return [self.count, latest, forgotten] if with_rows else [0, latest, latest]

    def reserve(self, saved: list[Any]) -> None:
        self.ring.total[0], self.ring.latest[:] = saved[0], [-math.inf if time is None else time for time in saved[1:]]


class PairOrder:
    def __init__(self, capacity: int = REMEMBERED_PAIRS) -> None:
        """The capacity is a power of two."""
        self._inserts, self._deletes = LatestTimes(capacity), LatestTimes(capacity)

    @property
    def nbytes(self) -> int:
        return 33 * (len(self._inserts.unsaved) + len(self._deletes.unsaved))

    @property
    def tables(self) -> dict[str, LatestTimes]:
        return {"inserts": self._inserts, "deletes": self._deletes}

    @property
    def is_worth_storing(self) -> bool:
        """Most streams have no timed delete, and their checkpoints should not pay for one."""
        return self._deletes.count > 0

    def overruled(self, pairs: Array, times: Array, deletes: Array) -> tuple[Array, int]:
        """Which events to pass over, and for how many of the others that is not certain. NaN is no time."""
        overruled = np.zeros(len(pairs), np.bool_)
        return overruled, _overrule(self._inserts.ring, self._deletes.ring, pairs, times, deletes, overruled)

    def saved(self, with_rows: bool = False) -> dict[str, Any]:
        return {name: table.saved(with_rows or self.is_worth_storing) for name, table in self.tables.items()}

    def reserve(self, saved: Mapping[str, Any]) -> None:
        """Begin a restore."""
        for name, table in self.tables.items():
            table.reserve(saved[name])

    def resume(self) -> None:
        for table in self.tables.values():
            _reindex(table.ring)


@inline
def _bucket(ring: _Ring, pair: Word) -> Word:
    return mix(pair) & u64(len(ring.heads) - 1)


@inline
def _row(ring: _Ring, pair: Word) -> Word:
    """The pair's row, or -1."""
    link, capacity = ring.heads[_bucket(ring, pair)], len(ring.pairs)
    while link > max(0, ring.total[0] - capacity):
        row = (link - 1) & (capacity - 1)
        if ring.pairs[row] == pair:
            return row
        link = ring.links[row]
    return i64(-1)


@inline
def _link(ring: _Ring, number: Word) -> None:
    row = number & (len(ring.pairs) - 1)
    bucket = _bucket(ring, ring.pairs[row])
    ring.links[row], ring.heads[bucket] = ring.heads[bucket], number + 1


@inline
def _note(ring: _Ring, pair: Word, time: Word) -> None:
    ring.latest[0] = max(ring.latest[0], time)
    row = _row(ring, pair)
    if row < 0:
        number = ring.total[0]
        row = number & (len(ring.pairs) - 1)
        if number >= len(ring.pairs):
            ring.latest[1] = max(ring.latest[1], ring.times[row])
        ring.pairs[row], ring.times[row], ring.total[0] = pair, -math.inf, number + 1
        _link(ring, number)
    if time > ring.times[row]:
        ring.times[row], ring.unsaved[row] = time, True


@kernel
def _reindex(ring: _Ring) -> None:
    for number in range(max(0, ring.total[0] - len(ring.pairs)), ring.total[0]):
        _link(ring, number)


@kernel
def _overrule(inserts: _Ring, removals: _Ring, pairs: Array, times: Array, deletes: Array, overruled: Array) -> int:
    uncertain = 0
    for event in range(len(pairs)):
        prefetch(inserts.heads, _bucket(inserts, pairs[min(event + 16, len(pairs) - 1)]))
        pair, time = pairs[event], times[event]
        if math.isnan(time):
            continue
        own, opposite = (removals, inserts) if deletes[event] else (inserts, removals)
        if time < opposite.latest[0]:
            row = _row(opposite, pair)
            overruled[event] = row >= 0 and opposite.times[row] > time
            uncertain += not overruled[event] and time < opposite.latest[1]
        _note(own, pair, time)
    return uncertain
