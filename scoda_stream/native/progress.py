"""Explaining the pauses of a first run. How many kernels a run will need is not known until it ends."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass

_SECONDS_BETWEEN_LINES = 10.0
log = logging.getLogger(__name__)


@dataclass
class Compiling:
    """Shows a label through `display` while a kernel compiles, or else logs a line now and then."""

    display: Callable[[str], AbstractContextManager[object]] | None = None
    _started: int = 0
    _seconds_since_line: float = 0.0

    @contextmanager
    def one_kernel(self, name: str) -> Iterator[None]:
        self._started += 1
        if self._started == 1:
            log.info("Compiling kernels for this machine. Later runs reuse them.")
        elif not self.display and self._seconds_since_line >= _SECONDS_BETWEEN_LINES:
            self._seconds_since_line = 0.0
            log.info("Compiling kernels: %d done.", self._started - 1)
        start = time.monotonic()
        with self.display(f"Compiling kernel {self._started}: {name.lstrip('_')}") if self.display else nullcontext():
            yield
        self._seconds_since_line += time.monotonic() - start


compiling = Compiling()
