"""Logging, progress bars and signal handling for the commands."""

import json
import logging
import os
import signal
import stat
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from datetime import UTC, datetime
from functools import cache, partial
from typing import TYPE_CHECKING

from scoda_stream.native.progress import compiling

if TYPE_CHECKING:
    from rich.progress import Progress


def _timestamp(record: logging.LogRecord) -> str:
    return datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")


def _stderr_is_a_file() -> bool:
    """A pipe is not one: what reads it, such as Docker or systemd, adds times of its own."""
    try:
        return stat.S_ISREG(os.fstat(sys.stderr.fileno()).st_mode)
    except (OSError, ValueError, AttributeError):  # It is closed, or has been replaced.
        return False


def _has_the_terminal() -> bool:
    """A command in the background would draw over the shell's prompt."""
    try:
        return os.tcgetpgrp(sys.stderr.fileno()) == os.getpgrp()
    except (OSError, ValueError, AttributeError):
        return False


class _TextFormatter(logging.Formatter):
    def __init__(self, with_times: bool) -> None:
        super().__init__()
        self._with_times = with_times

    def format(self, record: logging.LogRecord) -> str:
        level = f"{record.levelname.capitalize()}: " if record.levelno > logging.INFO else ""
        time = f"{_timestamp(record)} " if self._with_times else ""
        return time + level + super().format(record)


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {"time": _timestamp(record), "level": record.levelname.lower(), "logger": record.name}
        return json.dumps(entry | {"message": super().format(record)})


class _StderrHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time, because a progress bar replaces sys.stderr while it is drawn.
        sys.stderr.write(self.format(record) + "\n")


def log_to_stderr(as_json: bool = False) -> logging.Logger:
    """Send the package's log to stderr, one line an event."""
    handler = _StderrHandler()
    handler.setFormatter(_JsonFormatter() if as_json else _TextFormatter(_stderr_is_a_file()))
    log = logging.getLogger("scoda_stream")
    log.handlers = [handler]
    log.setLevel(logging.INFO)
    compiling.display = _bars.showing if _has_the_terminal() and not as_json else None
    return log


class _Bars:
    """The progress bars of all threads, in one display that is there only while it has any."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._display: Progress | None = None

    @contextmanager
    def showing(self, label: str) -> Iterator[Callable[..., None]]:
        from rich.console import Console
        from rich.progress import Progress

        with self._lock:
            if not self._display:
                self._display = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
                self._display.start()
            display, task = self._display, self._display.add_task(label, total=None)
        try:
            yield partial(display.update, task)
        finally:
            with self._lock:
                display.remove_task(task)
                if not display.tasks:
                    display.stop()
                    self._display = None


_bars = _Bars()


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int | None], None]]:
    """Yield `report(done, total)`. On a terminal, a bar appears with the first report."""
    if not sys.stderr.isatty():
        yield lambda done, total: None
        return
    with ExitStack() as stack:
        bar = cache(lambda: stack.enter_context(_bars.showing(label)))
        yield lambda done, total: bar()(completed=done, total=total)


def stop_on_signals() -> threading.Event:
    """An event that SIGINT, SIGTERM and SIGHUP set. A second Ctrl-C ends the process at once.

    The handlers must not raise: that would lose the batch that the Kafka client is handing over.
    """
    stop = threading.Event()

    def handle(signal_number: int, _frame: object) -> None:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        # Set from another thread: the interrupted code may hold the event's lock.
        threading.Thread(target=stop.set).start()

    for signal_number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if signal_number != signal.SIGHUP or signal.getsignal(signal_number) != signal.SIG_IGN:
            signal.signal(signal_number, handle)
    return stop


@contextmanager
def interruptible() -> Iterator[Callable[[], AbstractContextManager[None]]]:
    """SIGINT and SIGTERM raise `KeyboardInterrupt`, but wait for the end of a block in `with uninterrupted()`."""
    deferring = pending = False

    def handle(_signal_number: int, _frame: object) -> None:
        nonlocal pending
        signal.signal(signal.SIGINT, signal.SIG_DFL)
        pending = True
        if not deferring:
            raise KeyboardInterrupt

    @contextmanager
    def uninterrupted() -> Iterator[None]:
        nonlocal deferring
        deferring = True
        yield
        deferring = False
        if pending:
            raise KeyboardInterrupt

    for signal_number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(signal_number, handle)
    yield uninterrupted
