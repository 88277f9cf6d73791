"""Chooses the reader for a record: that of the schema that it names in a registry, or the one for JSON and text."""

import importlib
from typing import Protocol

from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.errors import ScodaError, excerpt
from scoda_stream.records.fast.json_scanner import JsonScanner
from scoda_stream.records.fast.plan import Plan
from scoda_stream.records.fast.shapes import Frame
from scoda_stream.records.fast.text_scanner import TextScanner
from scoda_stream.records.fast.values import Scanner
from scoda_stream.records.parsing import check_size, parse_json
from scoda_stream.records.schemas.connect_json import document_of, unwrap, wrapper_around
from scoda_stream.records.schemas.registry_protocol import (
    Document,
    Registry,
    Schema,
    registry_required_error,
    schema_id_of,
    schema_prefix,
)


class Reader(Protocol):
    """Reads the payloads of one format and schema."""

    def read(self, payload: bytes) -> Document:
        """Parse one payload, or raise `BadRecordError`."""

    def frame(self, payload: bytes) -> Frame:
        """The bytes of a sound payload that its scanner is not to see."""

    def scanner(self, payload: bytes, plan: Plan) -> Scanner | None:
        """The fast path for payloads like this one, if there is one."""


class PlainReader:
    """Reads JSON and text. JSON carries its own types, so a JSON Schema is not used."""

    def __init__(self, min_ids: int | None) -> None:
        """A text record has at least `min_ids` cells. With None, all records are JSON."""
        self._min_ids = min_ids

    def read(self, payload: bytes) -> Document:
        return unwrap(parse_json(payload)) if self._min_ids is None else document_of(payload, self._min_ids)

    def frame(self, payload: bytes) -> Frame:
        return Frame(*wrapper_around(payload))

    def scanner(self, payload: bytes, plan: Plan) -> Scanner | None:
        if payload[:1] in b"{[":
            return JsonScanner(plan)
        is_text = self._min_ids is not None and payload[0] > ord('"') and payload.isascii()
        return TextScanner(plan) if is_text else None


class Readers:
    """Fetches each schema when a record first names it, and keeps a reader for it."""

    def __init__(self, registry: Registry | None, min_ids: int = 2) -> None:
        self._registry, self.has_registry = registry, registry is not None
        self._readers: dict[bytes, Reader] = {b"": PlainReader(min_ids)}
        self._missing_schemas: set[bytes] = set()

    def forget_missing_schemas(self) -> None:
        """Forget which schemas the registry lacked, because they may have been imported since."""
        self._missing_schemas.clear()

    def read(self, value: bytes) -> Document:
        prefix, reader = self.choose(value)
        return reader.read(value[len(prefix) :])

    def choose(self, value: bytes) -> tuple[bytes, Reader]:
        """The bytes that name the record's schema, if any, and its reader."""
        check_size(value)
        if (prefix := schema_prefix(value)) not in self._readers:
            self._readers[prefix] = self._fetch(prefix)
        return prefix, self._readers[prefix]

    def _fetch(self, prefix: bytes) -> Reader:
        if self._registry is None:
            raise registry_required_error()
        if prefix in self._missing_schemas or (schema := self._registry(schema_id_of(prefix))) is None:
            self._missing_schemas.add(prefix)
            raise BadRecordError("schema", f"the registry has no schema {schema_id_of(prefix)}; check --registry")
        try:
            return _reader_for(schema)
        except ValueError as error:
            # This stops the job instead of rejecting the record, because the records may well be good.
            raise ScodaError(f"Cannot use the schema {schema_id_of(prefix)}: {excerpt(str(error), 300)}.") from None


def _reader_for(schema: Schema) -> Reader:
    if schema.kind == "JSON":
        return PlainReader(None)
    if schema.kind not in ("AVRO", "PROTOBUF"):
        raise ValueError(f"its type is {schema.kind}, not Avro, Protobuf or JSON Schema")
    # These modules are imported on demand, because their libraries are optional dependencies.
    reader: Reader = importlib.import_module(f"{__package__}.schemas.{schema.kind.lower()}").reader_for(schema)
    return reader
