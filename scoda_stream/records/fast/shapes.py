"""The shapes of record that a decoder has met, each with the kernels that read it."""

from typing import NamedTuple

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.fields import Fields
from scoda_stream.limits import MAX_RECORD_BYTES
from scoda_stream.native.jit import Array, kernel
from scoda_stream.native.keys import same_bytes
from scoda_stream.records.fast.interpreter import Interpreter
from scoda_stream.records.fast.plan import Plan
from scoda_stream.records.fast.values import Scanner


class Frame(NamedTuple):
    """The bytes around a record's payload: a registry's prefix, or Kafka Connect's wrapper with its schema."""

    before: bytes = b""
    after: bytes = b""


class Scanned(NamedTuple):
    """Edges in record order. For each record, whether it was accepted and how many edges it gave."""

    edges: EdgeBatch
    counts: Array
    accepted: Array

    def without(self, refused_edges: Array) -> "Scanned":
        """Leave to the slow path the records that have any of these edges."""
        if not refused_edges.any():
            return self
        records, accepted = np.arange(len(self.counts)).repeat(self.counts), self.accepted.copy()
        accepted[records[refused_edges]] = False
        return Scanned(self.edges[accepted[records]], self.counts * accepted, accepted)


class Shape:
    def __init__(self, frame: Frame, scanner: Scanner, plan: Plan, fields: Fields) -> None:
        self._before, self._after = (np.frombuffer(bytearray(part), np.uint8) for part in frame)
        self._scanner, self._interpreter = scanner, Interpreter(plan, fields)
        self._implicit_ends = [side for side in range(2) if plan.implicit_ends[side]]

    def count_unset_ends(self, edges: EdgeBatch) -> int:
        return sum(len(edges) - int(np.count_nonzero(edges.ends.keys[side::2])) for side in self._implicit_ends)

    def scan(self, text: Array, starts: Array, ends: Array, pending: Array) -> Scanned:
        """Decode those of the `pending` records that have this shape."""
        accepted = pending.copy()
        if len(self._before) or len(text) > MAX_RECORD_BYTES:
            starts, ends = starts.copy(), ends.copy()
            _strip_frames(text, starts, ends, self._before, self._after, accepted)
        values = self._scanner.scan(text, starts, ends, accepted)
        return Scanned(*self._interpreter.edges(text, values, accepted), accepted)


@kernel
def _strip_frames(text: Array, starts: Array, ends: Array, before: Array, after: Array, accepted: Array) -> None:
    for record in range(len(ends)):
        start, end = starts[record], ends[record] - len(after)
        accepted[record] = (
            accepted[record]
            and start + len(before) <= end
            and ends[record] - start <= MAX_RECORD_BYTES
            and same_bytes(text, start, before, 0, len(before))
            and same_bytes(text, end, after, 0, len(after))
        )
        starts[record], ends[record] = start + len(before), end
