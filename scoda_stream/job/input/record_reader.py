"""From Kafka's records to edges: choosing how each is decoded, and warning of what looks misread."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from uuid import UUID

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.checks.review import Review
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.folding import folded
from scoda_stream.edges.id_rules import with_stored_ids
from scoda_stream.errors import ScodaError
from scoda_stream.job.input.tombstones import Tombstones
from scoda_stream.kafka.headers import header_values, headers_of
from scoda_stream.kafka.reading import Message
from scoda_stream.kafka.registry import KEY_HEADER, VALUE_HEADER, SchemaRegistry
from scoda_stream.records import already_read
from scoda_stream.records.decoder import Decoded, Decoder
from scoda_stream.records.schemas.registry_protocol import Schema, registry_required_error

log = logging.getLogger(__name__)
_REPORT_SECONDS = 10
_MAX_DECODERS = 64


@dataclass(frozen=True)
class Records:
    """How the input's records are to be read."""

    fields: Fields = field(default_factory=Fields)
    fail_on_bad_record: bool = False
    registry: SchemaRegistry | None = None


class RecordReader:
    """`registry` takes a subject and a schema's id."""

    def __init__(
        self,
        fields: Fields,
        deletes: bool,
        registry: Callable[[str, int | UUID], Schema | None] | None,
        several_topics: bool = False,
        duration: float = 0,
    ) -> None:
        self.fields, self._deletes, self._registry = fields, deletes, registry
        self.review = Review(fields, duration)
        self.review.expect_delete_fields()
        self._decoders: dict[tuple[Fields, str], Decoder] = {}
        self._by_topic = several_topics and registry is not None  # A schema's id depends on the topic's context.
        # Fetching the headers of every record takes time, so it is put off until there is a reason.
        self._reads_headers = already_read.may_misread(fields)
        self._tombstones, self._taken_counts = Tombstones(), Counter[str]()
        self._report_at = 0.0
        # With times, a pair's events are put in order whichever partitions they come from.
        self._watches_order, self._saw_unfolded = fields.ignore_case and not fields.time, False
        self.frames: list[Message] = []  # The packed frames among the last records.

    def decode(self, records: Sequence[Message]) -> Decoded:
        self.frames = []
        if not records:
            return Decoded(EdgeBatch(), np.zeros(0, np.int64), {})
        decoded = self._decode_in_groups(records)
        lone = self._tombstones.lone(records, decoded)
        self.review.counts["lone_tombstones"] += sum(not decoded.counts[place] for place in lone)
        if self.fields.on_tombstone:  # One that follows its delete need not name an edge.
            harmless = {place for place in decoded.rejects if records[place].value() is None}.difference(lone)
            return decoded._replace(rejects={at: error for at, error in decoded.rejects.items() if at not in harmless})
        return decoded

    def take_counts(self) -> Counter[str]:
        """How the review's counts have grown since the last call."""
        grown, self._taken_counts = self.review.counts - self._taken_counts, self.review.counts.copy()
        return grown

    def _decode_in_groups(self, records: Sequence[Message]) -> Decoded:
        if not self._reads_headers and not self._by_topic:
            decoded = self._decode(records, self.fields)
            if not any(header_values(headers_of([records[place] for place in decoded.rejects]), already_read.HEADER)):
                return self._finished(decoded, self.fields, is_new=True)
            self._reads_headers, self.frames = True, []
        notes = header_values(headers_of(records), already_read.HEADER)
        kinds = list(zip(notes, map(Message.topic, records), strict=True)) if self._by_topic else notes
        if kinds.count(kinds[0]) == len(kinds):  # type: ignore[arg-type]
            return self._decode_alike(records, notes[0])
        places: dict[object, list[int]] = {}
        for place, kind in enumerate(kinds):
            places.setdefault(kind, []).append(place)
        groups = list(places.values())
        return _merged(groups, [self._decode_alike([records[at] for at in group], notes[group[0]]) for group in groups])

    def values(self, records: Sequence[Message]) -> list[bytes | None]:
        return self._with_header_ids(list(map(Message.value, records)), records, VALUE_HEADER)

    def report(self, final: bool = False) -> None:
        """Log what is new among the findings, now and then."""
        if final or time.monotonic() > self._report_at:
            self._report_at = time.monotonic() + _REPORT_SECONDS
            for finding in self.review.news(growth=1 if final else 10):
                log.warning("%s", finding)

    def _decode_alike(self, records: Sequence[Message], note: bytes) -> Decoded:
        try:
            fields = already_read.fields_for(note, self.fields) if note else self.fields
        except ScodaError as error:
            first = records[0]
            raise ScodaError(f"{first.topic()}[{first.partition()}] offset {first.offset()} {error}") from None
        return self._finished(self._decode(records, fields), fields, is_new=not note)

    def _decode(self, records: Sequence[Message], fields: Fields) -> Decoded:
        topic = str(records[0].topic()) if self._registry else ""
        if (fields, topic) not in self._decoders:
            if len(self._decoders) == _MAX_DECODERS:
                self._decoders.popitem()
            values, keys = (self._registry and partial(self._registry, f"{topic}-{part}") for part in ("value", "key"))
            review = self.review if fields == self.fields else None
            self._decoders[fields, topic] = Decoder(fields, self._deletes, values, review, keys)
        decoder = self._decoders[fields, topic]
        decoded = decoder.decode(
            self.values(records), lambda: self._with_header_ids(list(map(Message.key, records)), records, KEY_HEADER)
        )
        self.frames += [records[place] for place in decoder.frames]
        if self._watches_order:
            self._warn_of_lost_order(records, decoded.edges)
        if decoded.rejects and not self._registry:
            schema_ids = header_values(headers_of([records[place] for place in decoded.rejects]), VALUE_HEADER)
            framed = [place for place, schema_id in zip(decoded.rejects, schema_ids, strict=True) if schema_id]
            decoded.rejects.update({place: registry_required_error() for place in framed})
        return decoded

    def _warn_of_lost_order(self, records: Sequence[Message], edges: EdgeBatch) -> None:
        """A record with no key, such as those of our own producers, was given its partition by its ids or by chance."""
        if records[-1].key() is not None:
            return
        if not self._saw_unfolded:
            self._saw_unfolded = not np.array_equal(folded(edges.ends).fingerprints(), edges.ends.fingerprints())
        if self._saw_unfolded and edges.column("deletes").any() and any(map(Message.partition, records)):
            self._watches_order = False
            log.warning(
                "%s has deletes, several partitions and ids in mixed case, so a delete may be read before an insert "
                "that is spelled otherwise. Give `scoda produce` --ignore-case too, or EdgeProducer ignore_case=True. "
                "Other producers should choose the partition by the ids in lower case.",
                records[0].topic(),
            )

    def _finished(self, decoded: Decoded, fields: Fields, is_new: bool) -> Decoded:
        if is_new:
            self.review.observe(decoded.edges)
        return decoded._replace(edges=with_stored_ids(decoded.edges, fields))

    def _with_header_ids(self, parts: list[bytes | None], records: Sequence[Message], name: str) -> list[bytes | None]:
        """Prefix each key or value with the schema id from its record's header, where the other framings put it."""
        if not self._registry or not any(ids := header_values(headers_of(records), name)):
            return parts
        return [part if part is None else schema_id + part for schema_id, part in zip(ids, parts, strict=True)]


def _merged(groups: list[list[int]], parts: list[Decoded]) -> Decoded:
    """Put back in record order what was decoded group by group."""
    places, counts = np.concatenate(groups), np.concatenate([part.counts for part in parts])
    edges = EdgeBatch.concatenate([part.edges for part in parts])[places.repeat(counts).argsort(kind="stable")]
    rejects = {
        group[place]: error for group, part in zip(groups, parts, strict=True) for place, error in part.rejects.items()
    }
    return Decoded(edges, counts[places.argsort()], dict(sorted(rejects.items())))
