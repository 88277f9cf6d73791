"""Decodes a batch of records, in any mix of formats, to edges and rejects."""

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
from scoda_stream.records.schemas.envelopes import events_of
from scoda_stream.records.schemas.record_keys import parse_key, scan_keys
from scoda_stream.records.schemas.registry_decoder import RegistryDecoder
from scoda_stream.records.schemas.registry_protocol import Registry, schema_prefix

RecordBytes = Sequence[bytes | None]


class Decoded(NamedTuple):
    """The edges in record order, the number of edges from each record, and the errors by position in the batch."""

    edges: EdgeBatch
    counts: Array
    rejects: dict[int, BadRecordError]


class Decoder:
    """Decodes most records in compiled kernels (the fast paths), and the rest one by one in Python.

    Unless `deletes` is true, a record that deletes an edge is rejected.
    """

    def __init__(self, fields: Fields, deletes: bool = False, registry: Registry | None = None) -> None:
        self._fields, self._allow_deletes, self._uses_key = fields, deletes, fields.uses_key
        self._scanner, self._registry_decoder = Scanner(fields), RegistryDecoder(fields, registry)
        self.frames: list[int] = []  # The positions of the packed frames in the last batch.

    def decode(self, values: RecordBytes, keys: Callable[[], RecordBytes] | None = None) -> Decoded:
        """A record with no value (a tombstone) is neither an edge nor a reject.

        `keys` gives the records' keys. Most batches need none, so it is called only for those that may.
        """
        self._registry_decoder.forget_missing_schemas()
        self.frames = []
        keys = keys or (lambda: [None] * len(values))
        edges, accepted = self._scan(values, keys)
        if len(edges) == len(values):
            return Decoded(edges, accepted.astype(np.int64), {})
        return self._decode_remaining(edges, accepted, values, keys())

    def _scan(self, values: RecordBytes, keys: Callable[[], RecordBytes]) -> tuple[EdgeBatch, Array]:
        """Run the fast paths. Returns the edges that they decoded, and a mask of the records that those came from."""
        value_spans = _join_values(values)
        edges, accepted = self._scanner.scan_spans(*value_spans)
        self._registry_decoder.scan(*value_spans, edges, accepted)
        if not self._allow_deletes and "deletes" in edges.columns:
            accepted &= ~edges.columns.pop("deletes")
        if not self._uses_key:
            return edges if accepted.all() else edges[accepted], accepted
        ids, key_accepted = scan_keys(keys())
        accepted &= key_accepted
        ids, edges = ids[accepted], edges[accepted]
        ends = [ids, edges.targets] if self._fields.source == KEY else [edges.sources, ids]
        return EdgeBatch(interleave(ends), edges.columns), accepted

    def _decode_remaining(self, scanned: EdgeBatch, accepted: Array, values: RecordBytes, keys: RecordBytes) -> Decoded:
        """Decode one by one the records that the fast paths left, and merge all edges in record order."""
        counts, rejects = accepted.astype(np.int64), {}
        parts: list[tuple[EdgeBatch, Array | int]] = [(scanned, np.flatnonzero(accepted))]
        events: list[Event] = []
        positions: list[int] = []
        for position in np.flatnonzero(~accepted).tolist():
            try:
                if (value := values[position]) is None:
                    continue
                if value.startswith(frames.MAGIC):
                    self.frames.append(position)
                    edges = frames.unpack(value)
                    self._check_deletes(np.any(edges.columns.get("deletes", False)))
                    counts[position] = len(edges)
                    parts.append((edges, position))
                else:
                    found = self._events(value, keys[position])
                    counts[position] = len(found)
                    events += found
                    positions += [position] * len(found)
            except BadRecordError as error:
                rejects[position] = error.with_traceback(None)
        parts.append((batch_of(events, self._fields), np.array(positions, np.int64)))
        edges = EdgeBatch.concatenate([part for part, _ in parts])
        if events or len(scanned):
            edges = edges[
                np.concatenate([np.broadcast_to(rows, len(part)) for part, rows in parts]).argsort(kind="stable")
            ]
        return Decoded(edges, counts, rejects)

    def _events(self, value: bytes, key: bytes | None) -> list[Event]:
        try:
            document = (
                self._registry_decoder.read(value) if schema_prefix(value) else document_of(value, 2 - self._uses_key)
            )
            events = events_of(document, self._fields, lambda: parse_key(key, self._registry_decoder))
        except RecursionError:
            raise BadRecordError("nesting", "the record nests too deeply to be read") from None
        self._check_deletes(any(event.delete for event in events))
        return events

    def _check_deletes(self, deletes: bool | np.bool_) -> None:
        if deletes and not self._allow_deletes:
            raise BadRecordError("delete", "the classic engine cannot delete an edge; use --engine sketch")


def _join_values(values: RecordBytes) -> tuple[Array, Array, Array]:
    """Join the values into one buffer for the fast paths, as `spans` does, with tombstones as empty values.

    If the batch starts with a packed frame, frames are left empty too, which avoids copying them.
    """
    if values and values[0] and not values[0].startswith(frames.MAGIC):
        with suppress(TypeError):  # A tombstone raises TypeError. Checking for one first would slow every batch.
            return spans(values)  # type: ignore[arg-type]
    return spans([b"" if not value or value.startswith(frames.MAGIC) else value for value in values])
