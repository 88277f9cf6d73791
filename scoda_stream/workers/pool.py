"""Opening shards on Dask workers: each is an actor, which the processor calls directly."""

import ipaddress
import logging
import time
from collections.abc import Iterator
from concurrent.futures import wait
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any
from urllib.parse import urlsplit

from scoda_stream.engines.sharded.remote import Host, Parcel, ShardLostError, Shards
from scoda_stream.errors import ScodaError, excerpt, require
from scoda_stream.limits import MAX_SHARDS
from scoda_stream.native.threads import call_with_timeout, in_background
from scoda_stream.settings import Settings
from scoda_stream.workers.local_cluster import local_cluster
from scoda_stream.workers.release import release

log = logging.getLogger(__name__)
_CONNECT_SECONDS, _CLOSE_SECONDS = 15, 3


@contextmanager
def open_shards(settings: Settings) -> Iterator[Shards | None]:
    """None if the settings ask for no shards."""
    if not settings.sharded:
        yield None
        return
    with ExitStack() as stack:
        if settings.scheduler:
            address, security = settings.scheduler, None
            if is_exposed(address):
                log.warning(
                    "The connection to the Dask scheduler at %s has no TLS. Whoever reaches it can read the graph and "
                    "run code on its workers and here. Use a tls:// address; see docs/shards.md.",
                    address,
                )
        else:
            address, security = stack.enter_context(local_cluster(settings.shards or 1))
        patience = min(settings.shard_timeout, _CONNECT_SECONDS) if settings.scheduler else settings.shard_timeout
        client = stack.enter_context(_connected(address, security, patience))
        with _lost_on_error(f"The Dask scheduler at {address}"):
            workers = _answering(client, _workers(client, settings.shards or 1, patience), patience)
            count = settings.shards or min(len(workers), MAX_SHARDS)
            if len(workers) < count:
                log.warning("The cluster has workers for %d of the %d shards, so they share them.", len(workers), count)
            links = [_Link(client, workers[n % len(workers)], n, settings.shard_timeout) for n in range(count)]
            for link in links:
                link.await_start()
        shards = Shards(links)
        stack.callback(shards.close)
        log.info("Using %d shard%s, on the Dask cluster at %s.", count, "s" * (count != 1), address)
        yield shards
        sent = sum(usage.sent_bytes for usage in shards.usage)
        received = sum(usage.received_bytes for usage in shards.usage)
        log.info("Sent %s bytes to the shards, and received %s.", f"{sent:,}", f"{received:,}")


def is_exposed(address: str) -> bool:
    """Whether this is a plain connection to another host."""
    parts = urlsplit(address if "://" in address else f"tcp://{address}")
    if parts.scheme == "tls" or parts.hostname == "localhost":
        return False
    try:
        return not ipaddress.ip_address(parts.hostname or "").is_loopback
    except ValueError:
        return True


@contextmanager
def _connected(address: str, security: Any, seconds: float) -> Iterator[Any]:
    distributed = require("distributed", "cluster")
    options = {"security": security, "timeout": seconds, "set_as_default": False, "direct_to_workers": True}
    try:
        client = call_with_timeout(3 * seconds, partial(distributed.Client, address, **options))
    except (TypeError, ValueError, RuntimeError, FileNotFoundError, PermissionError) as error:
        raise ScodaError(
            f"Cannot use the Dask scheduler at {address}: {_cause(error)}. Check the address, and for tls:// that "
            "Dask's distributed.comm.tls settings name a CA, a certificate and a key."
        ) from None
    except OSError as error:
        raise ShardLostError(f"The Dask scheduler at {address} cannot be reached: {_cause(error)}.") from None
    try:
        yield client
    finally:
        with suppress(Exception):  # With the scheduler gone, closing may fail in any way, or hang.
            call_with_timeout(2 * _CLOSE_SECONDS, partial(client.close, _CLOSE_SECONDS))


def _workers(client: Any, wanted: int, seconds: float) -> list[str]:
    deadline = time.monotonic() + seconds
    while len(workers := sorted(call_with_timeout(seconds, client.nthreads))) < wanted and time.monotonic() < deadline:
        time.sleep(0.2)
    return workers


def _answering(client: Any, workers: list[str], seconds: float) -> list[str]:
    """Leaves out the workers that hang, which the scheduler lists for minutes. Refuses those with other code."""
    asked = {each: in_background(partial(client.run, release, workers=[each]), "scoda-check") for each in workers}
    answered, ours, found = wait(asked.values(), seconds).done, release(), []
    for worker, answer in asked.items():
        if answer not in answered or isinstance(answer.exception(), OSError):
            log.warning("The Dask worker at %s does not answer, so it gets no shard.", worker)
            continue
        theirs = "an older scoda-stream, or none" if answer.exception() else f"scoda-stream {answer.result()[worker]}"
        if theirs != f"scoda-stream {ours}":
            raise ScodaError(f"The Dask worker at {worker} has {theirs}, and this is {ours}. Install the same on all.")
        found.append(worker)
    if not found:
        raise ShardLostError("The Dask cluster has no worker that answers. Start some with `dask worker`.")
    return found


class _Link:
    def __init__(self, client: Any, worker: str, number: int, timeout: float) -> None:
        self._name, self._timeout = f"Shard {number}, on the Dask worker at {worker},", timeout
        self._placed = client.submit(Host, actor=True, workers=[worker], pure=False)
        with client.as_current():  # An actor that Dask hands back would bind to the program's default client.
            self._actor = require("distributed", "cluster").Actor(Host, worker, self._placed.key)

    def await_start(self) -> None:
        with _lost_on_error(self._name):
            if error := self._placed.exception(self._timeout):
                raise error

    def __call__(self, calls: Parcel) -> Parcel:
        with _lost_on_error(self._name):
            answer, deadline = None, time.monotonic() + self._timeout
            while self._placed.status == "finished":
                answer = self._actor.run(calls) if answer is None else answer
                with suppress(TimeoutError):
                    results: Parcel = answer.result(0.5)
                    # Dask's call refers to itself, so it would keep the arrays until the next garbage collection.
                    calls.items.clear()
                    return results
                if time.monotonic() > deadline:
                    raise ShardLostError(
                        f"{self._name} gave no answer in {self._timeout:g} s. If it is slow, raise --shard-timeout."
                    )
            raise ShardLostError(f"{self._name} is lost: the worker or the scheduler has gone.")


@contextmanager
def _lost_on_error(what: str) -> Iterator[None]:
    """Dask reports a failure with many kinds of exception, and passes on those of the worker."""
    from asyncio import CancelledError

    try:
        yield
    except ScodaError:
        raise
    except (Exception, CancelledError) as error:
        raise ShardLostError(f"{what} failed: {_cause(error)}.") from error


def _cause(error: BaseException) -> str:
    return f"{type(error).__name__} {excerpt(str(error), 200)}"
