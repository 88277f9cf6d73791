"""The HTTP routes about the job as a whole: rankings, statistics, moves and events."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

from fastapi import FastAPI, HTTPException, Query, Response

from scoda_stream.query.answers import Community, Event
from scoda_stream.query.event_filter import BadFilterError, EventFilter
from scoda_stream.query.questions import lookups, ranking, report_questions
from scoda_stream.query.sources.source import Source
from scoda_stream.query.status import RECENT_MOVES, RecentMoves, Stats, Status
from scoda_stream.query.web.responses import Limit, Offset, json_response, require_snapshot, require_view

_Size = Annotated[int, Query(ge=0)]
_OptionalSize = Annotated[int | None, Query(ge=0)]


@dataclass
class Communities:
    total: int
    communities: list[Community]
    snapshot: int
    time: float


@dataclass
class Events:
    events: list[Event]
    snapshot: int
    time: float


def add_overview_routes(app: FastAPI, source: Source, status: Status) -> None:
    @app.get("/v1/communities", response_model=Communities)
    def communities(
        *,
        limit: Limit = 100,
        offset: Offset = 0,
        snapshot: int | None = None,
        by: Literal["size", "cohesion", "evidence"] = "size",
        order: Literal["desc", "asc"] = "desc",
        min_size: _Size = 1,
        max_size: _OptionalSize = None,
    ) -> Response:
        """Communities, by default the largest first. `total` counts those that match."""
        view, wanted = require_view(source), ranking.Ranking(by, order == "desc", min_size, max_size)
        with view.lock:
            require_snapshot(view, snapshot)
            page = ranking.page(view, wanted, limit, offset)
            return json_response(Communities(ranking.total(view, wanted), page, *lookups.snapshot_and_time(view)))

    @app.get("/v1/events", response_model=Events)
    def events(
        *,
        community: str | None = None,
        node: str | None = None,
        kind: Annotated[list[str] | None, Query()] = None,
        since: str | None = None,
        until: str | None = None,
        limit: Limit = 100,
        after: int | None = None,
    ) -> Response:
        """Recent events, newest first: those that name `community`, from snapshots later than `after`.

        `node` matches only events that list it, and none lists the members of a community of over 100. `kind` may be
        repeated. `since` and `until` take an epoch number or ISO 8601, and go by `event_time`, or else `time`.
        """
        try:
            wanted = EventFilter.of(community=community, node=node, kind=kind, since=since, until=until, after=after)
        except BadFilterError as error:
            raise HTTPException(422, str(error)) from None
        view = require_view(source)
        with view.lock:
            found = report_questions.newest_events(view, limit, wanted)
            return json_response(Events(found, *lookups.snapshot_and_time(view)))

    @app.get("/v1/stats", response_model=Stats)
    def stats() -> Response:
        """Counts, freshness and the distribution of sizes."""
        return json_response(source.stats(require_view(source)))

    @app.get("/v1/moves", response_model=RecentMoves)
    async def moves(limit: Annotated[int, Query(ge=1, le=RECENT_MOVES)] = 50) -> Response:
        """A sample of recent moves."""
        require_view(source)
        recent = status.recent
        return json_response(replace(recent, moves=recent.moves[:limit]))
