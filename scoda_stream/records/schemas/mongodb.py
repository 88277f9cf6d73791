"""Debezium's change events for MongoDB, whose documents are strings of MongoDB's extended JSON."""

import base64
from decimal import Decimal
from typing import Any
from uuid import UUID

from scoda_stream.records.parsing import parse_json
from scoda_stream.records.paths import look_up
from scoda_stream.records.schemas.logical_types import Unreadable, iso_timestamp


def is_mongodb_change(value: Any) -> bool:
    return isinstance(value, dict) and "op" in value and look_up(value, "source.connector", loose=False) == "mongodb"


def with_parsed_documents(change: dict[str, Any]) -> dict[str, Any]:
    """The change as other connectors would write it."""
    return change | {side: _parsed(change.get(side)) for side in ("before", "after")}


def updated_paths(change: dict[str, Any]) -> list[str] | None:
    """The fields that an update has set or removed; None if the change does not say, as for a replacement."""
    description = change.get("updateDescription")
    if not isinstance(description, dict) or not isinstance(
        updated := _parsed(description.get("updatedFields") or "{}"), dict
    ):
        return None
    removed, truncated = (description.get(name) or [] for name in ("removedFields", "truncatedArrays"))
    return [*updated, *map(str, removed)] if isinstance(removed, list) and not truncated else None


def _parsed(document: Any) -> Any:
    return _plain(parse_json(document.encode(errors="replace"))) if isinstance(document, str) else document


def _plain(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_plain, value))
    if not isinstance(value, dict):
        return value
    try:
        match value:
            case {"$oid": str(text)} | {"$uuid": str(text)}:
                return text
            case {"$numberLong": text} | {"$numberInt": text}:
                return int(text)
            case {"$numberDouble": text} | {"$numberDecimal": text}:
                number = Decimal(text)
                return int(number) if abs(number) < 10**40 and number == int(number) else number
            case {"$date": moment}:
                return moment if isinstance(moment, str) else iso_timestamp(1000 * int(_plain(moment)))
            case {"$binary": str(text), "$type": kind} | {"$binary": {"base64": str(text), "subType": kind}}:
                return str(UUID(bytes=base64.b64decode(text))) if kind in ("04", "4") else text
    except (ValueError, TypeError, ArithmeticError):
        return Unreadable(value, "extended JSON")
    return {name: _plain(item) for name, item in value.items()}
