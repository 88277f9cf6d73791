"""Larger, better communities from the sketch's sample of the graph, kept up to date as it changes.

There are two tiers. *Repair* moves the nodes around a change, whenever labels are asked for. A *full pass* looks at
the whole sample, and is due when enough has changed. A job runs it in the background; other callers wait for it.
"""

import math
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, wait
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from scoda_stream.engines.contract import NO_LABEL, Changes
from scoda_stream.engines.refine.full_pass import Before, FullPass, Moves, Start
from scoda_stream.engines.refine.overlap import Listers
from scoda_stream.engines.refine.partition import Partition
from scoda_stream.engines.refine.sample import LocalSample, Sample
from scoda_stream.engines.sketch.engine import Sketch
from scoda_stream.engines.sketch.lists import Lists
from scoda_stream.engines.sketch.store import ListStore
from scoda_stream.limits import MAX_NODES
from scoda_stream.native.jit import Array
from scoda_stream.native.memory import marked
from scoda_stream.settings import Settings

PASS_AFTER_CHANGE = 0.1  # The share of the sample, by edges or by weight, whose change makes a full pass due.
# Cautious passes fall behind the best answer little by little. So a pass is thorough after this much change at once,
# and each time the changes add up to the whole sample.
_THOROUGH_AFTER_CHANGE = 0.25
SMALL_SAMPLE = 20_000  # Up to this many nodes and slots, a full pass takes a few milliseconds and is always taken.
PORTION = 50_000  # How many of a background pass's moves one snapshot publishes, at least.
# How much stronger a node's tie to another community must be before repair moves it. Small communities have many near
# ties, and a node that followed each would move with almost every edge.
_REPAIR_MARGIN = {"coarse": 0.1, "fine": 0.34}


class PassReport(NamedTuple):
    """The last full pass: when it ended, as an epoch time; how long it took; and the sample's modularity after it."""

    time: float = 0
    seconds: float = 0
    modularity: float = 0


@dataclass
class _RunningPass:
    full_pass: FullPass
    moves: "Future[Moves]"
    final: bool
    changed_since: Array  # Which of the nodes in its copy have changed or moved since.
    drift: float  # What `Refined` had when the copy was made.


class Refined(Sketch):
    """The labels are *final* when they are those of a full pass, and no list has changed since.

    `fine` is local moving from SCoDA's labels, so its final pass is cold: the groups then depend on the edges alone.
    `coarse` goes on with Leiden's merging, which a small change can upset everywhere, so only its first pass is cold.
    """

    def __init__(self, settings: Settings, lists: ListStore | None = None) -> None:
        super().__init__(settings, lists)
        self._in_background = False
        self.is_final, self.last_pass, self.passes = False, PassReport(), 0
        weighted = " weighted" if self._priority.weighted else ""
        cap = f" at most {settings.max_size}" if settings.max_size else ""
        self._signature = f"{settings.refine} {float(settings.resolution)} {settings.threshold}{weighted}{cap}"
        self.listers: Listers | None = None  # What the last full pass found for `overlap`, until that takes them.
        self._has_passed = False  # Whether the labels go back to a full pass with these settings.
        self._final_wanted = False
        self._drift = 0.0  # The share of the sample that has changed since the last pass began.
        self._turnover = 0.0  # The same, since the last pass that was not cautious.
        self._seen_moves, self._changed_at, self._rest_until = 0, time.monotonic(), 0.0
        self._partition: Partition | None = None
        self._running: _RunningPass | None = None
        self._unpublished = np.empty(0, np.int32)  # Moved by a background pass, and not reported yet.

    @property
    def nbytes(self) -> int:
        return super().nbytes + (26 * self.lists.size if self._partition else 0)

    @property
    def holds_indexes(self) -> bool:
        """Whether labels that are not reported yet may name any index, so that none may be given to another id."""
        return bool(self._running or len(self._unpublished))

    @property
    def has_moves_to_publish(self) -> bool:
        return bool(len(self._unpublished) or (self._running and self._running.moves.done()))

    @property
    def pass_running_since(self) -> float:
        """On the monotonic clock; infinity if no pass is running."""
        return self._running.full_pass.began if self._running else math.inf

    def keep_passes_in_background(self, labels: Array) -> None:
        """From now on `changes` waits for a pass only after `finish`, and the caller calls `start_pass_if_due`."""
        self._in_background = True
        partition = self._partition_from(labels)
        if self._settings.max_size and not self._has_passed:  # The labels may come from before the cap.
            evicted = partition.evict_over_cap(partition.labels != NO_LABEL)
            partition.repair(np.flatnonzero(evicted).astype(np.int32))

    def finish(self) -> None:
        """Have the next `changes` give final labels, all at once."""
        self._final_wanted = True

    def cancel_pass(self) -> None:
        if self._running:
            self._running.full_pass.cancel()
            self._drift, self._running = self._drift + self._running.drift, None

    def start_pass_if_due(self, labels: Array, quiet_seconds: float) -> None:
        """Start a background pass if enough has changed, or nothing has for `quiet_seconds`.

        No edge may have been applied since `changes`. Passes rest for as long as they run, so they take at most half
        of a core.
        """
        now = time.monotonic()
        if self.is_final or self.holds_indexes or not self.lists.size or now < self._rest_until:
            return
        quiet = now >= self._changed_at + quiet_seconds
        if quiet or self._has_drifted():
            before = Before(self.lists.present(), self._partition_from(labels).labels.copy(), self.threshold)
            drift = self._drift
            full_pass = FullPass(self._sample().frozen(), before, self._settings, self._next_start(final=quiet))
            final = full_pass.cold or not self._needs_cold_start(final=True)
            changed_since = np.zeros(self.lists.size, np.bool_)
            self._running = _RunningPass(full_pass, full_pass.run_in_background(), final, changed_since, drift)

    def find_listers(self) -> Listers:
        return self._sample().listers()

    def warm_up(self, labels: Array) -> None:
        """Run the kernels that a small sample does not need, so that they are compiled."""
        nodes, present = np.arange(self.lists.size, dtype=np.int32), self.lists.present()
        partition = self._new_partition(np.full_like(nodes, NO_LABEL))
        partition.reweigh(nodes)
        partition.follow_presence(present)
        partition.repair(nodes)
        partition.relabel(nodes, labels)
        partition.evict_over_cap(present)
        FullPass(self._sample().frozen(), Before(present, labels, self.threshold), self._settings, Start.COLD).run()

    def changes(self, labels: Array) -> Iterator[Changes]:
        changed, present = self.take_changed()
        events = self.moves - self._seen_moves
        if not self.lists.size:
            self.is_final = True
            return
        labels, self._seen_moves = labels[: self.lists.size], self.moves
        final, self._final_wanted = self._final_wanted or self._always_finishes(), False
        if changed.any():
            self._note_changes(changed, present, events)
        to_repair = changed | self._adopt_finished_pass(present, final)
        if (final and not self.is_final) or (not self._in_background and self._has_drifted()):
            current = self._take_full_pass(labels, present, final)
            reported = changed | (current != labels)
        else:
            current, reported = self._repair(labels, present, to_repair)
            reported |= changed
            # Halfway through a pass's moves, a community could be over the size cap.
            all_at_once = final or self._settings.max_size
            portion = len(self._unpublished) if all_at_once else max(PORTION, np.count_nonzero(changed))
            reported[self._unpublished[:portion]], self._unpublished = True, self._unpublished[portion:]
        for indexes in marked(reported):
            yield Changes(indexes, current[indexes], changed[indexes])

    def scalars(self) -> dict[str, Any]:
        # A running pass and unpublished moves are not stored, so after a restore their pass is due again.
        published = not len(self._unpublished)
        drift = self._drift + (self._running.drift if self._running else 0) if published else 1.0
        return {
            **super().scalars(),
            "refined": self._signature if self._has_passed else "repaired",
            "final": self.is_final and published,
            "drift": drift,
            "turnover": self._turnover,
            "last_pass": list(self.last_pass),
        }

    def resume(self, scalars: Mapping[str, Any], fingerprints: Iterator[tuple[slice, Array]]) -> None:
        super().resume({**scalars, "refined": True}, fingerprints)
        self._seen_moves, self._has_passed = self.moves, scalars.get("refined") == self._signature
        self.lists.threshold = scalars["threshold"]
        if self._has_passed:  # Manifests without these were written after a full pass.
            self.is_final, self._drift = scalars.get("final", True), scalars.get("drift", 0.0)
            self._turnover, self.last_pass = scalars.get("turnover", 0.0), PassReport(*scalars.get("last_pass", ()))

    def _slots(self) -> int:
        return int(self.lists.histogram @ np.arange(len(self.lists.histogram)))

    def _always_finishes(self) -> bool:
        exact = self._settings.refine == "fine" and not self._in_background
        return exact or self._is_small()

    def _is_small(self) -> bool:
        return self.lists.size + self._slots() <= SMALL_SAMPLE

    def _has_drifted(self) -> bool:
        return self._drift >= PASS_AFTER_CHANGE or not self._has_passed

    def _needs_cold_start(self, final: bool) -> bool:
        return not self._has_passed or (final and self._settings.refine == "fine")

    def _next_start(self, final: bool) -> Start:
        """How the next pass starts. The drift that it answers is set back."""
        drift, self._drift = self._drift, 0.0
        self._turnover += drift
        if self._needs_cold_start(final):
            start = Start.COLD
        elif drift >= _THOROUGH_AFTER_CHANGE or self._turnover >= 1 or self._is_small():
            start = Start.THOROUGH
        else:
            return Start.CAUTIOUS
        self._turnover = 0.0
        return start

    def _sample(self) -> Sample:
        assert isinstance(self.lists, Lists)
        return LocalSample(self.lists.rows, self.lists.ranks)

    def _new_partition(self, labels: Array) -> Partition:
        settings, margin = self._settings, _REPAIR_MARGIN[str(self._settings.refine)]
        return Partition(self.lists, labels, settings.resolution, margin, settings.max_size or MAX_NODES)

    def _partition_from(self, labels: Array) -> Partition:
        if self._partition is None:
            self._partition = self._new_partition(labels[: self.lists.size])
        return self._partition

    def _note_changes(self, changed: Array, present: Array, events: int) -> None:
        self.is_final, self._changed_at = False, time.monotonic()
        by_weight = 0.0
        if self._partition:
            self._partition.reserve(self.lists.size)
            by_weight = sum(self._partition.reweigh(indexes) for indexes in marked(changed))
            self._partition.follow_presence(present)
        self._drift = min(1.0, self._drift + max(by_weight, 2 * events / max(1, self._slots())))
        if self._running:
            self._running.final = False
            self._running.changed_since |= changed[: len(self._running.changed_since)]

    def _adopt_finished_pass(self, present: Array, final_wanted: bool) -> Array:
        """Take over a background pass's labels. Returns which nodes it did not see as they are now."""
        unseen, running = np.zeros(len(present), np.bool_), self._running
        if running and self._partition and (running.moves.done() or (final_wanted and running.final)):
            moves, self._running = running.moves.result(), None
            still_there = present[moves.indexes] & (moves.labels != NO_LABEL)
            self._unpublished = moves.indexes[still_there]
            self._partition.relabel(self._unpublished, moves.labels[still_there])
            self._passed(running.full_pass, moves, running.final)
            unseen[len(running.changed_since) :] = True
            unseen[: len(running.changed_since)] = running.changed_since
            if self._settings.max_size:
                self._partition.evict_over_cap(unseen)  # They may have joined a community that the pass has filled.
        return unseen

    def _take_full_pass(self, labels: Array, present: Array, final: bool) -> Array:
        if running := self._running:
            self.cancel_pass()
            wait([running.moves])  # Two passes at once would take twice the memory.
        current = (self._partition.labels if self._partition else labels).copy()
        self._partition, self._unpublished = None, self._unpublished[:0]
        full_pass = FullPass(
            self._sample(), Before(present, current, self.threshold), self._settings, self._next_start(final)
        )
        moves = full_pass.run()
        current[moves.indexes] = moves.labels
        self._passed(full_pass, moves, final=True)
        if not final:  # Now, so that the next small change is quick.
            self._partition_from(current)
        return current

    def _passed(self, full_pass: FullPass, moves: Moves, final: bool) -> None:
        self.is_final, self._has_passed, self.passes = final, True, self.passes + 1
        self.last_pass = PassReport(time.time(), full_pass.seconds, moves.modularity)
        self.listers = full_pass.listers
        self._rest_until = full_pass.began + 2 * full_pass.seconds

    def _repair(self, labels: Array, present: Array, nodes: Array) -> tuple[Array, Array]:
        """The labels after repair around `nodes`, and which of them it has changed."""
        if self._partition is None and not nodes.any():
            return labels, np.zeros(len(labels), np.bool_)
        if self._partition is None:
            partition = self._partition_from(labels)
            partition.follow_presence(present)
            for indexes in marked(nodes):
                partition.reweigh(indexes)
        partition = self._partition_from(labels)
        if len(queue := np.flatnonzero(nodes).astype(np.int32)):
            partition.repair(queue)
        moved = partition.take_moved()
        if self._running:
            self._running.changed_since |= moved[: len(self._running.changed_since)]
        return partition.labels, moved
