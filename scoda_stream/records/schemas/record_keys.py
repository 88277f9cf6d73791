"""Parses a Kafka record's key, for fields that start with `@key` and for Debezium's primary keys."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from scoda_stream.edges.ids import Ids, joined
from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.errors import excerpt
from scoda_stream.limits import MAX_ID_BYTES
from scoda_stream.native.jit import Array
from scoda_stream.records.events import parse_json
from scoda_stream.records.schemas.connect_json import document_of
from scoda_stream.records.schemas.logical_types import convert_logical_types
from scoda_stream.records.schemas.registry_decoder import RegistryDecoder
from scoda_stream.records.schemas.registry_protocol import schema_prefix

_NOT_TEXT = re.compile("[\x00-\x1f\x7f\udc80-\udcff]")
_STARTS_JSON = np.isin(np.arange(256), list(b'{["'))


def parse_key(key: bytes | None, registry_decoder: RegistryDecoder) -> Any:
    """Return a text key as it is, or the parsed value of a key that is JSON or names a schema in a registry."""
    if not key:
        raise BadRecordError("id", "@key names the record's key, and it has none")
    # Java's serializers write integers as 4 or 8 bytes, mostly zeros. No schema has the id 0, so a prefix of only zeros
    # does not name a schema.
    if any(schema_prefix(key)):
        return convert_logical_types(*registry_decoder.read(key))
    if _STARTS_JSON[key[0]]:
        return parse_json(key) if key.startswith(b'"') else convert_logical_types(*document_of(key))
    if _NOT_TEXT.search(text := key.decode(errors="surrogateescape")):
        raise BadRecordError("id", f"a key must be text, JSON or framed for --registry, got {excerpt(key)}")
    return text


def scan_keys(keys: Sequence[bytes | None]) -> tuple[Ids, Array]:
    """The fast path for plain ASCII keys. Returns one id per key and a mask of the accepted keys."""
    buffer, ends = joined([key or b"\0" for key in keys])
    starts = ends - np.diff(ends, prepend=0)
    accepted = (ends - starts <= MAX_ID_BYTES) & ~_STARTS_JSON[buffer[starts]]
    accepted[ends.searchsorted(np.flatnonzero((buffer < 32) | (buffer > 126)), side="right")] = False
    return Ids.parse(buffer, ends), accepted
