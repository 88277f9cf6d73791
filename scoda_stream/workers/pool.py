"""Opening shards on Dask workers: each is an actor, which the processor calls directly."""

import ipaddress
import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any
from urllib.parse import urlsplit

from scoda_stream.engines.sharded.remote import Host, Parcel, ShardLostError, Shards
from scoda_stream.errors import ScodaError, excerpt, require
from scoda_stream.limits import MAX_SHARDS
from scoda_stream.native.threads import call_with_timeout, in_background
from scoda_stream.settings import Settings
from scoda_stream.workers.choice import usable_workers, why_no_start
from scoda_stream.workers.credentials import Credentials
from scoda_stream.workers.local_cluster import local_cluster

log = logging.getLogger(__name__)
_CONNECT_SECONDS, _CLOSE_SECONDS = 15, 3
_KEEP_AWAKE_SECONDS, _REMIND_SECONDS = 1, 24 * 3600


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
                    "run code on its workers and here. Use a tls:// address; see docs/deploying.md.",
                    address,
                )
        else:
            address, security = stack.enter_context(local_cluster(settings.shards or 1))
        patience = min(settings.shard_timeout, _CONNECT_SECONDS) if settings.scheduler else settings.shard_timeout
        credentials = Credentials(address, security)
        client = stack.enter_context(_connected(address, credentials, patience))
        if settings.scheduler:
            credentials.report_expiry()
            stack.enter_context(_every(_REMIND_SECONDS, credentials.report_expiry))
            stack.enter_context(_every(_KEEP_AWAKE_SECONDS, partial(_keep_awake, client)))
        with _lost_on_error(f"The Dask scheduler at {address}"):
            workers = usable_workers(client, credentials, settings.shards or 1, patience)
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
def _connected(address: str, credentials: Credentials, seconds: float) -> Iterator[Any]:
    distributed = require("distributed", "cluster")
    options = {"timeout": seconds, "set_as_default": False, "direct_to_workers": True}
    credentials.raise_if_refused("scheduler", address)
    try:
        client = call_with_timeout(
            3 * seconds, partial(distributed.Client, address, security=credentials.security, **options)
        )
    except (TypeError, ValueError, RuntimeError) as error:
        raise ScodaError(
            f"Cannot use the Dask scheduler at {address}: {_cause(error)}. Check the address, and for tls:// that "
            "Dask's distributed.comm.tls settings name a CA, a certificate and a key."
        ) from None
    except OSError as error:
        credentials.raise_if_refused("scheduler", address)  # It may have started meanwhile.
        raise ShardLostError(f"The Dask scheduler at {address} cannot be reached: {_cause(error)}.") from None
    try:
        yield client
    finally:
        with suppress(Exception):  # With the scheduler gone, closing may fail in any way, or hang.
            call_with_timeout(2 * _CLOSE_SECONDS, partial(client.close, _CLOSE_SECONDS))


@contextmanager
def _every(seconds: float, call: Callable[[], None]) -> Iterator[None]:
    ended = threading.Event()

    def repeat() -> None:
        while not ended.wait(seconds):
            call()

    in_background(repeat, "scoda-upkeep")
    try:
        yield
    finally:
        ended.set()


def _keep_awake(client: Any) -> None:
    """Calls to shards bypass the scheduler, which counts only tasks against its idle timeout."""
    with suppress(Exception):  # The next call to a shard reports a lost scheduler.
        client.submit(int, pure=False)


class _Link:
    def __init__(self, client: Any, worker: str, number: int, timeout: float) -> None:
        self._name, self._timeout = f"Shard {number}, on the Dask worker at {worker},", timeout
        self._why_no_start: Callable[[], str] = lambda: why_no_start(client, [worker])[worker]
        self._placed = client.submit(Host, actor=True, workers=[worker], pure=False)
        with client.as_current():  # An actor that Dask hands back would bind to the program's default client.
            self._actor = require("distributed", "cluster").Actor(Host, worker, self._placed.key)

    def await_start(self) -> None:
        with _lost_on_error(self._name):
            try:
                error = self._placed.exception(self._timeout)
            except TimeoutError:
                raise ShardLostError(
                    f"{self._name} did not start in {self._timeout:g} s: {self._why_no_start()}"
                ) from None
            if error:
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
