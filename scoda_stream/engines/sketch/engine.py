"""SCoDA without a shuffle: each node keeps its k edges of lowest priority.

Those are its first k edges in the random order that the priorities define, in whatever order they arrived.
SCoDA's outcome depends only on edges that are among the first D at both ends, so it can be read off the lists
for any D up to k.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from scoda_stream.engines.contract import NO_LABEL, Changes, Columns
from scoda_stream.engines.sketch.degrees import Degrees
from scoda_stream.engines.sketch.forgetting import NEVER, Forgetting
from scoda_stream.engines.sketch.lists import Lists
from scoda_stream.engines.sketch.patches import Gains
from scoda_stream.engines.sketch.priority import Priority, ranks_of
from scoda_stream.engines.sketch.store import ListStore
from scoda_stream.engines.threshold import capped_threshold
from scoda_stream.native.jit import Array
from scoda_stream.native.memory import marked
from scoda_stream.settings import Settings


class Sketch:
    """Reads the column "fingerprints", with those of both ends in a row.

    As its settings need them, also "weights", "positions", "times", "clocks" and "deletes".
    """

    def __init__(self, settings: Settings, lists: ListStore | None = None) -> None:
        self._settings, self._priority = settings, Priority.from_settings(settings)
        self._forgetting = Forgetting(settings.forget_after) if settings.forget_after else None
        self.lists = lists or Lists(settings.sample, self._priority, settings.threads)
        self.removals = 0
        self._degrees: Degrees | None = None
        self.late_edges = 0  # How many were too old to count.
        self.gains: Gains | None = None  # A job sets this, to store patches.

    @property
    def moves(self) -> int:
        return self.lists.moves

    @property
    def threshold(self) -> int:
        return self.lists.threshold

    @property
    def nbytes(self) -> int:
        degrees = self._degrees.nbytes if self._degrees else 0
        return self.lists.nbytes + (8 * bool(self._forgetting) + 4 * bool(self.gains)) * self.lists.size + degrees

    def degrees(self) -> Degrees:
        """As of `take_changed`. They are kept from the first call on."""
        self._degrees = self._degrees or Degrees(self.lists)
        return self._degrees

    def admit(self, indexes: Array, fingerprints: Array) -> None:
        self.lists.admit(indexes, ranks_of(fingerprints, self._settings.seed))
        if self.gains:
            self.gains.reserve(self.lists.size)
            self.gains.note_replaced(indexes)
        if self._forgetting:
            self._forgetting.reserve(self.lists.size)
            self._forgetting.seen[indexes] = NEVER

    def apply(self, ends: Array, columns: Columns) -> None:
        if not self._forgetting:
            self.offer(ends, columns)
            return
        for run, new in self._forgetting.runs(columns["clocks"]):
            if new:
                self._forget(self._forgetting.is_old(self._forgetting.seen[: self.lists.size]))
            ticks = self._forgetting.ticks(columns["times"][run])
            recent = np.flatnonzero(~self._forgetting.is_old(ticks))
            self.late_edges += len(ticks) - len(recent)
            part, rest = _rows(ends, columns, run.start + recent)
            self._forgetting.note(part, np.where(rest.get("deletes", False), NEVER, ticks[recent]), self.lists.changed)
            self.offer(part, rest)

    def offer(self, ends: Array, columns: Columns) -> Array:
        """Offer edges to the lists of their ends, and return which ones may have changed anything."""
        if self._priority.count and not columns.get("weights", _ONE).all():
            return self._offer_weightless(ends, columns)
        deletes = columns.get("deletes", _NONE)
        priorities, masses = self._priority.of(columns)
        self.removals += int(np.count_nonzero(deletes))
        taken = self.lists.offer(ends, priorities, deletes, masses)
        if self.gains:
            self.gains.reserve(self.lists.size)
            self.gains.note_offered(ends, taken, deletes)
        return taken

    def drain(self) -> None:
        """Nothing is ever held back."""

    def changes(self, labels: Array) -> Iterator[Changes]:
        before = self.threshold
        changed, present = self.take_changed()
        stale = self.lists.take_stale(threshold_changed=self.threshold != before)
        stale = np.ones(self.lists.size, np.bool_) if stale is None else stale
        stale |= present == (labels[: len(present)] == NO_LABEL)
        for indexes in marked(stale, self.lists.label_block):
            found = np.where(present[indexes], self.lists.labels(indexes), NO_LABEL)
            yield Changes(indexes, found, changed[indexes])
        for indexes in marked(changed > stale):
            yield Changes(indexes, labels[indexes], changed[indexes])

    def take_changed(self) -> tuple[Array, Array]:
        """Which indexes changed since the last call, and which are nodes. Also brings D up to date."""
        changed, wanted = self.lists.take_changed(), self._settings.threshold
        self.lists.threshold = wanted if isinstance(wanted, int) else capped_threshold(self.lists.histogram, wanted)
        self.removals = 0
        if self._degrees:
            self._degrees.update(changed)
        return changed, self.lists.present()

    def dump(self, indexes: Array) -> Columns:
        return {**self.lists.dump(indexes), **({"seen": self._forgetting.seen[indexes]} if self._forgetting else {})}

    def reserve(self, size: int) -> None:
        self.lists.reserve(size)
        if self.gains:
            self.gains.reserve(size)

    def load(self, indexes: Array, columns: Columns) -> None:
        self.lists.load(indexes, columns)
        if self._forgetting:
            self._forgetting.reserve(self.lists.size)
            self._forgetting.seen[indexes] = columns["seen"]

    def scalars(self) -> dict[str, Any]:
        tick = {"tick": self._forgetting.now} if self._forgetting else {}
        return {"threshold": self.threshold, "moves": self.moves, **tick}

    def resume(self, scalars: Mapping[str, Any], fingerprints: Iterator[tuple[slice, Array]]) -> None:
        ranks = ((block, ranks_of(values, self._settings.seed)) for block, values in fingerprints)
        self.lists.resume(ranks, scalars["threshold"] if self._goes_on_from_scoda_labels(scalars) else 0)
        self.lists.moves = scalars["moves"]
        if self._forgetting:
            self._forgetting.now = scalars["tick"]

    def working_state(self) -> dict[str, Any]:
        self.lists.changed[:] = changed = self.lists.take_changed()
        return {"changed": changed, "removals": self.removals}

    def resume_work(self, saved: Mapping[str, Any]) -> None:
        self.lists.changed[:], self.removals = saved["changed"], saved["removals"]
        if saved["changed"].any():
            self.lists.threshold = 0  # Which labels are stale is not saved, so all are read again.

    def _goes_on_from_scoda_labels(self, scalars: Mapping[str, Any]) -> bool:
        """Labels that came from refinement are no base for an update: threshold 0 has them all read again."""
        return not scalars.get("refined")

    def _forget(self, old: Array) -> None:
        self.removals += (count := self.lists.forget(old))
        if count and self.gains:
            self.gains.note_forgetting()

    def _offer_weightless(self, ends: Array, columns: Columns) -> Array:
        """An edge of weight 0 is never sampled, but makes its ends known: it stands for two self-loops."""
        weightless = (columns["weights"] == 0) > columns.get("deletes", False)
        rows = np.arange(len(weightless)).repeat(1 + weightless)
        ends, columns = _rows(ends, columns, rows)
        loops = ends.reshape(-1, 2)[weightless[rows]][::2].ravel()
        ends.reshape(-1, 2)[weightless[rows]] = loops[:, None]
        taken = self.offer(ends, {**columns, "weights": np.where(columns["weights"] == 0, 1, columns["weights"])})
        return np.bincount(rows, taken) > 0


_ONE, _NONE = np.ones(1), np.zeros(0, np.bool_)


def _rows(ends: Array, columns: Columns, rows: Array) -> tuple[Array, Columns]:
    return ends.view(np.uint64)[rows].view(np.int32), {name: column[rows] for name, column in columns.items()}
