"""The graph that a full pass works on. Its edges need not be in this process, so it runs the steps that read them."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np

from scoda_stream.native.jit import Array

if TYPE_CHECKING:
    from scoda_stream.engines.refine.blocks import Proposers
    from scoda_stream.engines.refine.sweeps import Task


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


# Given rows, each one's node, and an array by node, it fills the last array with a number for each row.
RowKernel = Callable[[Edges, Array, Array, Array], None]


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

    def for_each_row(self, measure: RowKernel, by_node: Array) -> Array:
        """The number that the kernel gives for each node. It may change the weights of the rows that it is given."""

    def merged(self, groups: Array, nodes: Nodes) -> "Graph":
        """The graph with one of these nodes for each group."""

    def proposers(self, task: "Task") -> "Proposers": ...
