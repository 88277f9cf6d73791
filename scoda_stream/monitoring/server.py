"""`/metrics`, `/healthz` and `/readyz`, on a thread of their own."""

import logging
import socket
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from http.server import ThreadingHTTPServer

from prometheus_client import CollectorRegistry, MetricsHandler, disable_created_metrics

from scoda_stream.errors import ScodaError
from scoda_stream.monitoring.health import Health

log = logging.getLogger(__name__)


@contextmanager
def serving_metrics(host: str, port: int | None, metrics: CollectorRegistry, health: Health) -> Iterator[None]:
    """Serve while the block runs; with no port, do nothing."""
    if port is None:
        yield
        return
    disable_created_metrics()  # type: ignore[no-untyped-call]

    class Handler(MetricsHandler):
        registry, timeout = metrics, 10

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            if path == "/metrics":
                return super().do_GET()
            probe = {"/healthz": health.alive, "/readyz": health.ready}.get(path)
            well, text = probe() if probe else (False, "Try /metrics, /healthz or /readyz.")
            self.send_response(200 if well else 503 if probe else 404)
            self.send_header("Content-Type", "text/plain; charset=utf-8")
            self.end_headers()
            self.wfile.write(f"{text}\n".encode())
            return None

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

        def handle_error(self, request: object, client_address: object) -> None:
            if not isinstance(sys.exception(), OSError):  # A scraper that hangs up is no news.
                log.exception("Serving metrics failed.")

    try:
        server = Server((host, port), Handler)
    except OSError as error:
        raise ScodaError(f"Cannot listen on {host}:{port} ({error.strerror}). Pick another --metrics-port.") from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        log.info("Metrics and health at http://%s:%d/metrics", host, server.server_port)
        try:
            yield
        finally:
            server.shutdown()
