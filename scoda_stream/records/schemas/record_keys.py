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
from scoda_stream.native.keys import MIN_INTEGER
from scoda_stream.records.parsing import parse_json
from scoda_stream.records.readers import Readers
from scoda_stream.records.schemas.connect_json import document_of
from scoda_stream.records.schemas.logical_types import convert_logical_types
from scoda_stream.records.schemas.registry_protocol import schema_prefix

_NOT_TEXT = re.compile("[\x00-\x1f\x7f\udc80-\udcff]")
_INTEGER_BYTES: dict[str | None, int] = {"long": 8, "int": 4}  # Big-endian, as Java's serializers write them.
_STARTS_JSON = np.isin(np.arange(256), list(b'{["'))


def parse_key(key: bytes | None, readers: Readers, key_format: str | None = None) -> Any:
    """Return a text key as it is, or the parsed value of a key that is JSON or names a schema in a registry."""
    if not key:
        raise BadRecordError("id", "@key names the record's key, and it has none")
    if size := _INTEGER_BYTES.get(key_format):
        if len(key) != size:
            raise BadRecordError("id", f"--key-format {key_format} takes keys of {size} bytes, got {excerpt(key)}")
        return int.from_bytes(key, signed=True)
    # Java's serializers write integers as 4 or 8 bytes, mostly zeros. No schema has the id 0, so a prefix of only zeros
    # does not name a schema.
    if not key_format and any(schema_prefix(key)) and not _may_be_a_long(key, readers):
        return convert_logical_types(*readers.read(key))
    if not key_format and _STARTS_JSON[key[0]]:
        return parse_json(key) if key.startswith(b'"') else convert_logical_types(*document_of(key))
    if _NOT_TEXT.search(text := key.decode(errors="surrogateescape")):
        flags = next((["--key-format", str(name)] for name, size in _INTEGER_BYTES.items() if size == len(key)), [])
        problem = f"a key must be text, JSON or framed for --registry, got {excerpt(key)}"
        raise BadRecordError("id", problem + f"; try {' '.join(flags)}" * bool(flags), flags)
    return text


def _may_be_a_long(key: bytes, readers: Readers) -> bool:
    return len(key) == _INTEGER_BYTES["long"] and not readers.has_registry


def scan_keys(keys: Sequence[bytes | None], key_format: str | None = None) -> tuple[Ids, Array]:
    """The fast path for plain ASCII and binary keys. Returns one id per key and a mask of the accepted keys."""
    if size := _INTEGER_BYTES.get(key_format):
        fits = np.array([key is not None and len(key) == size for key in keys], np.bool_)
        packed = b"".join(key if key and len(key) == size else bytes(size) for key in keys)
        numbers = np.frombuffer(packed, f">i{size}").astype(np.int64)
        return Ids(numbers.clip(min=MIN_INTEGER).view(np.uint64)), fits & (numbers >= MIN_INTEGER)
    buffer, ends = joined([key or b"\0" for key in keys])
    starts = ends - np.diff(ends, prepend=0)
    accepted = (ends - starts <= MAX_ID_BYTES) & ~_STARTS_JSON[buffer[starts]]
    accepted[ends.searchsorted(np.flatnonzero((buffer < 32) | (buffer > 126)), side="right")] = False
    return Ids.parse(buffer, ends), accepted
