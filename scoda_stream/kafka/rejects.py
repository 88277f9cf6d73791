"""Bad records on their way to the rejected topic."""

import logging
from collections import Counter
from collections.abc import Sequence

from scoda_stream.edges.rejects import Reason
from scoda_stream.kafka.source import Rejected

log = logging.getLogger(__name__)
_MOST_BYTES = 32 << 20
_RECORD_COST = 1000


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
