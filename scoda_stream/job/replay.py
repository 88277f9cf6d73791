"""Replaying timed edges as a job would have met them, with no broker."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace
from operator import itemgetter

import numpy as np

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.job.periods import in_periods
from scoda_stream.job.reporter import SnapshotReports
from scoda_stream.job.state import JobState
from scoda_stream.store.report_records import event_values


def replay(state: JobState, batches: Iterable[EdgeBatch], every: float) -> Iterator[bytes]:
    """Yield each event as its topic would hold it, had a job run to the end of its input every so many seconds.

    The edges may come in any order. A period with none has no snapshot, since only edges move a job's clock. An event's
    `time` is the end of its period. Communities that the state already has are not born again.

    At the end, the state has all the edges, and final labels.
    """
    assert state.reporter
    number = state.reporter.last_birth
    if len(state.table) or state.waiting_edges:
        _snapshot(state, number := max(1, number))
    for end, parts in itertools.groupby(in_periods(batches, every, state.settings.slack), key=itemgetter(0)):
        for _, batch in parts:
            state.apply(batch)
        number += 1
        for event in replace(_snapshot(state, number), time=end).events():
            yield from event_values(event)
    state.settle(final=True)
    # So that a profile of the result has the same `born` as the community's events.
    state.births.load(np.arange(len(state.reporter.born)), state.reporter.born)
    state.births.snapshot = number


def _snapshot(state: JobState, number: int) -> SnapshotReports:
    assert state.reporter
    state.drain()
    state.settle(final=True)
    reports = state.reporter.take(number, True, state.unsaved)
    state.committed()
    return reports
