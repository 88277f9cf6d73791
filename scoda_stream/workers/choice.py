"""Choosing the workers that can take a shard."""

import logging
import time
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial
from typing import Any

from scoda_stream.engines.sharded.remote import ShardLostError
from scoda_stream.errors import ScodaError
from scoda_stream.native.threads import call_with_timeout, in_background
from scoda_stream.workers.credentials import Credentials
from scoda_stream.workers.release import release

log = logging.getLogger(__name__)
_STATUS_SECONDS = 3


def usable_workers(client: Any, credentials: Credentials, wanted: int, seconds: float) -> list[str]:
    """Leaves out those that hang or start no task. Refuses those with other code or other credentials."""
    checks = {
        worker: in_background(partial(_starts_tasks, client, credentials, worker, seconds), "scoda-check")
        for worker in _listed(client, wanted, seconds)
    }
    done = wait(checks.values(), seconds).done
    answered = [worker for worker, check in checks.items() if check in done and not _is_unreachable(check)]
    usable = [worker for worker in answered if checks[worker].result()]
    reasons = why_no_start(client, [worker for worker in checks if worker not in usable])
    faults = [f"The Dask worker at {worker} gets no shard: {reason}" for worker, reason in reasons.items()]
    if not usable:
        fault = faults[0] if faults else "Start some with `dask worker --memory-limit 0`."
        raise ShardLostError(f"The Dask cluster has no worker that can take a shard. {fault}")
    for fault in faults:
        log.warning("%s", fault)
    return usable


def why_no_start(client: Any, workers: list[str]) -> dict[str, str]:
    """What the scheduler knows of workers that have not started a task, with the way out."""
    known: dict[str, Any] = {}
    with suppress(OSError):
        known = client.sync(client.scheduler.identity, callback_timeout=_STATUS_SECONDS)["workers"] if workers else {}
    return {worker: _reason(known.get(worker, {})) for worker in workers}


def _reason(worker: dict[str, Any]) -> str:
    if worker.get("status") == "paused":
        return (
            f"it has paused near its memory limit of {worker['memory_limit'] / 1e6:,.0f} MB. "
            "Start it with `dask worker --memory-limit 0`, or add workers."
        )
    return "it does not answer, or other tasks hold all its threads. Check its log, and that it can be reached."


def _is_unreachable(check: "Future[bool]") -> bool:
    return isinstance(check.exception(), OSError)


def _listed(client: Any, wanted: int, seconds: float) -> list[str]:
    """The scheduler goes on listing a worker that hangs for minutes."""
    deadline = time.monotonic() + seconds
    while len(workers := sorted(call_with_timeout(seconds, client.nthreads))) < wanted and time.monotonic() < deadline:
        time.sleep(0.2)
    return workers


def _starts_tasks(client: Any, credentials: Credentials, worker: str, seconds: float) -> bool:
    """A shard is placed as a task and then called directly, so both must work."""
    credentials.raise_if_refused("worker", worker)
    client.sync(client.rpc(worker).identity)
    _check_release(client, worker)
    trial = client.submit(int, workers=[worker], pure=False)
    deadline = time.monotonic() + seconds
    while trial.status == "pending" and time.monotonic() < deadline:
        time.sleep(0.01)
    return bool(trial.status == "finished")


def _check_release(client: Any, worker: str) -> None:
    try:
        theirs = f"scoda-stream {client.run(release, workers=[worker])[worker]}"
    except OSError:
        raise
    except Exception:
        theirs = "an older scoda-stream, or none"
    if theirs != f"scoda-stream {(ours := release())}":
        raise ScodaError(f"The Dask worker at {worker} has {theirs}, and this is {ours}. Install the same on all.")
