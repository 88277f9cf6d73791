"""Kernels that keep the sketch's lists.

Node u's list is row u of `priorities` and `neighbours`, sorted by priority, with `EMPTY` in unused slots.
Equal priorities go by the neighbours' ranks. That is the order of edges by (priority, lower rank, higher rank)
as seen from one end, so both ends agree on it, whatever came first.
"""

from typing import TypeAlias

from scoda_stream.native.intrinsics import lanes_below, lanes_equal, prefetch, shift_in, trailing_zeros
from scoda_stream.native.jit import Array, Word, i64, inline, kernel, u64

EMPTY = -1
Lanes: TypeAlias = tuple[int, ...]  # Its length is k.
# A node's marks. BARE: it is known even with an empty list. TRIMMED: its list lost a slot while full, so other
# lists may hold edges of its that its own does not.
BARE, TRIMMED = 1, 2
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
        while first < k and priorities[u, first] == priority and neighbours[u, first] != EMPTY:
            if ranks[neighbours[u, first]] > ranks[v]:
                break
            first += 1
    return first, min(last, k - 1)


@inline
def _remove(priorities: Array, neighbours: Array, lanes: Lanes, marks: Array, u: Word, slot: Word, blank: Word) -> None:
    last = len(lanes) - 1
    if neighbours[u, last] != EMPTY:
        marks[u] |= TRIMMED
    for at in range(slot, last):
        priorities[u, at], neighbours[u, at] = priorities[u, at + 1], neighbours[u, at + 1]
    priorities[u, last], neighbours[u, last] = blank, EMPTY


@kernel
def offer(
    priorities: Array,
    neighbours: Array,
    lanes: Lanes,
    ranks: Array,
    marks: Array,
    changed: Array,
    stirred: Array,
    threshold: int,
    ends: Array,
    offered: Array,
    deletes: Array,
    blank: int,
    taken: Array,
    share: int,
    shares: int,
) -> None:
    """Offer each edge to both its ends, or delete it there, and flag it in `taken` unless that was all for nothing.

    Of `shares` threads, each keeps its own nodes' lists. `stirred` flags the nodes whose first `threshold`
    slots change, and those that are pushed out of them.
    """
    k, count = len(lanes), len(ends)
    bars = priorities[:, k - 1 :]  # What an edge has to beat.
    for i in range(count):
        if i + 2 * _AHEAD < count:
            far, near = i64(ends[u64(i + 2 * _AHEAD)]), i64(ends[u64(i + _AHEAD)])
            prefetch(bars, far * _owns(far, share, shares))
            near *= _owns(near, share, shares)
            prefetch(neighbours, near * (offered[u64(i + _AHEAD) >> u64(1)] <= bars[u64(near), 0]))
        u, v, priority = i64(ends[u64(i)]), i64(ends[u64(i ^ 1)]), offered[u64(i) >> u64(1)]
        if not _owns(u, share, shares):
            continue
        delete = len(deletes) > 0 and deletes[u64(i) >> u64(1)]
        if delete or u == v:
            slot, before = _find(neighbours, lanes, u, v), marks[u]
            if u == v:
                marks[u] = before & ~BARE if delete else before | BARE
            elif slot < k:
                _remove(priorities, neighbours, lanes, marks, u, slot, blank)
                stirred[u] = stirred[v] = True
            if delete or marks[u] != before:
                changed[u] = taken[i >> 1] = True
            continue
        if priority > bars[u64(u), 0]:
            continue
        first, last = _place(priorities, neighbours, lanes, ranks, u, v, priority)
        if first > last:
            continue
        if first < threshold:
            pushed = neighbours[u64(u), u64(threshold - 1)]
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


@kernel
def scrub(
    priorities: Array,
    neighbours: Array,
    lanes: Lanes,
    marks: Array,
    changed: Array,
    stirred: Array,
    gone: Array,
    blank: int,
) -> None:
    """Empty the lists of the nodes that are `gone`, and take those nodes out of all others."""
    k = len(lanes)
    for u in range(len(gone)):
        for slot in range(k - 1, -1, -1):
            v = neighbours[u, slot]
            if v != EMPTY and (gone[u] or gone[u64(v)]):
                _remove(priorities, neighbours, lanes, marks, u, slot, blank)
                changed[u] = stirred[u] = True
                if not gone[u] and neighbours[u, 0] == EMPTY:
                    marks[u] |= BARE  # It had a recent edge, though not one that it sampled.
        if gone[u]:
            marks[u], changed[u] = 0, True


@kernel
def flag_listed(neighbours: Array, listed: Array) -> None:
    for u in range(len(listed)):
        for slot in range(neighbours.shape[1]):
            if neighbours[u, slot] != EMPTY:
                listed[u64(neighbours[u, slot])] = True


@kernel
def pack(rows: Array, indexes: Array, filled: Array, packed: Array) -> None:
    """Copy these nodes' filled slots into one flat array."""
    at = 0
    for place in range(len(indexes)):
        for slot in range(filled[place]):
            packed[u64(at + slot)] = rows[u64(indexes[place]), slot]
        at += filled[place]


@kernel
def unpack(rows: Array, indexes: Array, filled: Array, packed: Array, blank: int) -> None:
    at = 0
    for place in range(len(indexes)):
        row, count = u64(indexes[place]), i64(filled[place])
        for slot in range(rows.shape[1]):
            rows[row, slot] = packed[u64(at + slot)] if slot < count else blank
        at += count
