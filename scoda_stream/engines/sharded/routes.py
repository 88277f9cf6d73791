"""Sending what concerns a node to the shard that has it, and putting the answers back in order."""

from collections.abc import Sequence

import numpy as np

from scoda_stream.native.jit import Array, kernel, u64
from scoda_stream.native.rows import starts_of, take_runs


class Routes:
    """`places` says where each of the nodes stands once they are sorted by shard."""

    def __init__(self, nodes: Array, shards: int) -> None:
        self._starts, self._order = np.zeros(shards + 2, np.int64), np.empty(len(nodes), np.int32)
        self.places = np.empty(len(nodes), np.int32)
        _sort_by_shard(owners_of(nodes, shards), self._starts, self._order, self.places)
        self._spans = [slice(*self._starts[shard : shard + 2].tolist()) for shard in range(shards)]

    def split(self, *columns: Array) -> list[tuple[Array, ...]]:
        """Each shard's part of columns that have an item for each node. An empty column stays empty."""
        ordered = [column.take(self._order) if len(column) else column for column in columns]
        return [tuple(column[span] for column in ordered) for span in self._spans]

    def split_runs(self, lengths: Array, *columns: Array) -> list[list[Array]]:
        """Each shard's part of columns that have a run of items for each node."""
        starts = starts_of(lengths)
        return [take_runs(starts, self._order[span], *columns)[1] for span in self._spans]

    def join(self, parts: Sequence[Array]) -> Array:
        return np.concatenate(parts).take(self.places)

    def join_runs(self, lengths: Sequence[Array], *columns: Sequence[Array]) -> tuple[Array, list[Array]]:
        return take_runs(starts_of(np.concatenate(lengths)), self.places, *map(np.concatenate, columns))


def owners_of(nodes: Array, shards: int) -> Array:
    owners = np.empty(len(nodes), np.uint8)
    _owners(np.ascontiguousarray(nodes, np.int32), shards, owners)
    return owners


def edges_of(owners: Array, shard: int) -> Array:
    """The edges with an end on this shard, given the owners of their ends."""
    edges = np.empty(len(owners) // 2, np.int64)
    return edges[: _edges_of(owners, shard, edges)]


def narrowed(values: Array) -> Array:
    """To be sent. Groups take half the bytes while they are few."""
    is_narrow = values.dtype == np.int32 and values.max(initial=0) < 1 << 16
    return values.astype(np.uint16) if is_narrow else values


def unpacked(bits: Array, count: int) -> Array:
    """The inverse of `np.packbits`, in which flags travel."""
    return np.unpackbits(bits, count=count).view(np.bool_)


def any_of(parts: Sequence[Array], count: int) -> Array:
    return unpacked(np.bitwise_or.reduce(parts), count)


@kernel
def _owners(nodes: Array, shards: int, owners: Array) -> None:
    for place in range(len(nodes)):
        owners[place] = np.uint32(nodes[place]) % np.uint32(shards)


@kernel
def _edges_of(owners: Array, shard: int, edges: Array) -> int:
    count = 0
    for edge in range(len(edges)):
        edges[u64(count)] = edge
        count += (owners[u64(2 * edge)] == shard) | (owners[u64(2 * edge + 1)] == shard)
    return count


@kernel
def _sort_by_shard(owners: Array, starts: Array, order: Array, places: Array) -> None:
    for owner in owners:
        starts[owner + 2] += 1
    for shard in range(2, len(starts)):
        starts[shard] += starts[shard - 1]
    for item, owner in enumerate(owners):
        place = starts[owner + 1]
        order[u64(place)], places[item], starts[owner + 1] = item, place, place + 1
