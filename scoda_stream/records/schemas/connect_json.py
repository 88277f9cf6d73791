"""The `schema` and `payload` wrapper that Kafka Connect's JSON converter writes by default."""

import functools
from typing import Any

import msgspec

from scoda_stream.records.events import check_size, parse, parse_json
from scoda_stream.records.schemas.contract import Document


class _Wrapped(msgspec.Struct, forbid_unknown_fields=True):
    schema: msgspec.Raw
    payload: msgspec.Raw


_split = msgspec.json.Decoder(_Wrapped).decode
# The schema is most of each record, and nearly always the one before.
_parse_schema = functools.lru_cache(maxsize=16)(parse_json)


def document_of(value: bytes, ids: int = 2) -> Document:
    """`events.parse`, with the wrapper taken off if there is one."""
    if value.startswith(b'{"schema":{'):
        check_size(value)
        try:
            wrapped = _split(value)
            return Document(parse_json(bytes(wrapped.payload)), _parse_schema(bytes(wrapped.schema)))
        except (msgspec.DecodeError, ValueError, RecursionError):
            pass
    return unwrap(parse(value, ids))


def unwrap(value: Any) -> Document:
    if isinstance(value, dict) and value.keys() == {"schema", "payload"} and isinstance(value["schema"], dict | None):
        return Document(value["payload"], value["schema"] or {})
    return Document(value)
