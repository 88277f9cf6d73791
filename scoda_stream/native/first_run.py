"""Interpreting the kernels that are not compiled yet, for as long as that is quicker than compiling them.

Each variant of a kernel may be interpreted for about as long as it would take to compile, summed over all runs. So a
first look at a small file waits for no compiler, and the kernels that it keeps busy are compiled within a few more.
"""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from scoda_stream.native.kernel_cache import FOLDER, variant_name

SMALL_BYTES = 1 << 20
# What compiling takes: numba's own start, and then by the size of the bytecode.
_SECONDS_TO_START, _SECONDS_A_KERNEL, _SECONDS_A_BYTE = 0.5, 0.1, 1e-4
_open: list[dict[tuple[Any, Any], "Allowance"]] = []


@contextmanager
def interpreting_if_small(*inputs: Path | None) -> Iterator[None]:
    """It holds for all threads. Outside it every kernel is compiled, as a job's must be. A pipe may be of any size."""
    files = [path for path in inputs if path]
    if not all(path.is_file() for path in files) or sum(path.stat().st_size for path in files) > SMALL_BYTES:
        yield
        return
    _open.append({})
    try:
        yield
    finally:
        for allowance in list(_open.pop().values()):
            allowance.save()


def allowance_of(function: Callable[..., Any], signature: Any) -> "Allowance | None":
    """None if this variant is to be compiled."""
    for allowances in _open[-1:]:
        if (function, signature) not in allowances:
            allowances[function, signature] = Allowance(function, signature)
        if allowances[function, signature].seconds > 0:
            return allowances[function, signature]
    return None


class Allowance:
    """The time for which a variant may still be interpreted.

    Its file has a byte for each millisecond that earlier runs spent, so processes can add to it without a lock.
    """

    def __init__(self, function: Callable[..., Any], signature: Any) -> None:
        self._function, self._file = function, FOLDER / "interpreted" / variant_name(function, signature)
        self._spent = 0.0
        to_compile = _SECONDS_A_KERNEL + _SECONDS_A_BYTE * sum(len(f.__code__.co_code) for f in _reached(function))
        self._granted = _SECONDS_TO_START + to_compile
        with suppress(OSError):
            if self._file.stat().st_size / 1000 >= to_compile:
                self._granted = 0.0

    @property
    def seconds(self) -> float:
        return self._granted - self._spent

    def call(self, arguments: tuple[Any, ...], otherwise: Callable[[], Any]) -> Any:
        from scoda_stream.native.interpreted.numbers import NotInterpretableError
        from scoda_stream.native.interpreted.program import interpret

        start = time.thread_time()
        try:
            return interpret(self._function, arguments, self.seconds)
        except NotInterpretableError as reason:
            logging.getLogger(__name__).debug("Not interpreted: %s", reason)
            self._granted = 0.0
        finally:
            self._spent += time.thread_time() - start
        return otherwise()

    def save(self) -> None:
        with suppress(OSError):
            self._file.parent.mkdir(parents=True, exist_ok=True)
            with self._file.open("ab") as file:
                file.write(bytes(round(self._spent * 1000)))


@cache
def _reached(function: Any) -> frozenset[Any]:
    """The function, and the helpers that it calls by name."""
    named = (function.__globals__.get(name) for name in function.__code__.co_names)
    helpers = [value.py_func for value in named if hasattr(value, "py_func") and value.py_func is not function]
    return frozenset([function]).union(*map(_reached, helpers))
