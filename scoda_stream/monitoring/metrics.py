"""Metrics of the processor and of a relay. Scrapes read cached numbers, and never wait for the work."""

import math
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from importlib.metadata import version

from prometheus_client import CollectorRegistry, Histogram, Info, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from scoda_stream.edges.rejects import REASONS
from scoda_stream.graph.state import GraphState
from scoda_stream.monitoring.health import STANDING_BY, Health
from scoda_stream.store.manifest import Manifest

# A name that ends in _total is a counter.
_INPUT = {
    "records_total": "Input records read by this process.",
    "input_gaps_total": "Times this process went on past input that was lost.",
    "lag_records": "Input offsets not read yet.",
    "uncommitted_seconds": "Age of the oldest input that is read but not committed.",
    "ready": "1 while /readyz answers 200.",
    "healthy": "1 while /healthz answers 200.",
}
_PROCESSOR = {
    "edges_total": "Edges taken in over the life of the job.",
    "moves_total": "Edges that changed a node, over the life of the job.",
    "snapshots_total": "Snapshots committed over the life of the job.",
    "takeovers_total": "Times this process took the job over.",
    "standby": "1 while this process waits for another to end.",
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
    "transaction_timeout_used_ratio": "Share of its timeout that the last snapshot's transaction took.",
}
_RELAY = {
    "relay_edges_total": "Edges read and committed by this relay.",
    "relay_forwarded_edges_total": "Edges forwarded by this relay.",
    "relay_partitions": "Input partitions that this relay holds.",
}


class InputMetrics:
    """What any process that reads the input reports."""

    def __init__(self, registry: CollectorRegistry, more: Mapping[str, str]) -> None:
        self.health = Health()
        self.changed_at = math.inf
        self._help = {**_INPUT, **more}
        self.values: dict[str, float] = dict.fromkeys(self._help, 0)
        self.rejects = Counter(dict.fromkeys(REASONS, 0))
        Info("scoda_build", "The running release.", registry=registry).info({"version": version("scoda-stream")})
        ProcessCollector(registry=registry)
        registry.register(self)

    def observe_input(self, records: int, lag: int, reachable: bool) -> None:
        self.values["records_total"] += records
        self.values["lag_records"], self.health.reachable = lag, reachable
        # Going round the loop is no progress if there is input that does not arrive.
        if records or (reachable and not lag):
            self.health.progress("running")

    def collect(self) -> Iterator[Metric]:
        live = {
            "uncommitted_seconds": max(0, time.monotonic() - self.changed_at),
            "ready": self.health.ready()[0],
            "healthy": self.health.alive()[0],
            "standby": self.health.phase == STANDING_BY,
        }
        for name, meaning in self._help.items():
            kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            yield kind(f"scoda_{name}", meaning, value=live.get(name, self.values[name]))
        rejects = CounterMetricFamily("scoda_rejected_records", "Records rejected by this process.", labels=["reason"])
        for reason, count in self.rejects.items():
            rejects.add_metric([reason], count)
        yield rejects


class RelayMetrics(InputMetrics):
    def __init__(self, registry: CollectorRegistry) -> None:
        super().__init__(registry, _RELAY)


class Metrics(InputMetrics):
    def __init__(self, registry: CollectorRegistry) -> None:
        super().__init__(registry, _PROCESSOR)
        self._last_counts = 0, 0
        self.batch_seconds = Histogram(
            "scoda_batch_duration_seconds",
            "Time to look up a batch's node ids and hand it to the engine. A large batch is then applied on another "
            "thread, which is not timed.",
            buckets=(0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3),
            registry=registry,
        )
        self.snapshot_seconds = Histogram(
            "scoda_snapshot_duration_seconds",
            "Time to compute and commit a snapshot.",
            buckets=(0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300),
            registry=registry,
        )

    def step_down(self) -> None:
        """Drop the gauges, which now describe another process's work."""
        self.values.update({name: 0 for name in self.values if not name.endswith("_total")})
        self.changed_at, self.health.reachable, self.health.phase = math.inf, True, "stepping down"

    def observe_state(self, state: GraphState, changed_at: float) -> None:
        self.values.update(
            edges_total=state.edges,
            moves_total=state.engine.moves,
            nodes=len(state.table),
            threshold=state.engine.threshold,
            buffer_edges=state.reservoir.fill,
            buffer_fill_ratio=state.reservoir.fill / max(1, state.reservoir.capacity),
            state_bytes=state.nbytes,
        )
        self.changed_at = changed_at

    def observe_snapshot(self, state: GraphState, manifest: Manifest | None) -> None:
        edges, moves = state.edges - self._last_counts[0], state.engine.moves - self._last_counts[1]
        if edges > 0:
            self._last_counts, self.values["moved_edges_ratio"] = (
                (state.edges, state.engine.moves),
                min(1, moves / edges),
            )
        self.observe_state(state, math.inf)
        self.values.update(
            max_nodes=state.settings.node_limit,
            communities=state.assignments.communities,
            largest_community_nodes=state.assignments.largest,
            snapshots_total=manifest.snapshot if manifest else 0,
            last_snapshot_timestamp_seconds=manifest.time if manifest else 0,
        )
        self.health.progress("running")
