"""The HTTP routes."""

from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

import msgspec
from fastapi import FastAPI, HTTPException, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, PlainTextResponse
from fastapi.staticfiles import StaticFiles
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, ProcessCollector, generate_latest
from starlette.concurrency import run_in_threadpool
from starlette.convertors import PathConvertor, register_url_convertor

from scoda_stream.edges.ids import BadIdError
from scoda_stream.errors import excerpt
from scoda_stream.query import questions
from scoda_stream.query.answers import Community, Members, Node
from scoda_stream.query.follower import Follower
from scoda_stream.query.guard import Guard
from scoda_stream.query.status import RECENT_MOVES, RecentMoves, Stats, Status
from scoda_stream.query.view import View

MAX_PAGE = 10_000
MAX_BODY_BYTES = 1 << 20
_PAGE_FOLDER = Path(__file__).parent / "page"
_Limit = Annotated[int, Query(ge=1, le=MAX_PAGE)]
_Offset = Annotated[int, Query(ge=0, lt=1 << 31)]
_ID_IN_PATH = {"parameters": [{"name": "id", "in": "path", "required": True, "schema": {"type": "string"}}]}


class _IdConvertor(PathConvertor):
    regex = "(?s:.+)"  # An id may contain any character, even a line break.


register_url_convertor("id", _IdConvertor())


class NodesRequest(msgspec.Struct):
    nodes: Annotated[list[int | str], msgspec.Meta(max_length=MAX_PAGE)]


@dataclass
class Nodes:
    nodes: list[Node]
    snapshot: int
    time: float


@dataclass
class Communities:
    total: int
    communities: list[Community]
    snapshot: int
    time: float


def application(follower: Follower, token: str | None, loopback: bool) -> FastAPI:
    """Build the app. `loopback` says whether the server listens only on a loopback address."""
    # The usual documentation pages are off, because they load scripts from the internet.
    app = FastAPI(title="scoda-stream", version=version("scoda-stream"), docs_url=None, redoc_url=None)
    registry, status = CollectorRegistry(), Status(follower)
    registry.register(status)
    ProcessCollector(registry=registry)
    app.add_middleware(Guard, token=token, loopback=loopback, registry=registry)
    app.add_exception_handler(BadIdError, lambda _, error: _json_response({"detail": str(error)}, 422))
    app.add_exception_handler(RequestValidationError, _validation_error_response)
    _add_lookup_routes(app, follower)
    _add_overview_routes(app, follower, status)
    _add_health_and_page_routes(app, follower, registry)
    if token:
        app.openapi()["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        app.openapi()["security"] = [{"token": []}]
    return app


def _add_lookup_routes(app: FastAPI, follower: Follower) -> None:
    # Read the id from the request directly: FastAPI's parameter handling would take longer than the look-up.
    @app.get("/v1/nodes/{id:id}", response_model=Node, openapi_extra=_ID_IN_PATH)
    async def node(request: Request) -> Response:
        """One node's community."""
        found = questions.node(_require_view(follower), request.path_params["id"])
        return _json_response(found) if found.community else _not_found("node", found.node, found.snapshot, found.time)

    # The title is part of the published OpenAPI document, so it does not follow the class's name.
    schema = msgspec.json.schema(NodesRequest)["$defs"]["NodesRequest"] | {"title": "Wanted"}
    body = {"requestBody": {"required": True, "content": {"application/json": {"schema": schema}}}}

    @app.post("/v1/nodes", response_model=Nodes, openapi_extra=body)
    async def nodes(request: Request) -> Response:
        """Many nodes' communities, from one snapshot."""
        view, node_ids = _require_view(follower), await _read_node_ids(request)

        def answer() -> Response:
            with view.lock:
                return _json_response(Nodes(questions.nodes(view, node_ids), *questions.snapshot_and_time(view)))

        return await run_in_threadpool(answer)

    @app.get("/v1/communities/{id:id}", response_model=Members)
    def members(id: str, limit: _Limit = 1000, offset: _Offset = 0, snapshot: int | None = None) -> Response:
        """A page of a community's members. Pass the first page's `snapshot` to get 409 if it has been replaced."""
        view = _require_view(follower)
        with view.lock:
            _require_snapshot(view, snapshot)
            found = questions.members(view, id, limit, offset)
            return _json_response(found) if found else _not_found("community", id, *questions.snapshot_and_time(view))


def _add_overview_routes(app: FastAPI, follower: Follower, status: Status) -> None:
    @app.get("/v1/communities", response_model=Communities)
    def communities(limit: _Limit = 100, offset: _Offset = 0, snapshot: int | None = None) -> Response:
        """Communities, largest first."""
        view = _require_view(follower)
        with view.lock:
            _require_snapshot(view, snapshot)
            page = questions.largest(view, limit, offset)
            return _json_response(Communities(view.assignments.communities, page, *questions.snapshot_and_time(view)))

    @app.get("/v1/stats", response_model=Stats)
    def stats() -> Response:
        """Counts, freshness and the distribution of sizes."""
        return _json_response(status.stats(_require_view(follower)))

    @app.get("/v1/moves", response_model=RecentMoves)
    async def moves(limit: Annotated[int, Query(ge=1, le=RECENT_MOVES)] = 50) -> Response:
        """A sample of recent moves."""
        _require_view(follower)
        recent = status.recent
        return _json_response(replace(recent, moves=recent.moves[:limit]))


def _add_health_and_page_routes(app: FastAPI, follower: Follower, registry: CollectorRegistry) -> None:
    @app.get("/healthz", response_class=PlainTextResponse)
    async def alive() -> str:
        return "ok\n"

    @app.get("/readyz", response_class=PlainTextResponse)
    async def ready() -> str:
        _require_view(follower)
        return "ok\n"

    @app.get("/metrics", response_class=PlainTextResponse)
    def metrics() -> Response:
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)

    @app.get("/", include_in_schema=False)
    async def page() -> Response:
        return FileResponse(_PAGE_FOLDER / "index.html")

    app.mount("/page", StaticFiles(directory=_PAGE_FOLDER))


def _require_view(follower: Follower) -> View:
    """Return the follower's view, or answer 503 if no snapshot has been loaded yet."""
    if follower.view is None:
        raise HTTPException(503, str(follower.error or "The snapshot is still loading."), {"Retry-After": "1"})
    return follower.view


def _require_snapshot(view: View, snapshot: int | None) -> None:
    """Answer 409 if the request names a snapshot other than the one that the view shows."""
    if snapshot not in (None, current := questions.snapshot_and_time(view)[0]):
        raise HTTPException(409, f"The snapshot is now {current}, not {snapshot}. Start again from the first page.")


async def _read_node_ids(request: Request) -> list[int | str]:
    """Read the ids from the request's body, answering 413 if it is too large and 422 if it is malformed."""
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_BODY_BYTES:
            raise HTTPException(413, f"A body takes at most {MAX_BODY_BYTES:,} bytes. Ask for fewer nodes at a time.")
    try:
        return msgspec.json.decode(body, type=NodesRequest).nodes
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        raise HTTPException(422, f'{error}. Send {{"nodes": [...]}} with at most {MAX_PAGE:,} ids.') from None


def _json_response(answer: object, status: int = 200) -> Response:
    return Response(msgspec.json.encode(answer), status, media_type="application/json")


def _not_found(kind: str, name: str, snapshot: int, time: float) -> Response:
    return _json_response(
        {"detail": f"Snapshot {snapshot} has no {kind} {excerpt(name)}.", "snapshot": snapshot, "time": time}, 404
    )


def _validation_error_response(_: Request, error: Any) -> Response:
    problems = (f"{problem['loc'][-1]}={excerpt(problem['input'])}: {problem['msg']}." for problem in error.errors())
    return _json_response({"detail": " ".join(problems)}, 422)
