"""Kernels that raise modularity on a graph in compressed rows: the steps of Louvain and Leiden.

Blondel, Guillaume, Lambiotte and Lefebvre (2008); Traag, Waltman and van Eck (2019). Nodes are visited in
the order of their numbers, so the caller decides what is random.
"""

from typing import NamedTuple

import numpy as np

from scoda_stream.native.intrinsics import prefetch
from scoda_stream.native.jit import Array, Word, allocating_kernel, inline, kernel, u64


class Graph(NamedTuple):
    """Node u's neighbours are `targets[starts[u]:starts[u + 1]]`. With no `weights`, each edge weighs 1.

    The type of `weights` is that of all sums of weights, even if it is empty: float32 for counts, or else float64.
    """

    starts: Array
    targets: Array
    weights: Array
    strengths: Array  # With the edges inside a merged node, which `targets` leaves out.
    sizes: Array  # How many of the sample's nodes each merged node holds. Empty if each is one.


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


@inline
def _size(graph: Graph, u: Word) -> Word:
    return graph.sizes[u] if len(graph.sizes) else np.int32(1)


@allocating_kernel
def _members(graph: Graph, groups: Array) -> Array:
    """How many of the sample's nodes each group holds. Those with no edge end up alone, and are not counted."""
    members = np.zeros(len(groups), np.int32)
    for u in range(len(groups)):
        members[groups[u]] += _size(graph, u) if graph.strengths[u] else 0
    return members


@allocating_kernel
def _totals(graph: Graph, groups: Array) -> Array:
    totals = np.zeros(len(groups))
    for u in range(len(groups)):
        totals[groups[u]] += graph.strengths[u]
    return totals


@allocating_kernel
def move(graph: Graph, groups: Array, penalty: float, max_size: int, inertia: float, price: float) -> None:
    """Move nodes to the neighbouring group, or a new one, that gains most, until none gains.

    No node joins a group that would then hold more than `max_size` of the sample's nodes.

    `penalty` is the resolution over the graph's strength. With `inertia`, links to the node's own group count
    that much more, and links to others that much less. With a `price`, a move must gain that share of the node's
    strength: a merged node then moves only if the gain is worth publishing all of its members.
    """
    size = len(groups)
    # Whether a group is empty is counted, since a running sum of very unequal weights need not come back to zero.
    totals, members = _totals(graph, groups), _members(graph, groups)
    spare, spares = np.empty(size, np.int32), 0
    for group in range(size):
        spare[spares], spares = group, spares + (members[group] == 0)
    links, adjacent = np.zeros(size, graph.weights.dtype), np.empty(size + 1, np.int32)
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
            best, most = home, links[home] * (1 + inertia) - cost * totals[home] + (price + 1e-9) * graph.strengths[u]
            if most < 0 and spares and members[home] > _size(graph, u):
                best, most = spare[spares - 1], 0.0
            room = max_size - _size(graph, u)
            for place in range(count):
                group = u64(adjacent[place])
                attraction = links[group] * (1 - inertia)
                if attraction > most and attraction - cost * totals[group] > most and members[group] <= room:
                    best, most = adjacent[place], attraction - cost * totals[group]
                links[group] = 0
            if best != home:
                spares -= members[best] == 0
                members[best] += _size(graph, u)
                members[home] -= _size(graph, u)
                if members[home] == 0:
                    spare[spares], spares, totals[home] = home, spares + 1, 0
                groups[u], again = best, True
                for edge in range(u64(graph.starts[u]), u64(graph.starts[u + 1])):
                    waiting[u64(graph.targets[edge])] |= groups[u64(graph.targets[edge])] != best
            totals[best] += graph.strengths[u]


@allocating_kernel
def subdivide(graph: Graph, groups: Array, penalty: float, first: int) -> Array:
    """Parts of groups, grown from single nodes: the pieces in which a group can be taken apart.

    Nodes are visited from `first` on, so that another round can find other parts.
    """
    size = len(groups)
    parts, totals, alone = np.arange(size, dtype=np.int32), graph.strengths.copy(), np.ones(size, np.bool_)
    links, adjacent = np.zeros(size, graph.weights.dtype), np.empty(size + 1, np.int32)
    for step in range(first, first + size):
        u = step if step < size else step - size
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
    targets, weights = np.empty(len(graph.targets), np.int32), np.empty(len(graph.targets), graph.weights.dtype)
    starts, links, adjacent = (
        np.zeros(count + 1, np.int64),
        np.zeros(count, graph.weights.dtype),
        np.empty(count + 1, np.int32),
    )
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
    return Graph(
        starts, targets[:at], weights[:at], _totals(graph, groups)[:count], _members(graph, groups)[:count].copy()
    )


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
def connect(graph: Graph, groups: Array, pieces: Array) -> float:
    """Given `pieces[u] == u`, name each connected piece of a group after its lowest node.

    Returns the weight of the edges inside groups.
    """
    inside = 0.0
    for u in range(len(groups)):
        for edge in range(u64(graph.starts[u]), u64(graph.starts[u + 1])):
            v = graph.targets[edge]
            if v < u and groups[u64(v)] == groups[u]:
                inside += graph.weights[edge] if len(graph.weights) else 1
                mine, theirs = _root(pieces, np.int32(u)), _root(pieces, v)
                pieces[max(mine, theirs)] = min(mine, theirs)
    for u in range(len(groups)):
        pieces[u] = pieces[pieces[u]]
    return inside
