"""A batch of edges between node ids."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from scoda_stream.edges.ids import Ids
from scoda_stream.native.jit import Array

# The optional columns of a batch, each with the value that is used for an edge that lacks it.
COLUMN_DEFAULTS = {
    "weights": np.float64(1.0),
    "times": np.float64(np.nan),  # Seconds since the epoch.
    "positions": np.uint64(0),  # A hash of where in the stream the event stood.
    "deletes": np.bool_(False),
    "same_record": np.bool_(False),  # Whether the edge before it came from the same record, which was no packed frame.
}


@dataclass(frozen=True, eq=False)
class EdgeBatch:
    """Many edges as arrays. `ends` alternates source and target ids, and each of `columns` has one value per edge."""

    ends: Ids = field(default_factory=lambda: Ids(np.empty(0, np.uint64)))
    columns: dict[str, Array] = field(default_factory=dict)

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        parts = [part for part in parts if len(part)]
        if len(parts) < 2:
            return parts[0] if parts else cls()
        names = {name for part in parts for name in part.columns}
        columns = {name: np.concatenate([part.column(name) for part in parts]) for name in names}
        return cls(Ids.concatenate([part.ends for part in parts]), columns)

    def __len__(self) -> int:
        return len(self.ends) // 2

    def __getitem__(self, rows: Array | slice) -> "EdgeBatch":
        # Viewed as one 16-byte item, a pair is gathered several times faster than as a row of two.
        keys = np.ascontiguousarray(self.ends.keys.view("V16")[rows]).view(np.uint64)
        return EdgeBatch(Ids(keys, self.ends.text), {name: column[rows] for name, column in self.columns.items()})

    @property
    def nbytes(self) -> int:
        return self.ends.keys.nbytes + len(self.ends.text) + sum(column.nbytes for column in self.columns.values())

    @property
    def sources(self) -> Ids:
        return self.ends[0::2]

    @property
    def targets(self) -> Ids:
        return self.ends[1::2]

    def pair_hashes(self) -> Array:
        """A number for each edge that depends on its two ids alone, whichever is the source."""
        fingerprints = self.ends.fingerprints()
        hashes: Array = fingerprints[0::2] + fingerprints[1::2]
        return hashes

    def partition_by_pair(self, partitions: int) -> Iterator[tuple[int, "EdgeBatch"]]:
        """Split the edges among partitions, so that all events of a node pair go to the same one, in order."""
        assigned = self.pair_hashes() % partitions
        return ((partition, self[assigned == partition]) for partition in np.unique(assigned).tolist())

    def with_records(self, counts: Array, frames: Sequence[int]) -> "EdgeBatch":
        """With "same_record", given how many edges each record had, and which of the records were packed frames."""
        if counts.max(initial=0) < 2:
            return self
        is_frame = np.zeros(len(counts), np.bool_)
        is_frame[list(frames)] = True
        same_record = ~is_frame.repeat(counts)
        same_record[(counts.cumsum() - counts)[counts > 0]] = False
        return EdgeBatch(self.ends, {**self.columns, "same_record": same_record})

    def column(self, name: str) -> Array:
        """Return the named column, or its default for every edge if the batch lacks it."""
        return self.columns[name] if name in self.columns else np.full(len(self), COLUMN_DEFAULTS[name])
