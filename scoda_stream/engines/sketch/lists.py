"""The sketch's arrays: for each node, its k edges of lowest priority."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from scoda_stream.engines.contract import Columns
from scoda_stream.engines.sketch import migration, slots
from scoda_stream.engines.sketch.priority import Priority
from scoda_stream.native.jit import Array
from scoda_stream.native.memory import grown, marked, zeros
from scoda_stream.native.threads import in_parallel, split_for_threads


class Rows(NamedTuple):
    """The lists as kernels read them: a row for each index. `masses` is None if all edges weigh the same."""

    priorities: Array
    neighbours: Array
    masses: Array | None
    width: slots.RowWidth


class Lists:
    """`changed` flags nodes whose stored state has changed, and `reordered` those whose first D slots have."""

    def __init__(self, sample: int, priority: Priority, threads: int = 1) -> None:
        self.width, self._priority, self._threads = (0,) * sample, priority, threads
        self.size = self.threshold = 0  # The threshold is the one that labels were last read with.
        self.histogram = np.zeros(sample + 1, np.int64)  # Of filled slots, as of `take_changed`; [0] is not kept.
        columns: dict[str, DTypeLike] = {"priorities": priority.dtype, "neighbours": np.int32}
        if priority.weighted:
            columns["masses"] = np.int32
        # Side by side, so that a short row is one line of the cache.
        self._rows = zeros(1024, np.dtype([(name, kind, (sample,)) for name, kind in columns.items()], align=True))
        self._empty_priority = int(np.iinfo(priority.dtype).max)
        self._ranks, self._filled, self._flags = zeros(0, np.uint64), zeros(0, np.uint8), zeros(0, np.uint8)
        self._changed, self._reordered = zeros(0, np.bool_), zeros(0, np.bool_)
        self._changed_bits, self._cutoff_bytes = zeros(0, np.uint8), zeros(0, np.int8)
        self._mostly_refusing = self._lacks_masses = False

    @property
    def nbytes(self) -> int:
        return self.size * (self._rows.itemsize + 13)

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
        return Rows(self._priorities, self.neighbours, masses, self.width)

    @property
    def filled(self) -> Array:
        """How many slots each list uses, as of `take_changed`."""
        return self._filled[: self.size]

    @property
    def ranks(self) -> Array:
        return self._ranks[: self.size]

    @property
    def changed(self) -> Array:
        return self._changed[: self.size]

    @property
    def reordered(self) -> Array:
        return self._reordered[: self.size]

    def admit(self, indexes: Array, ranks: Array) -> None:
        self._unpack(
            indexes, np.zeros(len(indexes), np.uint8), np.empty(0, self._priorities.dtype), np.empty(0, np.int32)
        )
        self._ranks[indexes], self._flags[indexes] = ranks, 0
        self._changed[indexes] = self._reordered[indexes] = True

    def offer(self, ends: Array, priorities: Array, deletes: Array, masses: Array | None = None) -> Array:
        """Which edges changed a list. `deletes` may be empty for none."""
        threads = len(split_for_threads(len(priorities), self._threads))
        masses = np.empty(0, np.int32) if masses is None else masses
        offer = partial(self._offer_on_thread, ends.view(np.uint32), priorities, masses, deletes, threads)
        taken: Array = np.logical_or.reduce(in_parallel([partial(offer, share) for share in range(threads)]))
        if len(deletes):
            self._cutoff_bytes[ends[deletes.repeat(2)]] = slots.NO_CUTOFF
        # With weights, an event of any priority may add to a slot, so none can be refused unseen.
        self._mostly_refusing = not self._priority.weighted and 2 * int(np.count_nonzero(taken)) < len(taken)
        return taken

    def _offer_on_thread(
        self, ends: Array, priorities: Array, masses: Array, deletes: Array, threads: int, share: int
    ) -> Array:
        # Once most edges are refused, one byte for each node refuses them without a cache miss on its list.
        cutoff_bytes = self._cutoff_bytes if self._mostly_refusing and not len(deletes) else self._cutoff_bytes[:0]
        chosen, taken = np.empty(len(ends), np.uint32), np.zeros(len(priorities), np.bool_)
        count = slots.select_ends(ends, priorities, cutoff_bytes, share, threads, chosen)
        nodes = *self.rows, self._ranks, self._flags, self._changed_bits, self._reordered
        edges = ends, priorities, masses, deletes, chosen[:count], taken
        slots.offer(*nodes, self.threshold, cutoff_bytes, self._priority.count, self._empty_priority, *edges)
        return taken

    def forget(self, old: Array) -> int:
        """Remove these nodes with all their edges. Return how many were still there."""
        gone = old & ((self.neighbours[: self.size, 0] != slots.EMPTY) | (self._flags[: self.size] != 0))
        if count := int(np.count_nonzero(gone)):
            state = *self.rows, self._flags, self._changed, self._reordered
            slots.remove_nodes(*state, gone, self._empty_priority)
            self._cutoff_bytes[: self.size] = slots.NO_CUTOFF
        return count

    def take_changed(self) -> Array:
        changed_bits = self._changed_bits[: self.size // 8 + 1]
        changed: Array = np.unpackbits(changed_bits, count=self.size, bitorder="little").view(np.bool_)
        changed |= self.changed
        self.changed[:], changed_bits[:] = False, 0
        for indexes in marked(changed):
            slots.recount(self.neighbours, self.width, indexes, self._filled, self.histogram)
        return changed

    def present(self) -> Array:
        """Which indexes have an edge in any list, or are kept without edges. Call `take_changed` first."""
        flags = self._flags[: self.size]
        present: Array = (self._filled[: self.size] | flags & slots.KEPT_WITHOUT_EDGES) != 0
        if flags[~present].any():
            slots.flag_listed(self.neighbours, present)
        return present

    def dump(self, indexes: Array) -> Columns:
        filled = self._filled[indexes]
        columns = {"filled": filled, "marks": self._flags[indexes]}
        for name in self._rows.dtype.names or ():
            columns[name] = np.empty(int(filled.sum()), self._rows[name].dtype)
            slots.pack(self._rows[name], indexes, filled, columns[name])
        if "masses" in columns:
            columns["masses"] = columns["masses"].view(np.float32)
        return columns

    def load(self, indexes: Array, columns: Columns) -> None:
        self._unpack(indexes, columns["filled"], columns["priorities"], columns["neighbours"])
        self._filled[indexes], self._flags[indexes] = columns["filled"], columns["marks"]
        if (masses := self.rows.masses) is None:
            return
        if "masses" in columns:
            slots.unpack_masses(masses, indexes, columns["filled"], columns["masses"].view(np.int32))
        else:
            masses[indexes], self._lacks_masses = migration.UNKNOWN_MASS, True

    def resume(self, ranks: Iterable[tuple[slice, Array]]) -> None:
        for block, values in ranks:
            self._ranks[block] = values
            self.histogram += np.bincount(self._filled[block], minlength=len(self.histogram))
        if self._lacks_masses and self._priority.count:
            migration.estimate_masses(self._priorities, self._rows["masses"], self.filled)
        elif self._lacks_masses:
            migration.recover_masses(self.neighbours, self._rows["masses"], self.filled, self.ranks)

    def _unpack(self, indexes: Array, filled: Array, priorities: Array, neighbours: Array) -> None:
        self.reserve(int(indexes.max(initial=-1)) + 1)
        self._cutoff_bytes[indexes] = slots.NO_CUTOFF
        rows = self._priorities, self.neighbours, self.width
        slots.unpack(*rows, indexes, filled, (priorities, neighbours), self._empty_priority)

    def reserve(self, size: int) -> None:
        if size > self.size:
            self.size, self._rows = size, grown(self._rows, size)
            self._changed_bits, self._cutoff_bytes = (
                grown(self._changed_bits, size // 8 + 1),
                grown(self._cutoff_bytes, size),
            )
            self._ranks, self._filled, self._flags, self._changed, self._reordered = (
                grown(column, size)
                for column in (self._ranks, self._filled, self._flags, self._changed, self._reordered)
            )
