"""What a job remembers of each community besides its members, and stores with the node that it is named after."""

import numpy as np

from scoda_stream.engines.contract import Columns
from scoda_stream.native.jit import Array
from scoda_stream.native.memory import grown, zeros

_COLUMNS = {"born": np.int32, "parents": np.int32, "evidence": np.float32, "has_evidence": np.bool_}


class CommunityFacts:
    """A method that takes `unsaved` flags there the indexes whose stored state it changes."""

    def __init__(self) -> None:
        self._columns = {name: zeros(0, kind) for name, kind in _COLUMNS.items()}
        self._size = 0

    @property
    def nbytes(self) -> int:
        return 13 * self._size

    @property
    def born(self) -> Array:
        """The snapshot of its first profile; 0 if it has had none."""
        return self._columns["born"][: self._size]

    @property
    def evidence(self) -> Array:
        """The last that was measured above 0."""
        return self._columns["evidence"][: self._size]

    @property
    def has_evidence(self) -> Array:
        """When it was last measured."""
        return self._columns["has_evidence"][: self._size]

    def parents_of(self, communities: Array) -> Array:
        """As published; `NO_LABEL` for none."""
        parents: Array = self._columns["parents"][communities] - 1
        return parents

    def reserve(self, size: int) -> None:
        self._size = max(self._size, size)
        self._columns = {name: grown(column, size) for name, column in self._columns.items()}

    def note_profiled(self, communities: Array, parents: Array, snapshot: int, unsaved: Array) -> Array:
        """These have a profile in this snapshot. Returns those that are new, or have another parent."""
        is_new = self.born[communities] == 0
        differs = is_new | (self.parents_of(communities) != parents)
        self.born[communities[is_new]] = snapshot
        self._columns["parents"][communities[differs]], unsaved[communities[differs]] = parents[differs] + 1, True
        changed: Array = communities[differs]
        return changed

    def note_evidence(self, communities: Array, evidence: Array, unsaved: Array) -> None:
        has_some = evidence > 0
        has_moved = has_some & (evidence.astype(np.float32) != self.evidence[communities])
        unsaved[communities[has_moved | (has_some != self.has_evidence[communities])]] = True
        self.has_evidence[communities], self.evidence[communities[has_some]] = has_some, evidence[has_some]

    def note_gone(self, communities: Array, unsaved: Array) -> None:
        """A later community of the same id is another."""
        self.born[communities], unsaved[communities] = 0, True

    def dump(self, indexes: Array) -> Columns:
        return {name: column[indexes] for name, column in self._columns.items()}

    def load(self, indexes: Array, columns: Columns) -> None:
        self.reserve(int(indexes.max(initial=-1)) + 1)
        for name, column in self._columns.items():
            column[indexes] = columns.get(name, 0)
