"""The steps of Louvain and Leiden on a graph, for either objective, and their kernels.

Blondel, Guillaume, Lambiotte and Lefebvre (2008); Traag, Waltman and van Eck (2019). Nodes are visited in
the order of their numbers, so the caller decides what is random.
"""

from typing import NamedTuple

import numpy as np

from scoda_stream.engines.refine import merging, sweeps
from scoda_stream.engines.refine.blocks import move_in_blocks
from scoda_stream.engines.refine.graph import Edges, Graph, Nodes
from scoda_stream.engines.refine.local_graph import LocalGraph
from scoda_stream.engines.refine.sweeps import FREE, Grouping, Reluctance, Scratch, Spare, Task
from scoda_stream.native.intrinsics import prefetch
from scoda_stream.native.jit import Array, Word, allocating_kernel, inline, kernel, u64
from scoda_stream.native.objectives import Objective

# A graph with more ends of edges has its nodes moved in blocks. Changing this changes the communities of some graphs.
MOST_ENDS_IN_TURN = 1 << 19


class Sums(NamedTuple):
    """Of each group: its nodes that have an edge, their strengths, and the weight that leads out of it."""

    sizes: Array
    volumes: Array
    outsides: Array


def move(graph: Graph, groups: Array, objective: Objective, max_size: int, reluctance: Reluctance = FREE) -> None:
    """Move nodes to the neighbouring group, or a new one, that gains most, until none gains.

    No node joins a group that would then hold more than `max_size` of the sample's nodes.
    """
    if isinstance(graph, LocalGraph) and graph.ends <= MOST_ENDS_IN_TURN:
        move_in_turn(graph, groups, objective, max_size, reluctance)
    else:
        task, spare = _task(graph.nodes, groups, objective, max_size, reluctance)
        move_in_blocks(graph.proposers(task), graph.nodes, task, spare)


def move_in_turn(
    graph: LocalGraph, groups: Array, objective: Objective, max_size: int, reluctance: Reluctance = FREE
) -> None:
    """Like `move`, but on one thread, and each node sees all moves before its own."""
    task, spare = _task(graph.nodes, groups, objective, max_size, reluctance)
    waiting, scratch = graph.nodes.strengths != 0, Scratch.of(len(groups), graph.weight_type)
    while sweeps.sweep(graph.edges, graph.nodes, task, spare, waiting, scratch):
        pass


def warm_up(weight_type: type[np.floating], objective: Objective) -> None:
    """Compile the kernels that only a large graph needs."""
    edges = Edges(np.arange(3), np.array([1, 0], np.int32), np.ones(2, weight_type))
    graph = LocalGraph(edges, Nodes(np.ones(2), np.ones(2, np.int32)))
    task, spare = _task(graph.nodes, np.arange(2, dtype=np.int32), objective, 2, FREE)
    move_in_blocks(graph.proposers(task), graph.nodes, task, spare)


def sums_of(graph: Graph, groups: Array) -> Sums:
    outsides = _totals(graph.for_each_row(_weigh_outsides, groups), groups)
    return Sums(_members(graph.nodes, groups), _totals(graph.nodes.strengths, groups), outsides)


def subdivide(graph: Graph, groups: Array, penalty: float, start: float) -> Array:
    """Parts of groups, grown from single nodes: the pieces in which a group can be taken apart.

    `start`, from 0 to 1, says where among the nodes to begin, so that another round can find other parts. `penalty` is
    that of `Modularity`.
    """
    strengths, scratch = graph.nodes.strengths, Scratch.of(len(groups), graph.weight_type)
    parts, totals, alone = np.arange(len(groups), dtype=np.int32), strengths.copy(), np.ones(len(groups), np.bool_)
    for portion in graph.portions(alone):
        sweeps.grow_parts(*portion, strengths, groups, parts, totals, alone, scratch, penalty, start)
    return parts


def merge(graph: Graph, groups: Array, count: int) -> Graph:
    """The graph with one node for each group. Groups are numbered from 0 up to `count`."""
    nodes = Nodes(_totals(graph.nodes.strengths, groups)[:count].copy(), _members(graph.nodes, groups)[:count].copy())
    return graph.merged(groups, nodes)


def connect(graph: Graph, groups: Array) -> tuple[Array, float]:
    """Each connected piece of a group, named after its lowest node; and the weight of the edges inside groups."""
    pieces = np.arange(len(groups), dtype=np.int32)
    inside = sum(_connect(edges, numbers, groups, pieces) for edges, numbers in graph.portions())
    _flatten(pieces)
    return pieces, inside


def _task(
    nodes: Nodes, groups: Array, objective: Objective, max_size: int, reluctance: Reluctance
) -> tuple[Task, Spare]:
    grouping = Grouping(groups, _totals(nodes.strengths, groups), _members(nodes, groups))
    spare = Spare(np.empty(len(groups), np.int32), np.zeros(1, np.int64))
    sweeps.list_spare(grouping.members, spare)
    return Task(grouping, objective, max_size, reluctance), spare


@inline
def _node(numbers: Array | None, row: Word) -> Word:
    if numbers is None:
        return np.int64(row)
    return np.int64(numbers[row])


@allocating_kernel
def _members(nodes: Nodes, groups: Array) -> Array:
    """How many of the sample's nodes each group holds. Those with no edge end up alone, and are not counted."""
    members = np.zeros(len(groups), np.int32)
    for u in range(len(groups)):
        members[groups[u]] += (nodes.sizes[u] if len(nodes.sizes) else 1) if nodes.strengths[u] else 0
    return members


@allocating_kernel
def _totals(by_node: Array, groups: Array) -> Array:
    totals = np.zeros(len(groups))
    for u in range(len(groups)):
        totals[groups[u]] += by_node[u]
    return totals


@kernel
def _weigh_outsides(edges: Edges, numbers: Array, groups: Array, outsides: Array) -> None:
    for row in range(len(edges.starts) - 1):
        home, outside = groups[numbers[row]], 0.0
        for edge in range(u64(edges.starts[row]), u64(edges.starts[row + 1])):
            prefetch(groups, edges.targets[min(edge + u64(32), u64(len(edges.targets) - 1))])
            weight = edges.weights[edge] if len(edges.weights) else 1.0
            outside += weight * (groups[u64(edges.targets[edge])] != home)
        outsides[row] = outside


@allocating_kernel
def renumber(groups: Array) -> int:
    """Number the groups in order of their first member. Return how many."""
    numbers, count = np.full(len(groups), -1, np.int32), 0
    for u in range(len(groups)):
        if numbers[groups[u]] < 0:
            numbers[groups[u]], count = count, count + 1
        groups[u] = numbers[groups[u]]
    return count


def intersection(groups: Array, others: Array) -> Array:
    """The parts whose nodes are together in both groupings, each named after one of its nodes."""
    by_group, parts = merging.sorted_by_group(groups, len(groups)).members, np.empty(len(groups), np.int32)
    parts[by_group] = _first_of_each_pair(by_group, groups.take(by_group), others.take(by_group))
    return parts


@allocating_kernel
def _first_of_each_pair(nodes: Array, groups: Array, others: Array) -> Array:
    """For each node, the first with the same group and other. A group's nodes are adjacent."""
    firsts, places, start = np.empty(len(nodes), np.int32), np.full(len(nodes), -1, np.int32), 0
    for place in range(len(nodes)):
        if groups[place] != groups[start]:
            start = place
        if places[others[place]] < start:
            places[others[place]] = place
        firsts[place] = nodes[places[others[place]]]
    return firsts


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
