"""Reading SCoDA's labels off the sketch's lists.

A walk needs each edge's slot in the lists of both ends. A shard has only one of those lists, so it keeps the other
slots in `other_slots`; and it hands a walk back when that reaches another shard's node.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from scoda_stream.engines.sketch.slots import EMPTY, RowWidth
from scoda_stream.native.intrinsics import items_equal, prefetch, trailing_zeros
from scoda_stream.native.jit import Array, Word, allocating_kernel, i64, inline, kernel, u64
from scoda_stream.native.keys import pair_hash
from scoda_stream.native.rows import Share, holds, row_of
from scoda_stream.native.threads import cores, in_parallel, split_for_threads

NO_SLOT = 64


class Reader(NamedTuple):
    neighbours: Array
    width: RowWidth
    ranks: Array
    threshold: int
    share: Share | None = None
    other_slots: Array | None = None

    def labels(self, indexes: Array) -> Array:
        return self.walk(indexes, np.full(len(indexes), self.threshold, np.uint8))[0]

    def walk(self, nodes: Array, limits: Array) -> tuple[Array, Array]:
        """Walk from each node, as it was before the slot in `limits`.

        Returns the node that each walk has reached and its limit there, which is 0 if that node is the label.
        """
        nodes, limits = nodes.astype(np.int32), limits.copy()
        parts = split_for_threads(len(nodes), 1 if self.share else cores())
        in_parallel([partial(_walk, *self, nodes[part], limits[part]) for part in parts])
        return nodes, limits

    def with_first_neighbours(self, nodes: Array) -> Array:
        first = self.neighbours[nodes // self.share.shards if self.share else nodes, : self.threshold]
        return np.concatenate([nodes, first[first != EMPTY]])

    def flag_dependent_nodes(self, nodes: Array, firsts: Array, stale: Array) -> tuple[Array, Array]:
        """Flag each node whose walk meets one of these at its slot in `firsts` or later.

        Returns the nodes and slots from which other shards have to go on.
        """
        elsewhere = _flag_dependent_nodes(*self, nodes, firsts, stale)
        return (elsewhere >> 8).astype(np.int32), elsewhere.astype(np.uint8)


def are_few(reordered: Array, threshold: int) -> bool:
    """Whether it is cheaper to find the labels that these nodes bear on than to read them all."""
    return int(np.count_nonzero(reordered)) * 4 * (threshold + 1) <= len(reordered)


@inline
def _other_slot(neighbours: Array, width: RowWidth, other_slots: Array | None, u: Word, row: Word, slot: Word) -> Word:
    """Where u is in the list of its neighbour in this slot; `NO_SLOT` if nowhere, or the slot is empty."""
    if other_slots is not None:
        return i64(other_slots[u64(row), u64(slot)])
    v = i64(neighbours[u64(row), u64(slot)])
    return NO_SLOT if v == EMPTY else i64(trailing_zeros(items_equal(neighbours, width, v, u)))


@inline
def _joins(ranks: Array, u: Word, slot: Word, v: Word, other_slot: Word) -> Word:
    """Whether u takes v's community, at the edge that is in these slots of their lists."""
    if slot != other_slot:
        return slot < other_slot
    return bool(pair_hash(ranks[u], ranks[v]) & u64(1)) == (ranks[u] < ranks[v])


@kernel
def _walk(
    neighbours: Array,
    width: RowWidth,
    ranks: Array,
    threshold: int,
    share: Share | None,
    other_slots: Array | None,
    nodes: Array,
    limits: Array,
) -> None:
    """Walk back in time from each node: to the last node that it joined, as that node was then, and so on."""
    for place in range(len(nodes)):
        if other_slots is None:
            for slot in range(threshold):
                prefetch(neighbours, neighbours[u64(nodes[min(place + 4, len(nodes) - 1)]), slot])
        else:
            prefetch(neighbours, row_of(share, nodes[min(place + 8, len(nodes) - 1)]))
            prefetch(other_slots, row_of(share, nodes[min(place + 8, len(nodes) - 1)]))
        u, limit = i64(nodes[place]), i64(limits[place])
        row = row_of(share, u)
        while limit:
            limit -= 1
            v, other_slot = (
                i64(neighbours[u64(row), u64(limit)]),
                _other_slot(neighbours, width, other_slots, u, row, limit),
            )
            if other_slot < threshold and _joins(ranks, u, limit, v, other_slot):
                u, row, limit = v, row_of(share, v), other_slot
                if not holds(share, u):
                    break
                for earlier in range(limit if other_slots is None else 0):
                    prefetch(neighbours, neighbours[u64(row), earlier])
        nodes[place], limits[place] = u, limit


@allocating_kernel
def _flag_dependent_nodes(
    neighbours: Array,
    width: RowWidth,
    ranks: Array,
    threshold: int,
    share: Share | None,
    other_slots: Array | None,
    nodes: Array,
    firsts: Array,
    stale: Array,
) -> Array:
    """A step, on the stack or left to another shard, is a node times 256 plus a slot."""
    stack, elsewhere = [i64(0)][:0], [i64(0)][:0]
    for place in range(len(nodes)):
        stack.append(i64(nodes[place]) << 8 | i64(firsts[place]))
        while stack:
            step = stack.pop()
            u, first, inherits = step >> 8, step & 255, True
            if not holds(share, u):
                elsewhere.append(step)
                continue
            row = row_of(share, u)
            for slot in range(first, threshold):
                v, other_slot = i64(neighbours[row, slot]), _other_slot(neighbours, width, other_slots, u, row, slot)
                if other_slot >= threshold:
                    continue
                if not _joins(ranks, u, slot, v, other_slot):
                    stack.append(v << 8 | other_slot + 1)
                elif first:  # From here on, u has another node's label.
                    inherits = False
                    break
            stale[u] |= inherits
    return np.array(elsewhere)
