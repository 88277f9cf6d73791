"""How a record names its schema in a registry, and what the decoder needs of a registry."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple
from uuid import UUID

from scoda_stream.edges.rejects import BadRecordError

# The prefix length by a record's first byte: 0 is followed by a 4-byte schema id, and 1 by a GUID.
PREFIX_BYTES = {0: 5, 1: 17}


class Schema(NamedTuple):
    """A schema from a registry. `references` maps each imported schema's name to its text, dependencies first."""

    kind: Literal["AVRO", "PROTOBUF", "JSON"]
    text: str
    references: dict[str, str]


# Looks up a schema by id. It returns None only if the registry says that it has no such schema. If the registry cannot
# answer, it waits or raises.
Registry = Callable[[int | UUID], Schema | None]


class Document(NamedTuple):
    """A parsed record, with its schema in Kafka Connect's JSON form if it has one."""

    value: Any
    schema: Any = None


def schema_prefix(value: bytes) -> bytes:
    """Return the leading bytes that name the record's schema, or empty bytes if it has no such prefix."""
    length = PREFIX_BYTES.get(value[0], 0) if value else 0
    return value[:length] if len(value) >= length else b""


def schema_id_of(prefix: bytes) -> int | UUID:
    return UUID(bytes=prefix[1:]) if prefix[0] else int.from_bytes(prefix[1:])


def registry_required_error() -> BadRecordError:
    return BadRecordError(
        "schema", "the record is framed for a schema registry; set --registry URL", ["--registry", "URL"]
    )
