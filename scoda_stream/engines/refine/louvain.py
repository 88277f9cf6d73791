"""The steps of Louvain and Leiden on a graph, for either objective, and their kernels.

Blondel, Guillaume, Lambiotte and Lefebvre (2008); Traag, Waltman and van Eck (2019). Nodes are visited in
the order of their numbers, so the caller decides what is random.
"""

from typing import NamedTuple

import numpy as np

from scoda_stream.engines.refine.graph import Edges, Graph, Nodes
from scoda_stream.native.description_length import Part
from scoda_stream.native.intrinsics import prefetch
from scoda_stream.native.jit import Array, Word, allocating_kernel, i64, inline, kernel, u64
from scoda_stream.native.objectives import Objective, joined, parted


class Reluctance(NamedTuple):
    """How much a move must gain to be worth publishing.

    With `inertia`, links to the node's own group count that much more, and links to others that much less. The gain
    must also pay a `price` for each unit of the node's strength, a `toll` for each of the sample's nodes that it
    holds, and a `fee`. The last two are waived for nodes that are more tied to one group than to each other, and than
    to all others.
    """

    inertia: float = 0.0
    price: float = 0.0
    toll: float = 0.0
    fee: float = 0.0


FREE = Reluctance()


class Sums(NamedTuple):
    """Of each group: its nodes that have an edge, their strengths, and the weight that leads out of it."""

    sizes: Array
    volumes: Array
    outsides: Array


class _Moving(NamedTuple):
    """The state of local moving."""

    groups: Array
    waiting: Array
    totals: Array
    members: Array  # Counted, since a running sum of very unequal weights need not come back to zero.
    spare: Array  # A stack of the empty groups.
    spares: Array  # Its height.


def move(graph: Graph, groups: Array, objective: Objective, max_size: int, reluctance: Reluctance = FREE) -> None:
    """Move nodes to the neighbouring group, or a new one, that gains most, until none gains.

    No node joins a group that would then hold more than `max_size` of the sample's nodes.
    """
    nodes, members, spare = graph.nodes, _members(graph.nodes, groups), np.empty(len(groups), np.int32)
    spares = np.array([_list_empty(members, spare)])
    state = _Moving(groups, nodes.strengths != 0, _totals(nodes, groups), members, spare, spares)
    rest = nodes, state, *_scratch(graph, len(groups)), objective, max_size, reluctance
    while sum(_sweep(edges, numbers, *rest) for edges, numbers in graph.portions(state.waiting)):
        pass


def sums_of(graph: Graph, groups: Array) -> Sums:
    outsides = np.zeros(len(groups))
    for edges, numbers in graph.portions():
        _add_outsides(edges, numbers, groups, outsides)
    return Sums(_members(graph.nodes, groups), _totals(graph.nodes, groups), outsides)


def subdivide(graph: Graph, groups: Array, penalty: float, start: float) -> Array:
    """Parts of groups, grown from single nodes: the pieces in which a group can be taken apart.

    `start`, from 0 to 1, says where among the nodes to begin, so that another round can find other parts. `penalty` is
    that of `Modularity`.
    """
    strengths, scratch = graph.nodes.strengths, _scratch(graph, len(groups))
    parts, totals, alone = np.arange(len(groups), dtype=np.int32), strengths.copy(), np.ones(len(groups), np.bool_)
    for portion in graph.portions(alone):
        _grow_parts(*portion, strengths, groups, parts, totals, alone, *scratch, penalty, start)
    return parts


def merge(graph: Graph, groups: Array, count: int) -> Graph:
    """The graph with one node for each group. Groups are numbered from 0 up to `count`."""
    nodes = Nodes(_totals(graph.nodes, groups)[:count].copy(), _members(graph.nodes, groups)[:count].copy())
    scratch, portions = _scratch(graph, count), graph.portions_by_group(groups, count)
    return graph.next_level(
        (_merge(edges, numbers, groups, *scratch, first, last) for (edges, numbers), first, last in portions), nodes
    )


def connect(graph: Graph, groups: Array) -> tuple[Array, float]:
    """Each connected piece of a group, named after its lowest node; and the weight of the edges inside groups."""
    pieces = np.arange(len(groups), dtype=np.int32)
    inside = sum(_connect(edges, numbers, groups, pieces) for edges, numbers in graph.portions())
    _flatten(pieces)
    return pieces, inside


def _scratch(graph: Graph, groups: int) -> tuple[Array, Array]:
    """`links` and `adjacent` for `_sum_links`. Kernels leave `links` all zero."""
    return np.zeros(groups, graph.weight_type), np.empty(groups + 1, np.int32)


@inline
def _node(numbers: Array | None, row: Word) -> Word:
    if numbers is None:
        return np.int64(row)
    return np.int64(numbers[row])


@inline
def _sum_links(edges: Edges, row: Word, groups: Array, links: Array, adjacent: Array, count: Word) -> Word:
    """Add a row's edges to `links` by group, listing new groups in `adjacent` from `count` on; return the new count."""
    for edge in range(u64(edges.starts[row]), u64(edges.starts[row + 1])):
        prefetch(groups, edges.targets[min(edge + u64(32), u64(len(edges.targets) - 1))])
        group = u64(groups[u64(edges.targets[edge])])
        adjacent[u64(count)] = group
        count += links[group] == 0
        links[group] += edges.weights[edge] if len(edges.weights) else np.float32(1)
    return count


@inline
def _size(nodes: Nodes, u: Word) -> Word:
    return nodes.sizes[u] if len(nodes.sizes) else np.int32(1)


@allocating_kernel
def _members(nodes: Nodes, groups: Array) -> Array:
    """How many of the sample's nodes each group holds. Those with no edge end up alone, and are not counted."""
    members = np.zeros(len(groups), np.int32)
    for u in range(len(groups)):
        members[groups[u]] += _size(nodes, u) if nodes.strengths[u] else 0
    return members


@allocating_kernel
def _totals(nodes: Nodes, groups: Array) -> Array:
    totals = np.zeros(len(groups))
    for u in range(len(groups)):
        totals[groups[u]] += nodes.strengths[u]
    return totals


@kernel
def _add_outsides(edges: Edges, numbers: Array | None, groups: Array, outsides: Array) -> None:
    for row in range(len(edges.starts) - 1):
        home, outside = groups[_node(numbers, row)], 0.0
        for edge in range(u64(edges.starts[row]), u64(edges.starts[row + 1])):
            prefetch(groups, edges.targets[min(edge + u64(32), u64(len(edges.targets) - 1))])
            weight = edges.weights[edge] if len(edges.weights) else 1.0
            outside += weight * (groups[u64(edges.targets[edge])] != home)
        outsides[home] += outside


@inline
def _part(state: _Moving, objective: Objective, group: Word) -> Part:
    return Part(float(state.members[group]), state.totals[group], objective.outside_of(group))


@kernel
def _list_empty(members: Array, spare: Array) -> int:
    spares = 0
    for group in range(len(members)):
        spare[spares], spares = group, spares + (members[group] == 0)
    return spares


@kernel
def _sweep(
    edges: Edges,
    numbers: Array | None,
    nodes: Nodes,
    state: _Moving,
    links: Array,
    adjacent: Array,
    objective: Objective,
    max_size: int,
    reluctance: Reluctance,
) -> bool:
    """Visit the waiting nodes among these rows. Returns whether any moved."""
    groups, waiting, totals, members, spare, _ = state
    (inertia, price, toll, fee), spares, moved = reluctance, state.spares[0], False
    for row in range(len(edges.starts) - 1):
        u = _node(numbers, row)
        if not waiting[u]:
            continue
        waiting[u] = False
        count, home, strength = _sum_links(edges, row, groups, links, adjacent, 0), groups[u], nodes.strengths[u]
        size, at_home, loose, nearest = _size(nodes, u), float(links[home]), 0.0, 0.0
        for place in range(count):
            loose += links[u64(adjacent[place])]
            nearest = max(nearest, links[u64(adjacent[place])] * (adjacent[place] != home))
        if size == 1 and objective.is_content(at_home, nearest, loose):
            for place in range(count):
                links[u64(adjacent[place])] = 0
            continue
        whole_home, mover = _part(state, objective, home), Part(float(size), strength, loose)
        rest = parted(whole_home, mover, at_home)
        apart, totals[home] = objective.apart(whole_home, rest, mover), rest.volume
        most = objective.gain(apart, rest, mover, at_home * (1 + inertia)) + (price + 1e-9) * strength
        most += toll * size + fee
        best, to_best = home, at_home
        if most < 0 and spares and members[home] > size:
            best, most, to_best = spare[spares - 1], 0.0, 0.0
        for place in range(count):
            group = u64(adjacent[place])
            link, links[group] = float(links[group]), 0
            if objective.may_beat(link * (1 - inertia), most) and group != home and members[group] <= max_size - size:
                gain = objective.gain(apart, _part(state, objective, group), mover, link * (1 - inertia))
                if size > 1 and link > strength - loose and 2 * link > loose:
                    gain += toll * size + fee
                if gain > most:
                    best, most, to_best = adjacent[place], gain, link
        if best != home:
            target = _part(state, objective, best)
            objective.note_change(home, whole_home, rest)
            objective.note_change(best, target, joined(target, mover, to_best))
            spares -= members[best] == 0
            members[best] += size
            members[home] -= size
            if members[home] == 0:
                spare[spares], spares, totals[home] = home, spares + 1, 0
            groups[u], moved = best, True
            for edge in range(u64(edges.starts[row]), u64(edges.starts[row + 1])):
                waiting[u64(edges.targets[edge])] |= groups[u64(edges.targets[edge])] != best
        totals[best] += strength
    state.spares[0] = spares
    return moved


@kernel
def _grow_parts(
    edges: Edges,
    numbers: Array | None,
    strengths: Array,
    groups: Array,
    parts: Array,
    totals: Array,
    alone: Array,
    links: Array,
    adjacent: Array,
    penalty: float,
    start: float,
) -> None:
    rows = len(edges.starts) - 1
    for step in range(int(start * rows), int(start * rows) + rows):
        row = step if step < rows else step - rows
        u = _node(numbers, row)
        if not alone[u]:
            continue
        best, most = u, 0.0
        for place in range(_sum_links(edges, row, parts, links, adjacent, 0)):
            part = adjacent[place]
            gain = links[part] - penalty * strengths[u] * totals[part]
            if gain > most and groups[part] == groups[u]:
                best, most = part, gain
            links[part] = 0
        if best != u:
            parts[u], alone[best] = best, False
            totals[best] += strengths[u]


@allocating_kernel
def _merge(
    edges: Edges, numbers: Array | None, groups: Array, links: Array, adjacent: Array, first: int, last: int
) -> Edges:
    """The rows of the groups from `first` up to `last`, from those of their members."""
    heads, following = np.full(last - first, -1, np.int32), np.empty(len(edges.starts) - 1, np.int32)
    for row in range(len(following)):
        place = groups[_node(numbers, row)] - first
        following[row], heads[place] = heads[place], row
    # Pages that stay unwritten take no memory.
    targets, weights = np.empty(len(edges.targets), np.int32), np.empty(len(edges.targets), edges.weights.dtype)
    starts, at = np.zeros(last - first + 1, np.int64), i64(0)
    for group in range(first, last):
        member, found = heads[group - first], i64(0)
        while member >= 0:
            member, found = following[member], _sum_links(edges, member, groups, links, adjacent, found)
        for other in adjacent[:found]:
            if other != group:
                targets[at], weights[at], at = other, links[other], at + 1
            links[other] = 0
        starts[group - first + 1] = at
    return Edges(starts, targets[:at], weights[:at])


@allocating_kernel
def renumber(groups: Array) -> int:
    """Number the groups in order of their first member. Return how many."""
    numbers, count = np.full(len(groups), -1, np.int32), 0
    for u in range(len(groups)):
        if numbers[groups[u]] < 0:
            numbers[groups[u]], count = count, count + 1
        groups[u] = numbers[groups[u]]
    return count


@allocating_kernel
def intersection(groups: Array, others: Array) -> Array:
    """The parts whose nodes are together in both groupings, each named after one of its nodes."""
    heads, following = np.full(len(groups), -1, np.int32), np.empty(len(groups), np.int32)
    for u in range(len(groups)):
        following[u], heads[groups[u]] = heads[groups[u]], u
    parts, names = np.empty(len(groups), np.int32), np.full(len(groups), -1, np.int32)
    for group in range(len(groups)):
        u = heads[group]
        while u >= 0:
            if names[others[u]] < 0 or groups[names[others[u]]] != group:
                names[others[u]] = u
            parts[u], u = names[others[u]], following[u]
    return parts


@inline
def _root(parents: Array, u: Word) -> Word:
    while parents[u64(u)] != u:
        parents[u64(u)] = parents[u64(parents[u64(u)])]
        u = parents[u64(u)]
    return u


@kernel
def _connect(edges: Edges, numbers: Array | None, groups: Array, pieces: Array) -> float:
    inside = 0.0
    for row in range(len(edges.starts) - 1):
        u = _node(numbers, row)
        for edge in range(u64(edges.starts[row]), u64(edges.starts[row + 1])):
            v = edges.targets[edge]
            if v < u and groups[u64(v)] == groups[u]:
                inside += edges.weights[edge] if len(edges.weights) else 1
                mine, theirs = _root(pieces, np.int32(u)), _root(pieces, v)
                pieces[max(mine, theirs)] = min(mine, theirs)
    return inside


@kernel
def _flatten(pieces: Array) -> None:
    for u in range(len(pieces)):
        pieces[u] = pieces[pieces[u]]
