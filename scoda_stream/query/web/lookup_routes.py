"""The HTTP routes that look up nodes and communities by id."""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import msgspec
import numpy as np
from fastapi import FastAPI, Request, Response
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool
from starlette.convertors import PathConvertor, register_url_convertor

from scoda_stream.edges.ids import Ids
from scoda_stream.files.output import writer_for
from scoda_stream.native.memory import blocks
from scoda_stream.query.answers import Node
from scoda_stream.query.questions import lookups, report_questions
from scoda_stream.query.questions.search import nodes_starting_with
from scoda_stream.query.sources.source import Source
from scoda_stream.query.web.bodies import documented_body, read_body
from scoda_stream.query.web.responses import (
    MAX_PAGE,
    Limit,
    Offset,
    json_response,
    not_found,
    require_snapshot,
    require_view,
)

_CSV_NAME = "members.csv"  # Never the community's id, which anyone who sends an edge can choose.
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
class Members:
    """A page of members, and the profile. The profile's fields are null for a community that has none."""

    community: str
    size: int
    members: list[str]
    next_offset: int | None
    snapshot: int
    time: float
    extra_members: list[str]
    cohesion: float | None = None
    central: list[str] | None = None
    links: list[tuple[str, str, float]] | None = None
    neighbours: list[tuple[str, float]] | None = None
    measured: int | None = None
    evidence: float | None = None
    parent: str | None = None
    born: int | None = None


def add_lookup_routes(app: FastAPI, source: Source) -> None:
    _add_node_routes(app, source)
    _add_community_routes(app, source)


def _add_node_routes(app: FastAPI, source: Source) -> None:
    def look_up(node_id: str) -> Response:
        found = lookups.node(require_view(source), node_id)
        return json_response(found) if found.community else not_found("node", found.node, found.snapshot, found.time)

    # Read the id from the request directly: FastAPI's parameter handling would take longer than the look-up.
    @app.get("/v1/nodes/{id:id}", response_model=Node, openapi_extra=_ID_IN_PATH)
    async def node(request: Request) -> Response:
        """One node's community."""
        return look_up(request.path_params["id"])

    @app.get("/v1/node", response_model=Node)
    async def node_by_parameter(id: str) -> Response:
        """The same, for ids such as `..` that HTTP clients remove from a path."""
        return look_up(id)

    @app.post("/v1/nodes", response_model=Nodes, openapi_extra=documented_body(NodesRequest, "Wanted"))
    async def nodes(request: Request) -> Response:
        """Many nodes' communities, from one snapshot."""
        view, usage = require_view(source), f'Send {{"nodes": [...]}} with at most {MAX_PAGE:,} ids.'
        node_ids = (await read_body(request, NodesRequest, usage)).nodes

        def answer() -> Response:
            with view.lock:
                return json_response(Nodes(lookups.nodes(view, node_ids), *lookups.snapshot_and_time(view)))

        return await run_in_threadpool(answer)

    @app.get("/v1/search", response_model=Nodes)
    def search(prefix: str, limit: Limit = 20) -> Response:
        """Nodes whose id starts with the prefix, an exact match first."""
        view = require_view(source)
        with view.lock:
            return json_response(Nodes(nodes_starting_with(view, prefix, limit), *lookups.snapshot_and_time(view)))


def _add_community_routes(app: FastAPI, source: Source) -> None:
    @app.get("/v1/community", response_model=Members)
    @app.get("/v1/communities/{id:id}", response_model=Members)
    def members(id: str, limit: Limit = 1000, offset: Offset = 0, snapshot: int | None = None) -> Response:
        """A page of a community's members. Pass the first page's `snapshot` to get 409 if it has been replaced."""
        view = require_view(source)
        with view.lock:
            require_snapshot(view, snapshot)
            if (page := lookups.members(view, id, limit, offset)) is None:
                return not_found("community", id, *lookups.snapshot_and_time(view))
            profile = None if isinstance(view.reports, str) else report_questions.profile(view, id)
        when = page.snapshot, page.time
        answer = Members(page.community, page.size, page.members, page.next_offset, *when, page.extra_members)
        if profile:
            answer.cohesion, answer.central, answer.links = profile.cohesion, profile.central, profile.links
            answer.neighbours, answer.measured = profile.neighbours, profile.measured
            answer.evidence, answer.parent, answer.born = profile.evidence, profile.parent, profile.born
        return json_response(answer)

    @app.get(f"/v1/{_CSV_NAME}", response_class=StreamingResponse, responses={200: {"content": {"text/csv": {}}}})
    def members_csv(community: str) -> Response:
        """All of a community's members, the main ones first, from one snapshot."""
        view = require_view(source)
        with view.lock:
            if (found := lookups.member_indexes(view, community)) is None:
                return not_found("community", community, *lookups.snapshot_and_time(view))
            ids = view.table.ids(np.concatenate(found)).compact()  # A copy, so that a slow download holds no lock.
        headers = {"Content-Disposition": f'attachment; filename="{_CSV_NAME}"'}
        pieces = _csv_pieces(ids, view.stored_id(community).decode())
        return StreamingResponse(pieces, headers=headers, media_type="text/csv")


def _csv_pieces(members: Ids, community: str) -> Iterator[bytes]:
    write, name = writer_for(Path(_CSV_NAME)), Ids.of([community])
    for block in blocks(len(members)):
        nodes, file = members[block], io.BytesIO()
        write([(nodes, name[np.zeros(len(nodes), np.int64)])], file)
        yield file.getvalue().partition(b"\n")[2] if block.start else file.getvalue()  # The header goes out once.
