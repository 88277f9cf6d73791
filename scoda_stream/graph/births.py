"""When each community appeared, for a graph that has no job to number its snapshots."""

import numpy as np

from scoda_stream.engines.working_state import HasWorkingState
from scoda_stream.native.jit import Array
from scoda_stream.native.memory import grown, zeros


class Births(HasWorkingState):
    _WORKING = ("snapshot", "_born")

    def __init__(self) -> None:
        self.snapshot = 0
        self._born = zeros(0, np.int32)  # The snapshot in which each index came to name a community, or 0.

    def of(self, communities: Array) -> Array:
        """The first snapshot, for a community that none has seen."""
        self._born = grown(self._born, int(communities.max(initial=-1)) + 1)
        born: Array = np.maximum(1, self._born[communities])
        return born

    def load(self, indexes: Array, born: Array) -> None:
        self._born = grown(self._born, int(indexes.max(initial=-1)) + 1)
        self._born[indexes] = born

    def note_snapshot(self, sizes: Array) -> None:
        """Count one more, in which the communities have these sizes."""
        exists = sizes > 0
        self.snapshot, self._born = self.snapshot + 1, grown(self._born, len(exists))
        changed = np.flatnonzero(exists != (self._born[: len(exists)] > 0))
        self._born[changed] = self.snapshot * exists[changed]
