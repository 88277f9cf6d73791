"""Running kernels, which release the interpreter's lock, side by side."""

import os
import queue
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from typing import TypeVar

_Result = TypeVar("_Result")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(_process: int) -> ThreadPoolExecutor:
    """One for each process id, because threads do not survive a fork."""
    return ThreadPoolExecutor(64, "scoda-kernel")


def in_parallel(calls: Sequence[Callable[[], _Result]]) -> list[_Result]:
    others = [_pool(os.getpid()).submit(call) for call in calls[1:]]
    return [calls[0](), *(other.result() for other in others)]


def split_for_threads(count: int, threads: int) -> list[slice]:
    """`range(count)` in equal parts; in one, if it is too little to be worth a thread."""
    parts = threads if count >= 4096 else 1
    return [slice(count * part // parts, count * (part + 1) // parts) for part in range(parts)]


class SerialWorker:
    """Calls that run on another thread, one after another, while the caller prepares the next."""

    def __init__(self, depth: int = 3) -> None:
        self._depth = depth
        self._calls: deque[Future[object]] = deque()
        self._thread = cache(lambda _process: ThreadPoolExecutor(1, "scoda-worker"))

    def add(self, call: Callable[[], object]) -> None:
        self.wait(leave=self._depth - 1)
        self._calls.append(self._thread(os.getpid()).submit(call))

    def wait(self, leave: int = 0) -> None:
        """Until at most `leave` calls are unfinished. Raises what a call raised."""
        while len(self._calls) > leave:
            self._calls.popleft().result()


def in_background(call: Callable[[], _Result], name: str) -> "Future[_Result]":
    """Run a call on a new thread, which the process does not wait for when it ends."""
    outcome: Future[_Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, name=name, daemon=True).start()
    return outcome


def call_with_timeout(seconds: float, call: Callable[[], _Result]) -> _Result:
    """For a call that may never return: after `seconds`, raise `TimeoutError` and leave it to its thread."""
    return in_background(call, "scoda-timeout").result(seconds)


def read_ahead(items: Iterable[_Result], depth: int = 3) -> Iterator[_Result]:
    """The items, made on another thread while earlier ones are in use."""
    made: queue.Queue[tuple[_Result] | BaseException | None] = queue.Queue(depth)

    def make() -> None:
        try:
            for item in items:
                made.put((item,))
            made.put(None)
        except BaseException as error:
            made.put(error)

    # A daemon, because it may be waiting on a pipe when the caller gives up.
    threading.Thread(target=make, name="scoda-read-ahead", daemon=True).start()
    while isinstance(next_one := made.get(), tuple):
        yield next_one[0]
    if next_one:
        raise next_one
