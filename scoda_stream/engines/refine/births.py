"""Founding communities between full passes, for `auto`.

Repair cannot found one, since no single move pays. So dense pieces are looked for among the nodes that have changed,
and each is carved out if that shortens the description.
"""

from typing import cast

import numpy as np

from scoda_stream.engines.contract import NO_LABEL
from scoda_stream.engines.refine import louvain
from scoda_stream.engines.refine.graph import Edges, Nodes
from scoda_stream.engines.refine.local_graph import LocalGraph
from scoda_stream.engines.refine.moving import LEAST_BORN
from scoda_stream.engines.refine.partition import Partition
from scoda_stream.engines.sketch.store import ListStore
from scoda_stream.limits import MAX_NODES
from scoda_stream.native.intrinsics import prefetch
from scoda_stream.native.jit import Array, Word, kernel
from scoda_stream.native.memory import blocks, zeros
from scoda_stream.native.objectives import Modularity
from scoda_stream.native.rows import Places, row_of, starts_of
from scoda_stream.native.sampling import slot_count

_PRUNINGS = 3
_LEAST_DENSITY = 0.15  # The share of a piece's pairs that have an edge.
_LEAST_COUNT = 0.25  # A lighter edge is left out of the search for pieces.
# The last edges of a ring touch only a few of its members, so the neighbours of up to this many nodes are searched too.
_FEW_CHANGED = 4000
_MOST_CHANGED = 250_000  # Beyond this the search would hold up the input, and births are left to the full pass.


def found_communities(partition: Partition, lists: ListStore, changed: Array) -> Array:
    """Returns the labels of the new communities."""
    if len(changed) > _MOST_CHANGED:
        return changed[:0]
    nodes = np.union1d(changed, lists.neighbours_of(changed)) if len(changed) <= _FEW_CHANGED else changed
    nodes = nodes[partition.labels[nodes] != NO_LABEL]
    pieces = _dense_pieces(_graph_among(nodes, partition, lists))
    sizes = np.bincount(pieces)
    chosen = np.flatnonzero(sizes[pieces] >= LEAST_BORN)
    return partition.carve(starts_of(sizes[sizes >= LEAST_BORN]), nodes[chosen[pieces[chosen].argsort(kind="stable")]])


def _graph_among(nodes: Array, partition: Partition, lists: ListStore) -> LocalGraph:
    """Each node has the strength 1, so that the penalty of `Modularity` is a density."""
    assert partition.degrees
    numbers, found = zeros(lists.size, np.int32), [np.empty(0, np.int64)]
    numbers[nodes] = np.arange(1, len(nodes) + 1)
    for part in blocks(len(nodes)):
        block = nodes[part]
        pairs = np.empty(2 * len(block) * len(lists.width), np.int64)
        found.append(
            pairs[: _list_pairs(*lists.fetch(block), partition.degrees.log_means, block, numbers, pairs)].copy()
        )
    pairs = np.sort(np.concatenate(found))
    pairs = pairs[np.diff(pairs, prepend=-1) != 0]
    for _ in range(_PRUNINGS):  # A member of a ring would otherwise stay with the leaves that hang from it.
        is_leaf = np.bincount(pairs >> 32, minlength=len(nodes)) < 2
        pairs = pairs[~(is_leaf[pairs >> 32] | is_leaf[pairs.astype(np.int32)])]
    starts = starts_of(np.bincount(pairs >> 32, minlength=len(nodes)))
    edges = Edges(starts, pairs.astype(np.int32), np.empty(0, np.float32))
    return LocalGraph(edges, Nodes(np.ones(len(nodes)), np.empty(0, np.int32)))


def _dense_pieces(graph: LocalGraph) -> Array:
    """Local moving often leaves a ring in two or three parts, so the parts are moved once more."""
    density, parts = Modularity(_LEAST_DENSITY), np.arange(len(graph.nodes.strengths), dtype=np.int32)
    louvain.move_in_turn(graph, parts, density, MAX_NODES)
    pieces = np.arange(louvain.renumber(parts), dtype=np.int32)
    louvain.move_in_turn(cast(LocalGraph, louvain.merge(graph, parts, len(pieces))), pieces, density, MAX_NODES)
    pieces = pieces[parts]
    louvain.move_in_turn(graph, pieces, density, MAX_NODES)
    # A tree is no evidence of anything.
    sums = louvain.sums_of(graph, pieces)
    has_cycle = np.bincount(pieces, np.diff(graph.edges.starts), len(pieces)) - sums.outsides >= 2 * sums.sizes
    return np.where(has_cycle[pieces], pieces, len(pieces) + np.arange(len(pieces)))


@kernel
def _list_pairs(
    priorities: Array,
    neighbours: Array,
    masses: Array | None,
    width: Word,
    places: Places,
    log_means: Array,
    nodes: Array,
    numbers: Array,
    pairs: Array,
) -> int:
    """Each edge between two nodes that have a number, both ways round. `numbers` counts from 1."""
    count = 0
    for place, u in enumerate(nodes):
        prefetch(neighbours, row_of(places, nodes[min(place + 8, len(nodes) - 1)]))
        row = row_of(places, u)
        for slot in range(len(width)):
            v = neighbours[row, slot]
            if (
                v >= 0
                and numbers[v]
                and slot_count(priorities, neighbours, masses, row, slot, u, log_means) >= _LEAST_COUNT
            ):
                one, other = np.int64(numbers[u] - 1), np.int64(numbers[v] - 1)
                pairs[count], pairs[count + 1], count = one << 32 | other, other << 32 | one, count + 2
    return count
