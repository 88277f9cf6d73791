"""The HTTP routes that read the sampled edges: why a node is where it is, who else is suspect, and the graph itself."""

from dataclasses import dataclass
from typing import Annotated

import msgspec
from fastapi import FastAPI, Request, Response
from fastapi.responses import StreamingResponse
from starlette.concurrency import run_in_threadpool

from scoda_stream.edges.ids import id_bytes
from scoda_stream.errors import excerpt
from scoda_stream.files.output import GraphFormat
from scoda_stream.graph.analysis.export import graph_text
from scoda_stream.graph.analysis.sampled import UnknownCommunityError, UnknownNodeError
from scoda_stream.graph.analysis.suspects import suspects
from scoda_stream.graph.analysis.why import Why
from scoda_stream.query.questions import lookups
from scoda_stream.query.sources.source import DatedGraph, GraphUnavailableError, Source
from scoda_stream.query.view import View
from scoda_stream.query.web.bodies import documented_body, read_body
from scoda_stream.query.web.responses import MAX_PAGE, json_response, not_found, require_view

_MEDIA_TYPES: dict[GraphFormat, str] = {"graphml": "application/graphml+xml", "gexf": "application/gexf+xml"}


class WatchRequest(msgspec.Struct, forbid_unknown_fields=True):
    nodes: Annotated[list[int | str], msgspec.Meta(min_length=1, max_length=MAX_PAGE)]
    limit: Annotated[int, msgspec.Meta(ge=1, le=MAX_PAGE)] = 100


@dataclass
class Suspect:
    node: str
    community: str
    score: float


@dataclass
class Suspects:
    """`listed` counts the distinct ids of the list that are nodes, and `unknown` has the others."""

    suspects: list[Suspect]
    listed: int
    unknown: list[str]
    snapshot: int
    time: float
    age_seconds: float


def add_analysis_routes(app: FastAPI, source: Source) -> None:
    @app.get("/v1/why", response_model=Why)
    def why(id: str) -> Response:
        """A node's sampled ties, by community."""
        view = require_view(source)
        if not (found := lookups.node(view, id)).community:
            return not_found("node", id, found.snapshot, found.time)
        dated = source.graph(view, needs_edges=True)
        try:
            return json_response(dated.why(id))
        except UnknownNodeError:
            return _missing_from(dated, view, "node", id)

    @app.post("/v1/watch", response_model=Suspects, openapi_extra=documented_body(WatchRequest, "Listed"))
    async def watch(request: Request) -> Response:
        """The nodes that are not on a list of known cases, most suspect first."""
        view = require_view(source)
        usage = f'Send {{"nodes": [...], "limit": 100}} with 1 to {MAX_PAGE:,} ids, and a limit of at most as many.'
        asked = await read_body(request, WatchRequest, usage)
        return await run_in_threadpool(lambda: json_response(_suspects(source, view, asked)))

    for format in _MEDIA_TYPES:
        _add_export_route(app, source, format)


def _suspects(source: Source, view: View, asked: WatchRequest) -> Suspects:
    listed = [id_bytes(node).decode() for node in asked.nodes]
    dated = source.graph(view, needs_edges=False)
    ranking = suspects(dated.graph, listed, asked.limit)
    rows = list(map(Suspect, ranking.nodes, ranking.communities, ranking.scores))
    return Suspects(rows, ranking.listed, ranking.unknown, dated.snapshot, dated.time, dated.age_seconds)


def _add_export_route(app: FastAPI, source: Source, format: GraphFormat) -> None:
    name = f"graph.{format}"  # Never the community's id, which anyone who sends an edge can choose.
    media_type = _MEDIA_TYPES[format]

    @app.get(f"/v1/{name}", response_class=StreamingResponse, responses={200: {"content": {media_type: {}}}})
    def graph(community: str | None = None) -> Response:
        """The sampled edges with each node's community, or one community's members and the edges among them."""
        view = require_view(source)
        if community is not None and not lookups.community_size(view, community):
            return not_found("community", community, *lookups.snapshot_and_time(view))
        dated = source.graph(view, needs_edges=True)
        try:
            pieces = graph_text(dated.graph, format, community)
        except UnknownCommunityError:
            return _missing_from(dated, view, "community", community or "")
        headers = {"Content-Disposition": f'attachment; filename="{name}"', "Scoda-Snapshot": str(dated.snapshot)}
        return StreamingResponse(pieces, headers=headers, media_type=media_type)


def _missing_from(dated: DatedGraph, view: View, kind: str, name: str) -> Response:
    """For what the view had a moment ago. It is either gone since, or newer than the graph."""
    if dated.snapshot < lookups.snapshot_and_time(view)[0]:
        raise GraphUnavailableError(
            f"The {kind} {excerpt(name)} is newer than the sampled edges, which are still of snapshot {dated.snapshot}."
        )
    return not_found(kind, name, dated.snapshot, dated.time)
