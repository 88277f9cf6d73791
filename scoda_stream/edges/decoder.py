"""A batch of records, in any mix of formats, to edges and rejects."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scoda_stream.edges import frames
from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.events import Event, batch_of, event_of, parse
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.edges.scanner import Scanner
from scoda_stream.native.jit import Array


class Decoded(NamedTuple):
    """Edges in the order of their records, how many each record gave, and the bad records by their place."""

    edges: EdgeBatch
    counts: Array
    rejects: dict[int, BadRecordError]


class Decoder:
    """Unless the engine takes `deletes`, a record that deletes an edge is a reject."""

    def __init__(self, fields: Fields, deletes: bool = False) -> None:
        self._fields, self._deletes, self._scanner = fields, deletes, Scanner(fields)

    def decode(self, values: Sequence[bytes | None]) -> Decoded:
        """A record with no value (a tombstone) is neither an edge nor a reject."""
        edges, accepted = self._scanner.scan(_scannable(values))
        if not self._deletes and "deletes" in edges.columns:
            accepted &= ~edges.columns.pop("deletes")
        counts = accepted.astype(np.int64)
        if accepted.all():
            return Decoded(edges, counts, {})
        parts: list[tuple[EdgeBatch, Array]] = [(edges[accepted], np.flatnonzero(accepted))]
        events: dict[int, Event] = {}
        rejects = {}
        for place in np.flatnonzero(~accepted).tolist():
            try:
                if (value := values[place]) is None:
                    continue
                if value.startswith(frames.MAGIC):
                    edges = frames.unpack(value)
                    self._check_deletes(edges.columns.get("deletes", False))
                    counts[place] = len(edges)
                    parts.append((edges, np.broadcast_to(place, len(edges))))
                else:
                    event = event_of(parse(value), self._fields)
                    self._check_deletes(event.delete)
                    events[place], counts[place] = event, 1
            except BadRecordError as error:
                rejects[place] = error.with_traceback(None)
        parts.append((batch_of(list(events.values()), self._fields), np.array(list(events), np.int64)))
        edges = EdgeBatch.concatenate([part for part, _ in parts])
        if events or accepted.any():
            edges = edges[np.concatenate([places for _, places in parts]).argsort(kind="stable")]
        return Decoded(edges, counts, rejects)

    def _check_deletes(self, deletes: Array | bool) -> None:
        if not self._deletes and np.any(deletes):
            raise BadRecordError("delete", "the classic engine cannot delete an edge; use --engine sketch")


def _scannable(values: Sequence[bytes | None]) -> list[bytes]:
    """The values with tombstones blanked; and frames too where they lead, to spare copying them."""
    if values and values[0] and not values[0].startswith(frames.MAGIC) and all(values):
        return values  # type: ignore[return-value]
    return [b"" if not value or value.startswith(frames.MAGIC) else value for value in values]
