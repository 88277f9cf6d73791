"""The `schema` and `payload` wrapper that Kafka Connect's JSON converter writes by default."""

import functools
from typing import Any

import msgspec

from scoda_stream.records.parsing import check_size, parse, parse_json
from scoda_stream.records.schemas.registry_protocol import Document


class _Wrapped(msgspec.Struct, forbid_unknown_fields=True):
    schema: msgspec.Raw
    payload: msgspec.Raw


_split_wrapper = msgspec.json.Decoder(_Wrapped).decode
# The schema takes up most of each record and nearly always repeats, so parsing it is cached.
_parse_schema = functools.lru_cache(maxsize=16)(parse_json)


def document_of(value: bytes, min_ids: int = 2) -> Document:
    """Parse a record as `events.parse` does, and remove the wrapper if it has one."""
    if value.startswith(b'{"schema":{'):
        check_size(value)
        try:
            wrapped = _split_wrapper(value)
            return Document(parse_json(bytes(wrapped.payload)), _parse_schema(bytes(wrapped.schema)))
        except (msgspec.DecodeError, ValueError, RecursionError):
            pass
    return unwrap(parse(value, min_ids))


def wrapper_around(value: bytes) -> tuple[bytes, bytes]:
    """The bytes before and after a wrapped record's payload. Both are empty for any other record."""
    try:
        wrapped = _split_wrapper(value)
    except (msgspec.DecodeError, ValueError, RecursionError):
        return b"", b""
    schema, payload = bytes(wrapped.schema), bytes(wrapped.payload)
    if not schema.startswith((b"{", b"null")):
        return b"", b""
    start = value.rindex(payload) if value.index(b'"schema"') < value.index(b'"payload"') else value.index(payload)
    return value[:start], value[start + len(payload) :]


def unwrap(value: Any) -> Document:
    """Split a parsed value into its payload and schema if it is wrapped. Otherwise it is returned with no schema."""
    if isinstance(value, dict) and value.keys() == {"schema", "payload"} and isinstance(value["schema"], dict | None):
        return Document(value["payload"], value["schema"] or {})
    return Document(value)
