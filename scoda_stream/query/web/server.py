"""Running the HTTP server."""

import logging
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from scoda_stream.errors import ScodaError, require
from scoda_stream.kafka.cluster import Cluster
from scoda_stream.query.activity import Activity
from scoda_stream.query.follower import Follower
from scoda_stream.store.job_topics import Job

log = logging.getLogger(__name__)


@contextmanager
def serving(cluster: Cluster, job: Job, host: str, port: int, token: str | None = None) -> Iterator[str]:
    """Follow the job and serve it while the block runs. Yields the address."""
    uvicorn, _ = require("uvicorn", "serve"), require("fastapi", "serve")
    from scoda_stream.query.web.api import application
    from scoda_stream.query.web.guard import is_loopback

    follower = Follower(cluster, job)
    activity = Activity(cluster, follower)
    app = application(follower, activity, token, is_loopback(host))
    quiet_options = {"log_config": None, "access_log": False, "server_header": False}
    server = uvicorn.Server(
        uvicorn.Config(app, lifespan="off", ws="none", timeout_graceful_shutdown=3, **quiet_options)
    )
    if not token and not is_loopback(host):
        log.warning("Anyone who can reach %s can read the communities. Set SCODA_TOKEN to require a token.", host)
    with _open_listener(host, port) as listener:
        thread = threading.Thread(target=server.run, args=([listener],), name="scoda-http", daemon=True)
        address = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        follower.start()
        activity.start()
        thread.start()
        try:
            yield address
        finally:
            server.should_exit = True
            thread.join()
            activity.close()
            follower.close()


def _open_listener(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise ScodaError(f"Cannot listen on {host}:{port} ({error.strerror}). Pick another --port.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
