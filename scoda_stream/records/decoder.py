"""Decodes a batch of records, in any mix of formats, to edges and rejects."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.checks.review import Review
from scoda_stream.edges.deletes import action_names
from scoda_stream.edges.fields import KEY, Fields
from scoda_stream.edges.id_rules import has_id_rules, need_slow_path, split_and_check
from scoda_stream.edges.ids import interleave, spans
from scoda_stream.edges.one_row import ABSENT, Event, batch_of
from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.native.jit import Array
from scoda_stream.records import frames
from scoda_stream.records.fast.plan import plan_for
from scoda_stream.records.fast.shapes import Frame, Scanned, Shape
from scoda_stream.records.one_record import doubt_about_ends
from scoda_stream.records.paths import value_at
from scoda_stream.records.readers import Readers
from scoda_stream.records.schemas.change_events import relative_to_row
from scoda_stream.records.schemas.envelopes import (
    count_unset_ends,
    events_of,
    events_of_tombstone,
    is_change_event,
    rows_of,
)
from scoda_stream.records.schemas.record_keys import parse_key, scan_keys
from scoda_stream.records.schemas.registry_protocol import Document, Registry

log = logging.getLogger(__name__)
RecordBytes = Sequence[bytes | None]
_NO_POSITIONS = np.empty(0, np.int64)
_MAX_SHAPES, _MAX_WARNINGS = 32, 32
_LESSONS_A_BATCH = 6  # How many of a batch's records may be studied in the hope of a new shape.


class Decoded(NamedTuple):
    """The edges in record order, the number of edges from each record, and the errors by position in the batch."""

    edges: EdgeBatch
    counts: Array
    rejects: dict[int, BadRecordError]


class Decoder:
    """Decodes most records in compiled kernels, as `records.fast` describes, and the rest one by one in Python.

    Unless `deletes` is true, a record that deletes an edge is rejected. The ids have no prefixes yet. What is
    suspicious in a record's other fields goes to `review`.
    """

    def __init__(
        self,
        fields: Fields,
        deletes: bool = False,
        registry: Registry | None = None,
        review: Review | None = None,
        key_registry: Registry | None = None,
    ) -> None:
        self._fields, self._allow_deletes, self._review = fields, deletes, review
        self._readers = Readers(registry, min_ids=2 - fields.uses_key)
        self._key_readers = Readers(key_registry or registry)
        self._shapes: dict[object, Shape] = {}  # The last to have been useful comes last.
        self._watching_actions = bool(review and review.watches_actions)
        self._warnings: set[str] = set()
        self.frames: list[int] = []  # The positions of the packed frames in the last batch.
        self.slow_records = 0  # How many records so far were decoded one by one.

    def decode(self, values: RecordBytes, keys: Callable[[], RecordBytes] | None = None) -> Decoded:
        """A record with no value (a tombstone) is neither an edge nor a reject, unless the fields say so.

        `keys` gives the records' keys. Most batches need none, so it is called only for those that may.
        """
        self._readers.forget_missing_schemas()
        self._key_readers.forget_missing_schemas()
        if self._watching_actions and self._review and not self._review.watches_actions:
            self._watching_actions, self._shapes = False, {}
        self.frames = []
        keys = cache(keys or (lambda: [None] * len(values)))
        parts, pending = self._scan(values, keys)
        if len(parts) == 1 and not len(pending):
            return Decoded(parts[0].edges, parts[0].counts, {})
        return self._decode_remaining(parts, pending, values, keys)

    def _scan(self, values: RecordBytes, keys: Callable[[], RecordBytes]) -> tuple[list[Scanned], Array]:
        """Run the fast path. Returns what each shape gave, and the positions of the records that are left."""
        text, starts, ends = _join_values(values)
        parts, pending, untried, lessons = list[Scanned](), ends > starts, list(self._shapes), list[int]()
        left = has_value = np.count_nonzero(pending)
        while left and (untried or len(lessons) < _LESSONS_A_BATCH):
            if untried:
                scanned = self._checked(self._shapes[name := untried.pop()].scan(text, starts, ends, pending), keys)
                if taken := np.count_nonzero(scanned.accepted):
                    if self._review:
                        self._review.counts["unset_ends"] += self._shapes[name].count_unset_ends(scanned.edges)
                    parts.append(scanned)
                    pending, left, self._shapes[name] = pending > scanned.accepted, left - taken, self._shapes.pop(name)
            elif len(choices := np.setdiff1d(np.flatnonzero(pending), lessons, assume_unique=True)):
                lessons.append(int(choices[len(choices) * len(lessons) // _LESSONS_A_BATCH]))
                untried = self._learn(values[lessons[-1]] or b"", lambda: keys()[lessons[-1]])
            else:
                break
        return parts, np.flatnonzero(pending | (ends == starts)) if left or has_value < len(values) else _NO_POSITIONS

    def _learn(self, value: bytes, key: Callable[[], bytes | None]) -> list[object]:
        """Add the record's shape, if it is new and has a fast path. Returns its name in that case."""
        try:
            prefix, reader = self._readers.choose(value)
            document = reader.read(payload := value[len(prefix) :])
            is_useful = self._events(document, key) or is_change_event(document.value)
            if not is_useful or not (plan := plan_for(document, self._fields, self._watching_actions)):
                return []
        except (BadRecordError, RecursionError):
            return []
        before, after = reader.frame(payload)
        if (name := (prefix + before, after, payload[0] in b"{[", plan)) in self._shapes:
            return []
        if not (scanner := reader.scanner(payload, plan)):
            return []
        if len(self._shapes) == _MAX_SHAPES:
            del self._shapes[next(iter(self._shapes))]
        self._shapes[name] = Shape(Frame(prefix + before, after), scanner, plan, self._fields)
        [row] = rows_of(document, self._fields)
        if self._review and isinstance(row, dict):
            self._review.note_doubt(doubt_about_ends([row], self._fields, "a record"))
        return [name]

    def _checked(self, scanned: Scanned, keys: Callable[[], RecordBytes]) -> Scanned:
        """Fill in an end that is the key, and leave out the records that need a closer look."""
        if not self._allow_deletes and "deletes" in scanned.edges.columns:
            scanned = scanned.without(scanned.edges.columns.pop("deletes"))
        if self._fields.uses_key and len(edges := scanned.edges):
            ids, is_plain = scan_keys(keys(), self._fields.key_format)
            records = np.arange(len(ids)).repeat(scanned.counts)
            ends = [ids[records], edges.targets] if self._fields.source == KEY else [edges.sources, ids[records]]
            scanned = scanned._replace(edges=EdgeBatch(interleave(ends), edges.columns)).without(~is_plain[records])
        return scanned.without(need_slow_path(scanned.edges, self._fields)) if has_id_rules(self._fields) else scanned

    def _decode_remaining(
        self, scanned: list[Scanned], pending: Array, values: RecordBytes, keys: Callable[[], RecordBytes]
    ) -> Decoded:
        """Decode one by one the records that the fast path left, and merge all edges in record order."""
        counts, rejects = sum((part.counts for part in scanned), np.zeros(len(values), np.int64)), {}
        parts: list[tuple[EdgeBatch, Array | int]] = [
            (part.edges, np.arange(len(values)).repeat(part.counts)) for part in scanned
        ]
        events: list[Event] = []
        positions: list[int] = []
        for position in pending.tolist():
            try:
                if (value := values[position]) is None and not self._fields.on_tombstone:
                    continue
                if value and value.startswith(frames.MAGIC):
                    self.frames.append(position)
                    edges = split_and_check(frames.unpack(value), self._fields)
                    self._check_deletes(np.any(edges.columns.get("deletes", False)))
                    counts[position] = len(edges)
                    parts.append((edges, position))
                else:
                    found = self._decode_one(value, lambda place=position: keys()[place])  # type: ignore[misc]
                    counts[position] = len(found)
                    events += found
                    positions += [position] * len(found)
            except BadRecordError as error:
                rejects[position] = error.with_traceback(None)
        parts.append((batch_of(events, self._fields), np.array(positions, np.int64)))
        edges = EdgeBatch.concatenate([part for part, _ in parts])
        if (events or scanned) and sum(bool(len(part)) for part, _ in parts) > 1:
            order = np.concatenate([np.broadcast_to(rows, len(part)) for part, rows in parts]).argsort(kind="stable")
            edges = edges[order]
        return Decoded(edges, counts, rejects)

    def _decode_one(self, value: bytes | None, key: Callable[[], bytes | None]) -> list[Event]:
        self.slow_records += 1
        try:
            if value is None:
                return events_of_tombstone(parse_key(key() or b"?", self._key_readers), self._fields, self._warn)
            events = self._events(document := self._readers.read(value), key)
            if self._review and any(b"0" in event[:2] for event in events):
                self._review.counts["unset_ends"] += count_unset_ends(document, self._fields)
        except RecursionError:
            raise BadRecordError("nesting", "the record nests too deeply to be read") from None
        self._check_deletes(any(event.delete for event in events))
        return events

    def _events(self, document: Document, key: Callable[[], bytes | None]) -> list[Event]:
        events = events_of(
            document, self._fields, lambda: parse_key(key(), self._key_readers, self._fields.key_format), self._warn
        )
        if self._review and (self._review.watches_actions or self._review.unseen_delete_fields):
            for row in rows_of(document, self._fields):
                _show_to_review(row, self._fields, self._review, adds=not any(event.delete for event in events))
        return events

    def _warn(self, warning: str) -> None:
        if warning not in self._warnings and len(self._warnings) < _MAX_WARNINGS:
            self._warnings.add(warning)
            log.warning("%s", warning)

    def _check_deletes(self, deletes: bool | np.bool_) -> None:
        if deletes and not self._allow_deletes:
            raise BadRecordError("delete", "the classic engine cannot delete an edge; use --engine sketch")


def _show_to_review(row: Any, fields: Fields, review: Review, adds: bool) -> None:
    for name in action_names(map(str, row)) if adds and isinstance(row, dict) else ():
        review.note_action(name, row[name])
    conditions = relative_to_row(fields, row).delete_when if review.unseen_delete_fields else ()
    for (given, _), (path, _) in zip(fields.delete_when, conditions, strict=False):
        if path.startswith(KEY) or value_at(row, ABSENT, path) is not ABSENT:
            review.unseen_delete_fields.discard(given)


def _join_values(values: RecordBytes) -> tuple[Array, Array, Array]:
    """Join the values into one buffer for the fast path, as `spans` does, with tombstones as empty values.

    If the batch starts with a packed frame, frames are left empty too, which avoids copying them.
    """
    if values and values[0] and not values[0].startswith(frames.MAGIC):
        with suppress(TypeError):  # A tombstone raises TypeError. Checking for one first would slow every batch.
            return spans(values)  # type: ignore[arg-type]
    return spans([b"" if not value or value.startswith(frames.MAGIC) else value for value in values])
