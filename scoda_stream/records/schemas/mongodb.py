"""Debezium's change events for MongoDB, whose documents are strings of MongoDB's extended JSON."""

import base64
from contextlib import suppress
from copy import deepcopy
from decimal import Decimal
from typing import Any
from uuid import UUID

from scoda_stream.edges.rejects import BadRecordError
from scoda_stream.records.parsing import parse_json
from scoda_stream.records.paths import look_up
from scoda_stream.records.schemas.logical_types import Unreadable, iso_timestamp


def is_mongodb_change(value: Any) -> bool:
    return isinstance(value, dict) and "op" in value and look_up(value, "source.connector", loose=False) == "mongodb"


def with_parsed_documents(change: dict[str, Any]) -> dict[str, Any]:
    """The change as other connectors would write it.

    By default Debezium looks up an update's new document afterwards, and gets a later version or none. So it is
    worked out from the old one where that can be done.
    """
    before, after = (_parsed(change.get(side)) for side in ("before", "after"))
    if change["op"] == "u" and isinstance(before, dict):
        with suppress(BadRecordError, LookupError, TypeError, ValueError, AttributeError):
            after = _updated(before, change["updateDescription"])
    return change | {"before": before, "after": after}


def updated_paths(change: dict[str, Any]) -> list[str] | None:
    """The fields that an update has set or removed; None if the change does not say, as for a replacement."""
    description = change.get("updateDescription")
    if not isinstance(description, dict) or not isinstance(
        updated := _parsed(description.get("updatedFields") or "{}"), dict
    ):
        return None
    removed, truncated = (description.get(name) or [] for name in ("removedFields", "truncatedArrays"))
    return [*updated, *map(str, removed)] if isinstance(removed, list) and not truncated else None


def _updated(before: dict[str, Any], description: dict[str, Any]) -> dict[str, Any]:
    """Apply an update's description, or raise if it is empty or does not fit the document."""
    truncated, removed = (description.get(name) or [] for name in ("truncatedArrays", "removedFields"))
    updated, document = _parsed(description.get("updatedFields") or "{}"), deepcopy(before)
    if not (truncated or removed or updated):
        raise ValueError("the update is not described")
    for array in truncated:
        parent, name = _place_of(document, array["field"])
        del parent[name][array["size"] :]
    for path in removed:
        parent, name = _place_of(document, path)
        del parent[name]
    for path, value in updated.items():
        parent, name = _place_of(document, path)
        if isinstance(parent, list) and name == len(parent):
            parent.append(value)
        else:
            parent[name] = value
    return document


def _place_of(parent: Any, path: str) -> tuple[Any, Any]:
    """The object or array that holds what a dotted path names, and its name or index there."""
    while True:
        step, dot, rest = (path, "", "") if isinstance(parent, dict) and path in parent else path.partition(".")
        name = int(step) if isinstance(parent, list) else step
        if not dot:
            return parent, name
        parent, path = parent[name], rest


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
