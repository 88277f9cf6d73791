"""A scheduler or a worker of a local cluster. It reads its orders from stdin, and ends when that is closed."""

import asyncio
import logging
import os
import pickle
import signal
import sys
import threading
from typing import Any

_CONFIG = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.system-monitor.gil.enabled": False,
    "distributed.admin.tick.interval": "1s",
}


async def _serve(security: Any, scheduler: str | None) -> None:
    from distributed import Scheduler, Worker

    listen = {"host": "127.0.0.1", "port": 0, "protocol": "tls://", "security": security}
    listen |= {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    server = Worker(scheduler, nthreads=1, memory_limit=0, **listen) if scheduler else Scheduler(**listen)
    async with server:
        print(server.address, flush=True)
        await server.finished()


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


def main() -> None:
    # A signal to the whole group must leave the parent time for its last snapshot.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    import dask.config
    import distributed  # noqa: F401  (Now, while the parent waits for the scheduler's address.)

    logging.disable()  # The parent reports every failure.
    dask.config.set(_CONFIG)
    try:
        orders = pickle.load(sys.stdin.buffer)
    except EOFError:
        return
    threading.Thread(target=_end_with_parent, daemon=True).start()
    asyncio.run(_serve(*orders))


if __name__ == "__main__":
    main()
