"""Larger, better communities from the sketch's sample of the graph."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from scoda_stream.engines.contract import NO_LABEL, Changes
from scoda_stream.engines.refine import modularity
from scoda_stream.engines.refine.modularity import Graph
from scoda_stream.engines.refine.names import stable_names
from scoda_stream.engines.sketch.engine import Sketch
from scoda_stream.native.jit import Array
from scoda_stream.native.memory import marked
from scoda_stream.settings import Settings

# Between two answers that are about as good, a warm start keeps the published one. Lower values raise
# modularity a little and rename many more nodes.
_INERTIA = 0.2
# Local moving can join SCoDA's fragments but hardly part them, so it starts from small ones.
_START_THRESHOLD = 2
_LARGE_GROUP = 100


class Refined(Sketch):
    """The union of the lists is a sparse graph with the communities of the whole.

    `fine` is local moving from SCoDA's labels. A change to the graph has only local effects on that, so it
    starts afresh each time and cannot drift. `coarse` goes on with Leiden's merging, which a small change can
    upset everywhere, so it starts from the last labels.
    """

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self._coarse = settings.refine == "coarse"
        self._signature = f"{settings.refine} {float(settings.resolution)} {settings.threshold}"
        self._labelled = False  # By this very refinement.

    def changes(self, labels: Array) -> Iterator[Changes]:
        changed, present = self.take_changed()
        if self.lists.size and (changed.any() or not self._labelled):
            refined = self._refined(labels, present)
            self._labelled = True
            for indexes in marked(changed | (refined != labels[: len(refined)])):
                yield Changes(indexes, refined[indexes], changed[indexes])

    def scalars(self) -> dict[str, Any]:
        return {**super().scalars(), "refined": self._signature}

    def resume(self, scalars: Mapping[str, Any], fingerprints: Iterator[tuple[slice, Array]]) -> None:
        super().resume(scalars, fingerprints)
        self.lists.threshold, self._labelled = scalars["threshold"], scalars.get("refined") == self._signature

    def _refined(self, labels: Array, present: Array) -> Array:
        # Nodes are numbered by rank, so that the result depends on the ids and the seed, never on arrival.
        size = self.lists.size
        order, numbers = np.full(size + 1, NO_LABEL, np.int32), np.full(size + 1, NO_LABEL, np.int32)
        order[:size] = self.lists.ranks.argsort()  # The last item of each maps NO_LABEL to itself.
        numbers[order[:size]] = np.arange(size)
        previous = numbers[labels[order[:size]]]
        pieces = self._communities(order[:size], numbers, previous)
        pieces[~present[order[:size]]] = NO_LABEL
        refined: Array = order[stable_names(pieces, previous)[numbers[:size]]]
        return refined

    def _communities(self, order: Array, numbers: Array, previous: Array) -> Array:
        warm = self._coarse and self._labelled
        groups = _warm_start(previous) if warm else numbers[self._scoda_labels()[order]]
        graph = modularity.union_of_lists(self.lists.neighbours, self.lists.width, order, numbers)
        penalty = self._settings.resolution / max(1, len(graph.targets))
        modularity.move(graph, groups, penalty, 0.0)
        if self._coarse:
            groups = _coarsened(graph, groups, penalty, warm)
        pieces = np.arange(len(order), dtype=np.int32)
        modularity.connect(graph, groups, pieces)
        return pieces

    def _scoda_labels(self) -> Array:
        pinned = isinstance(self._settings.threshold, int)
        threshold = self.threshold if pinned else min(self.threshold, _START_THRESHOLD)
        return self.labels(np.arange(self.lists.size, dtype=np.int32), threshold)


def _warm_start(previous: Array) -> Array:
    """The last communities, and one for each new node."""
    size = len(previous)
    groups = np.where(previous == NO_LABEL, size + np.arange(size, dtype=np.uint32), previous.view(np.uint32))
    return np.unique(groups, return_inverse=True)[1].astype(np.int32)


def _coarsened(graph: Graph, groups: Array, penalty: float, warm: bool) -> Array:
    """Merge parts of groups into nodes, move those, and repeat on the smaller graph."""
    # Large groups that have just been found need no taking apart, and their parts would be a graph as big as this.
    whole = modularity.renumber(groups) * _LARGE_GROUP < len(groups) and not warm
    parts = groups.copy() if whole else modularity.subdivide(graph, groups, penalty)
    count = modularity.renumber(parts)
    if count == len(parts):
        return groups
    merged, above = modularity.merge(graph, parts, count), np.empty(count, np.int32)
    above[parts] = groups
    modularity.move(merged, above, penalty, _INERTIA if warm else 0.0)
    groups = _coarsened(merged, above, penalty, warm)[parts]
    if not warm:
        modularity.move(graph, groups, penalty, 0.0)
    return groups
