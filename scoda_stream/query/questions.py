"""Questions to a view. Each is answered under its lock, and so from one snapshot."""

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

_Kept = TypeVar("_Kept")
_MOST_KEPT = 16


def stamp(view: View) -> tuple[int, float]:
    assert view.manifest
    return view.manifest.snapshot, view.manifest.time


def node(view: View, wanted: NodeId) -> Node:
    """As `nodes`, without the fixed cost of working on arrays."""
    name = id_bytes(wanted)
    with view.lock:
        index = view.table.index_of(name)
        label = NO_LABEL if index < 0 else view.assignments.labels.item(index)
        if label == NO_LABEL:
            return Node(name.decode(), None, 0, *stamp(view))
        return Node(name.decode(), view.table.id_at(label), view.assignments.sizes.item(label), *stamp(view))


def nodes(view: View, wanted: Iterable[NodeId]) -> list[Node]:
    ids = Ids.of(wanted)
    with view.lock:
        indexes = view.table.find(ids)
        labels, sizes = np.full(len(ids), NO_LABEL), np.zeros(len(ids), np.int64)
        labels[indexes >= 0] = view.assignments.labels[indexes[indexes >= 0]]
        sizes[labels >= 0] = view.assignments.sizes[labels[labels >= 0]]
        communities, when = view.table.ids_or_empty(labels).strings(), stamp(view)
    found = zip(ids.strings(), communities, sizes.tolist(), strict=True)
    return [Node(name, community or None, size, *when) for name, community, size in found]


def members(view: View, community: NodeId, limit: int | None = None, offset: int = 0) -> Members | None:
    name = id_bytes(community)
    with view.lock:
        label = view.table.index_of(name)
        if label < 0 or not view.assignments.sizes[label]:
            return None
        every = _kept(view, label, lambda: _by_id(view, np.flatnonzero(view.assignments.labels == label)))
        end = len(every) if limit is None else offset + limit
        page = view.table.ids(every[offset:end]).strings()
        return Members(name.decode(), len(every), page, end if end < len(every) else None, *stamp(view))


def largest(view: View, limit: int, offset: int = 0) -> list[Community]:
    with view.lock:
        count = max(1024, 1 << (offset + limit).bit_length())
        labels = _kept(view, ("largest", count), lambda: _largest(view, count))[offset : offset + limit]
        found = zip(view.table.ids(labels).strings(), view.assignments.sizes[labels].tolist(), strict=True)
        return [Community(name, size, *stamp(view)) for name, size in found]


def size_counts(view: View) -> tuple[Array, Array]:
    """The sizes that occur, rising, and how many communities have each."""

    def count() -> tuple[Array, Array]:
        sizes = view.assignments.sizes
        counts = np.zeros(view.assignments.largest + 1, np.int64)
        for block in blocks(len(sizes)):
            part = np.bincount(sizes[block])
            counts[: len(part)] += part
        occurring = np.flatnonzero(counts[1:]) + 1
        return occurring, counts[occurring]

    with view.lock:
        return _kept(view, "sizes", count)


def listed(manifest: Manifest, moves: Iterable[Moves]) -> Iterator[Move]:
    for part in moves:
        for name, old, new in zip(*(ids.strings() for ids in part), strict=True):
            yield Move(name, old or None, new or None, manifest.snapshot, manifest.time)


def _kept(view: View, question: object, work: Callable[[], _Kept]) -> _Kept:
    """Work that scans all nodes is done when first asked for, and kept until the next snapshot."""
    if question not in view.derived:
        if len(view.derived) >= _MOST_KEPT:
            del view.derived[next(iter(view.derived))]
        view.derived[question] = work()
    kept: _Kept = view.derived[question]
    return kept


def _by_id(view: View, indexes: Array) -> Array:
    """In an order that every reader shares, so that paging works behind a load balancer."""
    ids = view.table.ids(indexes)
    text, names = ids.is_text(), ids[ids.is_text()].encoded()
    integers = indexes[~text][(ids.keys[~text] - np.uint64(MIN_INTEGER % (1 << 64))).argsort()]
    return np.concatenate([integers, indexes[text][sorted(range(len(names)), key=names.__getitem__)]])


def _largest(view: View, count: int) -> Array:
    sizes, counts = size_counts(view)
    enough = sizes[::-1][counts[::-1].cumsum() >= count]
    smallest = enough[0] if len(enough) else 1
    labels = np.flatnonzero(view.assignments.sizes >= smallest)
    return labels[np.lexsort([view.table.ids(labels).fingerprints(), -view.assignments.sizes[labels]])[:count]]
