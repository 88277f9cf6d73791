"""Reading SCoDA's labels off the sketch's lists."""

from functools import partial

import numpy as np

from scoda_stream.engines.sketch.slots import EMPTY, RowWidth
from scoda_stream.native.intrinsics import items_equal, prefetch, trailing_zeros
from scoda_stream.native.jit import Array, Word, i64, inline, kernel, u64
from scoda_stream.native.keys import pair_hash
from scoda_stream.native.threads import cores, in_parallel, split_for_threads


def labels_of(neighbours: Array, width: RowWidth, ranks: Array, threshold: int, indexes: Array) -> Array:
    labels = np.empty(len(indexes), np.int32)
    read = partial(_read_labels, neighbours, width, ranks, threshold)
    in_parallel([partial(read, indexes[part], labels[part]) for part in split_for_threads(len(indexes), cores())])
    return labels


@inline
def _slot_of(neighbours: Array, width: RowWidth, node: Word, wanted: Word) -> Word:
    """Where the node's list has `wanted`; 64 if it does not, or there is no such node."""
    return 64 if node == EMPTY else trailing_zeros(items_equal(neighbours, width, node, wanted))


@inline
def _joins(ranks: Array, u: Word, slot: Word, v: Word, other_slot: Word) -> Word:
    """Whether u takes v's community, at the edge that is in these slots of their lists."""
    if slot != other_slot:
        return slot < other_slot
    return bool(pair_hash(ranks[u], ranks[v]) & u64(1)) == (ranks[u] < ranks[v])


@kernel
def _read_labels(
    neighbours: Array, width: RowWidth, ranks: Array, threshold: int, indexes: Array, labels: Array
) -> None:
    """Walk back in time from each node: to the last node that it joined, as that node was then, and so on."""
    for place in range(len(indexes)):
        if place + 4 < len(indexes):
            for slot in range(threshold):
                prefetch(neighbours, neighbours[u64(indexes[place + 4]), slot])
        u, slot = i64(indexes[place]), threshold - 1
        while slot >= 0:
            v = i64(neighbours[u64(u), u64(slot)])
            other_slot = _slot_of(neighbours, width, v, u)
            if other_slot < threshold and _joins(ranks, u, slot, v, other_slot):
                u, slot = v, other_slot
                for earlier in range(slot):
                    prefetch(neighbours, neighbours[u64(u), earlier])
            slot -= 1
        labels[place] = u


@kernel
def flag_dependent_nodes(
    neighbours: Array, width: RowWidth, ranks: Array, threshold: int, reordered: Array, stale: Array, stack: Array
) -> bool:
    """Flag in `stale` each node whose walk meets a reordered node or its neighbour. False if `stack` is too small."""
    k = len(width)
    for node in reordered:
        for place in range(-1, threshold):
            origin = i64(node if place < 0 else neighbours[node, place])
            if origin == EMPTY:
                break
            stack[0, 0], stack[0, 1], depth = origin, 0, 1
            while depth:
                depth -= 1
                u, first = stack[depth, 0], stack[depth, 1]
                if depth + k > len(stack):
                    return False
                inherits = True
                for slot in range(first, threshold):
                    v = i64(neighbours[u, slot])
                    other_slot = _slot_of(neighbours, width, v, u)
                    if other_slot >= threshold:
                        continue
                    if not _joins(ranks, u, slot, v, other_slot):
                        stack[depth, 0], stack[depth, 1], depth = v, other_slot + 1, depth + 1
                    elif first:  # From here on, u has another node's label.
                        inherits = False
                        break
                stale[u] |= inherits
    return True
