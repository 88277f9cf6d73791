"""Whether a process is making progress."""

import time
from dataclasses import dataclass, field

from scoda_stream.errors import ScodaError

STALL_SECONDS = 60.0
STANDING_BY = "standing by"


@dataclass
class Health:
    """Alive while progress is being made; ready while processing with Kafka in reach."""

    phase: str = "starting"
    reachable: bool = True
    _deadline: float = field(default_factory=lambda: time.monotonic() + STALL_SECONDS)

    def progress(self, phase: str, allow: float = 0) -> None:
        """Note a step done. The next is due within the stall limit, plus `allow` seconds."""
        self.phase, self._deadline = phase, time.monotonic() + STALL_SECONDS + allow

    def alive(self) -> tuple[bool, str]:
        stalled = time.monotonic() > self._deadline
        return not stalled, f"stalled while {self.phase}" if stalled else self.phase

    def fail_if_stalled(self) -> None:
        """For a run that is meant to end: give up rather than wait for ever."""
        if not self.alive()[0]:
            raise ScodaError(f"No input arrived for {STALL_SECONDS:g} s, short of the topic's end. Check the brokers.")

    def ready(self) -> tuple[bool, str]:
        alive, phase = self.alive()
        return (
            alive and self.reachable and self.phase in ("running", "taking a snapshot"),
            phase if self.reachable else "Kafka is unreachable",
        )
