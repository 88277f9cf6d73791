"""Objects that live on the shards, and calls to them: in order, gathered into parcels, a bounded number in flight."""

import itertools
import queue
import threading
import time
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from scoda_stream.errors import ScodaError

_Result = TypeVar("_Result")
_PARCEL_BYTES, _PARCEL_CALLS, _PARCELS_IN_FLIGHT = 2 << 20, 256, 2
_keys = itertools.count()


class ShardLostError(ScodaError):
    """A shard has failed or cannot be reached, and its part of the state is gone."""


class Call(NamedTuple):
    """`function(object, *arguments)`. With no `key` there is no object, and with no function the object is dropped."""

    key: int | None
    function: Callable[..., Any] | None
    arguments: Sequence[Any] = ()
    keep_as: int | None = None  # The result stays on the shard, as the object with this key.


@dataclass
class Parcel:
    """Calls or their results. A class of its own is pickled whole, where Dask would take a list apart."""

    items: list[Any]


class Host:
    """What a worker runs for one shard. One that has been started anew has no objects, so every call to it fails."""

    def __init__(self) -> None:
        self._objects: dict[int, Any] = {}

    async def run(self, calls: Parcel) -> Parcel:
        """On a thread for each parcel, so that a full pass does not hold up the input."""
        import asyncio  # Only workers need it, and it is slow to import.

        return await asyncio.to_thread(lambda: Parcel([self._run(*call) for call in calls.items]))

    def _run(self, key: int | None, function: Callable[..., Any] | None, arguments: Any, keep_as: int | None) -> Any:
        if function is None:
            assert key is not None
            self._objects.pop(key, None)
            return None
        result = function(*arguments) if key is None else function(self._objects[key], *arguments)
        if keep_as is None:
            return result
        self._objects[keep_as] = result
        return None


Link = Callable[[Parcel], Parcel]  # Has a shard's host run a parcel, or raises `ShardLostError` in bounded time.


@dataclass
class Usage:
    """Of one shard. The first two are as of the last snapshot."""

    nodes: int = 0
    nbytes: int = 0
    waited_seconds: float = 0
    sent_bytes: int = 0
    received_bytes: int = 0


class _Channel:
    """Sends one shard parcels, one after another. Once one has failed, all later ones do."""

    def __init__(self, link: Link, usage: Usage) -> None:
        self.usage, self._link, self._failure = usage, link, ""
        self._parcels: queue.SimpleQueue[list[tuple[Call, Future[Any] | None]] | None] = queue.SimpleQueue()
        self._room = threading.Semaphore(_PARCELS_IN_FLIGHT)
        threading.Thread(target=self._send_all, name="scoda-shard", daemon=True).start()

    def send(self, calls: Sequence[tuple[Call, "Future[Any]"]]) -> None:
        began = time.monotonic()
        self._room.acquire()
        self.usage.waited_seconds += time.monotonic() - began
        if self._failure:
            self._room.release()
            raise ShardLostError(self._failure)
        self._parcels.put([*calls])

    def drop(self, key: int) -> None:
        """Never waits, since the garbage collector calls it."""
        self._parcels.put([(Call(key, None), None)])

    def close(self) -> None:
        self._failure = self._failure or "The shards have been closed."
        self._parcels.put(None)

    def _send_all(self) -> None:
        while self._send_next():
            pass

    def _send_next(self) -> bool:
        if (calls := self._parcels.get()) is None:
            return False
        results: list[Any] = []
        try:
            results = [] if self._failure else self._link(Parcel([call for call, _ in calls])).items
        except ShardLostError as error:
            self._failure = str(error)
        self.usage.received_bytes += _bytes_of(results)
        for place, (_, future) in enumerate(calls):
            if future and results:
                future.set_result(results[place])
            elif future:
                future.set_exception(ShardLostError(self._failure))
        if calls[0][1]:
            self._room.release()
        return True


class Shards:
    """Two channels to each shard: one for the input, and one for a full pass in the background."""

    def __init__(self, links: Sequence[Link]) -> None:
        self.links, self.usage = links, [Usage() for _ in links]
        self.live, self.background = (list(map(_Channel, links, self.usage)) for _ in range(2))

    def __len__(self) -> int:
        return len(self.usage)

    def create(self, make: Callable[..., Any], arguments: Iterable[Sequence[Any]]) -> "Remote":
        """An object on each shard, each made from its own arguments."""
        return Remote(self, self.live, None).derive(make, arguments)

    def close(self) -> None:
        for channel in (*self.live, *self.background):
            channel.close()


class Remote:
    """An object on each shard, for one thread at a time. They are dropped when this is."""

    def __init__(self, shards: Shards, channels: Sequence[_Channel], key: int | None) -> None:
        self.shards, self._channels, self._key = shards, channels, key
        self._held: list[list[tuple[Call, Future[Any]]]] = [[] for _ in channels]
        self._held_bytes = [0] * len(channels)
        if key is not None:
            for channel in channels:
                weakref.finalize(self, channel.drop, key).atexit = False

    def __len__(self) -> int:
        return len(self._channels)

    def send(self, shard: int, method: Callable[..., _Result], *arguments: Any) -> "Future[_Result]":
        """The call may be held back until this object is next waited for. Its arrays must not change meanwhile."""
        return self._hold(shard, Call(self._key, method, arguments))

    def send_all(self, method: Callable[..., object], *arguments: Any) -> None:
        for shard in range(len(self)):
            self.send(shard, method, *arguments)

    def ask(self, shard: int, method: Callable[..., _Result], *arguments: Any) -> _Result:
        return self.wait({shard: self.send(shard, method, *arguments)})[0]

    def ask_each(self, method: Callable[..., _Result], arguments: Iterable[Sequence[Any]]) -> list[_Result]:
        return self.wait({shard: self.send(shard, method, *own) for shard, own in enumerate(arguments)})

    def ask_all(self, method: Callable[..., _Result], *arguments: Any) -> list[_Result]:
        return self.ask_each(method, [arguments] * len(self))

    def derive(
        self, make: Callable[..., Any], arguments: Iterable[Sequence[Any]] | None = None, in_background: bool = False
    ) -> "Remote":
        """The objects that `make` returns for these."""
        key, each = next(_keys), [()] * len(self) if arguments is None else arguments
        self.wait({shard: self._hold(shard, Call(self._key, make, own, key)) for shard, own in enumerate(each)})
        return Remote(self.shards, self.shards.background if in_background else self._channels, key)

    def wait(self, futures: Mapping[int, "Future[_Result]"]) -> list[_Result]:
        """The results of calls, which are given by shard."""
        for shard in futures:
            self._flush(shard)
        results = []
        for shard, future in futures.items():
            began = time.monotonic()
            results.append(future.result())
            self._channels[shard].usage.waited_seconds += time.monotonic() - began
        return results

    def _hold(self, shard: int, call: Call) -> "Future[Any]":
        future: Future[Any] = Future()
        self._held[shard].append((call, future))
        self._held_bytes[shard] += _bytes_of(call.arguments)
        if self._held_bytes[shard] >= _PARCEL_BYTES or len(self._held[shard]) >= _PARCEL_CALLS:
            self._flush(shard)
        return future

    def _flush(self, shard: int) -> None:
        if calls := self._held[shard]:
            self._channels[shard].usage.sent_bytes += self._held_bytes[shard]
            self._held[shard], self._held_bytes[shard] = [], 0
            self._channels[shard].send(calls)


def _bytes_of(value: Any) -> int:
    """Those of the arrays in it."""
    if isinstance(value, dict):
        value = list(value.values())
    return sum(map(_bytes_of, value)) if isinstance(value, list | tuple) else int(getattr(value, "nbytes", 0))
