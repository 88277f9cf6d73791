"""When a full pass is due, and how it starts. This is all of the policy, and it knows no arrays, threads or Kafka.

    SETTLED --a list changes--> DRIFTING --a pass is due--> PASSING --it ends--> PUBLISHING --all is out--> SETTLED

Publishing leads back to DRIFTING instead if the pass was not final, or a list has changed since it began.
"""

from collections.abc import Mapping
from enum import Enum
from typing import Any, NamedTuple

from scoda_stream.engines.refine.search import Start

PASS_AFTER_CHANGE = 0.1  # The share of the sample, by edges or by weight, whose change makes a full pass due.
# Cautious passes fall behind the best answer little by little. So a pass is thorough after this much change at once,
# and each time the changes add up to the whole sample.
_THOROUGH_AFTER_CHANGE = {"fine": 0.25, "coarse": 0.25, "auto": PASS_AFTER_CHANGE}
SMALL_SAMPLE = 20_000  # Up to this many nodes and slots, a full pass takes a few milliseconds and is always taken.


class Phase(Enum):
    SETTLED = "the labels are those of a final pass, and no list has changed since"
    DRIFTING = "repair keeps the labels up to date"
    PASSING = "a full pass runs in the background, and repair goes on"
    PUBLISHING = "a pass has ended, and its moves go out a portion at a time"


class Plan(NamedTuple):
    start: Start
    is_final: bool  # Whether its labels are the last word on the sample that it sees.


class Schedule:
    """It is told what has happened, with the time on the monotonic clock. `size` is the sample's nodes and slots.

    The final pass of `fine` is cold, so that its groups depend on the edges alone. The other modes merge communities,
    which a small change can upset everywhere, so only their first pass is cold.
    """

    def __init__(self, mode: str, now: float) -> None:
        self._ends_cold, self._thorough_after = mode == "fine", _THOROUGH_AFTER_CHANGE[mode]
        self.phase = Phase.DRIFTING
        self.in_background = False  # Whether the caller starts passes itself, and waits only for a final one.
        self.has_passed = False  # Whether the labels go back to a full pass with these settings.
        self._is_stale = True  # Whether a final pass is needed beyond the one that is running or being published.
        self._drift = 0.0  # The share of the sample that has changed since the last pass began.
        self._answered_drift = 0.0  # What it was when the running pass began.
        self._turnover = 0.0  # The same, since the last pass that was not cautious.
        self._changed_at, self._rest_until = now, 0.0

    @property
    def is_final_pass_running(self) -> bool:
        return self.phase is Phase.PASSING and not self._is_stale

    def background_pass(self, now: float, quiet_seconds: float, size: int) -> Plan | None:
        """One is due if enough has changed, or nothing has for `quiet_seconds`."""
        if self.phase is not Phase.DRIFTING or not size or now < self._rest_until:
            return None
        is_quiet = now >= self._changed_at + quiet_seconds
        return self._plan(is_quiet, size) if is_quiet or self._has_drifted() else None

    def wants_final_labels(self, size: int) -> bool:
        """Whether to give them at every read, unasked."""
        return (self._ends_cold and not self.in_background) or size <= SMALL_SAMPLE

    def awaited_pass(self, final: bool, size: int) -> Plan | None:
        """The pass that a read of the labels must wait for."""
        has_final_labels = not self._is_stale and self.phase is not Phase.PASSING
        if (final and not has_final_labels) or (not self.in_background and self._has_drifted()):
            return self._plan(final, size)._replace(is_final=True)
        return None

    def lists_changed(self, share: float, now: float) -> None:
        self._drift, self._changed_at, self._is_stale = min(1.0, self._drift + share), now, True
        if self.phase is Phase.SETTLED:
            self.phase = Phase.DRIFTING

    def pass_began(self, plan: Plan) -> None:
        self._turnover = self._turnover + self._drift if plan.start is Start.CAUTIOUS else 0.0
        self._answered_drift, self._drift = self._drift, 0.0
        self.phase, self._is_stale = Phase.PASSING, not plan.is_final

    def pass_cancelled(self) -> None:
        if self.phase is Phase.PASSING:
            self.phase, self._is_stale, self._drift = Phase.DRIFTING, True, self._drift + self._answered_drift

    def pass_ended(self, began: float, seconds: float) -> None:
        """Passes rest for as long as they run, so they take at most half of a core."""
        self.phase, self.has_passed, self._rest_until = Phase.PUBLISHING, True, began + 2 * seconds

    def all_published(self) -> None:
        if self.phase is Phase.PUBLISHING:
            self.phase = Phase.DRIFTING if self._is_stale else Phase.SETTLED

    def saved(self) -> dict[str, Any]:
        """A running pass and unpublished moves are not stored, so after a restore their pass is due again."""
        drifts = {Phase.PASSING: self._drift + self._answered_drift, Phase.PUBLISHING: 1.0}
        drift = drifts.get(self.phase, self._drift)
        return {"final": self.phase is Phase.SETTLED, "drift": drift, "turnover": self._turnover}

    def resume(self, saved: Mapping[str, Any]) -> None:
        """Go on from labels of these settings. Manifests without the fields were written after a final pass."""
        self.has_passed, self._is_stale = True, not saved.get("final", True)
        self.phase = Phase.DRIFTING if self._is_stale else Phase.SETTLED
        self._drift, self._turnover = saved.get("drift", 0.0), saved.get("turnover", 0.0)

    def _has_drifted(self) -> bool:
        return self._drift >= PASS_AFTER_CHANGE or not self.has_passed

    def _plan(self, final: bool, size: int) -> Plan:
        if not self.has_passed or (final and self._ends_cold):
            return Plan(Start.COLD, is_final=True)
        is_thorough = self._drift >= self._thorough_after or self._turnover + self._drift >= 1 or size <= SMALL_SAMPLE
        return Plan(Start.THOROUGH if is_thorough else Start.CAUTIOUS, is_final=not self._ends_cold)
