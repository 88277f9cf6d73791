"""Reads Avro payloads, with fastavro for those that the scanner does not accept."""

import io
import json
import struct
import uuid
from collections.abc import Iterator
from typing import Any

import fastavro
from fastavro import _read_py

from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.errors import excerpt
from scoda_stream.records.fast.avro_scanner import AvroScanner
from scoda_stream.records.fast.plan import NOTHING, Plan
from scoda_stream.records.fast.shapes import Frame
from scoda_stream.records.schemas.logical_types import convert_logical_types
from scoda_stream.records.schemas.registry_protocol import Document, Schema

_BRANCH = f"branch-{uuid.uuid4().hex}-"  # So that no key of a map can pass for one.


class AvroReader:
    def __init__(self, schema: Any, named: dict[str, Any]) -> None:
        self._connect_schema = _to_connect_schema(schema, named, {})
        self._schema, self._named = schema, named
        # Logical types are converted later by `logical_types`, so that a bad value in an unused field does not reject
        # the record.
        self._branches: list[Any] = []
        self._parsed = fastavro.parse_schema(self._self_contained(schema, set()))
        # fastavro would count for ever through an array of items that take no bytes.
        is_unbounded = any(_takes_no_bytes(items, named, ()) for items in _array_items([schema, *named.values()]))
        self._bounds_check = AvroScanner(schema, named, NOTHING) if is_unbounded else None
        # A recursive schema allows very deep records. On those fastavro's compiled reader overflows the C stack,
        # whereas its Python reader raises an error.
        self._read: Any = _read_py.schemaless_reader if _is_recursive(schema, named, ()) else fastavro.schemaless_reader

    def read(self, payload: bytes) -> Document:
        stream = io.BytesIO(payload)
        try:
            if self._bounds_check and not self._bounds_check.accepts(payload):
                raise ValueError
            value = self._read(stream, self._parsed, handle_unicode_errors="surrogateescape")
        except (EOFError, ValueError, TypeError, LookupError, OverflowError, MemoryError, struct.error):
            raise BadRecordError("syntax", f"not Avro of the schema that it names: {excerpt(payload)}") from None
        if stream.tell() < len(payload):
            raise BadRecordError("syntax", f"longer than the Avro schema that it names: {excerpt(payload)}")
        if branch := _written_branch(value):
            return Document(self._convert_branches(branch[1]), self._branches[branch[0]])
        return Document(self._convert_branches(value) if self._branches else value, self._connect_schema)

    def frame(self, payload: bytes) -> Frame:
        return Frame()

    def scanner(self, payload: bytes, plan: Plan) -> AvroScanner:
        return AvroScanner(self._schema, self._named, plan)

    def _convert_branches(self, value: Any) -> Any:
        """Read each value of a union by the logical types of the branch that it was written as."""
        if branch := _written_branch(value):
            return convert_logical_types(self._convert_branches(branch[1]), self._branches[branch[0]])
        if isinstance(value, dict):
            return {name: self._convert_branches(item) for name, item in value.items()}
        return list(map(self._convert_branches, value)) if isinstance(value, list) else value

    def _self_contained(self, schema: Any, seen: set[str]) -> Any:
        """The schema with each reference spelled out at its first use, and nothing but what decoding needs."""
        if isinstance(schema, list):
            wrap = self._wrapped_branch if _has_several_types(schema) else self._self_contained
            return [branch if branch == "null" else wrap(branch, seen) for branch in schema]
        if isinstance(schema, str):
            return self._self_contained(self._named[schema], seen) if schema in self._named else schema
        if "name" in schema and schema["type"] in ("record", "enum", "fixed"):
            if schema["name"] in seen:
                return schema["name"]
            seen.add(schema["name"])
        minimal = {part: schema[part] for part in ("type", "name", "size", "symbols") if part in schema}
        minimal |= {part: self._self_contained(schema[part], seen) for part in ("items", "values") if part in schema}
        if "fields" in schema:
            fields = schema["fields"]
            minimal["fields"] = [
                {"name": each["name"], "type": self._self_contained(each["type"], seen)} for each in fields
            ]
        return minimal

    def _wrapped_branch(self, schema: Any, seen: set[str]) -> dict[str, Any]:
        """A record of one field has the bytes of that field alone, and its field's name tells which branch was read."""
        number = len(self._branches)
        self._branches.append(_to_connect_schema(schema, self._named, {}))
        field = {"name": f"{_BRANCH}{number}", "type": self._self_contained(schema, seen)}
        return {"type": "record", "name": f"_ScodaBranch{number}", "fields": [field]}


def _written_branch(value: Any) -> tuple[int, Any] | None:
    """The number and the value of a branch that `_wrapped_branch` has wrapped."""
    if isinstance(value, dict) and len(value) == 1:
        [(name, item)] = value.items()
        if name.startswith(_BRANCH):
            return int(name.removeprefix(_BRANCH)), item
    return None


def _has_several_types(union: list[Any]) -> bool:
    return sum(branch != "null" for branch in union) > 1


def _array_items(schema: Any) -> Iterator[Any]:
    if isinstance(schema, list):
        for part in schema:
            yield from _array_items(part)
    elif isinstance(schema, dict):
        yield from [schema["items"]] if "items" in schema else ()
        yield from _array_items(
            [schema.get("items"), schema.get("values"), *(each["type"] for each in schema.get("fields", ()))]
        )


def _takes_no_bytes(schema: Any, named: dict[str, Any], enclosing: tuple[str, ...]) -> bool:
    if isinstance(schema, str):
        return schema == "null" or (
            schema in named and schema not in enclosing and _takes_no_bytes(named[schema], named, enclosing)
        )
    if isinstance(schema, dict) and "fields" in schema:
        return all(_takes_no_bytes(each["type"], named, (*enclosing, schema["name"])) for each in schema["fields"])
    return isinstance(schema, dict) and (schema["type"] == "null" or schema.get("size") == 0)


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


def _to_connect_schema(schema: Any, named: dict[str, Any], structs: dict[str, list[Any]]) -> dict[str, Any]:
    """Convert an Avro schema to Kafka Connect's JSON form, keeping only what `logical_types` reads."""
    if isinstance(schema, list):
        # The value of a union of several types is converted as soon as it is read.
        types = [branch for branch in schema if branch != "null"]
        return _to_connect_schema(types[0], named, structs) if len(types) == 1 else {}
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
