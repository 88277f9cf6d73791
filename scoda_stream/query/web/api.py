"""The HTTP application: its middleware, its errors, and the routes for health and the page."""

from importlib.metadata import version
from pathlib import Path

from fastapi import FastAPI, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, PlainTextResponse
from fastapi.staticfiles import StaticFiles
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, ProcessCollector, generate_latest

from scoda_stream.edges.ids import BadIdError
from scoda_stream.query.source import Source
from scoda_stream.query.status import Status
from scoda_stream.query.web.guard import Guard
from scoda_stream.query.web.lookup_routes import add_lookup_routes
from scoda_stream.query.web.overview_routes import add_overview_routes
from scoda_stream.query.web.responses import json_response, require_view, validation_error_response
from scoda_stream.store.report_reader import NoProfilesError

_PAGE_FOLDER = Path(__file__).parent / "page"


def application(source: Source, token: str | None, loopback: bool) -> FastAPI:
    """Build the app. `loopback` says whether the server listens only on a loopback address."""
    # The usual documentation pages are off, because they load scripts from the internet.
    app = FastAPI(title="scoda-stream", version=version("scoda-stream"), docs_url=None, redoc_url=None)
    registry, status = CollectorRegistry(), Status(source)
    registry.register(status)
    ProcessCollector(registry=registry)
    app.add_middleware(Guard, token=token, loopback=loopback, registry=registry)
    app.add_exception_handler(BadIdError, lambda _, error: json_response({"detail": str(error)}, 422))
    app.add_exception_handler(NoProfilesError, lambda _, error: json_response({"detail": str(error)}, 409))
    app.add_exception_handler(RequestValidationError, validation_error_response)
    add_lookup_routes(app, source)
    add_overview_routes(app, source, status)
    _add_health_and_page_routes(app, source, registry)
    if token:
        app.openapi()["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        app.openapi()["security"] = [{"token": []}]
    return app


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
