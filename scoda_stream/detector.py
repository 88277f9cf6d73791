"""Community detection inside your own process."""

from collections.abc import Hashable, Iterable
from typing import Any

from scoda_stream.edges.in_memory import Caller
from scoda_stream.engines.contract import NO_LABEL
from scoda_stream.graph_state import GraphState
from scoda_stream.settings import Settings


class Detector:
    """Add edges in any number of calls, and read communities at any time.

    >>> detector = Detector()
    >>> detector.add([("ada", "bo"), ("cy", "di")])
    >>> sorted(map(sorted, detector.communities()))
    [['ada', 'bo'], ['cy', 'di']]

    The arguments are those of `scoda detect`; docs/settings.md describes them. A detector is for one thread.
    """

    def __init__(
        self,
        *,
        engine: str = Settings.engine,
        threshold: int | str = Settings.threshold,
        seed: int = Settings.seed,
        sample: int = Settings.sample,
        refine: str | None = None,
        resolution: float = Settings.resolution,
        buffer: int | None = None,
        max_nodes: int | None = None,
    ) -> None:
        self._state = GraphState(Settings(engine, threshold, seed, buffer, max_nodes, sample, refine, resolution))
        self._caller = Caller()
        self._settled = True

    def add(
        self,
        edges: Any,
        targets: Iterable[Any] | None = None,
        *,
        source: str | None = None,
        target: str | None = None,
        weight: Any = None,
        time: Any = None,
    ) -> None:
        """Add pairs, an (n, 2) array, sources and `targets`, a table, a sparse matrix or a NetworkX graph.

        `source` and `target` name a table's columns. `weight` and `time` name a column or an edge attribute,
        or are one value, or one for each edge; for a matrix, `weight=True` takes its entries.
        If a value is bad, or the graph would pass `max_nodes`, nothing is added.
        """
        self._state.apply(self._caller.batch(edges, targets, source, target, weight, time))
        self._settled = False

    def __len__(self) -> int:
        """The number of nodes."""
        return self._read().assignments.nodes

    @property
    def threshold(self) -> int:
        """The D in use."""
        return self._read().engine.threshold

    def community(self, node: Hashable) -> Hashable:
        """The id of the node's community. An unknown node is a `KeyError`."""
        state = self._read()
        index = state.table.find(self._caller.ids([node]))
        if index[0] < 0 or state.assignments.labels[index[0]] == NO_LABEL:
            raise KeyError(node)
        return self._caller.nodes(state.table.ids(state.assignments.labels[index]))[0]

    def labels(self) -> dict[Hashable, Hashable]:
        """Each node's community."""
        labels: dict[Hashable, Hashable] = {}
        for nodes, communities in self._read().assignments.rows():
            labels.update(zip(self._caller.nodes(nodes), self._caller.nodes(communities), strict=True))
        return labels

    def communities(self) -> list[set[Hashable]]:
        """The members of each community, largest first: the shape that NetworkX uses."""
        members: dict[Hashable, set[Hashable]] = {}
        for node, community in self.labels().items():
            members.setdefault(community, set()).add(node)
        return sorted(members.values(), key=len, reverse=True)

    def _read(self) -> GraphState:
        if not self._settled:
            self._state.engine.drain()
            self._state.settle()
            self._settled = True
        return self._state
