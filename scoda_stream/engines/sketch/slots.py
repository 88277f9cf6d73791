"""Kernels that keep the sketch's lists.

Node u's list is row u of `priorities` and `neighbours`, sorted by priority, with `EMPTY` in unused slots.
Equal priorities go by the neighbours' ranks. That is the order of edges by (priority, lower rank, higher rank)
as seen from one end, so both ends agree on it, whatever came first.
"""

from typing import TypeAlias

from scoda_stream.native.intrinsics import fill_row, items_below, items_equal, prefetch, shift_in, trailing_zeros
from scoda_stream.native.jit import Array, Word, i64, inline, kernel, u64

EMPTY = -1
RowWidth: TypeAlias = tuple[int, ...]  # Its length is k.
# A node's marks. BARE: it is known even with an empty list. TRIMMED: its list lost a slot while full, so other
# lists may hold edges of its that its own does not.
BARE, TRIMMED = 1, 2
OPEN = 127  # The bar that every edge passes.
_AHEAD = 32


@inline
def _find(neighbours: Array, width: RowWidth, node: Word, wanted: Word) -> Word:
    """The slot of `wanted` in the node's list; 64 if it is not there."""
    return trailing_zeros(items_equal(neighbours, width, node, wanted))


@inline
def _place(
    priorities: Array, neighbours: Array, width: RowWidth, ranks: Array, u: Word, v: Word, priority: Word
) -> tuple[Word, Word]:
    """The slot that the edge takes in u's list and the slot that gives way; the first is higher if none."""
    k = len(width)
    first, last = trailing_zeros(~items_below(priorities, width, u, priority)), _find(neighbours, width, u, v)
    if items_equal(priorities, width, u, priority):
        while first < k and priorities[u, first] == priority and neighbours[u, first] != EMPTY:
            if ranks[neighbours[u, first]] > ranks[v]:
                break
            first += 1
    return first, min(last, k - 1)


@inline
def _remove(
    priorities: Array, neighbours: Array, width: RowWidth, marks: Array, u: Word, slot: Word, blank: Word
) -> None:
    last = len(width) - 1
    if neighbours[u, last] != EMPTY:
        marks[u] |= TRIMMED
    for at in range(slot, last):
        priorities[u, at], neighbours[u, at] = priorities[u, at + 1], neighbours[u, at + 1]
    priorities[u, last], neighbours[u, last] = blank, EMPTY


@inline
def _grade(priority: Word, coarseness: Word) -> Word:
    """A priority in one byte. The order is kept, though many priorities share a grade."""
    return max(-128, min(OPEN, i64(priority) >> coarseness))


@kernel
def shortlist(
    ends: Array, offered: Array, cutoff_bytes: Array, coarseness: int, share: int, shares: int, chosen: Array
) -> int:
    """List the ends that one of `shares` threads has to look at, and return how many.

    A node's bar is no lower than the grade of the last priority in its list. With no `cutoff_bytes`, every end passes.
    """
    count = 0
    for i in range(len(ends)):
        u = i64(ends[u64(i)])
        wanted = (u >> 9 & 63) * shares >> 6 == share  # In runs, so that no two threads write to one line of bits.
        if len(cutoff_bytes):
            wanted &= (_grade(offered[u64(i) >> u64(1)], coarseness) <= cutoff_bytes[u64(u)]) | (u == ends[u64(i ^ 1)])
        chosen[u64(count)] = i
        count += wanted
    return count


@kernel
def offer(
    priorities: Array,
    neighbours: Array,
    width: RowWidth,
    ranks: Array,
    marks: Array,
    touched: Array,
    relabel: Array,
    threshold: int,
    cutoff_bytes: Array,
    coarseness: int,
    blank: int,
    ends: Array,
    offered: Array,
    deletes: Array,
    chosen: Array,
    taken: Array,
) -> None:
    """Offer edges to their `chosen` ends, or delete them there. Flag in `taken` those that were not for nothing.

    `touched` has a bit for each node that changes: a byte each would be one more miss in the cache. `relabel`
    flags the nodes whose first `threshold` slots change, and those that are pushed out of them.
    """
    for place in range(len(chosen)):
        later = ends[chosen[u64(min(place + _AHEAD, len(chosen) - 1))]]
        prefetch(priorities, later)
        prefetch(neighbours, later)
        end = u64(chosen[u64(place)])
        u, v, edge = i64(ends[end]), i64(ends[end ^ u64(1)]), end >> u64(1)
        delete = len(deletes) > 0 and deletes[edge]
        if delete or u == v:
            slot, before = _find(neighbours, width, u, v), marks[u]
            if u == v:
                marks[u] = before & ~BARE if delete else before | BARE
            elif slot < len(width):
                _remove(priorities, neighbours, width, marks, u, slot, blank)
                relabel[u] = relabel[v] = True
            changes = delete or marks[u] != before
        else:
            first, last = _place(priorities, neighbours, width, ranks, u, v, offered[edge])
            changes = first <= last
            if changes:
                if first < threshold:
                    pushed = neighbours[u64(u), u64(threshold - 1)]
                    relabel[u64(u)] = relabel[u64(u if pushed == EMPTY else pushed)] = True
                shift_in(priorities, width, u, first, last, offered[edge])
                shift_in(neighbours, width, u, first, last, v)
        if changes:
            touched[u64(u >> 3)] |= 1 << (u & 7)
            taken[edge] = True
        if len(cutoff_bytes):
            cutoff_bytes[u64(u)] = _grade(priorities[u64(u), u64(len(width) - 1)], coarseness)


@kernel
def recount(neighbours: Array, width: RowWidth, indexes: Array, filled: Array, histogram: Array) -> None:
    """Bring these nodes' counts of filled slots, and the histogram of all counts, up to date."""
    for place, node in enumerate(indexes):
        prefetch(neighbours, indexes[min(place + 16, len(indexes) - 1)])
        histogram[filled[node]] -= 1
        filled[node] = min(_find(neighbours, width, node, EMPTY), len(width))
        histogram[filled[node]] += 1


@kernel
def scrub(
    priorities: Array,
    neighbours: Array,
    width: RowWidth,
    marks: Array,
    changed: Array,
    relabel: Array,
    gone: Array,
    blank: int,
) -> None:
    """Empty the lists of the nodes that are `gone`, and take those nodes out of all others."""
    k = len(width)
    for u in range(len(gone)):
        for slot in range(k - 1, -1, -1):
            v = neighbours[u, slot]
            if v != EMPTY and (gone[u] or gone[u64(v)]):
                _remove(priorities, neighbours, width, marks, u, slot, blank)
                changed[u] = relabel[u] = True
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
        prefetch(rows, indexes[min(place + 16, len(indexes) - 1)])
        for slot in range(filled[place]):
            packed[u64(at + slot)] = rows[u64(indexes[place]), slot]
        at += filled[place]


@kernel
def unpack(
    priorities: Array, neighbours: Array, width: RowWidth, indexes: Array, filled: Array, packed: Word, blank: int
) -> None:
    """The inverse of `pack`, from the packed priorities and neighbours."""
    at = 0
    for place in range(len(indexes)):
        prefetch(priorities, indexes[min(place + 8, len(indexes) - 1)])
        prefetch(neighbours, indexes[min(place + 8, len(indexes) - 1)])
        row = u64(indexes[place])
        fill_row(priorities, width, row, blank)
        fill_row(neighbours, width, row, EMPTY)
        for slot in range(filled[place]):
            priorities[row, slot], neighbours[row, slot] = packed[0][u64(at + slot)], packed[1][u64(at + slot)]
        at += filled[place]
