"""Communities that may overlap, as arrays."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from scoda_stream.native.jit import Array


@dataclass(frozen=True, eq=False)
class Cover:
    """A set of communities that may overlap, as distinct memberships sorted by node.

    Node `nodes[i]` belongs to community `communities[i]`, and community `c` has `sizes[c]` members.
    """

    nodes: Array
    communities: Array
    sizes: Array

    @classmethod
    def of(cls, nodes: Array, labels: Array) -> Self:
        """Build a cover in which the node with index `nodes[i]` has the label `labels[i]`."""
        names, communities = np.unique(labels, return_inverse=True)
        rows = distinct_rows(nodes, communities)
        return cls(rows[:, 0], rows[:, 1], np.bincount(rows[:, 1], minlength=len(names)))

    @classmethod
    def partition(cls, labels: Array) -> Self:
        """Build a cover in which node `i` is in community `labels[i]`."""
        return cls.of(np.arange(len(labels)), labels)

    def is_partition(self) -> bool:
        return bool(np.diff(self.nodes).all())

    def without_singletons(self) -> "Cover":
        kept = self.sizes[self.communities] > 1
        return Cover.of(self.nodes[kept], self.communities[kept])


class Overlaps(NamedTuple):
    """Each pair of communities that share nodes, one from each cover, and how many they share."""

    first: Array
    second: Array
    shared: Array

    def swapped(self) -> "Overlaps":
        return Overlaps(self.second, self.first, self.shared)


def overlaps(first: Cover, second: Cover) -> Overlaps:
    """Count the shared nodes of each pair of communities, by joining the two covers on their sorted nodes."""
    starts = np.searchsorted(second.nodes, first.nodes)
    counts = np.searchsorted(second.nodes, first.nodes, side="right") - starts
    matches = np.arange(counts.sum()) + np.repeat(starts - (counts.cumsum() - counts), counts)
    pairs = np.repeat(first.communities, counts) << 32 | second.communities[matches]
    pairs, shared = np.unique(pairs, return_counts=True)
    return Overlaps(pairs >> 32, pairs & 0xFFFFFFFF, shared)


def distinct_rows(left: Array, right: Array) -> Array:
    """Two columns of indexes as sorted, distinct rows of shape (n, 2)."""
    # Several times faster than np.unique, which hashes when it is not asked for counts.
    packed = np.sort(left.astype(np.int64) << 32 | right.astype(np.int64))
    packed = packed[np.diff(packed, prepend=-1) != 0]
    return np.column_stack([packed >> 32, packed & 0xFFFFFFFF])
