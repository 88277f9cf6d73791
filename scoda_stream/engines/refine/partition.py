"""The communities between full passes, and their repair around the nodes that have changed.

Repair is local moving from a queue, after Sahu's dynamic frontier Louvain (2024). A node looks only at its own list,
so nothing has to be built for it. What the objective needs of each community is kept as running sums.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from scoda_stream.engines.contract import NO_LABEL
from scoda_stream.engines.refine import moving
from scoda_stream.engines.refine.moving import Arrays, Rules, Scratch, Ties
from scoda_stream.engines.sketch.degrees import Degrees
from scoda_stream.engines.sketch.store import ListStore
from scoda_stream.engines.working_state import HasWorkingState
from scoda_stream.limits import MAX_NODES
from scoda_stream.native.jit import Array
from scoda_stream.native.memory import grown, marked, zeros
from scoda_stream.native.objectives import DescriptionLength, Modularity, Objective
from scoda_stream.settings import Settings

_VISITS_PER_NODE, _LEAST_VISITS = 4, 1000  # Repair stops after this many visits for each node that it began with.
_MAX_LOG_STRENGTH = 100.0
_LEAST_SHARE_OF_PEAK = 1e-6
_LEAST_REWEIGHED = 2000
# How much stronger a node's tie to another community must be before repair moves it: a share of the tie to its own,
# or nats. Small communities have many near ties, and a node that followed each would move with
# almost every edge.
_RELUCTANCE = {"coarse": (0.1, 0.0), "fine": (0.34, 0.0), "auto": (0.0, 3.0)}


class Partition(HasWorkingState):
    """Each node's label. Weights can be of any size, so strengths are kept in units of exp(`_log_unit`).

    With `degrees` the objective is the description length, and a node's strength is its degree.
    """

    _WORKING = ("_size", "_arrays", "_leaving", "_description", "_log_unit", "_total", "_peak_total", "_next_reweighed")

    def __init__(self, lists: ListStore, labels: Array, settings: Settings, degrees: Degrees | None = None) -> None:
        self._lists, self.degrees, self._resolution, self._size = lists, degrees, settings.resolution, 0
        self._rules = Rules(*_RELUCTANCE[str(settings.refine)], settings.max_size or MAX_NODES, 0)
        self._arrays = Arrays(*(zeros(0, kind) for kind in (np.int32, float, np.int32, float, bool, bool)))
        self._leaving, self._description = (
            zeros(0, np.float32),
            DescriptionLength(zeros(0, float), np.zeros(4), is_exact=False),
        )
        self._log_unit, self._total, self._peak_total = -math.inf, 0.0, 0.0
        self._scratch = Scratch(np.empty(len(lists.width), np.int32), np.empty(len(lists.width)))
        self._next_reweighed = 0
        self.reserve(len(labels))
        for indexes in marked(labels != NO_LABEL):
            moving.relabel(*self._sums, indexes, labels[indexes])
        for indexes in marked(labels != NO_LABEL):
            self.reweigh(indexes)

    @property
    def labels(self) -> Array:
        return self._arrays.labels[: self._size]

    @property
    def nbytes(self) -> int:
        return (38 if self.degrees else 26) * self._size

    @property
    def _sums(self) -> tuple[Arrays, Ties | None, Objective]:
        if self.degrees:
            return self._arrays, Ties(self.degrees.log_means, self._leaving), self._description
        return self._arrays, None, Modularity(self._resolution / (self._total or 1.0))

    def reserve(self, size: int) -> None:
        if size > self._size:
            self._arrays = Arrays(*(grown(array, size) for array in self._arrays))
            self._arrays.labels[self._size : size], self._size = NO_LABEL, size
            self._rules = self._rules._replace(indexes=size)
            if self.degrees:
                self._leaving = grown(self._leaving, size)
                self._description = self._description._replace(outsides=grown(self._description.outsides, size))

    def resume_work(self, saved: Mapping[str, Any]) -> None:
        super().resume_work(saved)
        self._rules = self._rules._replace(indexes=self._size)

    def relabel(self, indexes: Array, labels: Array) -> None:
        moving.relabel(*self._sums, indexes, labels)
        if self.degrees:  # Which of their edges lead out has changed, for their neighbours too.
            touched = np.zeros(self._size, np.bool_)
            touched[indexes] = True
            for block in list(marked(touched)):
                touched[self._lists.neighbours_of(block)] = True
            for block in marked(touched):
                self.reweigh(block)

    def follow_presence(self, present: Array) -> None:
        """Take out the nodes that have gone, and give each new node a community of its own."""
        for indexes in marked(present == (self.labels == NO_LABEL)):
            moving.toggle_presence(*self._sums, present, indexes)

    def evict_over_cap(self, candidates: Array) -> Array:
        """Put each flagged node whose community is too large in one of its own. Returns which nodes those were."""
        evicted = np.zeros(self._size, np.bool_)
        for indexes in marked(candidates):
            moving.evict(*self._sums, indexes, self._rules.max_size, evicted)
        return evicted

    def reweigh(self, indexes: Array) -> float:
        """Bring these nodes' sums up to date with their lists. Returns by what share of the total they have changed."""
        rows = self._lists.fetch(indexes)
        if self.degrees:
            strengths = self.degrees.of(indexes)
            arrays, ties, objective = self._sums
            moving.measure_leaving(arrays, ties, objective, *rows, indexes, strengths, self._scratch)
        else:
            moving.measure_strengths(*rows, indexes, strengths := np.empty(len(indexes)))
            strengths = strengths if rows.masses is None else self._in_units(strengths)
        growth, change = moving.set_strengths(self._arrays, indexes, strengths)
        self._total += growth
        self._peak_total = max(self._peak_total, self._total)
        if self._total < _LEAST_SHARE_OF_PEAK * self._peak_total:  # What is left of the sums is rounding error.
            self._start_sums_again()
            return 1.0
        return change / self._total if self._total else 0.0

    def reweigh_some(self, count: int) -> None:
        """The next nodes in turn. A node is not told when a neighbour's mean weight changes, or a hub moves."""
        first = self._next_reweighed
        end = min(self._size, first + max(count, _LEAST_REWEIGHED))
        self._next_reweighed = end % self._size
        for start in range(first, end, self._lists.fetch_limit):
            self.reweigh(np.arange(start, min(end, start + self._lists.fetch_limit), dtype=np.int32))

    def repair(self, indexes: Array) -> None:
        """Move each of these nodes to its best community, and go on to the neighbours of those that move."""
        if not self._total:
            return
        queue = np.empty(_VISITS_PER_NODE * len(indexes) + _LEAST_VISITS, np.int32)
        queue[: len(indexes)], self._arrays.queued[indexes] = indexes, True
        (arrays, ties, objective), done, length = self._sums, 0, len(indexes)
        while done < length:
            nodes = queue[done : min(length, done + self._lists.fetch_limit)]
            rows = self._lists.fetch(nodes)
            length += moving.repair(arrays, ties, objective, *rows, nodes, queue[length:], self._rules, self._scratch)
            done += len(nodes)

    def carve(self, starts: Array, members: Array) -> Array:
        """Make a community of each piece `members[starts[i]:starts[i + 1]]` that saves enough. Returns their labels."""
        born, before = np.full(len(starts) - 1, NO_LABEL, np.int32), self.labels[members]
        (arrays, ties, objective), rows = self._sums, self._lists.fetch(members)
        moving.carve(arrays, ties, objective, *rows, starts, members, self._rules, self._scratch, before.copy(), born)
        if len(moved := members[self.labels[members] != before]):
            self.repair(np.unique(self._lists.neighbours_of(moved)))
        carved: Array = born[born != NO_LABEL]
        return carved

    def take_moved(self) -> Array:
        """Which nodes have come, gone or been moved by repair since the last call."""
        moved = self._arrays.moved[: self._size].copy()
        self._arrays.moved[: self._size] = False
        return moved

    def _in_units(self, log_strengths: Array) -> Array:
        """Under a half-life, new edges weigh ever more. Before they would overflow, the unit is raised."""
        if (highest := float(log_strengths.max(initial=-math.inf))) == -math.inf:
            return np.zeros(len(log_strengths))
        if highest > self._log_unit + _MAX_LOG_STRENGTH:
            factor, self._log_unit = math.exp(self._log_unit - highest), highest
            self._arrays.strengths[: self._size] *= factor
            self._arrays.volumes[: self._size] *= factor
            self._total, self._peak_total = self._total * factor, self._peak_total * factor
        strengths: Array = np.exp(log_strengths - self._log_unit)
        return strengths

    def _start_sums_again(self) -> None:
        self._arrays.strengths[: self._size] = self._arrays.volumes[: self._size] = 0
        self._log_unit, self._total, self._peak_total = -math.inf, 0.0, 0.0
        for indexes in marked(self.labels != NO_LABEL):
            self.reweigh(indexes)
