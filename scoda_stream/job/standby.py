"""A standby's comparison of its flags with the job's, so that a slip shows before it takes over."""

import logging
from collections.abc import Callable

from scoda_stream.monitoring.metrics import Metrics
from scoda_stream.store.clock import stream_clock
from scoda_stream.store.manifest import Manifest, Manifests

log = logging.getLogger(__name__)


class StandbyComparison:
    """Follows the manifests. `differences` says what would change, or be refused, if this process took over."""

    def __init__(
        self, manifests: Manifests, differences: Callable[[Manifest], list[str]], node_limit: int, metrics: Metrics
    ) -> None:
        self._manifests, self._differences, self._node_limit = manifests, differences, node_limit
        self._metrics = metrics
        self._compared: object = None
        self._compare(manifests.latest())

    def update(self) -> None:
        """Unless the job's flags have changed, this does not wait for Kafka."""
        self._compare(self._manifests.wait(0))

    def _compare(self, last: Manifest | None) -> None:
        if last is None:
            return
        summary = last.summary
        topics = [position.topic for position in summary.inputs]
        has_clock = stream_clock(summary.scalars) is not None
        facts = summary.settings, summary.fields, topics, has_clock, summary.nodes > self._node_limit
        if facts == self._compared:
            return
        self._compared, differences = facts, self._differences(last)
        for difference in differences:
            log.warning("This standby differs from the job. If it took over: %s", difference)
        if self._metrics.values["standby_mismatch"] and not differences:
            log.info("This standby agrees with the job again.")
        self._metrics.values["standby_mismatch"] = bool(differences)
