"""Which community each node is in: what the processor has published, and what a reader shows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from scoda_stream.edges.ids import Ids
from scoda_stream.engines.contract import NO_LABEL, Columns
from scoda_stream.graph.extra_memberships import ExtraMemberships
from scoda_stream.graph.id_table import IdTable
from scoda_stream.native.intrinsics import prefetch
from scoda_stream.native.jit import Array, Word, kernel, u64
from scoda_stream.native.keys import fingerprint, mix
from scoda_stream.native.memory import blocks, grown, marked, zeros


class NewAssignments(NamedTuple):
    """Nodes and their new communities; the empty id for a node that is gone.

    With `--overlap`, `extra_counts` says how many of `extra` each node also belongs to. Without, both are empty.
    """

    nodes: Ids
    communities: Ids
    extra_counts: Array
    extra: Ids

    def copy(self) -> "NewAssignments":
        return NewAssignments(self.nodes.compact(), self.communities.compact(), self.extra_counts, self.extra.compact())


class Assignments:
    """A label for each index of an id table; `NO_LABEL` where the id is no node."""

    def __init__(self, table: IdTable) -> None:
        self._table = table
        self._labels, self._sizes = zeros(0, np.int32), zeros(0, np.int32)
        self._counts = np.zeros(2, np.int64)
        self._size = 0
        self.extra = ExtraMemberships()  # Empty without `--overlap`.

    @property
    def labels(self) -> Array:
        self.reserve(self._table.size)
        return self._labels[: self._size]

    @property
    def sizes(self) -> Array:
        """The size of the community named after each index."""
        self.reserve(self._table.size)
        return self._sizes[: self._size]

    @property
    def nodes(self) -> int:
        return int(self._counts[0])

    @property
    def communities(self) -> int:
        return int(self._counts[1])

    @property
    def largest(self) -> int:
        return int(self.sizes.max(initial=0))

    def update(self, indexes: Array, labels: Array) -> Array:
        """Set labels, in order, and return the ones that they replace."""
        self.reserve(
            int(labels.max(initial=-1)) + 1
        )  # In a restore, the node that names a community may come after its members.
        replaced = np.empty(len(indexes), np.int32)
        _update(self.labels, self.sizes, self._counts, indexes, labels, replaced)
        return replaced

    def load(self, indexes: Array, columns: Columns, with_extra: bool) -> None:
        """From stored rows. Older ones may still have extra memberships after `--overlap` was turned off."""
        self.update(indexes, columns["labels"])
        if with_extra:
            counts = columns.get("extra_counts", np.zeros(len(indexes), np.uint8))
            self.extra.update(indexes, counts, columns.get("extra_labels", indexes[:0]))

    def checksum(self) -> int:
        """Worked out from all the labels, where `revised_checksum` only follows their changes."""
        every = self._table.ids(slice(self._table.size))
        parts = ((indexes, self.labels[indexes]) for indexes in marked(self.labels != NO_LABEL))
        return sum(int(_checksum(every.keys, every.text, *part)) for part in parts) % (1 << 64)

    def release_unused(self, keep: Array | None = None) -> None:
        """Free the indexes of ids that are neither a node nor a community's name, nor non-zero in `keep`."""
        if self.nodes < len(self._table):
            for block in blocks(len(self.labels)):
                unused = (self.labels[block] == NO_LABEL) & (self.sizes[block] == 0)
                if keep is not None:
                    unused &= keep[block] == 0
                self._table.release(block.start + np.flatnonzero(unused))

    def rows(self) -> Iterator[tuple[Ids, Ids]]:
        """Every node and its main community, in blocks."""
        for block in blocks(len(self.labels)):
            labels = self.labels[block]
            present = labels != NO_LABEL
            yield self._table.ids(block)[present], self._table.ids(labels[present])

    def memberships(self) -> Iterator[tuple[Ids, Ids]]:
        """As `rows`, with a node's extra memberships after its main one."""
        if not self.extra.total:
            yield from self.rows()
            return
        for block in blocks(len(self.labels)):
            nodes = (block.start + np.flatnonzero(self.labels[block] != NO_LABEL)).astype(np.int32)
            counts, labels = self.extra.of(nodes)
            firsts = counts.cumsum(dtype=np.int64) - counts
            yield (
                self._table.ids(nodes.repeat(counts.astype(np.int64) + 1)),
                self._table.ids(np.insert(labels, firsts, self.labels[nodes])),
            )

    def reserve(self, size: int) -> None:
        if size > self._size:
            self._labels, self._sizes = grown(self._labels, size), grown(self._sizes, size)
            self._labels[self._size : size] = NO_LABEL
            self._size = size


def revised_checksum(checksum: int, table: IdTable, indexes: Array, old: Array, new: Array) -> int:
    """The checksum of a snapshot after these changes: a sum of one hash for each node and its community."""
    every = table.ids(slice(table.size))
    added, removed = (int(_checksum(every.keys, every.text, indexes, labels)) for labels in (new, old))
    return (checksum + added - removed) % (1 << 64)


@kernel
def _update(labels: Array, sizes: Array, counts: Array, indexes: Array, new: Array, replaced: Array) -> None:
    nodes = communities = 0
    for i in range(len(indexes)):
        prefetch(labels, indexes[min(i + 32, len(new) - 1)])
        prefetch(sizes, new[min(i + 16, len(new) - 1)])
        prefetch(sizes, labels[indexes[min(i + 16, len(new) - 1)]])
        replaced[i], labels[indexes[i]] = labels[indexes[i]], new[i]
        if replaced[i] != NO_LABEL:
            sizes[replaced[i]] -= 1
            nodes, communities = nodes - 1, communities - (sizes[replaced[i]] == 0)
        if new[i] != NO_LABEL:
            sizes[new[i]] += 1
            nodes, communities = nodes + 1, communities + (sizes[new[i]] == 1)
    counts[0] += nodes
    counts[1] += communities


@kernel
def _checksum(keys: Array, text: Array, indexes: Array, labels: Array) -> Word:
    total = u64(0)
    for i in range(len(indexes)):
        prefetch(keys, indexes[min(i + 24, len(indexes) - 1)])
        prefetch(keys, labels[min(i + 24, len(indexes) - 1)])
        if labels[i] != NO_LABEL:
            total += mix(fingerprint(keys[indexes[i]], text) + mix(fingerprint(keys[labels[i]], text)))
    return total
