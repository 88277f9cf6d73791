"""Middleware for every HTTP request: it checks the host and the token, adds security headers and counts responses."""

import hmac
import ipaddress
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache

from prometheus_client import CollectorRegistry
from prometheus_client.core import CounterMetricFamily, Metric
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_SECURITY_HEADERS = [
    (b"content-security-policy", b"default-src 'self'; img-src 'self' data:"),
    (b"x-content-type-options", b"nosniff"),
]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost" or host.lower().endswith(".localhost")


class Guard:
    """ASGI middleware that restricts the /v1/ routes. It is also the Prometheus collector of response counts."""

    def __init__(self, app: ASGIApp, token: str | None, loopback: bool, registry: CollectorRegistry) -> None:
        self._app, self._token, self._loopback = app, token and token.encode(), loopback
        self._responses_by_status: Counter[int] = Counter()
        registry.register(self)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                self._responses_by_status[message["status"]] += 1
                message["headers"] = [*message["headers"], *_SECURITY_HEADERS, _cache_control(scope["path"])]
            await send(message)

        denial = self._check_access(dict(scope["headers"])) if scope["path"].startswith("/v1/") else None
        await (denial or self._app)(scope, receive, send_with_headers)

    def collect(self) -> Iterator[Metric]:
        requests = CounterMetricFamily("scoda_http_requests", "Requests answered.", labels=["code"])
        for code, count in list(self._responses_by_status.items()):
            requests.add_metric([str(code)], count)
        yield requests

    def _check_access(self, headers: dict[bytes, bytes]) -> JSONResponse | None:
        """Return the 401 or 403 response for a request that is not allowed, or None for one that is."""
        if self._token:
            scheme, _, credentials = headers.get(b"authorization", b"").partition(b" ")
            if scheme.lower() == b"bearer" and hmac.compare_digest(credentials, self._token):
                return None
            return JSONResponse(
                {"detail": "Send 'Authorization: Bearer <token>'."}, 401, {"WWW-Authenticate": "Bearer"}
            )
        # This stops DNS rebinding, where a web site reads a loopback server by pointing its own name at 127.0.0.1.
        if self._loopback and not _host_header_is_loopback(headers.get(b"host", b"localhost")):
            return JSONResponse({"detail": "Ask for localhost, or set --token to serve under other names."}, 403)
        return None


def _cache_control(path: str) -> tuple[bytes, bytes]:
    """Every answer about a list of suspects can name some, even a refusal."""
    return b"cache-control", b"no-store" if path == "/v1/watch" else b"no-cache"


@lru_cache(64)
def _host_header_is_loopback(header: bytes) -> bool:
    host = header.decode("latin-1")
    return is_loopback(host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0])
