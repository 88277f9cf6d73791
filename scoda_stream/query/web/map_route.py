"""The HTTP route for the map of all communities."""

from fastapi import FastAPI, Response

from scoda_stream.query.questions.community_map import CommunityMap, encoded_map
from scoda_stream.query.sources.source import Source
from scoda_stream.query.web.responses import require_view


def add_map_route(app: FastAPI, source: Source) -> None:
    @app.get("/v1/map", response_model=CommunityMap)
    def community_map() -> Response:
        """The communities with their sizes, their parents and the ties between them, as columns."""
        return Response(encoded_map(require_view(source)), media_type="application/json")
