"""SCoDA without a shuffle: each node keeps its k edges of lowest priority.

Those are its first k edges in the random order that the priorities define, in whatever order they arrived.
SCoDA's outcome depends only on edges that are among the first D at both ends, so it can be read off the lists
for any D up to k.
"""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from scoda_stream.engines import lists, priority
from scoda_stream.engines.contract import Changes, Columns
from scoda_stream.engines.threshold import capped_threshold
from scoda_stream.native.jit import Array
from scoda_stream.native.memory import blocks, grown, marked, zeros
from scoda_stream.native.threads import cores, shares, together


class Sketch:
    def __init__(self, sample: int, threshold: int | str, seed: int, threads: int = 1) -> None:
        self.sample, self._statistic, self._seed, self._threads = sample, threshold, seed, threads
        self.threshold = self.moves = self.size = 0  # The threshold is the one that labels were last read with.
        self._lanes = (0,) * sample
        self._priorities, self._neighbours = zeros(0, np.int32), zeros(0, np.int32)
        self._ranks, self._filled = zeros(0, np.uint64), zeros(0, np.uint8)
        self._changed, self._stirred = zeros(0, np.bool_), zeros(0, np.bool_)
        self._histogram = np.zeros(sample + 1, np.int64)

    @property
    def nbytes(self) -> int:
        return self.size * (self.sample * (4 + self._priorities.itemsize) + 11)

    @property
    def neighbours(self) -> Array:
        """Of shape (nodes, k)."""
        return self._neighbours[: self.size * self.sample].reshape(-1, self.sample)

    @property
    def ranks(self) -> Array:
        return self._ranks[: self.size]

    def admit(self, indexes: Array, fingerprints: Array) -> None:
        self._unpack(indexes, np.zeros(len(indexes), np.uint8), self._priorities[:0], self._neighbours[:0])
        self._ranks[indexes] = priority.ranks_of(fingerprints, self._seed)
        self._changed[indexes] = self._stirred[indexes] = True

    def apply(self, ends: Array, columns: Columns) -> None:
        priorities, pairs = np.empty(len(ends) // 2, np.int32), ends.view(np.uint64)
        parts = shares(len(pairs), self._threads)
        together([partial(priority.by_pair, self._ranks, pairs[p].view(np.uint32), priorities[p]) for p in parts])
        self.offer(ends, priorities)

    def offer(self, ends: Array, priorities: Array) -> Array:
        """Offer edges to the lists of their ends, and return which ones a list took."""
        threads = len(shares(len(priorities), self._threads))
        taken = np.zeros((threads, len(priorities)), np.bool_)
        state = self._priorities, self._neighbours, self._lanes, self._ranks, self._changed, self._stirred
        insert = partial(lists.insert, *state, self.threshold, ends.view(np.uint32), priorities)
        together([partial(insert, taken[share], share, threads) for share in range(threads)])
        by_any: Array = np.logical_or.reduce(taken)
        self.moves += int(np.count_nonzero(by_any))
        return by_any

    def drain(self) -> None:
        """Nothing is ever held back."""

    def changes(self, labels: Array) -> Iterator[Changes]:
        before = self.threshold
        changed = self.take_changed()
        stale = self._stale() if self.threshold == before else None
        stale = np.ones(self.size, np.bool_) if stale is None else stale
        self._stirred[: self.size] = False
        for indexes in marked(stale):
            yield Changes(indexes, self.labels(indexes, self.threshold), changed[indexes])
        for indexes in marked(changed > stale):
            yield Changes(indexes, labels[indexes], changed[indexes])

    def take_changed(self) -> Array:
        """Which nodes' lists changed since the last call. Also brings D up to date."""
        changed = self._changed[: self.size].copy()
        self._changed[: self.size] = False
        for indexes in marked(changed):
            lists.recount(self._neighbours, self._lanes, indexes, self._filled, self._histogram)
        wanted = self._statistic
        self.threshold = wanted if isinstance(wanted, int) else capped_threshold(self._histogram, wanted)
        return changed

    def labels(self, indexes: Array, threshold: int) -> Array:
        labels = np.empty(len(indexes), np.int32)
        read = partial(lists.read_labels, self._neighbours, self._lanes, self._ranks, threshold)
        together([partial(read, indexes[part], labels[part]) for part in shares(len(indexes), cores())])
        return labels

    def dump(self, indexes: Array) -> Columns:
        filled = self._filled[indexes]
        columns = {"filled": filled}
        for name, rows in (("priorities", self._priorities), ("neighbours", self._neighbours)):
            columns[name] = np.empty(int(filled.sum()), rows.dtype)
            lists.pack(rows, self.sample, indexes, filled, columns[name])
        return columns

    def load(self, indexes: Array, columns: Columns) -> None:
        self._unpack(indexes, columns["filled"], columns["priorities"], columns["neighbours"])
        self._filled[indexes] = columns["filled"]

    def scalars(self) -> dict[str, int]:
        return {"threshold": self.threshold, "moves": self.moves}

    def resume(self, scalars: Mapping[str, int], fingerprints: Iterator[tuple[slice, Array]]) -> None:
        # Labels that came from refinement are no base for an update: threshold 0 has them all read again.
        self.threshold, self.moves = 0 if scalars.get("refined") else scalars["threshold"], scalars["moves"]
        for block, values in fingerprints:
            self._ranks[block] = priority.ranks_of(values, self._seed)
        for block in blocks(self.size):
            self._histogram += np.bincount(self._filled[block], minlength=self.sample + 1)

    def _stale(self) -> Array | None:
        """The nodes whose label may have changed; None if it is cheaper to read them all."""
        stirred = self._stirred[: self.size]
        if np.count_nonzero(stirred) * 4 * (self.threshold + 1) > self.size:
            return None
        stale, stack = np.zeros(self.size, np.bool_), np.empty((1 << 14, 2), np.int64)
        state = self._neighbours, self._lanes, self._ranks, self.threshold
        return stale if lists.flag_followers(*state, np.flatnonzero(stirred), stale, stack) else None

    def _unpack(self, indexes: Array, filled: Array, priorities: Array, neighbours: Array) -> None:
        self._reserve(int(indexes.max(initial=-1)) + 1)
        lists.unpack(self._priorities, self.sample, indexes, filled, priorities, np.iinfo(priorities.dtype).max)
        lists.unpack(self._neighbours, self.sample, indexes, filled, neighbours, lists.EMPTY)

    def _reserve(self, size: int) -> None:
        if size > self.size:
            self.size, slots = size, size * self.sample
            self._priorities, self._neighbours = grown(self._priorities, slots), grown(self._neighbours, slots)
            self._ranks, self._filled = grown(self._ranks, size), grown(self._filled, size)
            self._changed, self._stirred = grown(self._changed, size), grown(self._stirred, size)
