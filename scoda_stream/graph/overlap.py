"""`--overlap`: keeping each node's extra memberships up to date."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from scoda_stream.engines.refine.engine import Refined
from scoda_stream.engines.refine.overlap import Listers, extra_memberships, flag_neighbours
from scoda_stream.graph.assignments import Assignments
from scoda_stream.native.jit import Array
from scoda_stream.native.memory import grown, marked, zeros

SWEEP_NODES = 200_000  # How many nodes one snapshot looks at again after a full pass.


class Overlap:
    """A node is looked at when its list changes, and when it or a neighbour moves.

    An edge that only one end has sampled becomes known to the other end at the next full pass. So after each pass,
    a sweep looks at every node again.
    """

    def __init__(self, engine: Refined, assignments: Assignments) -> None:
        self._engine, self._assignments = engine, assignments
        self._listers: Listers | None = None
        self._stale, self._moved = zeros(0, np.bool_), zeros(0, np.bool_)
        self._sweep: int | None = 0  # The next index to look at; None between sweeps.

    @property
    def is_sweeping(self) -> bool:
        return self._sweep is not None and self._engine.lists.size > 0

    @property
    def nbytes(self) -> int:
        return 2 * len(self._stale) + sum(array.nbytes for array in self._listers or ())

    def resume(self, sweeping: bool) -> None:
        self._current_listers()  # Now, so that the first snapshot does not wait for a look at every list.
        self._sweep = 0 if sweeping else None

    def working_state(self) -> dict[str, Any]:
        return {"listers": self._listers, "sweep": self._sweep}

    def resume_work(self, saved: Mapping[str, Any]) -> None:
        self._listers, self._sweep = saved["listers"] and Listers(*saved["listers"]), saved["sweep"]

    def note(self, indexes: Array, moved: Array) -> None:
        """These nodes' lists or labels have changed; `moved` flags those whose label has."""
        self._reserve()
        self._stale[indexes] = self._moved[indexes[moved]] = True

    def update(self, in_portions: bool) -> Iterator[Array]:
        """Bring the extra memberships up to date with the labels. Yields the nodes whose memberships change."""
        size, extra = self._reserve(), self._assignments.extra
        listers, stale = self._current_listers(), self._stale[:size]
        for indexes in marked(self._moved[:size]):
            flag_neighbours(self._engine.lists, listers, indexes, stale)
            self._moved[indexes] = False
        if self._sweep is not None:
            end = self._sweep + SWEEP_NODES if in_portions else size
            stale[self._sweep : end], self._sweep = True, end if end < size else None
        for indexes in marked(stale):
            stale[indexes] = False
            yield self._look_at(indexes, listers)
        # A node may not have been told that its neighbours left, but it must never name a community that is gone.
        if (gone := (extra.members(size) > 0) & (self._assignments.sizes[:size] == 0)).any():
            yield self._look_at(extra.having(gone), listers)

    def _reserve(self) -> int:
        size = self._engine.lists.size
        self._stale, self._moved = grown(self._stale, size), grown(self._moved, size)
        return size

    def _current_listers(self) -> Listers:
        if self._engine.listers is not None:
            self._listers, self._engine.listers, self._sweep = self._engine.listers, None, 0
        elif self._listers is None:
            self._listers = self._engine.find_listers()
        return self._listers

    def _look_at(self, indexes: Array, listers: Listers) -> Array:
        found = extra_memberships(self._engine.lists, listers, self._assignments.labels, indexes)
        changed: Array = indexes[self._assignments.extra.update(indexes, *found)]
        return changed
