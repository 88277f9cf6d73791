"""Kernels that keep the sketch's lists.

Node u's list is row u of `priorities` and `neighbours`, sorted by priority, with `EMPTY` in unused slots.
Equal priorities go by the neighbours' ranks. That is the order of edges by (priority, lower rank, higher rank)
as seen from one end, so both ends agree on it, whatever came first.

Where edges differ in weight, `masses` has each slot's (see `native.sampling`). Elsewhere it is None, and numba compiles
the kernels without the lines that use it.
"""

from typing import TypeAlias

from scoda_stream.native.intrinsics import fill_row, items_below, items_equal, prefetch, shift_in, trailing_zeros
from scoda_stream.native.jit import Array, Word, i64, inline, kernel, u64
from scoda_stream.native.sampling import summed_mass

EMPTY = -1
# A tuple of k zeros. Its length is part of its type, so kernels are compiled for each k.
RowWidth: TypeAlias = tuple[int, ...]
# A node's flags.
KEPT_WITHOUT_EDGES = 1  # It stays a node even while its list is empty, as after a self-loop.
LOST_A_SLOT = 2  # An edge was removed from its full list, so other lists may hold edges of its that its own does not.
NO_CUTOFF = 127  # The cutoff byte of a list that any edge may enter.
_PREFETCH_DISTANCE = 32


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
    priorities: Array,
    neighbours: Array,
    masses: Array | None,
    width: RowWidth,
    flags: Array,
    u: Word,
    slot: Word,
    empty_priority: Word,
) -> None:
    last = len(width) - 1
    if neighbours[u, last] != EMPTY:
        flags[u] |= LOST_A_SLOT
    for at in range(slot, last):
        priorities[u, at], neighbours[u, at] = priorities[u, at + 1], neighbours[u, at + 1]
        if masses is not None:
            masses[u, at] = masses[u, at + 1]
    priorities[u, last], neighbours[u, last] = empty_priority, EMPTY


@inline
def _priority_byte(priority: Word) -> Word:
    """The top byte of an unweighted priority."""
    return i64(priority) >> 24


@kernel
def select_ends(ends: Array, offered: Array, cutoff_bytes: Array, share: int, shares: int, chosen: Array) -> int:
    """List the ends that one of `shares` threads has to look at, and return how many.

    A node's cutoff byte is at least the `_priority_byte` of the last priority in its list, so an edge with a higher
    byte cannot enter. If `cutoff_bytes` is empty, every end is listed.
    """
    count = 0
    for i in range(len(ends)):
        u = i64(ends[u64(i)])
        wanted = (u >> 9 & 63) * shares >> 6 == share  # In runs, so that no two threads write to one line of bits.
        if len(cutoff_bytes):
            wanted &= (_priority_byte(offered[u64(i) >> u64(1)]) <= cutoff_bytes[u64(u)]) | (u == ends[u64(i ^ 1)])
        chosen[u64(count)] = i
        count += wanted
    return count


@kernel
def offer(
    priorities: Array,
    neighbours: Array,
    masses: Array | None,
    width: RowWidth,
    ranks: Array,
    flags: Array,
    changed_bits: Array,
    reordered: Array,
    threshold: int,
    cutoff_bytes: Array,
    sum_repeats: bool,
    empty_priority: int,
    ends: Array,
    offered: Array,
    offered_masses: Array,
    deletes: Array,
    chosen: Array,
    taken: Array,
) -> None:
    """Offer edges to their `chosen` ends, or delete them there. Flag in `taken` those that changed a list.

    `changed_bits` has a bit for each node that changes: a byte each would be one more miss in the cache. `reordered`
    flags the nodes whose first `threshold` slots change, and those that are pushed out of them.
    """
    for place in range(len(chosen)):
        later = ends[chosen[u64(min(place + _PREFETCH_DISTANCE, len(chosen) - 1))]]
        prefetch(priorities, later)
        prefetch(neighbours, later)
        if masses is not None:
            prefetch(masses, later)
        end = u64(chosen[u64(place)])
        u, v, edge = i64(ends[end]), i64(ends[end ^ u64(1)]), end >> u64(1)
        delete = len(deletes) > 0 and deletes[edge]
        if delete or u == v:
            slot, before = _find(neighbours, width, u, v), flags[u]
            if u == v:
                flags[u] = before & ~KEPT_WITHOUT_EDGES if delete else before | KEPT_WITHOUT_EDGES
            elif slot < len(width):
                _remove(priorities, neighbours, masses, width, flags, u, slot, empty_priority)
                reordered[u] = reordered[v] = True
            changes = delete or flags[u] != before
        else:
            first, last = _place(priorities, neighbours, width, ranks, u, v, offered[edge])
            changes = first <= last
            if masses is not None:
                mass = offered_masses[edge]
                if sum_repeats and neighbours[u, last] == v:
                    mass = masses[u, last] = summed_mass(masses[u, last], priorities[u, last], mass, offered[edge])
                    changes = True
                if first <= last:
                    shift_in(masses, width, u, first, last, mass)
            if first <= last:
                if first < threshold:
                    pushed = neighbours[u64(u), u64(threshold - 1)]
                    reordered[u64(u)] = reordered[u64(u if pushed == EMPTY else pushed)] = True
                shift_in(priorities, width, u, first, last, offered[edge])
                shift_in(neighbours, width, u, first, last, v)
        if changes:
            changed_bits[u64(u >> 3)] |= 1 << (u & 7)
            taken[edge] = True
        if len(cutoff_bytes):
            cutoff_bytes[u64(u)] = _priority_byte(priorities[u64(u), u64(len(width) - 1)])


@kernel
def recount(neighbours: Array, width: RowWidth, indexes: Array, filled: Array, histogram: Array) -> None:
    """Bring these nodes' counts of filled slots, and the histogram of all counts, up to date."""
    for place, node in enumerate(indexes):
        prefetch(neighbours, indexes[min(place + 16, len(indexes) - 1)])
        histogram[filled[node]] -= 1
        filled[node] = min(_find(neighbours, width, node, EMPTY), len(width))
        histogram[filled[node]] += 1


@kernel
def remove_nodes(
    priorities: Array,
    neighbours: Array,
    masses: Array | None,
    width: RowWidth,
    flags: Array,
    changed: Array,
    reordered: Array,
    gone: Array,
    empty_priority: int,
) -> None:
    """Empty the lists of the nodes that are `gone`, and take those nodes out of all others."""
    k = len(width)
    for u in range(len(gone)):
        for slot in range(k - 1, -1, -1):
            v = neighbours[u, slot]
            if v != EMPTY and (gone[u] or gone[u64(v)]):
                _remove(priorities, neighbours, masses, width, flags, u, slot, empty_priority)
                changed[u] = reordered[u] = True
                if not gone[u] and neighbours[u, 0] == EMPTY:
                    flags[u] |= KEPT_WITHOUT_EDGES  # It had a recent edge, though not one that it sampled.
        if gone[u]:
            flags[u], changed[u] = 0, True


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
    priorities: Array,
    neighbours: Array,
    width: RowWidth,
    indexes: Array,
    filled: Array,
    packed: Word,
    empty_priority: int,
) -> None:
    """The inverse of `pack`, from the packed priorities and neighbours."""
    at = 0
    for place in range(len(indexes)):
        prefetch(priorities, indexes[min(place + 8, len(indexes) - 1)])
        prefetch(neighbours, indexes[min(place + 8, len(indexes) - 1)])
        row = u64(indexes[place])
        fill_row(priorities, width, row, empty_priority)
        fill_row(neighbours, width, row, EMPTY)
        for slot in range(filled[place]):
            priorities[row, slot], neighbours[row, slot] = packed[0][u64(at + slot)], packed[1][u64(at + slot)]
        at += filled[place]


@kernel
def unpack_masses(masses: Array, indexes: Array, filled: Array, packed: Array) -> None:
    at = 0
    for place in range(len(indexes)):
        for slot in range(filled[place]):
            masses[u64(indexes[place]), slot] = packed[u64(at + slot)]
        at += filled[place]
