"""What the engines ask of the lists, wherever those are kept; and what is known of each node without its list."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from scoda_stream.engines.contract import Columns
from scoda_stream.engines.sketch import slots
from scoda_stream.native.jit import Array
from scoda_stream.native.memory import BLOCK, grown, zeros
from scoda_stream.native.rows import Places


class Rows(NamedTuple):
    """Lists as kernels read them. `masses` is None if all edges weigh the same. See `native.rows` for `places`."""

    priorities: Array
    neighbours: Array
    masses: Array | None
    width: slots.RowWidth
    places: Places = None


class ListStore(ABC):
    """For each node, its k edges of lowest priority."""

    def __init__(self, sample: int, is_weighted: bool) -> None:
        self.width, self.is_weighted = (0,) * sample, is_weighted
        self.size = self.threshold = 0  # The threshold is the one that labels were last read with.
        self.moves = 0  # How many edges have changed a list. Exact after `take_changed`.
        self.histogram = np.zeros(sample + 1, np.int64)  # Of filled slots, as of `take_changed`; [0] is not kept.
        self._filled, self._flags, self._changed = zeros(0, np.uint8), zeros(0, np.uint8), zeros(0, np.bool_)

    @property
    def filled(self) -> Array:
        """How many slots each list uses, as of `take_changed`."""
        return self._filled[: self.size]

    @property
    def flags(self) -> Array:
        return self._flags[: self.size]

    @property
    def changed(self) -> Array:
        """Flags for nodes whose stored state has changed, which `take_changed` adds to its own."""
        return self._changed[: self.size]

    @property
    def label_block(self) -> int:
        """How many nodes' labels to ask for at once."""
        return BLOCK

    def reserve(self, size: int) -> None:
        if size > self.size:
            self.size = size
            self._filled, self._flags, self._changed = (
                grown(column, size) for column in (self._filled, self._flags, self._changed)
            )

    def expect_dumps(self, indexes: Array) -> None:  # noqa: B027
        """A hint that these nodes, which ascend, are about to be dumped a few at a time."""

    def present(self) -> Array:
        """Which indexes have an edge in any list, or are kept without edges. Call `take_changed` first."""
        present: Array = (self.filled | self.flags & slots.KEPT_WITHOUT_EDGES) != 0
        if self.flags[~present].any():
            present |= self.listed()
        return present

    def neighbours_of(self, indexes: Array) -> Array:
        """The nodes in these nodes' lists, some of them several times."""
        rows = self.fetch(indexes)
        found: Array = rows.neighbours[rows.places[indexes] if isinstance(rows.places, np.ndarray) else indexes]
        listed: Array = found[found != slots.EMPTY]
        return listed

    def fetch_with_neighbours(self, indexes: Array, wanted: Array) -> Rows:
        """As `fetch`, with the lists of those of their neighbours that are flagged."""
        neighbours = self.neighbours_of(indexes)
        return self.fetch(indexes, neighbours[wanted[neighbours]])

    def forget(self, old: Array) -> int:
        """Remove these nodes with all their edges. Return how many were still there."""
        gone = old & self.occupied()
        if count := int(np.count_nonzero(gone)):
            self.remove(gone)
        return count

    def resume(self, ranks: Iterable[tuple[slice, Array]], threshold: int) -> None:
        """Finish a restore, after the last `load`."""
        self.threshold = threshold
        for block, values in ranks:
            self.set_ranks(block, values)
            self.histogram += np.bincount(self._filled[block], minlength=len(self.histogram))

    @property
    @abstractmethod
    def nbytes(self) -> int:
        """Of this process's memory."""

    @property
    @abstractmethod
    def ranks(self) -> Array: ...

    @abstractmethod
    def set_ranks(self, block: slice, values: Array) -> None: ...

    @abstractmethod
    def admit(self, indexes: Array, ranks: Array) -> None: ...

    @abstractmethod
    def offer(self, ends: Array, priorities: Array, deletes: Array, masses: Array | None = None) -> Array:
        """Which edges may have changed a list. `deletes` may be empty for none."""

    @abstractmethod
    def take_changed(self) -> Array:
        """Which nodes' stored state has changed since the last call."""

    @abstractmethod
    def take_stale(self, threshold_changed: bool) -> Array | None:
        """The nodes whose SCoDA label may have changed since the last call; None if all are to be read again."""

    @abstractmethod
    def labels(self, indexes: Array) -> Array:
        """These nodes' SCoDA labels. Call `take_stale` first."""

    @abstractmethod
    def fetch(self, *indexes: Array) -> Rows:
        """Rows that hold at least these nodes' lists, until the next call.

        Priorities may be left out where there are no weights.
        """

    @property
    @abstractmethod
    def fetch_limit(self) -> int:
        """How many nodes to `fetch` at once, where there is a choice."""

    @abstractmethod
    def occupied(self) -> Array:
        """Which nodes have a filled slot or a flag, at this moment."""

    @abstractmethod
    def listed(self) -> Array:
        """Which nodes are in some list."""

    @abstractmethod
    def remove(self, gone: Array) -> None: ...

    @abstractmethod
    def dump(self, indexes: Array) -> Columns: ...

    @abstractmethod
    def load(self, indexes: Array, columns: Columns) -> None:
        """Take a dump or a patch. Where all edges weigh the same, it need not have priorities."""
