"""Telling the user of edges whose time could not be taken as it was."""

import time
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta

from scoda_stream.graph.state import GraphState
from scoda_stream.limits import REMEMBERED_PAIRS

_WARNINGS = {
    "late": "{count} too late to count: older than --forget-after when read. The stream's clock is at {clock}.",
    "future": ("{count} dated in the future, and taken as happening when read. The stream's clock is at {clock}."),
    "unordered": (
        "{count} so far out of time order that a later insert or delete of the pair may have been missed. "
        f"The times of the last {REMEMBERED_PAIRS:,} pairs are kept. Sort the input by time."
    ),
}


class TimeWarnings:
    def __init__(self, known: Counter[str] | None = None) -> None:
        """`known` are the counts from before this run."""
        self._known, self._given = known or Counter[str](), Counter[str]()

    def news(self, state: GraphState, growth: float = 10) -> Iterator[str]:
        """A warning for each count that has grown by this factor since its last one."""
        for kind, count in (state.untimely - self._known).items():
            if count > self._given[kind] * growth:
                self._given[kind] = count
                edges = "1 edge was" if count == 1 else f"{count:,} edges were"
                yield _WARNINGS[kind].format(
                    count=edges, clock=as_date(state.clock.now if state.clock else time.time())
                )


def as_date(seconds: float) -> str:
    try:
        return f"{datetime.fromtimestamp(0, UTC) + timedelta(seconds=seconds):%Y-%m-%d %H:%M:%S} UTC"
    except OverflowError:
        return f"{seconds:g} s after 1970"
