"""Larger, better communities from the sketch's sample of the graph, kept up to date as it changes.

There are two tiers. *Repair* moves the nodes around a change, whenever labels are asked for. A *full pass* looks at
the whole sample. The `Refiner` computes both, the `Schedule` says when a pass is due, and this joins the two.

Repair does not merge or split whole communities, and does not notice when a lost edge cuts one in two. Under a size cap
a pass's moves are published all at once, since halfway through them a community could be too large.
"""

import math
import time
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from scoda_stream.engines.contract import Changes
from scoda_stream.engines.refine.full_pass import FullPass, Moves
from scoda_stream.engines.refine.overlap import Listers
from scoda_stream.engines.refine.refiner import Refiner
from scoda_stream.engines.refine.sample import LocalSample, Sample
from scoda_stream.engines.refine.schedule import Phase, Plan, Schedule
from scoda_stream.engines.sketch.engine import Sketch
from scoda_stream.engines.sketch.lists import Lists
from scoda_stream.engines.sketch.store import ListStore
from scoda_stream.native.jit import Array
from scoda_stream.native.memory import marked
from scoda_stream.settings import Settings

PORTION = 50_000  # How many of a background pass's moves one snapshot publishes, at least.


class PassReport(NamedTuple):
    """The last full pass: when it ended, as an epoch time; how long it took; and the sample's modularity after it."""

    time: float = 0
    seconds: float = 0
    modularity: float = 0


class Refined(Sketch):
    def __init__(self, settings: Settings, lists: ListStore | None = None) -> None:
        super().__init__(settings, lists)
        self.refiner = Refiner(settings, self.lists, self._sample, self.degrees)
        self.schedule = Schedule(str(settings.refine), time.monotonic())
        self.last_pass, self.passes = PassReport(), 0
        self.listers: Listers | None = None  # What the last full pass found for `overlap`, until that takes them.
        weighted = " weighted" if self._priority.weighted else ""
        cap = f" at most {settings.max_size}" if settings.max_size else ""
        self._signature = f"{settings.refine} {float(settings.resolution)} {settings.threshold}{weighted}{cap}"
        self._final_wanted, self._seen_moves = False, 0

    @property
    def nbytes(self) -> int:
        return super().nbytes + self.refiner.nbytes

    @property
    def is_final(self) -> bool:
        return self.schedule.phase is Phase.SETTLED or not self.lists.size

    @property
    def holds_indexes(self) -> bool:
        """Whether labels that are not reported yet may name any index, so that none may be given to another id."""
        return self.schedule.phase in (Phase.PASSING, Phase.PUBLISHING)

    @property
    def has_moves_to_publish(self) -> bool:
        running = self.refiner.running
        return running.moves.done() if running else self.schedule.phase is Phase.PUBLISHING

    @property
    def pass_running_since(self) -> float:
        """On the monotonic clock; infinity if no pass is running."""
        return self.refiner.running.full_pass.began if self.refiner.running else math.inf

    def keep_passes_in_background(self, labels: Array) -> None:
        """From now on `changes` waits for a pass only after `finish`, and the caller calls `start_pass_if_due`."""
        self.schedule.in_background = True
        # The labels may come from before the cap.
        self.refiner.prepare_repair(labels, enforce_cap=bool(self._settings.max_size) and not self.schedule.has_passed)

    def finish(self) -> None:
        """Have the next `changes` give final labels, all at once."""
        self._final_wanted = True

    def cancel_pass(self) -> None:
        self.refiner.cancel_pass()
        self.schedule.pass_cancelled()

    def start_pass_if_due(self, labels: Array, quiet_seconds: float) -> None:
        """No edge may have been applied since `changes`."""
        if plan := self.schedule.background_pass(time.monotonic(), quiet_seconds, self._sample_size()):
            self.refiner.begin_pass(labels, plan.start)
            self.schedule.pass_began(plan)

    def find_listers(self) -> Listers:
        return self._sample().listers()

    def changes(self, labels: Array) -> Iterator[Changes]:
        changed, present = self.take_changed()
        events, self._seen_moves = self.moves - self._seen_moves, self.moves
        if not self.lists.size:
            return
        labels, size = labels[: self.lists.size], self._sample_size()
        final, self._final_wanted = self._final_wanted or self.schedule.wants_final_labels(size), False
        if changed.any():
            by_weight, by_edges = self.refiner.note_changes(changed, present), 2 * events / max(1, self._slots())
            self.schedule.lists_changed(max(by_weight, by_edges), time.monotonic())
        to_repair, running = changed, self.refiner.running
        if running and (running.moves.done() or (final and self.schedule.is_final_pass_running)):
            to_repair = changed | self._passed(*self.refiner.adopt_pass(present))
        if plan := self.schedule.awaited_pass(final, size):
            current = self._await_pass(plan, labels, present, goes_on=not final)
            reported = changed | (current != labels)
        else:
            current, reported = self.refiner.repair(labels, present, to_repair)
            reported |= changed
            # Halfway through a pass's moves, a community could be over the size cap.
            all_at_once = final or self._settings.max_size
            portion = len(labels) if all_at_once else max(PORTION, int(np.count_nonzero(changed)))
            reported[self.refiner.take_unpublished(portion)] = True
        if not len(self.refiner.unpublished):
            self.schedule.all_published()
        for indexes in marked(reported):
            yield Changes(indexes, current[indexes], changed[indexes])

    def scalars(self) -> dict[str, Any]:
        return {
            **super().scalars(),
            **self.schedule.saved(),
            **({} if self.refiner.has_groups else {"has_groups": False}),
            "refined": self._signature if self.schedule.has_passed else "repaired",
            "last_pass": list(self.last_pass),
        }

    def resume(self, scalars: Mapping[str, Any], fingerprints: Iterator[tuple[slice, Array]]) -> None:
        super().resume(scalars, fingerprints)
        self._seen_moves, self.lists.threshold = self.moves, scalars["threshold"]
        if scalars.get("refined") == self._signature:
            self.schedule.resume(scalars)
            self.last_pass = PassReport(*scalars.get("last_pass", ()))
            self.refiner.has_groups = scalars.get("has_groups", True)

    def working_state(self) -> dict[str, Any]:
        degrees = self._degrees.working_state() if self._degrees and self._settings.refine == "auto" else None
        ours = {"seen_moves": self._seen_moves, "degrees": degrees, "refiner": self.refiner.working_state()}
        return {**super().working_state(), **ours}

    def resume_work(self, saved: Mapping[str, Any]) -> None:
        super().resume_work(saved)
        self._seen_moves = saved.get("seen_moves", self.moves)
        if self.schedule.has_passed:  # Otherwise there are no sums yet, or they are those of other settings.
            if saved["degrees"]:
                self.degrees().resume_work(saved["degrees"])
            self.refiner.resume_work(saved["refiner"])

    def _goes_on_from_scoda_labels(self, scalars: Mapping[str, Any]) -> bool:
        return False

    def _slots(self) -> int:
        return int(self.lists.histogram @ np.arange(len(self.lists.histogram)))

    def _sample_size(self) -> int:
        return self.lists.size + self._slots()

    def _sample(self) -> Sample:
        assert isinstance(self.lists, Lists)
        return LocalSample(self.lists.rows, self.lists.ranks)

    def _await_pass(self, plan: Plan, labels: Array, present: Array, goes_on: bool) -> Array:
        self.refiner.cancel_pass(and_wait=True)  # Two passes at once would take twice the memory.
        self.schedule.pass_cancelled()
        self.schedule.pass_began(plan)
        current = self._passed(*self.refiner.run_pass(labels, present, plan.start))
        if goes_on:  # Now, so that the next small change is quick.
            self.refiner.prepare_repair(current)
        return current

    def _passed(self, result: Array, full_pass: FullPass, moves: Moves) -> Array:
        self.schedule.pass_ended(full_pass.began, full_pass.seconds)
        self.last_pass, self.passes = PassReport(time.time(), full_pass.seconds, moves.modularity), self.passes + 1
        self.listers = full_pass.listers
        return result
