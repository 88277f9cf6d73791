"""Queries on a view. Each holds the view's lock, so its whole answer comes from one snapshot."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import numpy as np

from scoda_stream.edges.ids import Ids, NodeId, id_bytes
from scoda_stream.engines.contract import NO_LABEL
from scoda_stream.native.jit import Array
from scoda_stream.native.keys import MIN_INTEGER
from scoda_stream.native.memory import blocks
from scoda_stream.query.answers import Community, Members, Move, Node
from scoda_stream.query.view import Moves, View
from scoda_stream.store.manifest import Manifest

_Result = TypeVar("_Result")
_MAX_CACHED_RESULTS = 16


def snapshot_and_time(view: View) -> tuple[int, float]:
    """Return the number and the epoch time of the snapshot that the view shows."""
    assert view.manifest
    return view.manifest.snapshot, view.manifest.time


def node(view: View, node_id: NodeId) -> Node:
    """Look up one node. This gives the same answer as `nodes`, without the overhead of building arrays."""
    name = id_bytes(node_id)
    with view.lock:
        index = view.table.index_of(name)
        label = NO_LABEL if index < 0 else view.assignments.labels.item(index)
        if label == NO_LABEL:
            return Node(name.decode(), None, 0, *snapshot_and_time(view))
        return Node(
            name.decode(), view.table.id_at(label), view.assignments.sizes.item(label), *snapshot_and_time(view)
        )


def nodes(view: View, node_ids: Iterable[NodeId]) -> list[Node]:
    """Look up many nodes. An unknown node has the community None and the size 0."""
    ids = Ids.of(node_ids)
    with view.lock:
        indexes = view.table.find(ids)
        labels, sizes = np.full(len(ids), NO_LABEL), np.zeros(len(ids), np.int64)
        labels[indexes >= 0] = view.assignments.labels[indexes[indexes >= 0]]
        sizes[labels >= 0] = view.assignments.sizes[labels[labels >= 0]]
        communities, when = view.table.ids_or_empty(labels).strings(), snapshot_and_time(view)
    found = zip(ids.strings(), communities, sizes.tolist(), strict=True)
    return [Node(name, community or None, size, *when) for name, community, size in found]


def members(view: View, community: NodeId, limit: int | None = None, offset: int = 0) -> Members | None:
    """Return a page of the community's members, or None if there is no such community."""
    name = id_bytes(community)
    with view.lock:
        label = view.table.index_of(name)
        if label < 0 or not view.assignments.sizes[label]:
            return None
        member_indexes = _cached(
            view, label, lambda: _sorted_by_id(view, np.flatnonzero(view.assignments.labels == label))
        )
        end = len(member_indexes) if limit is None else offset + limit
        page = view.table.ids(member_indexes[offset:end]).strings()
        return Members(
            name.decode(),
            len(member_indexes),
            page,
            end if end < len(member_indexes) else None,
            *snapshot_and_time(view),
        )


def largest(view: View, limit: int, offset: int = 0) -> list[Community]:
    """Return a page of communities, largest first."""
    with view.lock:
        # Round up to a power of two, so that neighbouring pages share one cached ranking.
        count = max(1024, 1 << (offset + limit).bit_length())
        labels = _cached(view, ("largest", count), lambda: _largest_labels(view, count))[offset : offset + limit]
        found = zip(view.table.ids(labels).strings(), view.assignments.sizes[labels].tolist(), strict=True)
        return [Community(name, size, *snapshot_and_time(view)) for name, size in found]


def size_counts(view: View) -> tuple[Array, Array]:
    """Return the community sizes that occur, in ascending order, and the number of communities of each size."""

    def count() -> tuple[Array, Array]:
        sizes = view.assignments.sizes
        counts = np.zeros(view.assignments.largest + 1, np.int64)
        for block in blocks(len(sizes)):
            part = np.bincount(sizes[block])
            counts[: len(part)] += part
        occurring = np.flatnonzero(counts[1:]) + 1
        return occurring, counts[occurring]

    with view.lock:
        return _cached(view, "sizes", count)


def iter_moves(manifest: Manifest, moves: Iterable[Moves]) -> Iterator[Move]:
    """Turn a snapshot's arrays of moves into one `Move` for each node."""
    for part in moves:
        for name, old, new in zip(*(ids.strings() for ids in part), strict=True):
            yield Move(name, old or None, new or None, manifest.snapshot, manifest.time)


def _cached(view: View, key: object, compute: Callable[[], _Result]) -> _Result:
    """Return `compute()`, cached under `key` until the next snapshot. It is for work that scans all nodes."""
    if key not in view.cached_results:
        if len(view.cached_results) >= _MAX_CACHED_RESULTS:
            del view.cached_results[next(iter(view.cached_results))]
        view.cached_results[key] = compute()
    result: _Result = view.cached_results[key]
    return result


def _sorted_by_id(view: View, indexes: Array) -> Array:
    """Sort indexes by node id, integers first.

    Indexes differ from one reader to another but ids do not, so paging works behind a load balancer.
    """
    ids = view.table.ids(indexes)
    is_text, names = ids.is_text(), ids[ids.is_text()].encoded()
    integers = indexes[~is_text][(ids.keys[~is_text] - np.uint64(MIN_INTEGER % (1 << 64))).argsort()]
    return np.concatenate([integers, indexes[is_text][sorted(range(len(names)), key=names.__getitem__)]])


def _largest_labels(view: View, count: int) -> Array:
    """Return the labels of the `count` largest communities. Ties are broken by a hash of the community's id."""
    sizes, counts = size_counts(view)
    sizes_with_enough_communities = sizes[::-1][counts[::-1].cumsum() >= count]
    smallest = sizes_with_enough_communities[0] if len(sizes_with_enough_communities) else 1
    labels = np.flatnonzero(view.assignments.sizes >= smallest)
    return labels[np.lexsort([view.table.ids(labels).fingerprints(), -view.assignments.sizes[labels]])[:count]]
