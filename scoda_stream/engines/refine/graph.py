"""The graph that a full pass works on. Its edges come in portions, since they need not all be in this process."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from scoda_stream.native.jit import Array


class Edges(NamedTuple):
    """Compressed rows: row i's neighbours are `targets[starts[i]:starts[i + 1]]`. With no `weights`, each weighs 1.

    The type of `weights` is that of all sums of weights, even if it is empty: float32 for counts, or else float64.
    """

    starts: Array
    targets: Array
    weights: Array


class Nodes(NamedTuple):
    strengths: Array  # With the edges inside a merged node, which `Edges` leave out.
    sizes: Array  # How many of the sample's nodes each merged node holds. Empty if each is one.


class Portion(NamedTuple):
    """Row i is that of `nodes[i]`, which ascend; or of node i, if this is the whole graph."""

    edges: Edges
    nodes: Array | None


class Graph(Protocol):
    @property
    def nodes(self) -> Nodes: ...

    @property
    def ends(self) -> int:
        """Twice the number of edges."""

    @property
    def weight_type(self) -> np.dtype[np.floating]: ...

    def portions(self, wanted: Array | None = None) -> Iterator[Portion]:
        """In order, the rows of all nodes, or at least of those that are flagged when their turn comes."""

    def portions_by_group(self, groups: Array, count: int) -> Iterator[tuple[Portion, int, int]]:
        """In order, the rows of all members of the groups from a first one up to a last, which is left out."""

    def next_level(self, rows: Iterable[Edges], nodes: Nodes) -> "Graph":
        """A graph of these rows, which come in order."""


class LocalGraph(NamedTuple):
    edges: Edges
    nodes: Nodes

    @property
    def ends(self) -> int:
        return len(self.edges.targets)

    @property
    def weight_type(self) -> np.dtype[np.floating]:
        return self.edges.weights.dtype

    def portions(self, wanted: Array | None = None) -> Iterator[Portion]:
        yield Portion(self.edges, None)

    def portions_by_group(self, groups: Array, count: int) -> Iterator[tuple[Portion, int, int]]:
        yield Portion(self.edges, None), 0, count

    def next_level(self, rows: Iterable[Edges], nodes: Nodes) -> "LocalGraph":
        [edges] = rows
        return LocalGraph(edges, nodes)
