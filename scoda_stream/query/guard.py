"""What every HTTP request passes: the host check, the token, safe headers, and counting."""

import hmac
import ipaddress
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache

from prometheus_client import CollectorRegistry
from prometheus_client.core import CounterMetricFamily, Metric
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEADERS = [
    (b"content-security-policy", b"default-src 'self'; img-src 'self' data:"),
    (b"x-content-type-options", b"nosniff"),
    (b"cache-control", b"no-cache"),
]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost" or host.lower().endswith(".localhost")


class Guard:
    def __init__(self, app: ASGIApp, token: str | None, loopback: bool, registry: CollectorRegistry) -> None:
        self._app, self._token, self._loopback = app, token and token.encode(), loopback
        self._answers: Counter[int] = Counter()
        registry.register(self)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def finish(message: Message) -> None:
            if message["type"] == "http.response.start":
                self._answers[message["status"]] += 1
                message["headers"] = [*message["headers"], *_HEADERS]
            await send(message)

        refusal = self._refusal(dict(scope["headers"])) if scope["path"].startswith("/v1/") else None
        await (refusal or self._app)(scope, receive, finish)

    def collect(self) -> Iterator[Metric]:
        requests = CounterMetricFamily("scoda_http_requests", "Requests answered.", labels=["code"])
        for code, count in list(self._answers.items()):
            requests.add_metric([str(code)], count)
        yield requests

    def _refusal(self, headers: dict[bytes, bytes]) -> JSONResponse | None:
        if self._token:
            scheme, _, given = headers.get(b"authorization", b"").partition(b" ")
            if scheme.lower() == b"bearer" and hmac.compare_digest(given, self._token):
                return None
            return JSONResponse(
                {"detail": "Send 'Authorization: Bearer <token>'."}, 401, {"WWW-Authenticate": "Bearer"}
            )
        # Otherwise any web site could read a loopback server, by pointing a name of its own at 127.0.0.1.
        if self._loopback and not _names_loopback(headers.get(b"host", b"localhost")):
            return JSONResponse({"detail": "Ask for localhost, or set --token to serve under other names."}, 403)
        return None


@lru_cache(64)
def _names_loopback(header: bytes) -> bool:
    host = header.decode("latin-1")
    return is_loopback(host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0])
