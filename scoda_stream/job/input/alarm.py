"""The alarm for input of which nearly every record is rejected."""

import logging
import time
from collections import Counter
from collections.abc import Sequence

from scoda_stream.store.rejects import Rejected

log = logging.getLogger(__name__)
_ALARM_RECORDS, _ALARM_SHARE, _ALARM_SECONDS = 10, 0.9, 60
_USUAL_ADVICE = "Check that this is the topic of edges, and --source, --target, --weight, --time and --registry."


class RejectionAlarm:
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
            self._log(seen)
        self._good, self._bad = 0, []

    def _log(self, seen: int) -> None:
        [(reason, _)] = Counter(rejected.error.reason for rejected in self._bad).most_common(1)
        example = next(rejected for rejected in self._bad if rejected.error.reason == reason)
        # These reasons come with their own way out.
        advice = "" if reason in ("fields", "schema", "delete") else f" {_USUAL_ADVICE}"
        log.error(
            "NEARLY EVERY RECORD IS REJECTED: %s of the last %s. For example, %s.%s "
            "Rejected records are read again only by a new job, or after `scoda reset`.",
            *(f"{len(self._bad):,}", f"{seen:,}", example, advice),
        )
