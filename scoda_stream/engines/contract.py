"""What the rest of the package may ask of an engine."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Protocol

from scoda_stream.native.jit import Array

Columns = Mapping[str, Array]
NO_LABEL = -1


class Changes(NamedTuple):
    """Nodes whose label may have changed, their labels (`NO_LABEL` if gone), and whether their stored state did."""

    indexes: Array
    labels: Array
    rewritten: Array


class Engine(Protocol):
    """Edges between dense node indexes in, labels out.

    A label is the index of the node that a community is named after.
    """

    @property
    def threshold(self) -> int:
        """D, or 0 while it is not known."""

    @property
    def moves(self) -> int:
        """How many edges have changed a node."""

    @property
    def removals(self) -> int:
        """Roughly how many nodes may have gone since `changes` was last called."""

    @property
    def nbytes(self) -> int: ...

    def admit(self, indexes: Array, fingerprints: Array) -> None:
        """Start these nodes, each alone. Comes before any edge of theirs."""

    def apply(self, ends: Array, columns: Columns) -> None:
        """Take edges: `ends` is int32 source, target, source, target...; `columns` has one value an edge."""

    def drain(self) -> None:
        """Apply the edges that are held back."""

    def changes(self, labels: Array) -> Iterator[Changes]:
        """All that has changed since the last call, after which the labels were `labels`."""

    def dump(self, indexes: Array) -> Columns:
        """The state of these nodes."""

    def reserve(self, size: int) -> None:
        """Make room for the indexes below `size`, all of which will be loaded."""

    def load(self, indexes: Array, columns: Columns) -> None:
        """Take back what `dump` gave. A later call overrides an earlier one."""

    def scalars(self) -> dict[str, Any]:
        """The state that belongs to no node."""

    def resume(self, scalars: Mapping[str, Any], fingerprints: Iterator[tuple[slice, Array]]) -> None:
        """Finish a restore, after the last `load`."""

    def working_state(self) -> dict[str, Any]:
        """See `working_state`. After this call, `dump` and `scalars` are exact though `changes` is still to come."""

    def resume_work(self, saved: Mapping[str, Any]) -> None: ...
