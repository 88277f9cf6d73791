"""Where compiled kernels are kept, for any number of processes at once.

Numba notices a change to a kernel's own file but not to what it inlined, so the folder is named after this package's
source.
"""

import fcntl
import os
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numba
from numba.core import caching
from numba.core.runtime import rtsys

from scoda_stream.cache import cache_dir

_SOURCE = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_VERSION = zlib.crc32(_SOURCE, bool(numba.config.BOUNDSCHECK))
FOLDER = Path(numba.config.CACHE_DIR or cache_dir()) / "kernels" / f"{_VERSION:08x}"
_MOST_SECONDS_WAITED = 30.0


def variant_name(function: Callable[..., Any], signature: Any) -> str:
    return f"{function.__name__}-{zlib.crc32(f'{function.__module__} {signature}'.encode()):08x}"


@contextmanager
def turn_to_compile(function: Callable[..., Any], signature: Any) -> Iterator[None]:
    """Processes that start together, such as shards, need the same kernels: one compiles, and the rest load its work.

    The wait is bounded, since the other process may have been stopped.
    """
    with ExitStack() as cleanup:
        with suppress(OSError):  # The file system has no locks, or is read-only.
            (FOLDER / "turns").mkdir(parents=True, exist_ok=True)
            file = cleanup.enter_context((FOLDER / "turns" / variant_name(function, signature)).open("ab"))
            deadline = time.monotonic() + _MOST_SECONDS_WAITED
            while time.monotonic() < deadline:
                with suppress(BlockingIOError):
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    cleanup.callback(fcntl.flock, file, fcntl.LOCK_UN)
                    break
                time.sleep(0.02)
        yield


class KernelCache:
    """Numba's cache of one kernel, made safe to share and cheaper to start with.

    It is opened on first use, and loading from it skips the half second in which numba imports all that it
    would need to compile.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @cached_property
    def _opened(self) -> Any:
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(FOLDER)
        try:
            return caching.FunctionCache(self._function)
        except RuntimeError:  # No folder is writable: compile at each start.
            return caching.NullCache()
        finally:
            numba.config.CACHE_DIR = usual

    def __getattr__(self, name: str) -> Any:
        return getattr(self._opened, name)

    def has(self, signature: Any, context: Any) -> bool:
        if isinstance(self._opened, caching.NullCache):
            return False
        return self._opened._index_key(signature, context.codegen()) in self._opened._cache_file._load_index()

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._locked(fcntl.LOCK_SH):
            return getattr(self._opened, "_load_overload", self._opened.load_overload)(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with self._locked(fcntl.LOCK_EX):
            self._opened.save_overload(signature, compiled)

    @contextmanager
    def _locked(self, mode: int) -> Iterator[None]:
        """Numba numbers a kernel's variants as it saves them, so two processes could give theirs the same file."""
        with ExitStack() as cleanup:
            with suppress(OSError, TypeError):  # The file system has no locks, or there is no folder.
                folder = os.open(self._opened.cache_path, os.O_RDONLY)
                cleanup.callback(os.close, folder)
                fcntl.flock(folder, mode)
                cleanup.callback(fcntl.flock, folder, fcntl.LOCK_UN)  # A forked child would keep it locked.
            yield
