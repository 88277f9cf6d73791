"""Kernels that keep the sketch's lists.

A node's list is a row of `priorities` and `neighbours`, sorted by priority, with `EMPTY` in unused slots.
Equal priorities go by the neighbours' ranks. That is the order of edges by (priority, lower rank, higher rank)
as seen from one end, so both ends agree on it, whatever came first.

Where edges differ in weight, `masses` has each slot's (see `native.sampling`). Elsewhere it is None, and numba compiles
the kernels without the lines that use it. In the same way `share` is None, unless these are one shard's rows.
"""

from typing import TypeAlias

from scoda_stream.native.intrinsics import fill_row, items_below, items_equal, prefetch, shift_in, trailing_zeros
from scoda_stream.native.jit import Array, Word, i64, inline, kernel, u64
from scoda_stream.native.keys import pair_hash
from scoda_stream.native.rows import Share, holds, row_of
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
def _find(neighbours: Array, width: RowWidth, row: Word, wanted: Word) -> Word:
    """The slot of `wanted` in the list; 64 if it is not there."""
    return trailing_zeros(items_equal(neighbours, width, row, wanted))


@inline
def _place(
    priorities: Array, neighbours: Array, width: RowWidth, ranks: Array, row: Word, v: Word, priority: Word
) -> tuple[Word, Word]:
    """The slot that an edge to v takes in the list and the slot that gives way; the first is higher if none."""
    k = len(width)
    first, last = trailing_zeros(~items_below(priorities, width, row, priority)), _find(neighbours, width, row, v)
    if items_equal(priorities, width, row, priority):
        while first < k and priorities[row, first] == priority and neighbours[row, first] != EMPTY:
            if ranks[neighbours[row, first]] > ranks[v]:
                break
            first += 1
    return first, min(last, k - 1)


@inline
def _remove(
    priorities: Array,
    neighbours: Array,
    masses: Array | None,
    width: RowWidth,
    row: Word,
    slot: Word,
    empty_priority: Word,
) -> Word:
    """Returns the flag that the list's node gains, or 0."""
    last = len(width) - 1
    was_full = neighbours[row, last] != EMPTY
    for at in range(slot, last):
        priorities[row, at], neighbours[row, at] = priorities[row, at + 1], neighbours[row, at + 1]
        if masses is not None:
            masses[row, at] = masses[row, at + 1]
    priorities[row, last], neighbours[row, last] = empty_priority, EMPTY
    return LOST_A_SLOT * was_full


@inline
def _priority_byte(priority: Word) -> Word:
    """The top byte of an unweighted priority."""
    return i64(priority) >> 24


@kernel
def read_cutoff_bytes(priorities: Array, cutoff_bytes: Array) -> None:
    for row in range(len(cutoff_bytes)):
        cutoff_bytes[row] = _priority_byte(priorities[row, priorities.shape[1] - 1])


@kernel
def select_ends(
    ends: Array, offered: Array, cutoff_bytes: Array, share: Share | None, thread: int, threads: int, chosen: Array
) -> int:
    """List the ends that one of the `threads` has to look at, and return how many.

    A node's cutoff byte is at least the `_priority_byte` of the last priority in its list, so an edge with a higher
    byte cannot enter. If `cutoff_bytes` is empty, every end is listed.
    """
    count = 0
    for i in range(len(ends)):
        u = i64(ends[u64(i)])
        wanted = (u >> 9 & 63) * threads >> 6 == thread  # In runs, so that no two threads write to one line of bits.
        wanted &= holds(share, u)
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
    share: Share | None,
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
        later = row_of(share, ends[chosen[u64(min(place + _PREFETCH_DISTANCE, len(chosen) - 1))]])
        prefetch(priorities, later)
        prefetch(neighbours, later)
        if masses is not None:
            prefetch(masses, later)
        end = u64(chosen[u64(place)])
        u, v, edge = i64(ends[end]), i64(ends[end ^ u64(1)]), end >> u64(1)
        row, delete = row_of(share, u), len(deletes) > 0 and deletes[edge]
        if delete or u == v:
            slot, before = _find(neighbours, width, row, v), flags[u]
            if u == v:
                flags[u] = before & ~KEPT_WITHOUT_EDGES if delete else before | KEPT_WITHOUT_EDGES
            elif slot < len(width):
                flags[u] |= _remove(priorities, neighbours, masses, width, row, slot, empty_priority)
                reordered[u] = reordered[v] = True
            changes = delete or flags[u] != before
        else:
            first, last = _place(priorities, neighbours, width, ranks, row, v, offered[edge])
            changes = first <= last
            if masses is not None:
                mass = offered_masses[edge]
                if sum_repeats and neighbours[row, last] == v:
                    mass = masses[row, last] = summed_mass(
                        masses[row, last], priorities[row, last], mass, offered[edge]
                    )
                    changes = True
                if first <= last:
                    shift_in(masses, width, row, first, last, mass)
            if first <= last:
                if first < threshold:
                    pushed = neighbours[u64(row), u64(threshold - 1)]
                    reordered[u64(u)] = reordered[u64(u if pushed == EMPTY else pushed)] = True
                shift_in(priorities, width, row, first, last, offered[edge])
                shift_in(neighbours, width, row, first, last, v)
        if changes:
            changed_bits[u64(u >> 3)] |= 1 << (u & 7)
            taken[edge] = True
        if len(cutoff_bytes):
            cutoff_bytes[u64(u)] = _priority_byte(priorities[u64(row), u64(len(width) - 1)])


@kernel
def count_filled(neighbours: Array, width: RowWidth, rows: Array, filled: Array) -> None:
    for place, row in enumerate(rows):
        prefetch(neighbours, rows[min(place + 16, len(rows) - 1)])
        filled[place] = min(_find(neighbours, width, row, EMPTY), len(width))


@kernel
def recount(indexes: Array, counts: Array, filled: Array, histogram: Array) -> None:
    """Set these nodes' counts of filled slots, and bring the histogram of all counts up to date."""
    for place, node in enumerate(indexes):
        histogram[filled[node]] -= 1
        filled[node] = counts[place]
        histogram[counts[place]] += 1


@kernel
def remove_nodes(
    priorities: Array,
    neighbours: Array,
    masses: Array | None,
    width: RowWidth,
    share: Share | None,
    flags: Array,
    changed: Array,
    reordered: Array,
    gone: Array,
    empty_priority: int,
) -> None:
    """Empty the lists of the nodes that are `gone`, and take those nodes out of all others."""
    for u in range(len(gone)):
        if not holds(share, u):
            continue
        row = row_of(share, u)
        for slot in range(len(width) - 1, -1, -1):
            v = neighbours[row, slot]
            if v != EMPTY and (gone[u] or gone[u64(v)]):
                flags[u] |= _remove(priorities, neighbours, masses, width, row, slot, empty_priority)
                changed[u] = reordered[u] = True
                if not gone[u] and neighbours[row, 0] == EMPTY:
                    flags[u] |= KEPT_WITHOUT_EDGES  # It had a recent edge, though not one that it sampled.
        if gone[u]:
            flags[u], changed[u] = 0, True


@kernel
def flag_listed(neighbours: Array, listed: Array) -> None:
    for row in range(len(neighbours)):
        for slot in range(neighbours.shape[1]):
            if neighbours[row, slot] != EMPTY:
                listed[u64(neighbours[row, slot])] = True


@kernel
def pack(column: Array, rows: Array, filled: Array, packed: Array) -> None:
    """Copy these rows' filled slots into one flat array."""
    at = 0
    for place in range(len(rows)):
        prefetch(column, rows[min(place + 16, len(rows) - 1)])
        for slot in range(filled[place]):
            packed[u64(at + slot)] = column[u64(rows[place]), slot]
        at += filled[place]


@kernel
def unpack(
    priorities: Array,
    neighbours: Array,
    width: RowWidth,
    rows: Array,
    filled: Array,
    packed: Word,
    empty_priority: int,
) -> None:
    """The inverse of `pack`, from the packed priorities and neighbours."""
    at = 0
    for place in range(len(rows)):
        prefetch(priorities, rows[min(place + 8, len(rows) - 1)])
        prefetch(neighbours, rows[min(place + 8, len(rows) - 1)])
        row = u64(rows[place])
        fill_row(priorities, width, row, empty_priority)
        fill_row(neighbours, width, row, EMPTY)
        for slot in range(filled[place]):
            priorities[row, slot], neighbours[row, slot] = packed[0][u64(at + slot)], packed[1][u64(at + slot)]
        at += filled[place]


@kernel
def derive_priorities(priorities: Array, neighbours: Array, filled: Array, row_ranks: Array, ranks: Array) -> None:
    """Where all edges weigh the same, a priority is the top half of its pair's hash, so a checkpoint leaves it out."""
    for row in range(len(filled)):
        later = min(row + 8, len(filled) - 1)
        for slot in range(filled[later]):
            prefetch(ranks, neighbours[later, slot])
        for slot in range(filled[row]):
            priorities[row, slot] = pair_hash(row_ranks[row], ranks[u64(neighbours[row, slot])]) >> u64(32)


@kernel
def unpack_masses(masses: Array, rows: Array, filled: Array, packed: Array) -> None:
    at = 0
    for place in range(len(rows)):
        for slot in range(filled[place]):
            masses[u64(rows[place]), slot] = packed[u64(at + slot)]
        at += filled[place]
