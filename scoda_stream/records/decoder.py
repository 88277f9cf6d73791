"""A batch of records, in any mix of formats, to edges and rejects."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.fields import KEY, Fields
from scoda_stream.edges.ids import interleave, spans
from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.native.jit import Array
from scoda_stream.records import frames
from scoda_stream.records.events import Event, batch_of
from scoda_stream.records.scanner import Scanner
from scoda_stream.records.schemas.connect_json import document_of
from scoda_stream.records.schemas.contract import Registry, prefix_of
from scoda_stream.records.schemas.envelopes import events_of
from scoda_stream.records.schemas.record_keys import parse_key, scan_keys
from scoda_stream.records.schemas.registry_decoder import Framed

Parts = Sequence[bytes | None]


class Decoded(NamedTuple):
    """Edges in the order of their records, how many each record gave, and the bad records by their place."""

    edges: EdgeBatch
    counts: Array
    rejects: dict[int, BadRecordError]


class Decoder:
    """Unless the engine takes `deletes`, a record that deletes an edge is a reject."""

    def __init__(self, fields: Fields, deletes: bool = False, registry: Registry | None = None) -> None:
        self._fields, self._deletes, self._keyed = fields, deletes, fields.keyed
        self._scanner, self._framed = Scanner(fields), Framed(fields, registry)
        self.frames: list[int] = []  # Which records of the last batch were frames.

    def decode(self, values: Parts, keys: Callable[[], Parts] | None = None) -> Decoded:
        """A record with no value (a tombstone) is neither an edge nor a reject.

        `keys` gives the records' keys. Most batches need none, so it is called only for those that may.
        """
        self._framed.forget_unknown()
        self.frames = []
        keys = keys or (lambda: [None] * len(values))
        edges, accepted = self._scan(values, keys)
        if len(edges) == len(values):
            return Decoded(edges, accepted.astype(np.int64), {})
        return self._complete(edges, accepted, values, keys())

    def _scan(self, values: Parts, keys: Callable[[], Parts]) -> tuple[EdgeBatch, Array]:
        """The edges of the records that the fast paths take, and which records those are."""
        layout = _layout(values)
        edges, accepted = self._scanner.scan_spans(*layout)
        self._framed.scan(*layout, edges, accepted)
        if not self._deletes and "deletes" in edges.columns:
            accepted &= ~edges.columns.pop("deletes")
        if not self._keyed:
            return edges if accepted.all() else edges[accepted], accepted
        ids, plain = scan_keys(keys())
        accepted &= plain
        ids, edges = ids[accepted], edges[accepted]
        ends = [ids, edges.targets] if self._fields.source == KEY else [edges.sources, ids]
        return EdgeBatch(interleave(ends), edges.columns), accepted

    def _complete(self, scanned: EdgeBatch, accepted: Array, values: Parts, keys: Parts) -> Decoded:
        """Read the other records one by one."""
        counts, rejects = accepted.astype(np.int64), {}
        parts: list[tuple[EdgeBatch, Array | int]] = [(scanned, np.flatnonzero(accepted))]
        events: list[Event] = []
        places: list[int] = []
        for place in np.flatnonzero(~accepted).tolist():
            try:
                if (value := values[place]) is None:
                    continue
                if value.startswith(frames.MAGIC):
                    self.frames.append(place)
                    edges = frames.unpack(value)
                    self._check_deletes(np.any(edges.columns.get("deletes", False)))
                    counts[place] = len(edges)
                    parts.append((edges, place))
                else:
                    found = self._events(value, keys[place])
                    counts[place] = len(found)
                    events += found
                    places += [place] * len(found)
            except BadRecordError as error:
                rejects[place] = error.with_traceback(None)
        parts.append((batch_of(events, self._fields), np.array(places, np.int64)))
        edges = EdgeBatch.concatenate([part for part, _ in parts])
        if events or len(scanned):
            edges = edges[
                np.concatenate([np.broadcast_to(rows, len(part)) for part, rows in parts]).argsort(kind="stable")
            ]
        return Decoded(edges, counts, rejects)

    def _events(self, value: bytes, key: bytes | None) -> list[Event]:
        try:
            document = self._framed.read(value) if prefix_of(value) else document_of(value, 2 - self._keyed)
            events = events_of(document, self._fields, lambda: parse_key(key, self._framed))
        except RecursionError:
            raise BadRecordError("nesting", "the record nests too deeply to be read") from None
        self._check_deletes(any(event.delete for event in events))
        return events

    def _check_deletes(self, deletes: bool | np.bool_) -> None:
        if deletes and not self._deletes:
            raise BadRecordError("delete", "the classic engine cannot delete an edge; use --engine sketch")


def _layout(values: Parts) -> tuple[Array, Array, Array]:
    """The values' `spans`, with tombstones blanked; and frames too where they lead, to spare copying them."""
    if values and values[0] and not values[0].startswith(frames.MAGIC):
        with suppress(TypeError):  # From a tombstone. Looking for one first would cost every batch.
            return spans(values)  # type: ignore[arg-type]
    return spans([b"" if not value or value.startswith(frames.MAGIC) else value for value in values])
