"""What the HTTP routes share: paging parameters, JSON answers and refusals."""

from typing import Annotated, Any

import msgspec
from fastapi import HTTPException, Query, Request, Response

from scoda_stream.errors import excerpt
from scoda_stream.query.questions import lookups
from scoda_stream.query.sources.source import Source
from scoda_stream.query.view import View

MAX_PAGE = 10_000
Limit = Annotated[int, Query(ge=1, le=MAX_PAGE)]
Offset = Annotated[int, Query(ge=0, lt=1 << 31)]


def require_view(source: Source) -> View:
    """Return the source's view, or answer 503 if no snapshot has been loaded yet."""
    if source.view is None:
        raise HTTPException(503, str(source.error or "The snapshot is still loading."), {"Retry-After": "1"})
    return source.view


def require_snapshot(view: View, snapshot: int | None) -> None:
    """Answer 409 if the request names a snapshot other than the one that the view shows."""
    if snapshot not in (None, current := lookups.snapshot_and_time(view)[0]):
        raise HTTPException(409, f"The snapshot is now {current}, not {snapshot}. Start again from the first page.")


def json_response(answer: object, status: int = 200) -> Response:
    return Response(msgspec.json.encode(answer), status, media_type="application/json")


def not_found(kind: str, name: str, snapshot: int, time: float) -> Response:
    return json_response(
        {"detail": f"Snapshot {snapshot} has no {kind} {excerpt(name)}.", "snapshot": snapshot, "time": time}, 404
    )


def validation_error_response(_: Request, error: Any) -> Response:
    problems = map(_describe_problem, error.errors())
    return json_response({"detail": " ".join(problems)}, 422)


def _describe_problem(problem: dict[str, Any]) -> str:
    if problem["type"] == "missing":
        return f"Add the parameter {problem['loc'][-1]}."
    return f"{problem['loc'][-1]}={excerpt(problem['input'])}: {problem['msg']}."
