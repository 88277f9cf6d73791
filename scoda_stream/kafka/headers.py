"""Reading the headers of records."""

from collections.abc import Sequence
from typing import Any

from confluent_kafka import Message

Headers = list[tuple[str, Any]] | None


def headers_of(records: Sequence[Message]) -> list[Headers]:
    return list(map(Message.headers, records))  # type: ignore[arg-type]


def header_values(headers: Sequence[Headers], name: str) -> list[bytes]:
    """Each record's value for this header, or b"" if it has none. If it is repeated, the last one counts."""
    if not any(headers) or headers.count(headers[0]) == len(headers):
        return [_last_value(headers[0] if headers else None, name)] * len(headers)
    return [_last_value(each, name) for each in headers]


def _last_value(headers: Headers, name: str) -> bytes:
    return next((value for key, value in reversed(headers or ()) if key == name and value), b"")
