"""Converts values of logical types, such as the decimals and timestamps of Kafka Connect, Debezium and Avro."""

import base64
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any
from uuid import UUID

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
DECIMAL_TYPES = ("org.apache.kafka.connect.data.Decimal", "decimal")
DATE_TYPES = ("org.apache.kafka.connect.data.Date", "io.debezium.time.Date", "date")
_MAX_DIGITS = 2000
TICKS_PER_SECOND = {
    "org.apache.kafka.connect.data.Timestamp": 10**3,
    "io.debezium.time.Timestamp": 10**3,
    "io.debezium.time.MicroTimestamp": 10**6,
    "io.debezium.time.NanoTimestamp": 10**9,
    **{
        f"{zone}timestamp-{unit}": ticks
        for zone in ("", "local-")
        for unit, ticks in (("millis", 10**3), ("micros", 10**6), ("nanos", 10**9))
    },
}


class ImplicitInteger(int):
    """The value of a Protobuf field that reads as 0 when it is unset."""


@dataclass(frozen=True)
class Unreadable:
    """Replaces a value that does not fit its type. It causes an error only if the edge needs that value."""

    value: Any
    type: Any


def field_schemas(schema: Any) -> dict[str, Any]:
    """The schemas of a struct's fields, by name."""
    try:
        return {member["field"]: member for member in schema["fields"]}
    except (TypeError, KeyError):
        return {}


def convert_logical_types(value: Any, schema: Any) -> Any:
    """The value with decimals as numbers, dates and times as ISO 8601, and bytes as base64."""
    schema = schema if isinstance(schema, dict) else {}
    try:
        if isinstance(value, dict):
            if value.keys() == {"scale", "value"}:  # Debezium's numeric of no fixed scale.
                return decimal_of(value["value"], value["scale"])
            known = field_schemas(schema)
            return {
                name: convert_logical_types(item, known.get(name, schema.get("values"))) for name, item in value.items()
            }
        if isinstance(value, list):
            return [convert_logical_types(item, schema.get("items")) for item in value]
        return value if value is None else _convert_scalar(value, schema.get("name"), schema)
    except (ValueError, TypeError, KeyError, ArithmeticError):
        return Unreadable(value, schema.get("name"))


def decimal_of(unscaled: Any, scale: Any) -> int | Decimal:
    """Decode a big-endian integer (bytes or base64) and scale it. A whole number becomes an int, so it can be an id."""
    raw = unscaled if isinstance(unscaled, bytes) else base64.b64decode(unscaled, validate=True)
    if max(3 * len(raw), abs(int(scale))) > _MAX_DIGITS:
        raise ValueError("too many digits")
    number = Decimal(f"{int.from_bytes(raw, signed=True)}e{-int(scale)}")
    return int(number) if number == int(number) else number


def iso_timestamp(microseconds: int) -> str:
    return (_EPOCH + timedelta(microseconds=microseconds)).isoformat()


def _convert_scalar(value: Any, name: Any, schema: dict[str, Any]) -> Any:
    if name in DECIMAL_TYPES and isinstance(value, str | bytes):
        return decimal_of(value, schema["parameters"]["scale"])
    if name in DATE_TYPES:
        return (_EPOCH + timedelta(days=value)).date().isoformat()
    if name in TICKS_PER_SECOND and isinstance(value, int):
        return iso_timestamp(value * 10**6 // TICKS_PER_SECOND[name])
    if isinstance(value, bytes):
        return str(UUID(bytes=value)) if name == "uuid" else base64.b64encode(value).decode()
    return value
