"""How kernels are compiled and cached.

A kernel may call only kernels of its own file or of this package. Numba notices a change to a kernel's own
file but not to what it inlined, so the cache folder is named after this package's source.
"""

import logging
import zlib
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, event
from numba.core.runtime import rtsys
from numpy.typing import NDArray

from scoda_stream.cache import cache_dir

Array: TypeAlias = NDArray[Any]
Word: TypeAlias = Any  # A machine number inside a kernel; numba infers its width.
_Function = TypeVar("_Function", bound=Callable[..., Any])

# Numba turns uint64 mixed with int64 into a float, and checks signed subscripts for wraparound.
u64: Any = np.uint64
i64: Any = np.int64

BOUNDS_CHECKED = bool(numba.config.BOUNDSCHECK)
_SOURCE = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_CACHE = Path(numba.config.CACHE_DIR or cache_dir()) / "kernels" / f"{zlib.crc32(_SOURCE, BOUNDS_CHECKED):08x}"


class _Notice(event.Listener):  # type: ignore[misc]
    """Explains the pause of a first run."""

    given = False

    def on_start(self, compilation: Any) -> None:
        if not self.given and compilation.data["dispatcher"].py_func.__module__.startswith("scoda_stream."):
            self.given = True
            logging.getLogger(__name__).info("Compiling kernels for this machine. Later runs reuse them.")

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Notice())


class _Cache:
    """Numba's cache of one kernel, made cheaper to start with.

    It is opened on first use, and loading from it skips the half second in which numba imports all that it
    would need to compile.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @cached_property
    def _opened(self) -> Any:
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(_CACHE)
        try:
            return caching.FunctionCache(self._function)
        except RuntimeError:  # No folder is writable: compile at each start.
            return caching.NullCache()
        finally:
            numba.config.CACHE_DIR = usual

    def __getattr__(self, name: str) -> Any:
        return getattr(self._opened, name)

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        return getattr(self._opened, "_load_overload", self._opened.load_overload)(signature, context)


def _compiler(cache: bool, **options: bool) -> Callable[[_Function], _Function]:
    def decorate(function: _Function) -> _Function:
        compiled = numba.njit(nogil=True, error_model="numpy", **options)(function)
        if cache:
            compiled._cache = _Cache(function)
        return cast(_Function, compiled)

    return decorate


# Without numba's runtime a kernel cannot allocate, and passing it an array costs no atomic reference count.
kernel = _compiler(cache=True, _nrt=False)
inline = _compiler(cache=False, _nrt=False, forceinline=True)
allocating_kernel = _compiler(cache=True, _nrt=True)
