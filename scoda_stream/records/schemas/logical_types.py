"""Values by their logical type, as Kafka Connect, Debezium and Avro name them."""

import base64
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any
from uuid import UUID

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DECIMALS = ("org.apache.kafka.connect.data.Decimal", "decimal")
_DATES = ("org.apache.kafka.connect.data.Date", "io.debezium.time.Date", "date")
_MOST_DIGITS = 2000
TICKS_A_SECOND = {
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
CONVERTED = {*_DECIMALS, *_DATES, *TICKS_A_SECOND}


@dataclass(frozen=True)
class Unreadable:
    """Stands for a value that does not fit its type, which matters only if the edge needs it."""

    value: Any
    type: Any


def members(schema: Any) -> dict[str, Any]:
    """The schemas of a struct's fields, by name."""
    try:
        return {member["field"]: member for member in schema["fields"]}
    except (TypeError, KeyError):
        return {}


def typed(value: Any, schema: Any) -> Any:
    """The value with decimals as numbers, dates and times as ISO 8601, and bytes as base64."""
    schema = schema if isinstance(schema, dict) else {}
    try:
        if isinstance(value, dict):
            if value.keys() == {"scale", "value"}:  # Debezium's numeric of no fixed scale.
                return decimal_of(value["value"], value["scale"])
            known = members(schema)
            return {name: typed(item, known.get(name, schema.get("values"))) for name, item in value.items()}
        if isinstance(value, list):
            return [typed(item, schema.get("items")) for item in value]
        return value if value is None else _scalar(value, schema.get("name"), schema)
    except (ValueError, TypeError, KeyError, ArithmeticError):
        return Unreadable(value, schema.get("name"))


def decimal_of(unscaled: Any, scale: Any) -> int | Decimal:
    """From a big-endian integer, as bytes or base64. A whole number comes as an int, so that it can be an id."""
    raw = unscaled if isinstance(unscaled, bytes) else base64.b64decode(unscaled, validate=True)
    if max(3 * len(raw), abs(int(scale))) > _MOST_DIGITS:
        raise ValueError("too many digits")
    number = Decimal(f"{int.from_bytes(raw, signed=True)}e{-int(scale)}")
    return int(number) if number == int(number) else number


def moment(microseconds: int) -> str:
    return (_EPOCH + timedelta(microseconds=microseconds)).isoformat()


def _scalar(value: Any, name: Any, schema: dict[str, Any]) -> Any:
    if name in _DECIMALS and isinstance(value, str | bytes):
        return decimal_of(value, schema["parameters"]["scale"])
    if name in _DATES:
        return (_EPOCH + timedelta(days=value)).date().isoformat()
    if name in TICKS_A_SECOND and isinstance(value, int):
        return moment(value * 10**6 // TICKS_A_SECOND[name])
    if isinstance(value, bytes):
        return str(UUID(bytes=value)) if name == "uuid" else base64.b64encode(value).decode()
    return value
