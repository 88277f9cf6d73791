"""Whether a process is making progress, and what `/healthz` and `/readyz` say of it.

The first line of an answer is the phase, which programs may match. A second line explains it where it is not plain.
"""

import time
from dataclasses import dataclass, field

from scoda_stream.errors import ScodaError

STALL_SECONDS = 60.0
STANDING_BY = "standing by"
_EXPLANATIONS = {
    "joining": "Waiting for Kafka to give this process its share of the work.",
    "measuring degrees": "Reading the input once to choose --threshold, before the job starts.",
    "stepping down": "This process has stopped running the job, and will try again or stand by. Its log says why.",
}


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
        if time.monotonic() > self._deadline:
            return False, f"stalled while {self.phase}\n{self._stall_advice()}"
        explanation = _EXPLANATIONS.get(self.phase)
        return True, f"{self.phase}\n{explanation}" if explanation else self.phase

    def _stall_advice(self) -> str:
        if not self.reachable:
            return "Kafka does not answer. Check the brokers and the network."
        if self.phase == "running":
            return "Records are waiting, but none arrive. Check the brokers, and for an open transaction on the input."
        return "This step is taking too long. Check the log, the brokers and the memory. A restart loses nothing."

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
