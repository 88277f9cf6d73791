"""What refinement computes: repair around a change, and a full pass when told to. It has no clock and no policy."""

from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from dataclasses import dataclass
from typing import Any

import numpy as np

from scoda_stream.engines.contract import NO_LABEL
from scoda_stream.engines.refine import louvain
from scoda_stream.engines.refine.births import found_communities
from scoda_stream.engines.refine.full_pass import Before, FullPass, Moves
from scoda_stream.engines.refine.partition import Partition
from scoda_stream.engines.refine.sample import Sample
from scoda_stream.engines.refine.search import Start
from scoda_stream.engines.sketch.degrees import Degrees
from scoda_stream.engines.sketch.store import ListStore
from scoda_stream.native.jit import Array
from scoda_stream.native.memory import grown, marked, zeros
from scoda_stream.native.objectives import DescriptionLength, Modularity
from scoda_stream.settings import Settings


@dataclass
class RunningPass:
    full_pass: FullPass
    moves: "Future[Moves]"
    changed_since: Array  # Which of the nodes in its copy have changed or moved since.


class Refiner:
    """Where a method takes `labels`, they are the published ones, which it starts from if it has none of its own."""

    def __init__(
        self, settings: Settings, lists: ListStore, sample: Callable[[], Sample], degrees: Callable[[], Degrees]
    ) -> None:
        self._settings, self._lists, self._sample, self._degrees = settings, lists, sample, degrees
        self._is_auto = settings.refine == "auto"
        self._partition: Partition | None = None
        self._parents = zeros(0, np.int32)  # Plus 1, for the community named after each index.
        self.has_groups = True  # False if `auto` has found none that chance does not explain.
        self.running: RunningPass | None = None
        self.unpublished = np.empty(0, np.int32)  # Moved by a background pass, and not reported yet.

    @property
    def nbytes(self) -> int:
        return (self._partition.nbytes if self._partition else 0) + 4 * self._lists.size * self._is_auto

    def parents_of(self, communities: Array) -> Array:
        """As of the last pass; `NO_LABEL` for a community that it did not know."""
        self._parents = grown(self._parents, self._lists.size)
        parents: Array = self._parents[communities] - 1
        return parents

    def set_parents(self, communities: Array, parents: Array) -> None:
        self._parents = grown(self._parents, max(self._lists.size, int(communities.max(initial=-1)) + 1))
        self._parents[communities] = parents + 1

    def prepare_repair(self, labels: Array, enforce_cap: bool = False) -> None:
        partition = self._partition_from(labels)
        if enforce_cap:
            partition.repair(_flagged(partition.evict_over_cap(partition.labels != NO_LABEL)))

    def note_changes(self, changed: Array, present: Array) -> float:
        """These nodes' lists have changed. Returns by what share of the sample's weight, if that is known."""
        if self.running:
            self.running.changed_since |= changed[: len(self.running.changed_since)]
        if not self._partition:
            return 0.0
        self._partition.reserve(self._lists.size)
        by_weight = sum(self._partition.reweigh(indexes) for indexes in marked(changed))
        self._partition.follow_presence(present)
        return by_weight

    def repair(self, labels: Array, present: Array, nodes: Array) -> tuple[Array, Array]:
        """The labels after repair around the flagged nodes, and which of them it has changed."""
        if self._partition is None and not nodes.any():
            return labels, np.zeros(len(labels), np.bool_)
        if self._partition is None:
            self._partition_from(labels).follow_presence(present)
            self.note_changes(nodes, present)
        partition = self._partition_from(labels)
        if len(queue := _flagged(nodes)):
            partition.repair(queue)
            if self._is_auto:  # After repair, or a birth would get the credit for placing the new nodes.
                born = found_communities(partition, self._lists, queue)
                self.set_parents(born, np.full_like(born, NO_LABEL))
                self.has_groups |= bool(len(born))
                partition.reweigh_some(len(queue))
        moved = partition.take_moved()
        if self.running:
            self.running.changed_since |= moved[: len(self.running.changed_since)]
        return partition.labels, moved

    def run_pass(self, labels: Array, present: Array, start: Start) -> tuple[Array, FullPass, Moves]:
        """The labels after it come first."""
        current = (self._partition.labels if self._partition else labels).copy()
        self._partition, self.unpublished = None, self.unpublished[:0]
        full_pass = FullPass(self._sample(), self._before(present, current), self._settings, start)
        moves = self._noted(full_pass.run())
        current[moves.indexes] = moves.labels
        return current, full_pass, moves

    def begin_pass(self, labels: Array, start: Start) -> None:
        """In the background, on a copy of the sample."""
        before = self._before(self._lists.present(), self._partition_from(labels).labels.copy())
        full_pass = FullPass(self._sample().frozen(), before, self._settings, start)
        self.running = RunningPass(full_pass, full_pass.run_in_background(), np.zeros(self._lists.size, np.bool_))

    def cancel_pass(self, and_wait: bool = False) -> None:
        if running := self.running:
            self.running = None
            running.full_pass.cancel()
            if and_wait:
                wait([running.moves])

    def adopt_pass(self, present: Array) -> tuple[Array, FullPass, Moves]:
        """Wait for the background pass and take its labels. First come the nodes that it did not see as they are."""
        running, self.running = self.running, None
        assert running
        assert self._partition
        moves, unseen = self._noted(running.moves.result()), np.ones(len(present), np.bool_)
        still_there = present[moves.indexes] & (moves.labels != NO_LABEL)
        self.unpublished = moves.indexes[still_there]
        self._partition.relabel(self.unpublished, moves.labels[still_there])
        unseen[: len(running.changed_since)] = running.changed_since
        if self._settings.max_size:
            self._partition.evict_over_cap(unseen)  # They may have joined a community that the pass has filled.
        return unseen, running.full_pass, moves

    def take_unpublished(self, count: int) -> Array:
        portion, self.unpublished = self.unpublished[:count], self.unpublished[count:]
        return portion

    def working_state(self) -> dict[str, Any]:
        return {"parents": self._parents, "partition": self._partition and self._partition.working_state()}

    def resume_work(self, saved: Mapping[str, Any]) -> None:
        self._parents = saved["parents"]
        if saved["partition"]:
            self._partition_from(np.empty(0, np.int32)).resume_work(saved["partition"])

    def warm_up(self, labels: Array) -> None:
        """Run the kernels that a small sample does not need, so that they are compiled."""
        nodes, present = np.arange(self._lists.size, dtype=np.int32), self._lists.present()
        self._partition = None
        self.repair(np.full_like(nodes, NO_LABEL), present, present)
        partition = self._partition_from(labels)
        partition.relabel(nodes, labels)
        partition.evict_over_cap(present)
        FullPass(self._sample().frozen(), self._before(present, labels), self._settings, Start.COLD).run()
        weight_type = np.float32 if self._lists.fetch(nodes).masses is None else np.float64
        louvain.warm_up(weight_type, Modularity(0.5))
        if self._is_auto:
            louvain.warm_up(weight_type, DescriptionLength(np.ones(2), np.full(4, 2.0)))

    def _before(self, present: Array, labels: Array) -> Before:
        parents = self.parents_of(np.arange(len(labels) * self._is_auto))
        return Before(present, labels, self._lists.threshold, parents)

    def _noted(self, moves: Moves) -> Moves:
        if moves.families:
            self._parents, self.has_groups = zeros(0, np.int32), moves.families.has_groups
            self.set_parents(moves.families.communities, moves.families.parents)
        return moves

    def _partition_from(self, labels: Array) -> Partition:
        if self._partition is None:
            degrees = self._degrees() if self._is_auto else None
            self._partition = Partition(self._lists, labels[: self._lists.size], self._settings, degrees)
        return self._partition


def _flagged(flags: Array) -> Array:
    return np.flatnonzero(flags).astype(np.int32)
