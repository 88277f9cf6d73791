"""Ids, an engine and the assignments, joined: what `Detector`, `scoda detect` and the processor run."""

import logging
from collections.abc import Iterable

from scoda_stream.assignments import Assignments
from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.id_table import IdTable, TooManyNodesError
from scoda_stream.engines.classic import Classic
from scoda_stream.engines.contract import Changes, Engine
from scoda_stream.engines.refined import Refined
from scoda_stream.engines.sketch import Sketch
from scoda_stream.engines.threshold import Degrees
from scoda_stream.native.jit import Array
from scoda_stream.settings import Settings

log = logging.getLogger(__name__)


class GraphState:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.table = IdTable(settings.node_limit)
        self.engine: Engine = _engine(settings)
        self.assignments = Assignments(self.table)
        self.edges = 0

    @property
    def nbytes(self) -> int:
        return self.table.nbytes + self.engine.nbytes + 8 * self.table.size

    def apply(self, batch: EdgeBatch) -> None:
        """Add all of the batch, or none of it if that would pass the node limit."""
        if not len(batch):
            return
        ends, fresh = self.table.intern(batch.ends)
        if len(fresh):
            self.engine.admit(fresh, self.table.ids(fresh).fingerprints())
        self.engine.apply(ends, batch.columns)
        self.edges += len(batch)

    def settle(self) -> None:
        """Bring the assignments up to date with the engine."""
        for changes in self.engine.changes(self.assignments.labels):
            self._assign(changes)

    def _assign(self, changes: Changes) -> Array:
        return self.assignments.update(changes.indexes, changes.labels)


def _engine(settings: Settings) -> Engine:
    if settings.engine == "classic":
        return Classic(settings.threshold, settings.buffer, settings.seed)
    if settings.refine:
        return Refined(settings.refine, settings.resolution, settings.sample, settings.threshold, settings.seed)
    return Sketch(settings.sample, settings.threshold, settings.seed)


def measure_threshold(batches: Iterable[EdgeBatch], settings: Settings) -> int | None:
    """D from a degree pass, as far as the node limit lets it go; None if there is no edge."""
    table, degrees = IdTable(settings.node_limit), Degrees()
    try:
        for batch in batches:
            degrees.add(table.intern(batch.ends)[0])
    except TooManyNodesError:
        log.warning("D is measured on the first %s nodes only, because of --max-nodes.", f"{len(table):,}")
    return degrees.threshold(str(settings.threshold))
