"""Extra memberships: the other communities that hold at least two of a node's sampled neighbours.

A node's sampled neighbours are those in its own list, and its *listers*: the nodes that have it in theirs although its
own list is too full to have them. Finding the listers takes a look at every list, so it is done with a full pass.
"""

from typing import NamedTuple

import numpy as np

from scoda_stream.engines.contract import NO_LABEL
from scoda_stream.engines.sketch.store import ListStore, Rows
from scoda_stream.limits import MAX_EXTRA_MEMBERSHIPS
from scoda_stream.native.intrinsics import items_equal, prefetch
from scoda_stream.native.jit import Array, Word, allocating_kernel, inline, kernel, u64
from scoda_stream.native.rows import Places, row_of, take_runs

_LEAST_NEIGHBOURS = 2
_MOST_LISTERS = 1024  # How many of a hub's are looked at, so that an edge to it does not cost its degree.


class Listers(NamedTuple):
    """Node u's are `nodes[starts[u]:starts[u + 1]]`. Later nodes have none."""

    starts: Array
    nodes: Array


def find_listers(rows: Rows, size: int) -> Listers:
    return _find_listers(rows.neighbours, rows.width, size)


def extra_memberships(lists: ListStore, listers: Listers, labels: Array, indexes: Array) -> tuple[Array, Array]:
    """How many each of these nodes has; and all of their labels, each node's in ascending order."""
    listed = indexes[indexes < len(listers.starts) - 1]
    rows = lists.fetch(indexes, *take_runs(listers.starts, listed, listers.nodes, most=_MOST_LISTERS)[1])
    return _extra_memberships(rows.neighbours, rows.width, rows.places, listers, labels, indexes)


def flag_neighbours(lists: ListStore, listers: Listers, indexes: Array, flags: Array) -> None:
    rows = lists.fetch(indexes)
    _flag_neighbours(rows.neighbours, rows.places, listers, indexes, flags)


@kernel
def _flag_neighbours(neighbours: Array, places: Places, listers: Listers, indexes: Array, flags: Array) -> None:
    for place, u in enumerate(indexes):
        prefetch(neighbours, row_of(places, indexes[min(place + 16, len(indexes) - 1)]))
        for slot in range(neighbours.shape[1]):
            if neighbours[row_of(places, u), slot] >= 0:
                flags[neighbours[row_of(places, u), slot]] = True
        if u + 1 < len(listers.starts):
            for at in range(listers.starts[u], listers.starts[u + 1]):
                flags[listers.nodes[at]] = True


@inline
def _lists(neighbours: Array, width: tuple[int, ...], row: Word, v: Word) -> Word:
    return items_equal(neighbours, width, row, v) != u64(0)


@allocating_kernel
def _find_listers(neighbours: Array, width: tuple[int, ...], size: int) -> Listers:
    one_sided, starts = np.zeros(size, np.uint64), np.zeros(size + 2, np.int64)
    for u in range(size):
        for slot in range(len(width)):
            prefetch(neighbours, neighbours[min(u + 4, size - 1), slot])
        for slot in range(len(width)):
            v = neighbours[u, slot]
            if v >= 0 and not _lists(neighbours, width, v, u):
                one_sided[u] |= u64(1) << u64(slot)
                starts[v + 2] += 1
    for u in range(size):
        starts[u + 2] += starts[u + 1]
    nodes = np.empty(starts[size + 1], np.int32)
    for u in range(size):
        for slot in range(len(width) if one_sided[u] else 0):
            if one_sided[u] >> u64(slot) & u64(1):
                v = neighbours[u, slot]
                nodes[starts[v + 1]] = u
                starts[v + 1] += 1
    return Listers(starts[: size + 1], nodes)


@inline
def _keep_frequent(labels: Array, count: Word, least: Word, kept: Array) -> Word:
    """Copy to `kept` each of the sorted labels that occurs `least` times or more. Returns how many."""
    found = run = 0
    for place in range(count):
        run = run + 1 if place and labels[place] == labels[place - 1] else 1
        if run == least:
            kept[found], found = labels[place], found + 1
    return found


@allocating_kernel
def _extra_memberships(
    neighbours: Array, width: tuple[int, ...], places: Places, listers: Listers, labels: Array, indexes: Array
) -> tuple[Array, Array]:
    counts, out, used = np.zeros(len(indexes), np.uint8), np.empty(1024, np.int32), 0
    others, kept = np.empty(len(width) + _MOST_LISTERS, np.int32), np.empty(len(width) + _MOST_LISTERS, np.int32)
    for place in range(len(indexes)):
        prefetch(neighbours, row_of(places, indexes[min(place + 8, len(indexes) - 1)]))
        for slot in range(len(width)):
            prefetch(labels, neighbours[row_of(places, indexes[min(place + 3, len(indexes) - 1)]), slot])
        u, row, count = indexes[place], row_of(places, indexes[place]), 0
        if labels[u] == NO_LABEL:
            continue
        first, last = (listers.starts[u], listers.starts[u + 1]) if u + 1 < len(listers.starts) else (0, 0)
        for at in range(-len(width), min(last - first, _MOST_LISTERS)):
            v = neighbours[row, at + len(width)] if at < 0 else listers.nodes[first + at]
            if v < 0 or labels[v] == labels[u] or labels[v] == NO_LABEL:
                continue
            # A lister's edge may have gone since it was found, or have entered u's own list.
            if at < 0 or (_lists(neighbours, width, row_of(places, v), u) and not _lists(neighbours, width, row, v)):
                position = count
                while position and others[position - 1] > labels[v]:
                    others[position], position = others[position - 1], position - 1
                others[position], count = labels[v], count + 1
        found = 0
        for least in range(_LEAST_NEIGHBOURS, count + 1):
            found = _keep_frequent(others, count, least, kept)
            if found <= MAX_EXTRA_MEMBERSHIPS:
                break
        if used + found > len(out):
            out = np.concatenate((out, out))
        for at in range(found):
            out[used + at] = kept[at]
        counts[place], used = found, used + found
    return counts, out[:used]
