"""The HTTP application: its middleware, its errors, and the routes for health and the page."""

from functools import partial
from importlib.metadata import version
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, PlainTextResponse
from fastapi.staticfiles import StaticFiles
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, ProcessCollector, generate_latest

from scoda_stream.edges.ids import BadIdError
from scoda_stream.graph.analysis.sampled import NoSampleError
from scoda_stream.query.sources.source import GraphRefusedError, GraphUnavailableError, Source
from scoda_stream.query.status import Status
from scoda_stream.query.web.analysis_routes import add_analysis_routes
from scoda_stream.query.web.guard import Guard
from scoda_stream.query.web.lookup_routes import add_lookup_routes
from scoda_stream.query.web.map_route import add_map_route
from scoda_stream.query.web.overview_routes import add_overview_routes
from scoda_stream.query.web.responses import json_response, require_view, validation_error_response
from scoda_stream.store.report_reader import NoProfilesError

_PAGE_FOLDER = Path(__file__).parent / "page"
_ERROR_STATUSES = {
    BadIdError: 422,
    NoProfilesError: 409,
    NoSampleError: 409,
    GraphRefusedError: 409,
    GraphUnavailableError: 503,
}


def application(source: Source, token: str | None, loopback: bool) -> FastAPI:
    """Build the app. `loopback` says whether the server listens only on a loopback address."""
    # The usual documentation pages are off, because they load scripts from the internet.
    app = FastAPI(title="scoda-stream", version=version("scoda-stream"), docs_url=None, redoc_url=None)
    registry, status = CollectorRegistry(), Status(source)
    registry.register(status)
    ProcessCollector(registry=registry)
    app.add_middleware(Guard, token=token, loopback=loopback, registry=registry)
    for kind, code in _ERROR_STATUSES.items():
        app.add_exception_handler(kind, partial(_error_response, code))
    app.add_exception_handler(RequestValidationError, validation_error_response)
    add_lookup_routes(app, source)
    add_overview_routes(app, source, status)
    add_map_route(app, source)
    add_analysis_routes(app, source)
    _add_health_and_page_routes(app, source, registry)
    if token:
        app.openapi()["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        app.openapi()["security"] = [{"token": []}]
    return app


def _error_response(status: int, _request: Request, error: Exception) -> Response:
    response = json_response({"detail": str(error)}, status)
    if status == 503:
        response.headers["Retry-After"] = "1"
    return response


def _add_health_and_page_routes(app: FastAPI, source: Source, registry: CollectorRegistry) -> None:
    @app.get("/healthz", response_class=PlainTextResponse)
    async def alive() -> str:
        return "ok\n"

    @app.get("/readyz", response_class=PlainTextResponse)
    async def ready() -> str:
        require_view(source)
        return "ok\n"

    @app.get("/metrics", response_class=PlainTextResponse)
    def metrics() -> Response:
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)

    @app.get("/", include_in_schema=False)
    async def page() -> Response:
        return FileResponse(_PAGE_FOLDER / "index.html")

    app.mount("/page", StaticFiles(directory=_PAGE_FOLDER))
