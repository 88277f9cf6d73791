"""Decodes records that start with the id of a schema in a schema registry."""

import importlib

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.fields import Fields
from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.limits import MAX_RECORD_BYTES
from scoda_stream.native.jit import Array, Word, inline, kernel, u64
from scoda_stream.native.keys import same_bytes
from scoda_stream.records.events import check_size, parse_json
from scoda_stream.records.scanner import Scanner
from scoda_stream.records.schemas.connect_json import unwrap
from scoda_stream.records.schemas.registry_protocol import (
    PREFIX_BYTES,
    Document,
    Reader,
    Registry,
    Schema,
    registry_required_error,
    schema_id_of,
    schema_prefix,
)

_PREFIX_LENGTHS = np.array([PREFIX_BYTES.get(byte, 0) for byte in range(256)])


class JsonReader:
    """Reads JSON Schema payloads. JSON carries its own types, so the schema is not used."""

    def __init__(self, fields: Fields) -> None:
        self._scanner = Scanner(fields)

    def read(self, payload: bytes) -> Document:
        return unwrap(parse_json(payload))

    def scan(self, buffer: Array, starts: Array, ends: Array) -> tuple[EdgeBatch, Array]:
        edges, accepted = self._scanner.scan_spans(buffer, starts, ends)
        # This matches "[" too, and rules out text records.
        return edges, accepted & np.equal(buffer.take(starts, mode="clip") | 32, ord("{"))


class RegistryDecoder:
    """Fetches each schema when a record first names it, and keeps a reader for it."""

    def __init__(self, fields: Fields, registry: Registry | None) -> None:
        self._fields, self._registry = fields, registry
        self._readers: dict[bytes, Reader] = {}
        self._missing_schemas: set[bytes] = set()

    def forget_missing_schemas(self) -> None:
        """Forget which schemas the registry lacked, because they may have been imported since."""
        self._missing_schemas.clear()

    def read(self, value: bytes) -> Document:
        check_size(value)
        if not (reader := self._reader(prefix := schema_prefix(value))):
            raise BadRecordError("schema", f"the registry has no schema {schema_id_of(prefix)}; check --registry")
        return reader.read(value[len(prefix) :])

    def scan(self, buffer: Array, starts: Array, ends: Array, edges: EdgeBatch, accepted: Array) -> None:
        """Fill in `edges` and `accepted` for the records that a reader's fast path accepts.

        Text ids point into `buffer`.
        """
        if self._registry is None:
            return
        pending, positions = np.ones(len(ends), np.bool_), np.empty(len(ends), np.int64)
        while count := _next_schema_group(buffer, starts, ends, pending, positions):
            start = starts[positions[0]]
            prefix = buffer[start : start + _PREFIX_LENGTHS[buffer[start]]].tobytes()
            rows = slice(None) if count == len(ends) else positions[:count]
            reader = self._reader(prefix)
            if reader and (scanned := reader.scan(buffer, starts[rows] + len(prefix), ends[rows])):
                part, accepted[rows] = scanned
                edges.ends.keys.view("V16")[rows] = part.ends.keys.view("V16")
                for name, column in part.columns.items():
                    edges.columns.setdefault(name, edges.column(name))[rows] = column

    def _reader(self, prefix: bytes) -> Reader | None:
        """Return the reader for the schema that `prefix` names, or None if the registry lacks that schema."""
        if self._registry is None:
            raise registry_required_error()
        if prefix not in self._readers and prefix not in self._missing_schemas:
            if (schema := self._registry(schema_id_of(prefix))) is None:
                self._missing_schemas.add(prefix)
                return None
            try:
                self._readers[prefix] = _reader_for(schema, self._fields)
            except ValueError as error:
                # This stops the job instead of rejecting the record, because the records may well be good.
                raise ScodaError(f"Cannot use the schema {schema_id_of(prefix)}: {excerpt(str(error), 300)}.") from None
        return self._readers.get(prefix)


def _reader_for(schema: Schema, fields: Fields) -> Reader:
    if schema.kind == "JSON":
        return JsonReader(fields)
    if schema.kind not in ("AVRO", "PROTOBUF"):
        raise ValueError(f"its type is {schema.kind}, not Avro, Protobuf or JSON Schema")
    # These modules are imported on demand, because their libraries are optional dependencies.
    reader: Reader = importlib.import_module(f"{__package__}.{schema.kind.lower()}").reader_for(schema, fields)
    return reader


@kernel
def _next_schema_group(text: Array, starts: Array, ends: Array, pending: Array, positions: Array) -> int:
    """Find the pending records that share the first one's schema.

    Writes them to `positions`, clears them in `pending`, and returns their count.
    """
    count = 0
    for record in range(len(ends)):
        start, size = starts[record], ends[record] - starts[record]
        length = _PREFIX_LENGTHS[text[u64(start)]] if pending[record] and 0 < size <= MAX_RECORD_BYTES else 0
        if 0 < length <= size and (not count or _same_prefix(text, start, starts[positions[0]], length)):
            pending[record], positions[count], count = False, record, count + 1
    return count


@inline
def _same_prefix(text: Array, start: Word, other: Word, length: Word) -> Word:
    return text[start] == text[other] and same_bytes(text, start, text, other, length)
