"""Bad records on their way to the rejected topic, and the alarm for when there is little else."""

import logging
import time
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from confluent_kafka import Message

from scoda_stream.edges.rejects import BadRecordError, Reason

log = logging.getLogger(__name__)
_MOST_BYTES = 32 << 20
_RECORD_COST = 1000
_ALARM_RECORDS, _ALARM_SHARE, _ALARM_SECONDS = 10, 0.9, 60
_USUAL_CURE = "Check that this is the topic of edges, and --source, --target, --weight, --time and --registry."


class Rejected(NamedTuple):
    record: Message
    error: BadRecordError

    def __str__(self) -> str:
        return f"{self.record.topic()}[{self.record.partition()}] offset {self.record.offset()}: {self.error}"


class Alarm:
    """A job that rejects nearly everything looks healthy and finds nothing, so this says it as an error."""

    def __init__(self) -> None:
        self._good, self._quiet_until = 0, 0.0
        self._bad: list[Rejected] = []

    def observe(self, good: int, rejects: Sequence[Rejected]) -> None:
        self._good += good
        self._bad += rejects
        if (seen := self._good + len(self._bad)) < _ALARM_RECORDS:
            return
        if len(self._bad) >= _ALARM_SHARE * seen and time.monotonic() >= self._quiet_until:
            self._quiet_until = time.monotonic() + _ALARM_SECONDS
            self._sound(seen)
        self._good, self._bad = 0, []

    def _sound(self, seen: int) -> None:
        [(reason, _)] = Counter(rejected.error.reason for rejected in self._bad).most_common(1)
        example = next(rejected for rejected in self._bad if rejected.error.reason == reason)
        # These reasons come with their own way out.
        cure = "" if reason in ("fields", "schema", "delete") else f" {_USUAL_CURE}"
        log.error(
            "NEARLY EVERY RECORD IS REJECTED: %s of the last %s. For example, %s.%s "
            "Rejected records are read again only by a new job, or after `scoda reset`.",
            *(f"{len(self._bad):,}", f"{seen:,}", example, cure),
        )


class Rejects:
    def __init__(self, total: int, by_reason: Counter[Reason]) -> None:
        self.total, self._by_reason = total, by_reason
        self.pending: list[Rejected] = []
        self._bytes = 0

    @property
    def full(self) -> bool:
        """Whether to commit early, so that a flood of bad records cannot fill the memory."""
        return self._bytes > _MOST_BYTES

    def add(self, rejects: Sequence[Rejected]) -> None:
        self.pending += rejects
        self.total += len(rejects)
        self._bytes += sum(len(rejected.record) + _RECORD_COST for rejected in rejects)
        self._by_reason.update(rejected.error.reason for rejected in rejects)

    def committed(self) -> None:
        if self.pending:
            log.warning("Rejected %s records. The first: %s.", f"{len(self.pending):,}", self.pending[0])
        self.pending, self._bytes = [], 0
