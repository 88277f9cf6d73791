"""A Dask cluster of child processes, on loopback, with TLS credentials that only they and their parent have.

Dask's own `LocalCluster` starts workers by importing the main script again, which fails in a script with no
`if __name__ == "__main__"`.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from scoda_stream.engines.sharded.remote import ShardLostError
from scoda_stream.errors import require
from scoda_stream.native.threads import call_with_timeout

_START_SECONDS = 120


@contextmanager
def local_cluster(workers: int) -> Iterator[tuple[str, Any]]:
    """Yields the scheduler's address and the credentials, once every worker has joined."""
    require("cryptography", "cluster")
    distributed = require("distributed", "cluster")
    with ExitStack() as stack:
        scheduler, *others = (stack.enter_context(_process()) for _ in range(1 + workers))
        security = distributed.Security.temporary()
        _order(scheduler, security, None)
        address = _address(scheduler)
        for worker in others:
            _order(worker, security, address)
        for worker in others:
            _address(worker)
        yield address, security


@contextmanager
def _process() -> Iterator["subprocess.Popen[bytes]"]:
    words = [sys.executable, "-P", "-m", "scoda_stream.workers.process"]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    pipe = subprocess.PIPE
    process = subprocess.Popen(words, stdin=pipe, stdout=pipe, env=environment, start_new_session=True)
    try:
        yield process
    finally:
        process.kill()  # It has nothing to save.
        with suppress(OSError), process:
            pass


def _order(process: "subprocess.Popen[bytes]", *orders: object) -> None:
    assert process.stdin
    with suppress(OSError):  # If it has died, it gives no address.
        pickle.dump(orders, process.stdin)
        process.stdin.flush()


def _address(process: "subprocess.Popen[bytes]") -> str:
    assert process.stdout
    with suppress(TimeoutError):
        if line := call_with_timeout(_START_SECONDS, process.stdout.readline):
            return line.decode().strip()
    raise ShardLostError("A local Dask process did not start. Check that there is memory for it, or lower --shards.")
