"""How a record names its schema in a registry, and what the decoder needs of a registry."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple, Protocol
from uuid import UUID

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.native.jit import Array

# By a record's first byte: 0 and a 4-byte id, or 1 and a GUID.
PREFIX_BYTES = {0: 5, 1: 17}


class Schema(NamedTuple):
    """`references` has the text of all that it imports, by name, each after its own imports."""

    kind: Literal["AVRO", "PROTOBUF", "JSON"]
    text: str
    references: dict[str, str]


# Gives None only if the registry says that it has no such schema. If it cannot say, this waits or raises.
Registry = Callable[[int | UUID], Schema | None]


class Document(NamedTuple):
    """A parsed record, with its schema in Kafka Connect's JSON form if it has one."""

    value: Any
    schema: Any = None


class Reader(Protocol):
    """Reads the payloads of one schema."""

    def read(self, payload: bytes) -> Document:
        """One payload, or `BadRecordError`."""

    def scan(self, buffer: Array, starts: Array, ends: Array) -> tuple[EdgeBatch, Array] | None:
        """An edge for each payload and which of them are real, if there is a fast path."""


def prefix_of(value: bytes) -> bytes:
    """The bytes that name the record's schema; none if it is not framed."""
    length = PREFIX_BYTES.get(value[0], 0) if value else 0
    return value[:length] if len(value) >= length else b""


def id_in(prefix: bytes) -> int | UUID:
    return UUID(bytes=prefix[1:]) if prefix[0] else int.from_bytes(prefix[1:])


def needs_registry() -> BadRecordError:
    return BadRecordError("schema", "the record is framed for a schema registry; set --registry URL")
