"""What a processor does next, besides reading. It is given the time and what is so, and knows nothing else."""

import math
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from scoda_stream.errors import ScodaError

_PORTION_SECONDS = 0.25  # The longest wait between the snapshots that publish a full pass.
_QUIET_SECONDS = 2  # With no record for this long, none is awaited to bear out a time.


@dataclass(frozen=True)
class Timing:
    snapshot_interval: float = 5
    buffer_wait: float = 10
    transaction_timeout: float = 600

    def __post_init__(self) -> None:
        if self.transaction_timeout < 1:
            raise ScodaError(f"--transaction-timeout takes 1s or more, got {self.transaction_timeout:g}s.")


class Step(Enum):
    DRAIN = "apply the edges that are held back"
    STOP_WAITING = "settle the times of the edges that have waited longest"
    SNAPSHOT = "take a snapshot, and commit it while reading goes on"
    OFFER_PASS = "let refinement start a full pass if one is due, which it can only between snapshots"


class Held(Enum):
    """Why edges have been read and not applied."""

    NONE = "none is"
    FOR_A_SHUFFLE = "they are in the classic engine's buffer"
    FOR_THE_BACKLOG = "their time is in question, and the records that will settle it are still to be read"
    FOR_NEW_RECORDS = "their time is in question, and there is nothing more to read"


class Work(Enum):
    """What a snapshot would publish though no edge has come, the most pressing first."""

    MOVES = "a portion of a full pass's moves"
    SWEEP = "a portion of the extra memberships after a full pass"
    REPORTS = "the profiles and events that have waited for a quiet moment"
    NONE = "nothing"


class Status(NamedTuple):
    held: Held = Held.NONE
    work: Work = Work.NONE
    has_changes: bool = False  # Whether the last snapshot is out of date.
    has_new_records: bool = False  # Whether that is because of records.
    is_committing: bool = False
    is_urgent: bool = False  # Whether input should rather wait for the last commit than a snapshot for its time.


class JobSchedule:
    """Times are on the monotonic clock. `engines.refine.schedule` says when a full pass is due."""

    def __init__(self, timing: Timing, now: float) -> None:
        self._timing = timing
        self._snapshot_at = self._record_at = now
        self._held_since = math.inf

    def records_read(self, now: float) -> None:
        self._record_at = now

    def held_edges_applied(self) -> None:
        self._held_since = math.inf

    def snapshot_taken(self, now: float) -> None:
        self._snapshot_at = now

    def due(self, now: float, status: Status) -> list[Step]:
        self._held_since = math.inf if status.held is Held.NONE else min(self._held_since, now)
        is_overdue, is_quiet = now > self._held_since + self._timing.buffer_wait, now > self._record_at + _QUIET_SECONDS
        if (status.held is Held.FOR_A_SHUFFLE and is_overdue) or (status.held is Held.FOR_NEW_RECORDS and is_quiet):
            return [Step.DRAIN]
        if status.held is Held.FOR_NEW_RECORDS and is_overdue:
            return [Step.STOP_WAITING]
        if self._is_snapshot_due(now, status):
            return [Step.SNAPSHOT, Step.OFFER_PASS]
        return [] if status.has_changes else [Step.OFFER_PASS]

    def _is_snapshot_due(self, now: float, status: Status) -> bool:
        if not status.has_changes and status.work is Work.NONE:
            return False
        # The sweep is in no hurry: while edges arrive, it goes along with their snapshots.
        hurries = status.work is Work.MOVES or (status.work is Work.SWEEP and not status.has_new_records)
        interval = min(self._timing.snapshot_interval, _PORTION_SECONDS if hurries else math.inf)
        return status.is_urgent or (not status.is_committing and now > self._snapshot_at + interval)
