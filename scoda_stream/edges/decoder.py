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
    """Edges in the order of their records, and the bad records by their place in the batch."""

    edges: EdgeBatch
    rejects: dict[int, BadRecordError]


class Decoder:
    def __init__(self, fields: Fields) -> None:
        self._fields, self._scanner = fields, Scanner(fields)

    def decode(self, values: Sequence[bytes | None]) -> Decoded:
        """A record with no value (a tombstone) is neither an edge nor a reject."""
        edges, accepted = self._scanner.scan(_scannable(values))
        accepted &= ~edges.column("deletes")
        if accepted.all():
            return Decoded(edges, {})
        parts: list[tuple[EdgeBatch, Array]] = [(edges[accepted], np.flatnonzero(accepted))]
        events: dict[int, Event] = {}
        rejects = {}
        for place in np.flatnonzero(~accepted).tolist():
            try:
                if (value := values[place]) is None:
                    continue
                if value.startswith(frames.MAGIC):
                    edges = frames.unpack(value)
                    _refuse_deletes(edges.column("deletes").any())
                    parts.append((edges, np.broadcast_to(place, len(edges))))
                else:
                    event = event_of(parse(value), self._fields)
                    _refuse_deletes(event.delete)
                    events[place] = event
            except BadRecordError as error:
                rejects[place] = error.with_traceback(None)
        parts.append((batch_of(list(events.values()), self._fields), np.array(list(events), np.int64)))
        edges = EdgeBatch.concatenate([part for part, _ in parts])
        if events or accepted.any():
            edges = edges[np.concatenate([places for _, places in parts]).argsort(kind="stable")]
        return Decoded(edges, rejects)


def _scannable(values: Sequence[bytes | None]) -> list[bytes]:
    """The values with tombstones blanked; and frames too where they lead, to spare copying them."""
    if values and values[0] and not values[0].startswith(frames.MAGIC) and all(values):
        return values  # type: ignore[return-value]
    return [b"" if not value or value.startswith(frames.MAGIC) else value for value in values]


def _refuse_deletes(delete: object) -> None:
    if delete:
        raise BadRecordError("delete", "the classic engine cannot delete an edge")
