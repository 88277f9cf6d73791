"""The lists in this process's memory: all of them, or one shard's."""

from collections.abc import Iterable
from functools import partial

import numpy as np
from numpy.typing import DTypeLike

from scoda_stream.engines.contract import Columns
from scoda_stream.engines.sketch import migration, patches, slots, walks
from scoda_stream.engines.sketch.priority import Priority
from scoda_stream.engines.sketch.store import ListStore, Rows
from scoda_stream.limits import MAX_NODES
from scoda_stream.native.jit import Array
from scoda_stream.native.memory import grown, marked, zeros
from scoda_stream.native.rows import Share
from scoda_stream.native.threads import cores, in_parallel, split_for_threads


class Lists(ListStore):
    """With a `share`, only its nodes have rows, and only their flags and counts are kept up to date."""

    fetch_limit = MAX_NODES

    def __init__(self, sample: int, priority: Priority, threads: int = 1, share: Share | None = None) -> None:
        super().__init__(sample, priority.weighted)
        self._priority, self._threads, self._share = priority, threads, share
        columns: dict[str, DTypeLike] = {"priorities": priority.dtype, "neighbours": np.int32}
        if priority.weighted:
            columns["masses"] = np.int32
        # Side by side, so that a short row is one line of the cache.
        self._rows = zeros(1024, np.dtype([(name, kind, (sample,)) for name, kind in columns.items()], align=True))
        self._empty_priority = int(np.iinfo(priority.dtype).max)
        self._reordered, self._changed_bits = zeros(0, np.bool_), zeros(0, np.uint8)
        self._cutoff_bytes, self._ranks = zeros(0, np.int8), zeros(0, np.uint64)
        self._mostly_refusing = self._lacks_masses = self._lacks_priorities = False

    @property
    def row_count(self) -> int:
        return self._share.rows_for(self.size) if self._share else self.size

    @property
    def nbytes(self) -> int:
        return self.row_count * self._rows.itemsize + 13 * self.size

    @property
    def neighbours(self) -> Array:
        """A row for each index, and some spare ones."""
        return self._rows["neighbours"]

    @property
    def _priorities(self) -> Array:
        return self._rows["priorities"]

    @property
    def rows(self) -> Rows:
        masses = self._rows["masses"] if self._priority.weighted else None
        return Rows(self._priorities, self.neighbours, masses, self.width, self._share)

    @property
    def reordered(self) -> Array:
        """Flags the nodes whose first D slots have changed, and those that were pushed out of such slots."""
        return self._reordered[: self.size]

    @property
    def ranks(self) -> Array:
        return self._ranks[: self.size]

    def set_ranks(self, block: slice, values: Array) -> None:
        self._ranks[block] = values

    def admit(self, indexes: Array, ranks: Array) -> None:
        self.reserve(int(indexes.max(initial=-1)) + 1)
        self._ranks[indexes] = ranks
        own = indexes[indexes % self._share.shards == self._share.number] if self._share else indexes
        self._unpack(own, np.zeros(len(own), np.uint8), np.empty(0, self._priorities.dtype), np.empty(0, np.int32))
        self._flags[own] = 0
        self._changed[own] = self._reordered[own] = True

    def offer(self, ends: Array, priorities: Array, deletes: Array, masses: Array | None = None) -> Array:
        threads = len(split_for_threads(len(priorities), self._threads))
        masses = np.empty(0, np.int32) if masses is None else masses
        offer = partial(self._offer_on_thread, ends.view(np.uint32), priorities, masses, deletes, threads)
        taken: Array = np.logical_or.reduce(in_parallel([partial(offer, thread) for thread in range(threads)]))
        if len(deletes):
            self._cutoff_bytes[ends[deletes.repeat(2)]] = slots.NO_CUTOFF
        self.moves += (moves := int(np.count_nonzero(taken)))
        # With weights, an event of any priority may add to a slot, so none can be refused unseen.
        self._mostly_refusing = not self._priority.weighted and 2 * moves < len(taken)
        return taken

    def _offer_on_thread(
        self, ends: Array, priorities: Array, masses: Array, deletes: Array, threads: int, thread: int
    ) -> Array:
        # Once most edges are refused, one byte for each node refuses them without a cache miss on its list.
        cutoff_bytes = self._cutoff_bytes if self._mostly_refusing and not len(deletes) else self._cutoff_bytes[:0]
        chosen, taken = np.empty(len(ends), np.uint32), np.zeros(len(priorities), np.bool_)
        count = slots.select_ends(ends, priorities, cutoff_bytes, self._share, thread, threads, chosen)
        nodes = *self.rows[:4], self._share, self._ranks, self._flags, self._changed_bits, self._reordered
        edges = ends, priorities, masses, deletes, chosen[:count], taken
        slots.offer(*nodes, self.threshold, cutoff_bytes, self._priority.count, self._empty_priority, *edges)
        return taken

    def take_changed(self) -> Array:
        changed_bits = self._changed_bits[: self.size // 8 + 1]
        changed: Array = np.unpackbits(changed_bits, count=self.size, bitorder="little").view(np.bool_)
        changed |= self.changed
        self.changed[:], changed_bits[:] = False, 0
        for indexes in marked(changed):
            counts = np.empty(len(indexes), np.uint8)
            slots.count_filled(self.neighbours, self.width, self.rows_of(indexes), counts)
            slots.recount(indexes, counts, self._filled, self.histogram)
        return changed

    def take_stale(self, threshold_changed: bool) -> Array | None:
        stale = None
        if not threshold_changed and walks.are_few(self.reordered, self.threshold):
            stale, reader = np.zeros(self.size, np.bool_), self._reader()
            origins = reader.with_first_neighbours(np.flatnonzero(self.reordered).astype(np.int32))
            reader.flag_dependent_nodes(origins, np.zeros(len(origins), np.uint8), stale)
        self.reordered[:] = False
        return stale

    def labels(self, indexes: Array) -> Array:
        return self._reader().labels(indexes)

    def fetch(self, *indexes: Array) -> Rows:
        return self.rows

    def fetch_with_neighbours(self, indexes: Array, wanted: Array) -> Rows:
        return self.rows

    def occupied(self) -> Array:
        occupied: Array = self.flags != 0
        self._own(occupied)[self.neighbours[: self.row_count, 0] != slots.EMPTY] = True
        return occupied

    def listed(self) -> Array:
        listed = np.zeros(self.size, np.bool_)
        slots.flag_listed(self.neighbours[: self.row_count], listed)
        return listed

    def remove(self, gone: Array) -> None:
        nodes = *self.rows[:4], self._share, self._flags, self._changed, self._reordered
        slots.remove_nodes(*nodes, gone, self._empty_priority)
        self._cutoff_bytes[: self.size] = slots.NO_CUTOFF

    def dump(self, indexes: Array) -> Columns:
        filled, rows = self._filled[indexes], self.rows_of(indexes)
        columns = {"filled": filled, "marks": self._flags[indexes]}
        for name in self._rows.dtype.names or ():
            columns[name] = np.empty(int(filled.sum()), self._rows[name].dtype)
            slots.pack(self._rows[name], rows, filled, columns[name])
        if "masses" in columns:
            columns["masses"] = columns["masses"].view(np.float32)
        return columns

    def load(self, indexes: Array, columns: Columns) -> None:
        self.reserve(int(indexes.max(initial=-1)) + 1)
        self._filled[indexes], self._flags[indexes] = columns["filled"], columns["marks"]
        self._lacks_priorities |= "priorities" not in columns
        neighbours = columns["neighbours"]
        priorities = columns.get("priorities", neighbours)  # Any values will do until `resume`.
        if "gained" in columns:
            gains = columns["gained"], columns["places"], priorities, neighbours
            patches.apply(*self.rows[:4], self.rows_of(indexes), *gains, columns.get("masses", neighbours).view("i4"))
            return
        self._unpack(indexes, columns["filled"], priorities, neighbours)
        if (masses := self.rows.masses) is None:
            return
        if "masses" in columns:
            slots.unpack_masses(masses, self.rows_of(indexes), columns["filled"], columns["masses"].view(np.int32))
        else:
            masses[self.rows_of(indexes)], self._lacks_masses = migration.UNKNOWN_MASS, True

    def resume(self, ranks: Iterable[tuple[slice, Array]], threshold: int) -> None:
        super().resume(ranks, threshold)
        filled, masses = self._own(self.filled), self.rows.masses
        if self._lacks_priorities:
            self._derive_priorities(np.ascontiguousarray(filled), np.ascontiguousarray(self._own(self.ranks)))
        if masses is None or not self._lacks_masses:
            return
        if self._priority.count:
            migration.estimate_masses(self._priorities, masses, filled)
        else:
            migration.recover_masses(self.neighbours, masses, filled, self._own(self.ranks), self.ranks)

    def reserve(self, size: int) -> None:
        if size > self.size:
            super().reserve(size)
            self._ranks = grown(self._ranks, size)
            self._rows, self._changed_bits = grown(self._rows, self.row_count), grown(self._changed_bits, size // 8 + 1)
            self._cutoff_bytes, self._reordered = grown(self._cutoff_bytes, size), grown(self._reordered, size)

    def rows_of(self, indexes: Array) -> Array:
        return indexes // self._share.shards if self._share else indexes

    def _derive_priorities(self, filled: Array, row_ranks: Array) -> None:
        def derive(part: slice) -> None:
            rows = self._priorities[part], self.neighbours[part]
            slots.derive_priorities(*rows, filled[part], row_ranks[part], self.ranks)

        in_parallel([partial(derive, part) for part in split_for_threads(len(filled), cores())])

    def _own(self, by_index: Array) -> Array:
        return self._share.of(by_index) if self._share else by_index

    def _reader(self) -> walks.Reader:
        return walks.Reader(self.neighbours, self.width, self.ranks, self.threshold)

    def _unpack(self, indexes: Array, filled: Array, priorities: Array, neighbours: Array) -> None:
        self._cutoff_bytes[indexes] = slots.NO_CUTOFF
        rows = self._priorities, self.neighbours, self.width
        slots.unpack(*rows, self.rows_of(indexes), filled, (priorities, neighbours), self._empty_priority)
