"""Reading the headers of records. Never call `Message.headers` elsewhere: see `_repair`."""

import gc
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from confluent_kafka import Message

Headers = list[tuple[str, Any]] | None


def headers_of(records: Sequence[Message]) -> list[Headers]:
    """A header whose name is not UTF-8 is left out."""
    try:
        return list(map(Message.headers, records))  # type: ignore[arg-type]
    except (SystemError, UnicodeError):
        return list(map(_repair, records))


def header_values(headers: Sequence[Headers], name: str) -> list[bytes]:
    """Each record's value for this header, or b"" if it has none. If it is repeated, the last one counts."""
    if not any(headers) or headers.count(headers[0]) == len(headers):
        return [_last_value(headers[0] if headers else None, name)] * len(headers)
    return [_last_value(each, name) for each in headers]


def _last_value(headers: Headers, name: str) -> bytes:
    return next((value for key, value in reversed(headers or ()) if key == name and value), b"")


def _repair(record: Message) -> Headers:
    """confluent-kafka 2.16 raises on such a name, but keeps the header as a pair whose first item is a null pointer.

    The next call returns that pair, and touching it would crash the interpreter. The garbage collector's view of a
    pair skips null pointers, so it tells the broken ones apart.
    """
    found: Any = None
    for _ in range(2):
        with suppress(SystemError, UnicodeError):
            found = record.headers()
    sound = [pair for pair in found or () if len(gc.get_referents(pair)) == 2]
    record.set_headers(sound)
    return sound or None
