"""Each node's degree in the sample, which evidence and `auto` need.

The sample has every edge that either end has kept, and a weighted edge counts as `native.sampling.edge_count` says.
A node's own list shows all of its edges until it is full. The others are found in a survey of all lists, which goes on
a little with each change. So the degree of a node with a full list can lag.
"""

import math

import numpy as np

from scoda_stream.engines.sketch.slots import LOST_A_SLOT
from scoda_stream.engines.sketch.store import ListStore
from scoda_stream.engines.working_state import HasWorkingState
from scoda_stream.native.intrinsics import items_equal, prefetch
from scoda_stream.native.jit import Array, Word, kernel, u64
from scoda_stream.native.memory import blocks, grown, marked, zeros
from scoda_stream.native.rows import Places, row_of
from scoda_stream.native.sampling import log_slot_weight, slot_count

_LEAST_SURVEYED = 5000  # Lists, each time that any has changed. Otherwise as many as have.


class Degrees(HasWorkingState):
    """Call `update` after each `take_changed` of the lists."""

    _WORKING = ("_log_means", "_own", "_unlisted", "_surveyed", "_next", "total", "is_exact")

    def __init__(self, lists: ListStore) -> None:
        self._lists = lists
        # A node's mean weight, as a logarithm; the edges in its own list; those in others' only, by the last survey,
        # and by the one that is under way.
        self._log_means = zeros(0, np.float64)
        self._own, self._unlisted, self._surveyed = (zeros(0, np.float32) for _ in range(3))
        self._next = 0  # Where the survey stands.
        self.total, self.is_exact = 0.0, False
        self._reserve()
        self.catch_up()

    @property
    def nbytes(self) -> int:
        return 20 * self._lists.size

    @property
    def log_means(self) -> Array:
        return self._log_means

    def of(self, indexes: Array) -> Array:
        return self._own[indexes].astype(np.float64) + self._unlisted[indexes]

    def update(self, changed: Array) -> None:
        if count := int(np.count_nonzero(changed)):
            self._reserve()
            self.is_exact = False
            if count >= self._lists.size - _LEAST_SURVEYED:
                self.catch_up()
            else:
                self._measure(changed)
                self._survey(max(count, _LEAST_SURVEYED))

    def catch_up(self) -> None:
        """Make every degree exact, at the cost of a look at all lists."""
        if not self.is_exact:
            self._measure(np.ones(self._lists.size, np.bool_))
            self._next, self._surveyed = 0, zeros(len(self._surveyed), np.float32)
            self._survey(self._lists.size)
            self.is_exact = True

    def _reserve(self) -> None:
        self._log_means, self._own, self._unlisted, self._surveyed = (
            grown(array, self._lists.size) for array in (self._log_means, self._own, self._unlisted, self._surveyed)
        )

    def _is_incomplete(self, indexes: Array | slice) -> Array:
        lists = self._lists
        incomplete: Array = (lists.filled[indexes] == len(lists.width)) | (lists.flags[indexes] & LOST_A_SLOT != 0)
        return incomplete

    def _measure(self, nodes: Array) -> None:
        for indexes in marked(nodes) if self._lists.is_weighted else ():
            _measure_means(*self._lists.fetch(indexes), indexes, self._log_means)
        for indexes in marked(nodes):
            self.total -= self.of(indexes).sum()
            if self._lists.is_weighted:
                _count_own(*self._lists.fetch(indexes), indexes, self._log_means, self._own)
            else:
                self._own[indexes] = self._lists.filled[indexes]
            self._unlisted[indexes] *= self._is_incomplete(indexes)
            self.total += self.of(indexes).sum()

    def _survey(self, count: int) -> None:
        size, incomplete = self._lists.size, self._is_incomplete(slice(None))
        first, self._next = self._next, min(size, self._next + count)
        for block in blocks(self._next - first) if incomplete.any() else ():
            indexes = np.arange(first + block.start, first + block.stop, dtype=np.int32)
            rows = self._lists.fetch_with_neighbours(indexes, incomplete)
            _count_unlisted(*rows, indexes, incomplete, self._log_means, self._surveyed)
        if self._next == size:
            self._unlisted, self._surveyed, self._next = self._surveyed, zeros(len(self._surveyed), np.float32), 0
            self.total = float(self._own[:size].sum(dtype=float) + self._unlisted[:size].sum(dtype=float))


@kernel
def _measure_means(
    priorities: Array,
    neighbours: Array,
    masses: Array | None,
    width: Word,
    places: Places,
    indexes: Array,
    log_means: Array,
) -> None:
    for u in indexes:
        row, scale, total, count = row_of(places, u), -math.inf, 0.0, 0
        while count < len(width) and neighbours[row, count] >= 0:
            weight = log_slot_weight(priorities, neighbours, masses, row, count)
            total = total * math.exp(scale - weight) + 1 if weight > scale else total + math.exp(weight - scale)
            scale, count = max(scale, weight), count + 1
        log_means[u] = scale + math.log(total / count) if count else math.inf


@kernel
def _count_own(
    priorities: Array,
    neighbours: Array,
    masses: Array | None,
    width: Word,
    places: Places,
    indexes: Array,
    log_means: Array,
    own: Array,
) -> None:
    for u in indexes:
        row, total = row_of(places, u), 0.0
        for slot in range(len(width)):
            if neighbours[row, slot] >= 0:
                total += slot_count(priorities, neighbours, masses, row, slot, u, log_means)
        own[u] = total


@kernel
def _count_unlisted(
    priorities: Array,
    neighbours: Array,
    masses: Array | None,
    width: Word,
    places: Places,
    indexes: Array,
    incomplete: Array,
    log_means: Array,
    unlisted: Array,
) -> None:
    for place, u in enumerate(indexes):
        row, later = row_of(places, u), row_of(places, indexes[min(place + 3, len(indexes) - 1)])
        for slot in range(len(width)):
            v, coming = neighbours[row, slot], neighbours[later, slot]
            if coming >= 0 and incomplete[coming]:
                prefetch(neighbours, row_of(places, coming))
            if v >= 0 and incomplete[v] and items_equal(neighbours, width, row_of(places, v), u) == u64(0):
                unlisted[v] += slot_count(priorities, neighbours, masses, row, slot, u, log_means)
