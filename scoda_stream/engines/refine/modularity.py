"""Kernels that raise modularity on a graph in compressed rows: the steps of Louvain and Leiden.

Blondel, Guillaume, Lambiotte and Lefebvre (2008); Traag, Waltman and van Eck (2019). Nodes are visited in
the order of their numbers, so the caller decides what is random.
"""

from typing import NamedTuple

import numpy as np

from scoda_stream.native.intrinsics import items_equal, prefetch
from scoda_stream.native.jit import Array, Word, allocating_kernel, i64, inline, kernel, u64


class Graph(NamedTuple):
    """Node u's neighbours are `targets[starts[u]:starts[u + 1]]`. With no `weights`, each edge weighs 1."""

    starts: Array
    targets: Array
    weights: Array
    strengths: Array  # With the edges inside a merged node, which `targets` leaves out.


@allocating_kernel
def union_of_lists(neighbours: Array, width: tuple[int, ...], order: Array, numbers: Array) -> Graph:
    """Every edge that either end has kept. Node `order[i]` becomes node i; `numbers` is the inverse."""
    k, size = len(width), len(order)
    one_sided, cursors = np.zeros(size, np.uint64), np.zeros(size + 1, np.int64)
    for u in range(size):
        for slot in range(k):
            prefetch(neighbours, neighbours[min(u + 4, size - 1), slot])
        for slot in range(k):
            v = neighbours[u, slot]
            if v >= 0:
                alone = items_equal(neighbours, width, v, u) == u64(0)
                one_sided[u] |= u64(alone) << u64(slot)
                cursors[u] += 1
                cursors[u64(v)] += alone
    starts, strengths = np.zeros(size + 1, np.int64), np.empty(size, np.float64)
    for number in range(size):
        u = order[number]
        strengths[number], starts[number + 1], cursors[u] = cursors[u], starts[number] + cursors[u], starts[number]
    targets = np.empty(starts[size], np.int32)
    for number in range(size):
        u = i64(order[number])
        prefetch(neighbours, order[min(number + 8, size - 1)])
        for slot in range(k):
            v = neighbours[u, slot]
            if v >= 0:
                targets[cursors[u]] = numbers[u64(v)]
                cursors[u] += 1
                if one_sided[u] >> u64(slot) & u64(1):
                    targets[cursors[u64(v)]] = number
                    cursors[u64(v)] += 1
    return Graph(starts, targets, np.empty(0, np.float32), strengths)


@inline
def _sum_links(graph: Graph, u: Word, groups: Array, links: Array, adjacent: Array, count: Word) -> Word:
    """Add u's edges to `links` by group, listing new groups in `adjacent` from `count` on; return the new count."""
    for edge in range(u64(graph.starts[u]), u64(graph.starts[u + 1])):
        prefetch(groups, graph.targets[min(edge + u64(32), u64(len(graph.targets) - 1))])
        group = u64(groups[u64(graph.targets[edge])])
        adjacent[u64(count)] = group
        count += links[group] == 0
        links[group] += graph.weights[edge] if len(graph.weights) else np.float32(1)
    return count


@allocating_kernel
def _totals(graph: Graph, groups: Array) -> Array:
    totals = np.zeros(len(groups))
    for u in range(len(groups)):
        totals[groups[u]] += graph.strengths[u]
    return totals


@allocating_kernel
def move(graph: Graph, groups: Array, penalty: float, inertia: float) -> None:
    """Move nodes to the neighbouring group, or a new one, that gains most, until none gains.

    `penalty` is the resolution over the graph's strength. With `inertia`, links to the node's own group count
    that much more, and links to others that much less.
    """
    size = len(groups)
    totals = _totals(graph, groups)
    spare, spares = np.empty(size, np.int32), 0
    for group in range(size):
        spare[spares], spares = group, spares + (totals[group] == 0)
    links, adjacent = np.zeros(size, np.float32), np.empty(size + 1, np.int32)
    waiting, again = np.ones(size, np.bool_), True
    while again:
        again = False
        for u in range(size):
            if not waiting[u] or not graph.strengths[u]:
                continue
            waiting[u] = False
            count, home, cost = (
                _sum_links(graph, u, groups, links, adjacent, 0),
                groups[u],
                penalty * graph.strengths[u],
            )
            totals[home] -= graph.strengths[u]
            best, most = home, links[home] * (1 + inertia) - cost * totals[home] + 1e-9 * graph.strengths[u]
            if most < 0 and spares:
                best, most = spare[spares - 1], 0.0
            for place in range(count):
                group = u64(adjacent[place])
                attraction = links[group] * (1 - inertia)
                if attraction > most and attraction - cost * totals[group] > most:
                    best, most = adjacent[place], attraction - cost * totals[group]
                links[group] = 0
            if best != home:
                spares -= totals[best] == 0
                if totals[home] == 0:
                    spare[spares], spares = home, spares + 1
                groups[u], again = best, True
                for edge in range(u64(graph.starts[u]), u64(graph.starts[u + 1])):
                    waiting[u64(graph.targets[edge])] |= groups[u64(graph.targets[edge])] != best
            totals[best] += graph.strengths[u]


@allocating_kernel
def subdivide(graph: Graph, groups: Array, penalty: float) -> Array:
    """Parts of groups, grown from single nodes: the pieces in which a group can be taken apart."""
    size = len(groups)
    parts, totals, alone = np.arange(size, dtype=np.int32), graph.strengths.copy(), np.ones(size, np.bool_)
    links, adjacent = np.zeros(size, np.float32), np.empty(size + 1, np.int32)
    for u in range(size):
        if not alone[u]:
            continue
        best, most = u, 0.0
        for place in range(_sum_links(graph, u, parts, links, adjacent, 0)):
            part = adjacent[place]
            gain = links[part] - penalty * graph.strengths[u] * totals[part]
            if gain > most and groups[part] == groups[u]:
                best, most = part, gain
            links[part] = 0
        if best != u:
            parts[u], alone[best] = best, False
            totals[best] += graph.strengths[u]
    return parts


@allocating_kernel
def merge(graph: Graph, groups: Array, count: int) -> Graph:
    """The graph with one node for each group. Groups are numbered from 0 up to `count`."""
    heads, following = np.full(count, -1, np.int32), np.empty(len(groups), np.int32)
    for u in range(len(groups)):
        following[u], heads[groups[u]] = heads[groups[u]], u
    # Pages that stay unwritten take no memory.
    targets, weights = np.empty(len(graph.targets), np.int32), np.empty(len(graph.targets), np.float32)
    starts, links, adjacent = np.zeros(count + 1, np.int64), np.zeros(count, np.float32), np.empty(count + 1, np.int32)
    at = 0
    for group in range(count):
        u, found = heads[group], 0
        while u >= 0:
            u, found = following[u], _sum_links(graph, u, groups, links, adjacent, found)
        for place in range(found):
            if adjacent[place] != group:
                targets[at], weights[at], at = adjacent[place], links[adjacent[place]], at + 1
            links[adjacent[place]] = 0
        starts[group + 1] = at
    return Graph(starts, targets[:at], weights[:at], _totals(graph, groups)[:count])


@allocating_kernel
def renumber(groups: Array) -> int:
    """Number the groups in order of their first member. Return how many."""
    numbers, count = np.full(len(groups), -1, np.int32), 0
    for u in range(len(groups)):
        if numbers[groups[u]] < 0:
            numbers[groups[u]], count = count, count + 1
        groups[u] = numbers[groups[u]]
    return count


@inline
def _root(parents: Array, u: Word) -> Word:
    while parents[u64(u)] != u:
        parents[u64(u)] = parents[u64(parents[u64(u)])]
        u = parents[u64(u)]
    return u


@kernel
def connect(graph: Graph, groups: Array, pieces: Array) -> None:
    """Given `pieces[u] == u`, name each connected piece of a group after its lowest node."""
    for u in range(len(groups)):
        for edge in range(u64(graph.starts[u]), u64(graph.starts[u + 1])):
            v = graph.targets[edge]
            if v < u and groups[u64(v)] == groups[u]:
                mine, theirs = _root(pieces, np.int32(u)), _root(pieces, v)
                pieces[max(mine, theirs)] = min(mine, theirs)
    for u in range(len(groups)):
        pieces[u] = pieces[pieces[u]]
