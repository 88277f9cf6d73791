"""Patches: the slots that lists have gained since they were last stored, in place of the whole lists.

A patch has the columns of a dump, but only these slots. `gained` counts them for each list, and `places` says where
each now stands. To apply it, put them in from the first place to the last. Each one pushes out the older slot of the
same neighbour, or else the list's last, just as it did when it was offered. So a patch needs no ranks and no
comparing of priorities, and it does no harm if it also has a slot that is not new.

It cannot say that a slot was removed. A list that has lost one is stored whole.
"""

import numpy as np

from scoda_stream.engines.contract import Columns
from scoda_stream.native.intrinsics import items_equal, prefetch, shift_in, trailing_zeros
from scoda_stream.native.jit import Array, Word, i64, inline, kernel, u64
from scoda_stream.native.memory import grown, zeros

BY_SLOT = ("priorities", "neighbours", "masses", "places")  # The other stored columns have an item for each node.
_ALL = 0xFFFFFFFF
_MOST_GAINS = 4  # With more, a patch would save little, and the checkpoint's sweep counts on patches being small.


class Gains:
    """Which neighbours each list may have gained: a bit for each, out of 32, chosen by a hash of its index."""

    def __init__(self) -> None:
        self._bits = zeros(0, np.uint32)
        self._has_forgotten = False

    def reserve(self, size: int) -> None:
        self._bits = grown(self._bits, size)

    def note_offered(self, ends: Array, taken: Array, deletes: Array) -> None:
        _note(self._bits, ends, np.flatnonzero(taken))
        if len(deletes):
            self.note_replaced(ends[deletes.repeat(2)])

    def note_replaced(self, indexes: Array) -> None:
        self._bits[indexes] = _ALL

    def note_forgetting(self) -> None:
        """Any list that has changed may have lost a slot."""
        self._has_forgotten = True

    def need_whole_rows(self, changed: Array) -> Array:
        """Those of these nodes for which a patch will not do."""
        return changed if self._has_forgotten else changed[np.bitwise_count(self._bits[changed]) > _MOST_GAINS]

    def patch(self, indexes: Array, dumped: Columns) -> Columns:
        neighbours = dumped["neighbours"]
        gained, places = np.empty(len(indexes), np.uint8), np.empty(len(neighbours), np.uint8)
        chosen = np.empty(len(neighbours), np.int64)
        count = _choose(self._bits[indexes], dumped["filled"], neighbours, gained, places, chosen)
        columns = {name: column.take(chosen[:count]) if name in BY_SLOT else column for name, column in dumped.items()}
        return {**columns, "gained": gained, "places": places[:count].copy()}

    def clear(self, size: int) -> None:
        self._bits[:size], self._has_forgotten = 0, False


@inline
def _bit(neighbour: Word) -> Word:
    return u64(1) << (u64(neighbour) * u64(0x9E3779B97F4A7C15) >> u64(59))


@kernel
def _note(bits: Array, ends: Array, edges: Array) -> None:
    for place, edge in enumerate(edges):
        later = edges[min(place + 16, len(edges) - 1)]
        prefetch(bits, ends[u64(2 * later)])
        prefetch(bits, ends[u64(2 * later + 1)])
        u, v = u64(ends[u64(2 * edge)]), u64(ends[u64(2 * edge + 1)])
        bits[u] |= _bit(v)
        bits[v] |= _bit(u)


@kernel
def _choose(bits: Array, filled: Array, neighbours: Array, gained: Array, places: Array, chosen: Array) -> int:
    at = count = 0
    for row in range(len(bits)):
        before = count
        for slot in range(filled[row]):
            places[u64(count)], chosen[u64(count)] = slot, at + slot
            count += (bits[row] & _bit(neighbours[u64(at + slot)])) != 0
        gained[row], at = count - before, at + filled[row]
    return count


@kernel
def apply(
    priorities: Array,
    neighbours: Array,
    masses: Array | None,
    width: Word,
    rows: Array,
    gained: Array,
    places: Array,
    new_priorities: Array,
    new_neighbours: Array,
    new_masses: Array,
) -> None:
    """Without masses, priorities are left for `slots.derive_priorities`.

    A row may hold anything, if the restore has not yet come to its last whole copy.
    """
    at = 0
    for place in range(len(rows)):
        row, later = i64(rows[place]), rows[min(place + 16, len(rows) - 1)]
        prefetch(neighbours, later)
        if masses is not None:
            prefetch(priorities, later)
            prefetch(masses, later)
        for _ in range(gained[place]):
            first, v = i64(places[u64(at)]), i64(new_neighbours[u64(at)])
            last = min(trailing_zeros(items_equal(neighbours, width, row, v)), len(width) - 1)
            shift_in(neighbours, width, row, first, last, v)
            if masses is not None:
                shift_in(priorities, width, row, first, last, new_priorities[u64(at)])
                shift_in(masses, width, row, first, last, new_masses[u64(at)])
            at += 1
