"""Running kernels, which release the interpreter's lock, side by side."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

_Result = TypeVar("_Result")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(_process: int) -> ThreadPoolExecutor:
    """One for each process id, because threads do not survive a fork."""
    return ThreadPoolExecutor(64, "scoda-kernel")


def together(calls: Sequence[Callable[[], _Result]]) -> list[_Result]:
    others = [_pool(os.getpid()).submit(call) for call in calls[1:]]
    return [calls[0](), *(other.result() for other in others)]


def shares(count: int, threads: int) -> list[slice]:
    """`range(count)` in equal parts; in one, if it is too little to be worth a thread."""
    parts = threads if count >= 4096 else 1
    return [slice(count * part // parts, count * (part + 1) // parts) for part in range(parts)]
