"""Looking up nodes and members. Each look-up holds the view's lock, so its answer comes from one snapshot."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import numpy as np

from scoda_stream.edges.folding import folded
from scoda_stream.edges.ids import Ids, NodeId
from scoda_stream.engines.contract import NO_LABEL
from scoda_stream.native.jit import Array
from scoda_stream.native.keys import MIN_INTEGER
from scoda_stream.native.memory import blocks
from scoda_stream.query.answers import Members, Move, Node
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
    name = view.stored_id(node_id)
    with view.lock:
        index = view.table.index_of(name)
        label = NO_LABEL if index < 0 else view.assignments.labels.item(index)
        if label == NO_LABEL:
            return Node(name.decode(), None, 0, *snapshot_and_time(view))
        also = _extra_communities(view, np.array([index], np.int32))[0] if view.assignments.extra.total else ()
        size = view.assignments.sizes.item(label)
        return Node(name.decode(), view.table.id_at(label), size, *snapshot_and_time(view), also)


def nodes(view: View, node_ids: Iterable[NodeId]) -> list[Node]:
    """Look up many nodes. An unknown node has the community None and the size 0."""
    ids = folded(Ids.of(node_ids)) if view.ignores_case else Ids.of(node_ids)
    with view.lock:
        indexes = view.table.find(ids)
        labels, sizes = np.full(len(ids), NO_LABEL), np.zeros(len(ids), np.int64)
        labels[indexes >= 0] = view.assignments.labels[indexes[indexes >= 0]]
        sizes[labels >= 0] = view.assignments.sizes[labels[labels >= 0]]
        communities, when = view.table.ids_or_empty(labels).strings(), snapshot_and_time(view)
        extra: list[tuple[str, ...]] = [()] * len(ids)
        if view.assignments.extra.total:
            known = np.flatnonzero(labels >= 0)
            for place, also in zip(known.tolist(), _extra_communities(view, indexes[known]), strict=True):
                extra[place] = also
    found = zip(ids.strings(), communities, sizes.tolist(), extra, strict=True)
    return [Node(name, community or None, size, *when, also) for name, community, size, also in found]


def _extra_communities(view: View, indexes: Array) -> list[tuple[str, ...]]:
    counts, labels = view.assignments.extra.of(indexes)
    names = iter(view.table.ids(labels).strings())
    return [tuple(itertools.islice(names, count)) for count in counts.tolist()]


def members(view: View, community: NodeId, limit: int | None = None, offset: int = 0) -> Members | None:
    """Return a page of the community's members, or None if there is no such community."""
    with view.lock:
        if (found := member_indexes(view, community)) is None:
            return None
        size, end = len(found[0]), None if limit is None else offset + limit
        main, extra = (view.table.ids(indexes[offset:end]).strings() for indexes in found)
        next_offset = end if end is not None and end < size else None
        return Members(view.stored_id(community).decode(), size, main, next_offset, *snapshot_and_time(view), extra)


def member_indexes(view: View, community: NodeId) -> tuple[Array, Array] | None:
    """Return the main and the extra members, each sorted by id, or None if there are none. Hold the view's lock."""
    label, assignments = view.table.index_of(view.stored_id(community)), view.assignments
    if label < 0:
        return None
    has_extra = assignments.extra.total and assignments.extra.members(view.table.size)[label]
    if not assignments.sizes[label] and not has_extra:
        return None

    def find() -> tuple[Array, Array]:
        main = sorted_by_id(view, np.flatnonzero(assignments.labels == label))
        if not has_extra:
            return main, main[:0]
        wanted = np.zeros(view.table.size, np.bool_)
        wanted[label] = True
        return main, sorted_by_id(view, assignments.extra.having(wanted))

    return cached(view, label, find)


def community_size(view: View, community: NodeId) -> int:
    """Return the number of main members, which is 0 for an unknown community."""
    with view.lock:
        label = view.table.index_of(view.stored_id(community))
        return 0 if label < 0 else int(view.assignments.sizes[label])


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
        return cached(view, "sizes", count)


def iter_moves(manifest: Manifest, moves: Iterable[Moves]) -> Iterator[Move]:
    """Turn a snapshot's arrays of moves into one `Move` for each node."""
    for part in moves:
        for name, old, new in zip(*(ids.strings() for ids in part), strict=True):
            yield Move(name, old or None, new or None, manifest.snapshot, manifest.time)


def cached(view: View, key: object, compute: Callable[[], _Result]) -> _Result:
    """Return `compute()`, cached under `key` until the next snapshot. It is for work that scans all nodes."""
    if key not in view.cached_results:
        if len(view.cached_results) >= _MAX_CACHED_RESULTS:
            del view.cached_results[next(iter(view.cached_results))]
        view.cached_results[key] = compute()
    result: _Result = view.cached_results[key]
    return result


def sorted_by_id(view: View, indexes: Array) -> Array:
    """Sort indexes by node id, integers first.

    Indexes differ from one reader to another but ids do not, so paging works behind a load balancer.
    """
    ids = view.table.ids(indexes)
    is_text, names = ids.is_text(), ids[ids.is_text()].encoded()
    integers = indexes[~is_text][(ids.keys[~is_text] - np.uint64(MIN_INTEGER % (1 << 64))).argsort()]
    return np.concatenate([integers, indexes[is_text][sorted(range(len(names)), key=names.__getitem__)]])
