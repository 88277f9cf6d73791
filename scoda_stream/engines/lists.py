"""Kernels on the sketch's lists: keeping them, and reading SCoDA's labels off them.

Node u's list is row u of `priorities` and `neighbours`, sorted by priority, with `EMPTY` in unused slots.
Equal priorities go by the neighbours' ranks. That is the order of edges by (priority, lower rank, higher rank)
as seen from one end, so both ends agree on it, whatever came first.
"""

from typing import TypeAlias

from scoda_stream.native.intrinsics import lanes_below, lanes_equal, prefetch, shift_in, trailing_zeros
from scoda_stream.native.jit import Array, Word, i64, inline, kernel, u64
from scoda_stream.native.keys import pair_hash

EMPTY = -1
Lanes: TypeAlias = tuple[int, ...]  # Its length is k.
_AHEAD = 24


@inline
def _find(neighbours: Array, lanes: Lanes, node: Word, wanted: Word) -> Word:
    """The slot of `wanted` in the node's list; 64 if it is not there."""
    return trailing_zeros(lanes_equal(neighbours, lanes, node, wanted))


@inline
def _place(
    priorities: Array, neighbours: Array, lanes: Lanes, ranks: Array, u: Word, v: Word, priority: Word
) -> tuple[Word, Word]:
    """The slot that the edge takes in u's list and the slot that gives way; the first is higher if none."""
    k = len(lanes)
    first, last = trailing_zeros(~lanes_below(priorities, lanes, u, priority)), _find(neighbours, lanes, u, v)
    if lanes_equal(priorities, lanes, u, priority):
        while first < k and priorities[u * k + first] == priority and neighbours[u * k + first] != EMPTY:
            if ranks[neighbours[u * k + first]] > ranks[v]:
                break
            first += 1
    return first, min(last, k - 1)


@kernel
def insert(
    priorities: Array,
    neighbours: Array,
    lanes: Lanes,
    ranks: Array,
    changed: Array,
    stirred: Array,
    threshold: int,
    ends: Array,
    offered: Array,
    taken: Array,
    share: int,
    shares: int,
) -> None:
    """Offer each edge to both its ends, and flag it in `taken` if a list took it.

    Of `shares` threads, each keeps its own nodes' lists. `stirred` flags the nodes whose first `threshold`
    slots change, and those that are pushed out of them.
    """
    k, count = len(lanes), len(ends)
    for i in range(count):
        if i + 2 * _AHEAD < count:
            far, near = i64(ends[u64(i + 2 * _AHEAD)]), i64(ends[u64(i + _AHEAD)])
            prefetch(priorities, (far * k + k - 1) * _owns(far, share, shares))
            near *= _owns(near, share, shares)
            prefetch(neighbours, near * k * (offered[u64(i + _AHEAD) >> u64(1)] <= priorities[u64(near * k + k - 1)]))
        u, v, priority = i64(ends[u64(i)]), i64(ends[u64(i ^ 1)]), offered[u64(i) >> u64(1)]
        if not _owns(u, share, shares) or priority > priorities[u64(u * k + k - 1)] or u == v:
            continue
        first, last = _place(priorities, neighbours, lanes, ranks, u, v, priority)
        if first > last:
            continue
        if first < threshold:
            pushed = neighbours[u64(u * k + threshold - 1)]
            stirred[u64(u)] = stirred[u64(u if pushed == EMPTY else pushed)] = True
        shift_in(priorities, lanes, u, first, last, priority)
        shift_in(neighbours, lanes, u, first, last, v)
        changed[u64(u)] = taken[u64(i) >> u64(1)] = True


@inline
def _owns(node: Word, share: Word, shares: Word) -> Word:
    # In runs of 64 nodes, so that no two threads write to one cache line of flags.
    return (node >> 6 & 255) * shares >> 8 == share


@kernel
def recount(neighbours: Array, lanes: Lanes, indexes: Array, filled: Array, histogram: Array) -> None:
    """Bring these nodes' counts of filled slots, and the histogram of all counts, up to date."""
    for node in indexes:
        histogram[filled[node]] -= 1
        filled[node] = min(_find(neighbours, lanes, node, EMPTY), len(lanes))
        histogram[filled[node]] += 1


@inline
def _joins(ranks: Array, u: Word, slot: Word, v: Word, other_slot: Word) -> Word:
    """Whether u takes v's community, at the edge that is in these slots of their lists."""
    if slot != other_slot:
        return slot < other_slot
    return bool(pair_hash(ranks[u], ranks[v]) & u64(1)) == (ranks[u] < ranks[v])


@kernel
def read_labels(neighbours: Array, lanes: Lanes, ranks: Array, threshold: int, indexes: Array, labels: Array) -> None:
    """Walk back in time from each node: to the last node that it joined, as that node was then, and so on."""
    k = len(lanes)
    for place in range(len(indexes)):
        if place + 4 < len(indexes):
            for slot in range(threshold):
                prefetch(neighbours, i64(neighbours[u64(i64(indexes[place + 4]) * k + slot)]) * k)
        u, slot = i64(indexes[place]), threshold - 1
        while slot >= 0:
            v = i64(neighbours[u64(u * k + slot)])
            other_slot = 64 if v == EMPTY else _find(neighbours, lanes, v, u)
            if other_slot < threshold and _joins(ranks, u, slot, v, other_slot):
                u, slot = v, other_slot
                for earlier in range(slot):
                    prefetch(neighbours, i64(neighbours[u64(u * k + earlier)]) * k)
            slot -= 1
        labels[place] = u


@kernel
def flag_followers(
    neighbours: Array, lanes: Lanes, ranks: Array, threshold: int, stirred: Array, stale: Array, stack: Array
) -> bool:
    """Flag in `stale` each node whose walk meets a stirred node or its neighbour. False if `stack` is too small."""
    k = len(lanes)
    for node in stirred:
        for place in range(-1, threshold):
            origin = i64(node if place < 0 else neighbours[i64(node) * k + place])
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
                    v = i64(neighbours[u * k + slot])
                    other_slot = 64 if v == EMPTY else _find(neighbours, lanes, v, u)
                    if other_slot >= threshold:
                        continue
                    if not _joins(ranks, u, slot, v, other_slot):
                        stack[depth, 0], stack[depth, 1], depth = v, other_slot + 1, depth + 1
                    elif first:  # From here on, u has another node's label.
                        inherits = False
                        break
                stale[u] |= inherits
    return True


@kernel
def pack(rows: Array, k: int, indexes: Array, filled: Array, packed: Array) -> None:
    """Copy these nodes' filled slots into one flat array."""
    at = 0
    for place in range(len(indexes)):
        for slot in range(filled[place]):
            packed[u64(at + slot)] = rows[u64(i64(indexes[place]) * k + slot)]
        at += filled[place]


@kernel
def unpack(rows: Array, k: int, indexes: Array, filled: Array, packed: Array, blank: int) -> None:
    at = 0
    for place in range(len(indexes)):
        start, count = i64(indexes[place]) * k, i64(filled[place])
        for slot in range(k):
            rows[u64(start + slot)] = packed[u64(at + slot)] if slot < count else blank
        at += count
