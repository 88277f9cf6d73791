"""Measuring communities from their members' lists."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scoda_stream.engines.contract import NO_LABEL
from scoda_stream.engines.sketch.degrees import Degrees
from scoda_stream.engines.sketch.store import ListStore
from scoda_stream.native.description_length import evidence
from scoda_stream.native.intrinsics import items_equal, prefetch, trailing_zeros
from scoda_stream.native.jit import Array, Word, allocating_kernel, inline, u64
from scoda_stream.native.memory import zeros
from scoda_stream.native.rows import Places, row_of
from scoda_stream.native.sampling import log_held, log_slot_weight, slot_count

MOST_CENTRAL, MOST_LINKS, MOST_NEIGHBOURS = 10, 100, 10
# Of a community with too many edges to show, so many members are shown, and each brings in so many others at most.
_SHOWN_MEMBERS, _BRANCHES = 50, 4
_COMMUNITIES_AT_ONCE = 1024


class Measures(NamedTuple):
    """A row for each community, filled up with `NO_LABEL`. Weights are logarithms, since they can be of any size."""

    cohesion: Array
    evidence: Array
    central: Array
    links: Array  # Of shape (communities, MOST_LINKS, 2).
    link_weights: Array
    neighbours: Array
    neighbour_weights: Array


class Measurer:
    """Finds the members of `communities` in one scan of the labels, and then measures them a block at a time."""

    def __init__(self, lists: ListStore, degrees: Degrees, labels: Array, sizes: Array, communities: Array) -> None:
        self._lists, self._degrees, self._labels, self._nodes = lists, degrees, labels, int(sizes.sum())
        self._communities, self._starts = communities, np.concatenate([[0], sizes[communities].cumsum(dtype=np.int64)])
        self._members = _members_of(labels, communities, self._starts, zeros(len(labels), np.int32))
        self._sums = zeros(len(labels), np.float64), zeros(len(labels), np.float64)

    def blocks(self) -> Iterator[slice]:
        start = 0
        while start < len(self._communities):
            fitting = int(self._starts.searchsorted(self._starts[start] + self._lists.fetch_limit, "right")) - 1
            stop = min(max(fitting, start + 1), start + _COMMUNITIES_AT_ONCE)
            yield slice(start, stop)
            start = stop

    def measure(self, block: slice) -> Measures:
        communities = self._communities[block]
        count, starts = len(communities), self._starts[block.start : block.stop + 1]
        out = Measures(
            np.zeros(count),
            np.zeros(count),
            np.full((count, MOST_CENTRAL), NO_LABEL, np.int32),
            np.full((count, MOST_LINKS, 2), NO_LABEL, np.int32),
            np.zeros((count, MOST_LINKS)),
            np.full((count, MOST_NEIGHBOURS), NO_LABEL, np.int32),
            np.zeros((count, MOST_NEIGHBOURS)),
        )
        members = self._members[starts[0] : starts[-1]]
        rows, starts, ends = self._lists.fetch(members), starts - starts[0], np.zeros((2, count))
        nodes = self._lists.ranks, self._labels, self._degrees.log_means
        _measure(*rows, *nodes, starts, members, *self._sums, out, ends)
        # The members' lists show every edge inside, but not one that only an outsider has kept.
        inside, seen_outside = ends
        outside = np.maximum(seen_outside, np.add.reduceat(self._degrees.of(members), starts[:-1]) - inside)
        sizes = np.diff(starts).astype(np.int32)
        out.evidence[:] = evidence(sizes, inside + outside, outside, self._nodes, self._degrees.total)
        return out


@allocating_kernel
def _members_of(labels: Array, communities: Array, starts: Array, places: Array) -> Array:
    wanted, cursors = np.zeros(len(labels) // 8 + 1, np.uint8), starts.copy()  # The bits stay in the cache.
    for place, label in enumerate(communities):
        places[label] = place
        wanted[label >> 3] |= 1 << (label & 7)
    members = np.empty(starts[-1], np.int32)
    for u, label in enumerate(labels):
        if label != NO_LABEL and wanted[label >> 3] >> (label & 7) & 1:
            members[cursors[places[label]]] = u
            cursors[places[label]] += 1
    return members


@inline
def _log_gathered(
    priorities: Array, neighbours: Array, masses: Array | None, width: Word, places: Places, u: Word, v: Word
) -> Word:
    """The weight that the pair is known to have gathered, with no correction for the edges that it stands for."""
    if masses is None:
        return 0.0
    held = -math.inf
    for end, other in ((u, v), (v, u)):
        slot = trailing_zeros(items_equal(neighbours, width, row_of(places, end), other))
        if slot < len(width):
            held = max(held, log_held(priorities, masses, row_of(places, end), slot))
    return held


@inline
def _rank_among_top(top: Array, candidate: Word, sums: Array, ranks: Array) -> None:
    """Put the candidate in its place among the indexes of the highest sums. Ties go by rank."""
    place = len(top)
    while place and (
        top[place - 1] == NO_LABEL
        or sums[candidate] > sums[top[place - 1]]
        or (sums[candidate] == sums[top[place - 1]] and ranks[candidate] < ranks[top[place - 1]])
    ):
        place -= 1
        if place + 1 < len(top):
            top[place + 1] = top[place]
    if place < len(top):
        top[place] = candidate


@inline
def _place_of(items: Array, count: Word, wanted: Word) -> Word:
    for place in range(count):
        if items[place] == wanted:
            return place
    return -1


@allocating_kernel
def _outline(neighbours: Array, places: Places, labels: Array, central: Array, links: Array) -> None:
    """Choose edges that show a large community: trees grown from its central members, then the edges among those."""
    shown, count, used = np.empty(_SHOWN_MEMBERS, np.int32), 0, 0
    joined = np.zeros((_SHOWN_MEMBERS, _SHOWN_MEMBERS), np.bool_)
    for u in central[central != NO_LABEL]:
        shown[count], count = u, count + 1
    place = 0
    while place < count:
        u, limit = shown[place], min(_SHOWN_MEMBERS, count + _BRANCHES)
        for v in neighbours[row_of(places, u)]:
            if count < limit and v >= 0 and labels[v] == labels[u] and _place_of(shown, count, v) < 0:
                joined[place, count] = joined[count, place] = True
                links[used, 0], links[used, 1], shown[count] = u, v, v
                count, used = count + 1, used + 1
        place += 1
    for slot in range(neighbours.shape[1]):
        for place in range(count):
            other = _place_of(shown, count, neighbours[row_of(places, shown[place]), slot])
            if other >= 0 and not joined[place, other]:
                if used == len(links):
                    return
                joined[place, other] = joined[other, place] = True
                links[used, 0], links[used, 1], used = shown[place], shown[other], used + 1


@allocating_kernel
def _measure(
    priorities: Array,
    neighbours: Array,
    masses: Array | None,
    width: tuple[int, ...],
    places: Places,
    ranks: Array,
    labels: Array,
    log_means: Array,
    starts: Array,
    members: Array,
    inside_of: Array,
    between: Array,
    out: Measures,
    ends: Array,
) -> None:
    """`inside_of` (by node) and `between` (by label) are all zero before and after.

    `ends` gets each community's count of edge ends inside it, and of those in its lists that lead out.
    """
    for row in range(len(starts) - 1):
        group, scale = members[starts[row] : starts[row + 1]], -math.inf if masses is not None else 0.0
        for u in group[: len(group) if masses is not None else 0]:
            for slot in range(len(width)):
                if neighbours[row_of(places, u), slot] >= 0:
                    scale = max(scale, log_slot_weight(priorities, neighbours, masses, row_of(places, u), slot))
        inside = total = 0.0
        edges, adjacent = 0, [np.int32(0)][:0]
        for place, u in enumerate(group):
            prefetch(neighbours, row_of(places, members[min(starts[row] + place + 8, len(members) - 1)]))
            own, later = row_of(places, u), row_of(places, members[min(starts[row] + place + 3, len(members) - 1)])
            for slot in range(len(width)):
                prefetch(labels, neighbours[later, slot])
                v = neighbours[own, slot]
                if v < 0:
                    continue
                weight = (
                    1.0
                    if masses is None
                    else math.exp(log_slot_weight(priorities, neighbours, masses, own, slot) - scale)
                )
                total, count = total + weight, slot_count(priorities, neighbours, masses, own, slot, u, log_means)
                ends[1, row] += count * (labels[v] != labels[u])
                if labels[v] == labels[u]:
                    one_sided = items_equal(neighbours, width, row_of(places, v), u) == u64(0)
                    inside += weight
                    ends[0, row] += count * (1 + one_sided)
                    inside_of[u] += weight
                    inside_of[v] += weight * one_sided
                    if one_sided or u < v:
                        out.links[row, edges % MOST_LINKS, 0], out.links[row, edges % MOST_LINKS, 1] = u, v
                        edges += 1
                elif weight and labels[v] != NO_LABEL:
                    if not between[labels[v]]:
                        adjacent.append(labels[v])
                    between[labels[v]] += weight
        out.cohesion[row] = inside / total if total else 0.0

        for u in group:
            _rank_among_top(out.central[row], u, inside_of, ranks)
        for u in group:
            inside_of[u] = 0
        for label in adjacent:
            _rank_among_top(out.neighbours[row], label, between, ranks)
        for place in range(min(len(adjacent), MOST_NEIGHBOURS)):
            out.neighbour_weights[row, place] = math.log(between[out.neighbours[row, place]]) + scale
        for label in adjacent:
            between[label] = 0
        if edges > MOST_LINKS:
            out.links[row] = NO_LABEL
            _outline(neighbours, places, labels, out.central[row], out.links[row])
        for place in range(min(edges, MOST_LINKS)):
            u, v = out.links[row, place, 0], out.links[row, place, 1]
            if u != NO_LABEL:
                out.link_weights[row, place] = _log_gathered(priorities, neighbours, masses, width, places, u, v)
