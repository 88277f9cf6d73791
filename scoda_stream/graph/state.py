"""Ids, an engine and the assignments, joined: what `Detector`, `scoda detect` and the processor run."""

import logging
import time
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.ids import Ids
from scoda_stream.engines.classic.reservoir import Reservoir
from scoda_stream.engines.contract import NO_LABEL, Changes, Columns, Engine
from scoda_stream.engines.sketch.engine import Sketch
from scoda_stream.engines.threshold import Degrees
from scoda_stream.errors import ScodaError
from scoda_stream.graph.assignments import Assignments
from scoda_stream.graph.births import Births
from scoda_stream.graph.id_table import IdTable, TooManyNodesError
from scoda_stream.native.jit import Array
from scoda_stream.native.memory import blocks
from scoda_stream.native.threads import SerialWorker, in_parallel
from scoda_stream.settings import Settings

if TYPE_CHECKING:  # Each is imported when a setting needs it, so that a plain run starts quickly.
    from scoda_stream.engines.classic.engine import Classic
    from scoda_stream.engines.refine.engine import Refined
    from scoda_stream.engines.sharded.remote import Shards
    from scoda_stream.graph.chunks import Table
    from scoda_stream.graph.clock import Clock
    from scoda_stream.graph.overlap import Overlap
    from scoda_stream.graph.pair_order import PairOrder

log = logging.getLogger(__name__)
_MIN_EDGES_FOR_A_THREAD = 1 << 13  # Edges in a batch.
_CLOCK_SKEW = 3600  # By how many seconds a producer's clock may be ahead of ours.


class GraphState:
    """Also the table of nodes that is stored: a row is an index's id, label and engine state."""

    def __init__(self, settings: Settings, shards: "Shards | None" = None) -> None:
        """`shards` are those that the settings ask for, which the caller opens and closes."""
        assert settings.sharded == (shards is not None)
        self.shards = shards
        self.settings = settings
        self.table = IdTable(settings.node_limit)
        self.engine: Engine = _engine(settings, shards)
        self.reservoir = cast("Classic", self.engine).reservoir if settings.engine == "classic" else Reservoir(0, 0)
        self.refinement = cast("Refined", self.engine) if settings.refine else None
        self.assignments = Assignments(self.table)
        self.overlap: Overlap | None = None
        if self.refinement and settings.overlap:
            from scoda_stream.graph import overlap

            self.overlap = overlap.Overlap(self.refinement, self.assignments)
        self.clock: Clock | None = None
        if settings.timed:
            from scoda_stream.graph import clock

            self.clock = clock.Clock(settings.slack)
        self.pair_order: PairOrder | None = None  # Once an edge has had a time.
        self.edges = 0  # How many have been applied.
        self.births = Births()
        self._untimely = Counter[str]()
        self._stored_overlap = self._stored_facts = False  # Whether the stored columns for those are current.
        self._worker = SerialWorker()

    @property
    def nbytes(self) -> int:
        overlap = self.overlap.nbytes + self.assignments.extra.nbytes if self.overlap else 0
        order = self.pair_order.nbytes if self.pair_order else 0
        return self.table.nbytes + self.engine.nbytes + 8 * self.table.size + overlap + order

    @property
    def has_final_labels(self) -> bool:
        return self.refinement is None or self.refinement.is_final

    def parents_of(self, communities: Array) -> Array:
        """`NO_LABEL` except with `auto`. One that is new, or has outgrown its parent, is its own until a full pass."""
        if not self.refinement or self.settings.refine != "auto":
            return np.full(len(communities), NO_LABEL, np.int32)
        parents, sizes = self.refinement.refiner.parents_of(communities), self.assignments.sizes
        return np.where((parents != NO_LABEL) & (sizes[parents] >= sizes[communities]), parents, communities)

    @property
    def waiting_edges(self) -> int:
        """How many wait for later records to bear out their time, or for `drain`."""
        return len(self.clock.waiting) if self.clock else 0

    @property
    def untimely(self) -> Counter[str]:
        """How many edges have been "late", "future" or "unordered". docs/changing.md says what those are."""
        return self._untimely + Counter(late=self.engine.late_edges if isinstance(self.engine, Sketch) else 0)

    @property
    def has_many_removed_nodes(self) -> bool:
        """Whether so many nodes may have gone that their memory should be reused before more arrive."""
        return self.engine.removals > max(1 << 16, self.table.size // 2)

    def apply(self, batch: EdgeBatch) -> None:
        """Add all of the batch, or none of it if that would pass the node limit.

        The engine may still be working on it when this returns: until `wait`, read only its counters.
        """
        if len(batch):
            self._apply(self._checked(batch), overdue=0)

    def take(self, batch: EdgeBatch) -> None:
        """`apply`, for a caller that has no snapshots at which memory would be reused."""
        self.apply(batch)
        if self.has_many_removed_nodes:
            self.settle()

    def wait(self) -> None:
        self._worker.wait()

    def stop_waiting_for_first_batch(self) -> None:
        """Its times are settled by the records so far. A jump in a later batch may go on waiting."""
        if self.clock and self.waiting_edges:
            self._apply(EdgeBatch(), overdue=self.clock.batch_ends[0])

    def drain(self) -> None:
        """Apply the edges that are held back, as if the input had ended."""
        if self.waiting_edges:
            from scoda_stream.graph.witnesses import ALL

            self._apply(EdgeBatch(), overdue=ALL)
        self.wait()
        self.engine.drain()

    def settle(self, final: bool = False) -> None:
        """Bring the assignments up to date with the engine. With `final`, refined labels are those of a full pass."""
        self.wait()
        if final and self.refinement:
            self.refinement.finish()
        for changes in self.engine.changes(self.assignments.labels):
            self._assign(changes)
        self._update_overlap(final)
        self._release_ids()

    @property
    def tables(self) -> Mapping[str, "Table"]:
        order = self.pair_order
        return {"nodes": self, "buffer": self.reservoir, **(order.tables if order and order.is_worth_storing else {})}

    @property
    def unsaved(self) -> Array:
        return np.ones(self.table.size, np.bool_)

    def expect_dumps(self, indexes: Array) -> None:
        if isinstance(self.engine, Sketch):
            self.engine.lists.expect_dumps(indexes)

    def dump(self, indexes: Array) -> Columns:
        ids = self.table.ids(indexes).compact()
        return {"keys": ids.keys, "text": ids.text, **self.dump_labels(indexes), **self.engine.dump(indexes)}

    def dump_labels(self, indexes: Array) -> Columns:
        """The columns that are about communities."""
        columns = {"labels": self.assignments.labels[indexes]}
        if self.overlap:
            columns["extra_counts"], columns["extra_labels"] = self.assignments.extra.of(indexes)
        return columns

    def scalars(self) -> dict[str, Any]:
        """The state that belongs to no row."""
        return {
            "edges": self.edges,
            "indexes": self.table.size,
            **({"clock": self.clock.saved()} if self.clock else {}),
            **({"pair_order": self.pair_order.saved()} if self.pair_order else {}),
            **{f"{kind}_edges": count for kind, count in self.untimely.items()},
            **({"overlap_sweeping": self.overlap.is_sweeping} if self.overlap else {}),
            **self.engine.scalars(),
        }

    def reserve(self, scalars: Mapping[str, Any]) -> None:
        """Begin a restore. Then `load` the rows of all the tables, and `resume`."""
        for part in (self.table, self.engine, self.assignments):
            part.reserve(scalars["indexes"])
        self._stored_overlap = "overlap_sweeping" in scalars and self.overlap is not None
        self._stored_facts = "community_facts" in scalars
        if "pair_order" in scalars:
            self.pair_order = _pair_order()
            self.pair_order.reserve(scalars["pair_order"])

    def load(self, indexes: Array, columns: Columns) -> None:
        """Whole rows; or a patch, which has only the engine's columns or only those of `dump_labels`."""
        if "keys" in columns:
            self.table.place(indexes, Ids(columns["keys"], columns["text"]))
        if "keys" in columns or "labels" not in columns:
            self.engine.load(indexes, columns)
        if "labels" in columns:
            self.assignments.load(indexes, columns, with_extra=self._stored_overlap)
            self._load_facts(indexes, columns)

    def resume(self, scalars: Mapping[str, Any]) -> None:
        self.edges = scalars["edges"]
        self.clock = self.clock and self.clock.restored(scalars["clock"])
        self._untimely.update({kind: scalars.get(f"{kind}_edges", 0) for kind in ("late", "future", "unordered")})
        if self.pair_order:
            self.pair_order.resume()
        fingerprints = ((block, self.table.ids(block).fingerprints()) for block in blocks(self.table.size))
        in_parallel([partial(self.table.reindex), partial(self.engine.resume, scalars, fingerprints)])
        if self.overlap:
            self.overlap.resume(scalars.get("overlap_sweeping", True))

    def _load_facts(self, indexes: Array, columns: Columns) -> None:
        """What a job with profiles has stored of each community."""
        if self._stored_facts and "born" in columns:
            self.births.load(indexes, columns["born"])
            if self.refinement:
                self.refinement.refiner.set_parents(indexes, columns["parents"] - 1)

    def _apply(self, batch: EdgeBatch, overdue: int) -> None:
        clock, batch, judged = self.clock.after(batch, overdue) if self.clock else (None, batch, None)
        if judged:
            self.table.check_room(batch.ends)  # So that the node limit refuses this batch, though it may have to wait.
            batch = batch[: len(judged.times)]
            batch.columns.update(times=judged.times, clocks=judged.clocks)
        ends, fresh, fingerprints = self._intern(batch)
        self.clock, self.edges = clock, self.edges + len(batch)
        self._untimely["future"] += judged.future if judged else 0
        batch, ends = self._in_time_order(batch, ends)
        work = partial(self._apply_to_engine, batch, ends, fresh, fingerprints)
        if len(batch) >= _MIN_EDGES_FOR_A_THREAD:
            self._worker.add(work)
        else:
            self.wait()
            work()

    def _in_time_order(self, batch: EdgeBatch, ends: Array) -> tuple[EdgeBatch, Array]:
        """Without the events that a later one of their pair has overruled, and with times as the engine takes them."""
        if "times" not in batch.columns or not len(batch):
            return batch, ends
        times, deletes, clock = batch.columns["times"], batch.column("deletes"), self.clock
        # A time in the future must not overrule what follows, unless the whole stream is there.
        present = time.time() + _CLOCK_SKEW
        is_future = (times > present) & (batch.columns["clocks"] <= present if clock else True)
        self._untimely["future"] += int(np.count_nonzero(is_future & deletes if clock else is_future))
        has_none = deletes & (times == 0)  # As formats that have no null write it.
        own_times = np.where(is_future | has_none, np.nan, times + (clock.offset if clock else 0.0))
        self.pair_order = self.pair_order or _pair_order()
        overruled, uncertain = self.pair_order.overruled(batch.pair_hashes(), own_times, deletes)
        self._untimely["unordered"] += uncertain
        if clock:
            clocks = batch.columns["clocks"]
            batch.columns.update(times=np.where(deletes, clocks, times) + clock.offset, clocks=clocks + clock.offset)
        return (batch[~overruled], ends.reshape(-1, 2)[~overruled].ravel()) if overruled.any() else (batch, ends)

    def _update_overlap(self, final: bool) -> None:
        if self.overlap:
            list(self.overlap.update(in_portions=False))

    def _release_ids(self) -> None:
        if not (self.refinement and self.refinement.holds_indexes):
            self.assignments.release_unused()

    def _assign(self, changes: Changes) -> Array:
        replaced = self.assignments.update(changes.indexes, changes.labels)
        if self.overlap:
            self.overlap.note(changes.indexes, replaced != changes.labels)
        return replaced

    def _intern(self, batch: EdgeBatch) -> tuple[Array, Array, Array]:
        """The indexes of the ends; and those of new nodes, with their fingerprints."""
        ends, fresh = self.table.intern(batch.ends)
        return ends, fresh, self.table.ids(fresh).fingerprints()

    def _apply_to_engine(self, batch: EdgeBatch, ends: Array, fresh: Array, fingerprints: Array) -> None:
        if len(fresh):
            self.engine.admit(fresh, fingerprints)
        if len(ends):
            self.engine.apply(ends, self._columns(batch))

    def _columns(self, batch: EdgeBatch) -> Columns:
        if self.settings.engine == "classic":
            return batch.columns
        read = {name: column for name, column in batch.columns.items() if name in {*self.settings.columns, "clocks"}}
        return {**read, "fingerprints": batch.ends.fingerprints().reshape(-1, 2)}

    def _checked(self, batch: EdgeBatch) -> EdgeBatch:
        """The batch with the columns that the settings need."""
        if self.settings.engine == "classic" and batch.columns.get("deletes", np.False_).any():
            raise ScodaError("The classic engine cannot delete an edge. Use --engine sketch.")
        wanted = self.settings.columns | ({"times", "same_record"} if self.settings.engine == "sketch" else set())
        columns = {name: column for name, column in batch.columns.items() if name in wanted}
        if "positions" in wanted and "positions" not in columns:
            first = self.edges + self.waiting_edges
            columns["positions"] = np.arange(first, first + len(batch), dtype=np.uint64)
        if self.clock and np.isnan(batch.column("times")[~batch.column("deletes")]).any():
            raise ScodaError("--half-life and --forget-after need each edge's time. Name its column with --time.")
        return EdgeBatch(batch.ends, columns)


def _engine(settings: Settings, shards: "Shards | None") -> Engine:
    if shards:
        from scoda_stream.engines.sharded.engine import sharded_engine

        return sharded_engine(settings, shards)
    if settings.engine == "classic":
        from scoda_stream.engines.classic.engine import Classic

        return Classic(settings.threshold, settings.buffer, settings.seed, settings.threads)
    if settings.refine:
        from scoda_stream.engines.refine.engine import Refined

        return Refined(settings)
    return Sketch(settings)


def _pair_order() -> "PairOrder":
    from scoda_stream.graph.pair_order import PairOrder

    return PairOrder()


def measure_threshold(batches: Iterable[EdgeBatch], settings: Settings) -> int | None:
    """D from a degree pass, as far as the node limit lets it go; None if there is no edge."""
    table, degrees = IdTable(settings.node_limit), Degrees()
    try:
        for batch in batches:
            degrees.add(table.intern(batch.ends)[0])
    except TooManyNodesError:
        log.warning("D is measured on the first %s nodes only, because of --max-nodes.", f"{len(table):,}")
    return degrees.threshold(str(settings.threshold))
