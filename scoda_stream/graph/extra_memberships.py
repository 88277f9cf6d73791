"""The communities that nodes belong to besides their main one, as the processor and readers keep them."""

import numpy as np

from scoda_stream.native.jit import Array, allocating_kernel, i64, kernel
from scoda_stream.native.memory import blocks, grown, zeros


class ExtraMemberships:
    """A short list of labels for each index. The lists lie in one pool, which is compacted when half of it is unused.

    Many nodes' lists are passed as `counts`, one for each node, and `labels`, all of their lists in a row.
    """

    def __init__(self) -> None:
        self._starts, self._counts, self._pool = zeros(0, np.int64), zeros(0, np.uint8), zeros(0, np.int32)
        self._members = zeros(0, np.int32)
        self._used = self.total = 0

    @property
    def nbytes(self) -> int:
        return 13 * len(self._counts) + 4 * self._used

    def members(self, size: int) -> Array:
        """For each label below `size`, how many nodes have it in their lists."""
        self._reserve(size)
        return self._members[:size]

    def of(self, indexes: Array) -> tuple[Array, Array]:
        self._reserve(int(indexes.max(initial=-1)) + 1)
        counts = self._counts[indexes]
        return counts, _gather(self._starts, self._pool, indexes, counts)

    def having(self, wanted: Array) -> Array:
        """The nodes that have any of the labels that `wanted` flags."""
        return _having(self._starts, self._counts, self._pool, wanted)

    def update(self, indexes: Array, counts: Array, labels: Array) -> Array:
        """Set lists, in order. Returns which of them differ from those that they replace."""
        self._reserve(int(max(indexes.max(initial=-1), labels.max(initial=-1))) + 1)
        if self._used > 2 * self.total + len(self._counts):
            self._compact()
        self._pool = grown(self._pool, self._used + len(labels))
        differs = np.zeros(len(indexes), np.bool_)
        state = self._starts, self._counts, self._pool, self._members
        self._used, growth = _update(*state, self._used, indexes, counts, labels, differs)
        self.total += growth
        return differs

    def _reserve(self, size: int) -> None:
        self._starts, self._counts, self._members = (
            grown(column, size) for column in (self._starts, self._counts, self._members)
        )

    def _compact(self) -> None:
        pool, self._used = zeros(self.total, np.int32), 0
        for block in blocks(len(self._counts)):
            indexes = (block.start + np.flatnonzero(self._counts[block])).astype(np.int32)
            counts, labels = self.of(indexes)
            pool[self._used : self._used + len(labels)] = labels
            self._starts[indexes] = self._used + counts.cumsum(dtype=np.int64) - counts
            self._used += len(labels)
        self._pool = pool


@allocating_kernel
def _gather(starts: Array, pool: Array, indexes: Array, counts: Array) -> Array:
    labels, used = np.empty(counts.astype(np.int64).sum(), np.int32), 0
    for place in range(len(indexes)):
        for at in range(counts[place]):
            labels[used], used = pool[starts[indexes[place]] + at], used + 1
    return labels


@allocating_kernel
def _having(starts: Array, counts: Array, pool: Array, wanted: Array) -> Array:
    found = np.zeros(len(counts), np.bool_)
    for u in range(len(counts)):
        for at in range(counts[u]):
            found[u] |= wanted[pool[starts[u] + at]]
    return np.flatnonzero(found).astype(np.int32)


@kernel
def _update(
    starts: Array,
    counts: Array,
    pool: Array,
    members: Array,
    used: int,
    indexes: Array,
    new_counts: Array,
    labels: Array,
    differs: Array,
) -> tuple[int, int]:
    """Returns how much of the pool is used, and by how much the number of memberships has grown."""
    first = growth = 0
    for place in range(len(indexes)):
        u, count = indexes[place], i64(new_counts[place])
        differs[place] = count != counts[u]
        for at in range(0 if differs[place] else count):
            differs[place] |= pool[starts[u] + at] != labels[first + at]
        if differs[place]:
            for at in range(counts[u]):
                members[pool[starts[u] + at]] -= 1
            if count > counts[u]:
                starts[u], used = used, used + count
            for at in range(count):
                pool[starts[u] + at] = labels[first + at]
                members[labels[first + at]] += 1
            growth, counts[u] = growth + count - i64(counts[u]), count
        first += count
    return used, growth
