"""Watching a process that was told to stop, so that it says what it waits for and cannot hang on a lost cluster.

Python runs a signal's handler only once the main thread is back from the Kafka client, which can take minutes. So a
thread reads the signals from a pipe. Ending the process from there is as safe as a crash: nothing is half committed.
"""

import logging
import os
import select
import signal
import threading
import time
from collections.abc import Callable

log = logging.getLogger(__name__)
_QUIET_SECONDS = 2  # Most stops are quicker, and need no word.
_PATIENCE_SECONDS = 10
_STOPPING_SIGNALS = frozenset((signal.SIGINT, signal.SIGTERM, signal.SIGHUP))


def watch_the_stop(waiting_for: str, if_cut_short: str = "", kafka_answers: Callable[[], bool] | None = None) -> None:
    """From a signal on, end the process after ten seconds with no answer from Kafka, or at a second Ctrl-C.

    A command with nothing to save gives no `kafka_answers`, and so has ten seconds in all.
    """
    signals, wakeup = os.pipe()
    os.set_blocking(wakeup, False)
    signal.set_wakeup_fd(wakeup, warn_on_full_buffer=False)
    watch = _Watch(signals, waiting_for, if_cut_short, kafka_answers)
    threading.Thread(target=watch.run, name="scoda-stopping", daemon=True).start()


class _Watch:
    def __init__(
        self, signals: int, waiting_for: str, if_cut_short: str, kafka_answers: Callable[[], bool] | None
    ) -> None:
        self._signals, self._kafka_answers = signals, kafka_answers
        self._waiting_for, self._if_cut_short = waiting_for, if_cut_short
        self._deadline = 0.0

    def run(self) -> None:
        while os.read(self._signals, 1)[0] not in _STOPPING_SIGNALS:
            pass
        self._deadline = time.monotonic() + _PATIENCE_SECONDS
        self._wait(_QUIET_SECONDS)
        log.info("Stopping: waiting for %s. Press Ctrl-C again to end at once.", self._waiting_for)
        threading.Thread(target=self._extend_while_kafka_answers, name="scoda-stopping", daemon=True).start()
        while time.monotonic() < self._deadline:
            self._wait(0.1)
        gave_up = f"Gave up waiting for {self._waiting_for}, after {_PATIENCE_SECONDS} s with no answer."
        log.error("%s", f"{gave_up} {self._if_cut_short}".strip())
        os._exit(1)

    def _wait(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while select.select([self._signals], [], [], max(0, end - time.monotonic()))[0]:
            if os.read(self._signals, 1)[0] == signal.SIGINT:
                os._exit(128 + signal.SIGINT)

    def _extend_while_kafka_answers(self) -> None:
        """The last snapshot of a large graph may rightly take minutes."""
        while self._kafka_answers:
            if self._kafka_answers():
                self._deadline = time.monotonic() + _PATIENCE_SECONDS
            time.sleep(1)
