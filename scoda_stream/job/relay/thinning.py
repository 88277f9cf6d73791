"""Dropping edges that cannot change the processor's lists.

A relay keeps a sketch of what it has forwarded. The processor's lists are at least as good, so an edge that
changes none of these changes none of those. Forgetting this sketch is always safe: more is forwarded.
"""

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.engines.sketch.engine import Sketch
from scoda_stream.graph.id_table import TooManyNodesError
from scoda_stream.graph.state import GraphState
from scoda_stream.native.jit import Array
from scoda_stream.settings import Settings


def can_thin(settings: Settings) -> bool:
    """Every edge counts to the classic engine, and every edge keeps its nodes from being forgotten."""
    return settings.engine == "sketch" and not settings.forget_after


class PartialSketch(GraphState):
    def changes_a_list(self, batch: EdgeBatch) -> Array:
        events, rows = self._with_needed_columns(batch), np.arange(len(batch))
        if not self.clock:
            return self._offer(events)
        self.clock, events, rows = self.clock.after(events)
        taken = self._offer(events)
        # The processor has its own clock, so it must judge a time far in the future for itself.
        taken |= events.columns["times"] != batch.column("times")[rows.clip(min=0)]
        return np.bincount(rows[taken & (rows >= 0)], minlength=len(batch)) > 0

    def _offer(self, events: EdgeBatch) -> Array:
        assert isinstance(self.engine, Sketch)
        ends, fresh, fingerprints = self._intern(events)
        self.engine.admit(fresh, fingerprints)
        return self.engine.offer(ends, self._columns(events))


class Thinner:
    """Starts afresh whenever its sketch reaches the node limit."""

    def __init__(self, settings: Settings) -> None:
        self._sketch = PartialSketch(settings)

    def thinned(self, batch: EdgeBatch) -> EdgeBatch:
        try:
            return batch[self._sketch.changes_a_list(batch)] if len(batch) else batch
        except TooManyNodesError:
            self._sketch = PartialSketch(self._sketch.settings)
            return batch
