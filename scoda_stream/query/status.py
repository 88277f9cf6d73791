"""What a server says about its job as a whole: statistics, recent moves, metrics."""

import itertools
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from prometheus_client.core import GaugeMetricFamily, Metric

from scoda_stream.graph.remarks import no_groups
from scoda_stream.query.activity import Activity, JobStatus
from scoda_stream.query.answers import Move
from scoda_stream.query.follower import Follower
from scoda_stream.query.questions import lookups
from scoda_stream.query.view import Moves, View
from scoda_stream.store.clock import stream_clock
from scoda_stream.store.manifest import Manifest

if TYPE_CHECKING:
    from scoda_stream.query.sources.source import Source

RECENT_MOVES = 200
_MIN_STALE_SECONDS = 15


@dataclass
class SizeBin:
    min: int
    max: int
    communities: int
    nodes: int


@dataclass
class Stats:
    """`stale`: Kafka is out of reach, or the job is not caught up and had no snapshot for three intervals (and 15 s).

    `profiles` says whether this server has them. `lag` counts the input's offsets past the snapshot. `clock` is
    the stream's, in epoch seconds, if it has one. The three counts of edges after it cover the job's life.
    `remark` says so in words if `--refine auto` has found no groups.
    """

    job: str
    snapshot: int
    time: float
    age_seconds: float
    stale: bool
    connected: bool
    nodes: int
    edges: int
    communities: int
    largest: int
    threshold: int
    rejected: int
    engine: str
    refine: str | None
    sizes: list[SizeBin]
    profiles: bool
    profile_min_size: int | None
    overlap: bool
    max_size: int | None
    lag: int | None
    status: JobStatus
    clock: float | None
    late_edges: int
    future_edges: int
    unordered_edges: int
    remark: str | None = None


@dataclass
class RecentMoves:
    """`moved` counts the last snapshot's moves; `moves` is a sample, newest first."""

    moved: int
    moves: list[Move]
    snapshot: int
    time: float


def stats_of(view: View, follower: Follower, activity: Activity) -> Stats:
    """Return the statistics of a job that is being followed."""
    return snapshot_stats(view, follower.job.name, follower.connected, activity.status_and_lag)


def snapshot_stats(
    view: View, name: str, connected: bool, status_and_lag: Callable[[Manifest], tuple[JobStatus, int | None]]
) -> Stats:
    """Return the snapshot's statistics, with community sizes binned by powers of two."""
    with view.lock:
        manifest, (sizes, counts) = view.manifest, lookups.size_counts(view)
        has_profiles = not isinstance(view.reports, str)
    assert manifest
    status, lag = status_and_lag(manifest)
    summary, age = manifest.summary, max(0, time.time() - manifest.time)
    is_old = age > max(_MIN_STALE_SECONDS, 3 * summary.interval)
    bins = []
    for power in range(int(sizes.max(initial=0)).bit_length()):
        in_bin = sizes >> power == 1
        bins.append(
            SizeBin(1 << power, (2 << power) - 1, int(counts[in_bin].sum()), int(counts[in_bin] @ sizes[in_bin]))
        )
    return Stats(
        job=name,
        snapshot=manifest.snapshot,
        time=manifest.time,
        age_seconds=age,
        stale=status not in ("caught up", "file") and (not connected or is_old),
        connected=connected,
        nodes=summary.nodes,
        edges=summary.scalars["edges"],
        communities=summary.communities,
        largest=int(sizes.max(initial=0)),
        threshold=summary.scalars["threshold"],
        rejected=summary.rejected,
        engine=summary.settings["engine"],
        refine=summary.settings["refine"],
        sizes=bins,
        profiles=has_profiles,
        profile_min_size=summary.settings.get("profile_min_size"),
        overlap=bool(summary.settings.get("overlap")),
        max_size=summary.settings.get("max_size"),
        lag=lag,
        status=status,
        clock=stream_clock(summary.scalars),
        late_edges=summary.scalars.get("late_edges", 0),
        future_edges=summary.scalars.get("future_edges", 0),
        unordered_edges=summary.scalars.get("unordered_edges", 0),
        remark=no_groups(summary.scalars),
    )


class Status:
    """Keeps a sample of recent moves, and collects the reader's metrics."""

    def __init__(self, source: "Source") -> None:
        self._source = source
        self.recent = RecentMoves(0, [], 0, 0)
        source.listen(self._on_snapshot)

    def collect(self) -> Iterator[Metric]:
        yield GaugeMetricFamily("scoda_reader_connected", "1 while Kafka answers.", self._source.connected)
        if (view := self._source.view) and (manifest := view.manifest):
            yield GaugeMetricFamily("scoda_reader_snapshot", "The snapshot shown.", manifest.snapshot)
            yield GaugeMetricFamily("scoda_reader_snapshot_timestamp_seconds", "When it was taken.", manifest.time)
            yield GaugeMetricFamily("scoda_reader_nodes", "Its nodes.", manifest.summary.nodes)

    def _on_snapshot(self, manifest: Manifest, moves: list[Moves] | None) -> None:
        """Put the new moves in front of the recent ones. A view loaded from scratch clears the list."""
        sample = (Moves(*(ids[:RECENT_MOVES] for ids in part)) for part in moves or [])
        earlier = [] if moves is None else self.recent.moves
        recent = list(itertools.islice(itertools.chain(lookups.iter_moves(manifest, sample), earlier), RECENT_MOVES))
        moved = sum(len(part.nodes) for part in moves or [])
        self.recent = RecentMoves(moved, recent, manifest.snapshot, manifest.time)
