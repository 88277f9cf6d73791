"""The processor's metrics and health. Scrapes read cached numbers, and never wait for the processor."""

import math
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib.metadata import version

from prometheus_client import CollectorRegistry, Histogram, Info, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from scoda_stream.edges.rejects import REASONS
from scoda_stream.errors import ScodaError
from scoda_stream.job_state import JobState
from scoda_stream.kafka.manifest import Manifest

STALL_SECONDS = 60.0
_COUNTERS = {
    "edges": "Edges taken in over the life of the job.",
    "records": "Input records read by this process.",
    "moves": "Edges that changed a node, over the life of the job.",
    "snapshots": "Snapshots committed over the life of the job.",
}
_GAUGES = {
    "lag_records": "Input offsets not read yet.",
    "nodes": "Nodes in memory.",
    "max_nodes": "The number of nodes at which the processor stops.",
    "communities": "Communities in the last snapshot.",
    "largest_community_nodes": "Size of the largest community in the last snapshot.",
    "threshold": "The degree threshold D.",
    "moved_edges_ratio": "Share of the last snapshot's edges that changed a node.",
    "buffer_edges": "Edges held in the shuffle buffer.",
    "buffer_fill_ratio": "Share of the shuffle buffer in use.",
    "state_bytes": "Memory that the graph's state takes.",
    "last_snapshot_timestamp_seconds": "When the last snapshot was committed.",
    "uncommitted_seconds": "Age of the oldest input that is read but in no snapshot yet.",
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
        stalled = time.monotonic() > self._deadline
        return not stalled, f"stalled while {self.phase}" if stalled else self.phase

    def insist(self) -> None:
        """For a run that is meant to end: give up rather than wait for ever."""
        if not self.alive()[0]:
            raise ScodaError(f"No input arrived for {STALL_SECONDS:g} s, short of the topic's end. Check the brokers.")

    def ready(self) -> tuple[bool, str]:
        alive, phase = self.alive()
        return (
            alive and self.reachable and self.phase in ("running", "taking a snapshot"),
            phase if self.reachable else "Kafka is unreachable",
        )


class Metrics:
    def __init__(self, registry: CollectorRegistry) -> None:
        self.health = Health()
        self._counted, self._changed_at = (0, 0), math.inf
        self.values: dict[str, float] = dict.fromkeys([*_COUNTERS, *_GAUGES], 0)
        self.rejects = Counter(dict.fromkeys(REASONS, 0))
        self._batch_seconds = Histogram(
            "scoda_batch_duration_seconds",
            "Time to apply a batch.",
            buckets=(0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3),
            registry=registry,
        )
        self.snapshot_seconds = Histogram(
            "scoda_snapshot_duration_seconds",
            "Time to compute and commit a snapshot.",
            buckets=(0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300),
            registry=registry,
        )
        Info("scoda_build", "The running release.", registry=registry).info({"version": version("scoda-stream")})
        ProcessCollector(registry=registry)
        registry.register(self)

    def observe_batch(self, records: int, seconds: float) -> None:
        self.values["records"] += records
        self._batch_seconds.observe(seconds)

    def observe_input(self, lag: int, reachable: bool, flowing: bool) -> None:
        self.values["lag_records"], self.health.reachable = lag, reachable
        # Going round the loop is no progress if there is input that does not arrive.
        if flowing or (reachable and not lag):
            self.health.progress("running")

    def observe_state(self, state: JobState, changed_at: float) -> None:
        self.values.update(
            edges=state.edges,
            moves=state.engine.moves,
            nodes=len(state.table),
            threshold=state.engine.threshold,
            buffer_edges=state.reservoir.fill,
            buffer_fill_ratio=state.reservoir.fill / max(1, state.reservoir.capacity),
            state_bytes=state.nbytes,
        )
        self._changed_at = changed_at

    def observe_snapshot(self, state: JobState, manifest: Manifest | None) -> None:
        edges, moves = state.edges - self._counted[0], state.engine.moves - self._counted[1]
        if edges:
            self._counted, self.values["moved_edges_ratio"] = (
                (state.edges, state.engine.moves),
                min(1, moves / edges),
            )
        self.observe_state(state, math.inf)
        self.values.update(
            max_nodes=state.settings.node_limit,
            communities=state.assignments.communities,
            largest_community_nodes=state.assignments.largest,
            snapshots=manifest.snapshot if manifest else 0,
            last_snapshot_timestamp_seconds=manifest.time if manifest else 0,
        )
        self.health.progress("running")

    def collect(self) -> Iterator[Metric]:
        self.values["uncommitted_seconds"] = max(0, time.monotonic() - self._changed_at)
        for kind, names in ((CounterMetricFamily, _COUNTERS), (GaugeMetricFamily, _GAUGES)):
            for name, meaning in names.items():
                yield kind(f"scoda_{name}", meaning, value=self.values[name])
        yield GaugeMetricFamily("scoda_ready", "1 while /readyz answers 200.", value=self.health.ready()[0])
        rejects = CounterMetricFamily("scoda_rejected_records", "Records rejected by this process.", labels=["reason"])
        for reason, count in self.rejects.items():
            rejects.add_metric([reason], count)
        yield rejects
