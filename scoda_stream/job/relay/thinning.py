"""Dropping edges that cannot change the processor's lists.

A relay keeps a sketch of what it has forwarded. The processor's lists are at least as good, so an edge that
changes none of these changes none of those. Forgetting this sketch is always safe: more is forwarded.
"""

import math
import time

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.engines.sketch.engine import Sketch
from scoda_stream.graph.id_table import TooManyNodesError
from scoda_stream.graph.state import GraphState
from scoda_stream.graph.witnesses import WITNESSES
from scoda_stream.native.jit import Array
from scoda_stream.settings import Settings


def can_thin(settings: Settings) -> bool:
    """Every edge counts to the classic engine, and every edge keeps its nodes from being forgotten."""
    return settings.engine == "sketch" and not settings.forget_after


class PartialSketch(GraphState):
    def changes_a_list(self, batch: EdgeBatch) -> Array:
        assert isinstance(self.engine, Sketch)
        events = self._checked(batch)
        if self.settings.timed:
            events.columns["times"] = np.nan_to_num(events.column("times"))  # A delete needs none.
        ends, fresh, fingerprints = self._intern(events)
        self.engine.admit(fresh, fingerprints)
        return self.engine.offer(ends, self._columns(events))


class Thinner:
    """Starts afresh whenever its sketch reaches the node limit."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._sketch = settings, PartialSketch(settings)
        self._recent_times, self._usual_time = np.empty(0), -math.inf
        self._saw_timed_delete = False

    def thinned(self, batch: EdgeBatch) -> EdgeBatch:
        if "deletes" in batch.columns and "times" in batch.columns:
            self._saw_timed_delete |= bool((batch.columns["times"][batch.columns["deletes"]] > 0).any())
        # The processor puts such a delete in order by the times of the pair's inserts, so it needs them all.
        if self._saw_timed_delete or not len(batch):
            return batch
        kept = self._far_ahead(batch)
        try:
            kept[~kept] = self._sketch.changes_a_list(batch[~kept] if kept.any() else batch)
        except TooManyNodesError:
            self._sketch = PartialSketch(self._settings)
            return batch
        return batch[kept]

    def _far_ahead(self, batch: EdgeBatch) -> Array:
        """The edges whose time the processor may refuse. They are forwarded, and must push no other out of a list."""
        times = batch.column("times")
        if self._settings.timed and len(known := times[~np.isnan(times)]):
            self._recent_times = np.concatenate([self._recent_times, known])[-2 * WITNESSES :]
            before, self._usual_time = self._usual_time, min(float(np.median(self._recent_times)), time.time())
            if self._usual_time < before - self._settings.slack:  # What seemed usual was far ahead.
                self._sketch = PartialSketch(self._settings)
        ahead: Array = (times > self._usual_time + self._settings.slack) & self._settings.timed
        return ahead
