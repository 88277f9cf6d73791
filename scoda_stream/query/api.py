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
_PAGE = Path(__file__).parent / "page"
_Limit = Annotated[int, Query(ge=1, le=MAX_PAGE)]
_Offset = Annotated[int, Query(ge=0, lt=1 << 31)]
_ID_IN_PATH = {"parameters": [{"name": "id", "in": "path", "required": True, "schema": {"type": "string"}}]}


class _AnyId(PathConvertor):
    regex = "(?s:.+)"  # Line breaks too.


register_url_convertor("id", _AnyId())


class Wanted(msgspec.Struct):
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
    # The usual documentation pages are off, because they load scripts from the internet.
    app = FastAPI(title="scoda-stream", version=version("scoda-stream"), docs_url=None, redoc_url=None)
    registry, status = CollectorRegistry(), Status(follower)
    registry.register(status)
    ProcessCollector(registry=registry)
    app.add_middleware(Guard, token=token, loopback=loopback, registry=registry)
    app.add_exception_handler(BadIdError, lambda _, error: _json({"detail": str(error)}, 422))
    app.add_exception_handler(RequestValidationError, _invalid)
    _add_look_ups(app, follower)
    _add_overviews(app, follower, status)
    _add_operations(app, follower, registry)
    if token:
        app.openapi()["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        app.openapi()["security"] = [{"token": []}]
    return app


def _add_look_ups(app: FastAPI, follower: Follower) -> None:
    # The id is taken from the request by hand: declaring it would cost more than the look-up does.
    @app.get("/v1/nodes/{id:id}", response_model=Node, openapi_extra=_ID_IN_PATH)
    async def node(request: Request) -> Response:
        """One node's community."""
        found = questions.node(_loaded(follower), request.path_params["id"])
        return _json(found) if found.community else _unknown("node", found.node, found.snapshot, found.time)

    schema = msgspec.json.schema(Wanted)["$defs"]["Wanted"]
    body = {"requestBody": {"required": True, "content": {"application/json": {"schema": schema}}}}

    @app.post("/v1/nodes", response_model=Nodes, openapi_extra=body)
    async def nodes(request: Request) -> Response:
        """Many nodes' communities, from one snapshot."""
        view, wanted = _loaded(follower), await _wanted(request)

        def answer() -> Response:
            with view.lock:
                return _json(Nodes(questions.nodes(view, wanted), *questions.stamp(view)))

        return await run_in_threadpool(answer)

    @app.get("/v1/communities/{id:id}", response_model=Members)
    def members(id: str, limit: _Limit = 1000, offset: _Offset = 0, snapshot: int | None = None) -> Response:
        """A page of a community's members. Pass the first page's `snapshot` to get 409 if it has been replaced."""
        view = _loaded(follower)
        with view.lock:
            _insist_on(view, snapshot)
            found = questions.members(view, id, limit, offset)
            return _json(found) if found else _unknown("community", id, *questions.stamp(view))


def _add_overviews(app: FastAPI, follower: Follower, status: Status) -> None:
    @app.get("/v1/communities", response_model=Communities)
    def communities(limit: _Limit = 100, offset: _Offset = 0, snapshot: int | None = None) -> Response:
        """Communities, largest first."""
        view = _loaded(follower)
        with view.lock:
            _insist_on(view, snapshot)
            page = questions.largest(view, limit, offset)
            return _json(Communities(view.assignments.communities, page, *questions.stamp(view)))

    @app.get("/v1/stats", response_model=Stats)
    def stats() -> Response:
        """Counts, freshness and the distribution of sizes."""
        return _json(status.stats(_loaded(follower)))

    @app.get("/v1/moves", response_model=RecentMoves)
    async def moves(limit: Annotated[int, Query(ge=1, le=RECENT_MOVES)] = 50) -> Response:
        """A sample of recent moves."""
        _loaded(follower)
        recent = status.recent
        return _json(replace(recent, moves=recent.moves[:limit]))


def _add_operations(app: FastAPI, follower: Follower, registry: CollectorRegistry) -> None:
    @app.get("/healthz", response_class=PlainTextResponse)
    async def alive() -> str:
        return "ok\n"

    @app.get("/readyz", response_class=PlainTextResponse)
    async def ready() -> str:
        _loaded(follower)
        return "ok\n"

    @app.get("/metrics", response_class=PlainTextResponse)
    def metrics() -> Response:
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)

    @app.get("/", include_in_schema=False)
    async def page() -> Response:
        return FileResponse(_PAGE / "index.html")

    app.mount("/page", StaticFiles(directory=_PAGE))


def _loaded(follower: Follower) -> View:
    if follower.view is None:
        raise HTTPException(503, str(follower.error or "The snapshot is still loading."), {"Retry-After": "1"})
    return follower.view


def _insist_on(view: View, snapshot: int | None) -> None:
    if snapshot not in (None, shown := questions.stamp(view)[0]):
        raise HTTPException(409, f"The snapshot is now {shown}, not {snapshot}. Start again from the first page.")


async def _wanted(request: Request) -> list[int | str]:
    body = bytearray()
    async for piece in request.stream():
        body += piece
        if len(body) > MAX_BODY_BYTES:
            raise HTTPException(413, f"A body takes at most {MAX_BODY_BYTES:,} bytes. Ask for fewer nodes at a time.")
    try:
        return msgspec.json.decode(body, type=Wanted).nodes
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        raise HTTPException(422, f'{error}. Send {{"nodes": [...]}} with at most {MAX_PAGE:,} ids.') from None


def _json(answer: object, status: int = 200) -> Response:
    return Response(msgspec.json.encode(answer), status, media_type="application/json")


def _unknown(kind: str, name: str, snapshot: int, time: float) -> Response:
    return _json(
        {"detail": f"Snapshot {snapshot} has no {kind} {excerpt(name)}.", "snapshot": snapshot, "time": time}, 404
    )


def _invalid(_: Request, error: Any) -> Response:
    faults = (f"{fault['loc'][-1]}={excerpt(fault['input'])}: {fault['msg']}." for fault in error.errors())
    return _json({"detail": " ".join(faults)}, 422)
