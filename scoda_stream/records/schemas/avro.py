"""Reads Avro payloads, with fastavro for those that the scanner does not accept."""

import io
import json
import struct
from typing import Any

import fastavro
from fastavro import _read_py

from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.errors import excerpt
from scoda_stream.records.fast.avro_scanner import AvroScanner
from scoda_stream.records.fast.plan import Plan
from scoda_stream.records.fast.shapes import Frame
from scoda_stream.records.schemas.logical_types import CONVERTED_TYPES
from scoda_stream.records.schemas.registry_protocol import Document, Schema


class AvroReader:
    def __init__(self, schema: Any, named: dict[str, Any]) -> None:
        self._connect_schema = _to_connect_schema(schema, named, {})
        self._schema, self._named = schema, named
        # Logical types are converted later by `logical_types`, so that a bad value in an unused field does not reject
        # the record.
        self._parsed = fastavro.parse_schema(_self_contained(schema, named, set()))
        # A recursive schema allows very deep records. On those fastavro's compiled reader overflows the C stack,
        # whereas its Python reader raises an error.
        self._read: Any = _read_py.schemaless_reader if _is_recursive(schema, named, ()) else fastavro.schemaless_reader

    def read(self, payload: bytes) -> Document:
        stream = io.BytesIO(payload)
        try:
            value = self._read(stream, self._parsed, handle_unicode_errors="surrogateescape")
        except (EOFError, ValueError, TypeError, LookupError, OverflowError, MemoryError, struct.error):
            raise BadRecordError("syntax", f"not Avro of the schema that it names: {excerpt(payload)}") from None
        if stream.tell() < len(payload):
            raise BadRecordError("syntax", f"longer than the Avro schema that it names: {excerpt(payload)}")
        return Document(value, self._connect_schema)

    def frame(self, payload: bytes) -> Frame:
        return Frame()

    def scanner(self, payload: bytes, plan: Plan) -> AvroScanner:
        return AvroScanner(self._schema, self._named, plan)


def reader_for(schema: Schema) -> AvroReader:
    named: dict[str, Any] = {}
    try:
        for text in (*schema.references.values(), schema.text):
            parsed = fastavro.parse_schema(json.loads(text), named, _write_hint=False, _ignore_default_error=True)
        return AvroReader(parsed, named)
    except (fastavro.schema.SchemaParseException, LookupError, TypeError) as error:
        raise ValueError(str(error)) from None


def _is_recursive(schema: Any, named: dict[str, Any], enclosing: tuple[str, ...]) -> bool:
    if isinstance(schema, list):
        return any(_is_recursive(branch, named, enclosing) for branch in schema)
    if isinstance(schema, str):
        return schema in enclosing or (schema in named and _is_recursive(named[schema], named, enclosing))
    if "fields" in schema:
        return _is_recursive([field["type"] for field in schema["fields"]], named, (*enclosing, schema["name"]))
    return _is_recursive(schema.get("items", schema.get("values", [])), named, enclosing)


def _self_contained(schema: Any, named: dict[str, Any], seen: set[str]) -> Any:
    """The schema with each reference spelled out at its first use, and nothing but what decoding needs."""
    if isinstance(schema, list):
        return [_self_contained(branch, named, seen) for branch in schema]
    if isinstance(schema, str):
        return _self_contained(named[schema], named, seen) if schema in named else schema
    if "name" in schema and schema["type"] in ("record", "enum", "fixed"):
        if schema["name"] in seen:
            return schema["name"]
        seen.add(schema["name"])
    minimal = {part: schema[part] for part in ("type", "name", "size", "symbols") if part in schema}
    minimal |= {part: _self_contained(schema[part], named, seen) for part in ("items", "values") if part in schema}
    if "fields" in schema:
        minimal["fields"] = [
            {"name": field["name"], "type": _self_contained(field["type"], named, seen)} for field in schema["fields"]
        ]
    return minimal


def _to_connect_schema(schema: Any, named: dict[str, Any], structs: dict[str, list[Any]]) -> dict[str, Any]:
    """Convert an Avro schema to Kafka Connect's JSON form, keeping only what `logical_types` reads."""
    if isinstance(schema, list):
        forms = [_to_connect_schema(branch, named, structs) for branch in schema if branch != "null"]
        return next(
            (form for form in forms if form.get("name") in CONVERTED_TYPES or form.get("fields")), (forms or [{}])[0]
        )
    if isinstance(schema, str):
        return _to_connect_schema(named[schema], named, structs) if schema in named else {}
    if "fields" not in schema:
        inner = {
            part: _to_connect_schema(schema[part], named, structs) for part in ("items", "values") if part in schema
        }
        name = schema.get("logicalType") or schema.get("connect.name")
        return {"name": name, "parameters": {"scale": schema.get("scale", 0)}, **inner}
    if schema["name"] not in structs:
        # The list is registered before it is filled, because a record may contain itself.
        structs[schema["name"]] = fields = []
        for field in schema["fields"]:
            form, default = _to_connect_schema(field["type"], named, structs), field.get("default")
            if isinstance(default, str) and form.get("name") == "decimal":
                default = default.encode("latin-1", "replace")
            fields.append({**form, "field": field["name"], "default": default})
    return {"fields": structs[schema["name"]]}
