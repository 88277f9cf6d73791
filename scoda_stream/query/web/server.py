"""Running the HTTP server."""

import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self

from scoda_stream.errors import ScodaError, require
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.query.sources.job_source import JobSource
from scoda_stream.query.sources.source import Source
from scoda_stream.store.job_topics import Job

log = logging.getLogger(__name__)


@contextmanager
def serving(
    cluster: Cluster, job: Job, host: str, port: int, token: str | None = None, *, shows_graph: bool = True
) -> Iterator[str]:
    """Follow the job and serve it while the block runs. Yields the address."""
    with Server(host, port, token) as server, server.showing(JobSource(cluster, job, shows_graph)) as address:
        yield address


class Server:
    """Takes its port at once, so that one that is in use is reported before any long work."""

    def __init__(self, host: str, port: int, token: str | None) -> None:
        self._uvicorn, _ = require("uvicorn", "serve"), require("fastapi", "serve")
        self._host, self._token, self._listener = host, token, _open_listener(host, port)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._listener.close()

    @contextmanager
    def showing(self, source: Source) -> Iterator[str]:
        """Answer requests while the block runs. Yields the address."""
        from scoda_stream.query.web.api import application
        from scoda_stream.query.web.guard import is_loopback

        host, uvicorn = self._host, self._uvicorn
        app = application(source, self._token, is_loopback(host))
        quiet_options = {"log_config": None, "access_log": False, "server_header": False}
        server = uvicorn.Server(
            uvicorn.Config(app, lifespan="off", ws="none", timeout_graceful_shutdown=3, **quiet_options)
        )
        if not self._token and not is_loopback(host):
            log.warning(
                "Anyone who can reach %s can read the communities and the sampled edges. "
                "Set SCODA_TOKEN to require a token.",
                host,
            )
        address = f"http://{f'[{host}]' if ':' in host else host}:{self._listener.getsockname()[1]}"
        thread = threading.Thread(target=server.run, args=([self._listener],), name="scoda-http", daemon=True)
        source.start()
        thread.start()
        try:
            yield address
        finally:
            server.should_exit = True
            thread.join()
            source.close()


def _open_listener(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise ScodaError(f"Cannot listen on {host}:{port} ({error.strerror}). Pick another --port.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
