"""Reading a request's JSON body, which is never larger than a stated limit."""

from typing import Any, TypeVar

import msgspec
from fastapi import HTTPException, Request

MAX_BODY_BYTES = 1 << 20
_Body = TypeVar("_Body", bound=msgspec.Struct)


async def read_body(request: Request, kind: type[_Body], usage: str) -> _Body:
    """Answer 413 if it is too large, and 422 with `usage` if it is malformed."""
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_BODY_BYTES:
            raise HTTPException(413, f"A body takes at most {MAX_BODY_BYTES:,} bytes. Ask for fewer nodes at a time.")
    try:
        return msgspec.json.decode(body, type=kind)
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        raise HTTPException(422, f"{error}. {usage}") from None


def documented_body(kind: type[msgspec.Struct], title: str) -> dict[str, Any]:
    """A route's `openapi_extra`. The title is part of the published document, so it does not follow a class's name."""
    schema = msgspec.json.schema(kind)["$defs"][kind.__name__] | {"title": title}
    return {"requestBody": {"required": True, "content": {"application/json": {"schema": schema}}}}
