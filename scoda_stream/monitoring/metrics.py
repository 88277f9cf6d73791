"""Metrics of the processor and of a relay. Scrapes read cached numbers, and never wait for the work."""

import math
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from importlib.metadata import version

from prometheus_client import CollectorRegistry, Histogram, Info, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from scoda_stream.edges.rejects import REASONS
from scoda_stream.engines.sharded.remote import Usage
from scoda_stream.graph.state import GraphState
from scoda_stream.graph.witnesses import UNSET
from scoda_stream.monitoring.health import STANDING_BY, Health
from scoda_stream.store.manifest import Manifest

# A name that ends in _total is a counter.
_INPUT = {
    "records_total": "Input records read by this process.",
    "input_gaps_total": "Times this process went on past input that was lost.",
    "lone_tombstones_total": "Tombstones read by this process that followed no delete of their key.",
    "unset_ends_total": "Edge ends read by this process as node 0 because a Protobuf field was unset or zero.",
    "lag_records": "Input offsets not read yet.",
    "uncommitted_seconds": "Age of the oldest input that is read but not committed.",
    "ready": "1 while /readyz answers 200.",
    "healthy": "1 while /healthz answers 200.",
}
_PROCESSOR = {
    "edges_total": "Edges taken in over the life of the job.",
    "moves_total": "Edges that changed a node, over the life of the job.",
    "late_edges_total": "Edges read by this process that were too old to count: older than --forget-after.",
    "future_edges_total": "Edges read by this process that were dated ahead of the stream, and taken as happening now.",
    "unordered_edges_total": "Inserts and deletes read by this process too far out of time order to be sure of it.",
    "clock_seconds": "The stream's clock, as an epoch time; 0 if there is none.",
    "snapshots_total": "Snapshots committed over the life of the job.",
    "takeovers_total": "Times this process took the job over.",
    "standby": "1 while this process waits for another to end.",
    "standby_mismatch": "1 while this process stands by with flags that differ from those of the last snapshot.",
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
    "moved_nodes_total": "Nodes that this process has published with a new community, or as gone.",
    "last_snapshot_moved_nodes": "Nodes that the last snapshot published with a new community, or as gone.",
    "sample_modularity": "Modularity of the sampled edges after the last full pass of refinement.",
    "full_passes_total": "Full passes of refinement that this process has finished.",
    "full_pass_age_seconds": "Time since the last full pass ended; 0 before the first.",
    "full_pass_duration_seconds": "How long the last full pass took.",
    "full_pass_running_seconds": "How long the current full pass has been running; 0 if none is.",
    "transaction_timeout_used_ratio": "Share of its timeout that the last snapshot's transaction took.",
    "shard_losses_total": "Times this process started again because a shard or the scheduler was lost.",
}
# With the field of `Usage` that each shows.
_SHARDS = {
    "shard_nodes": ("nodes", "Node indexes whose lists the shard holds."),
    "shard_state_bytes": ("nbytes", "Memory that the shard's lists take."),
    "shard_wait_seconds_total": ("waited_seconds", "Time that the processor has waited for the shard."),
    "shard_sent_bytes_total": ("sent_bytes", "Bytes of arrays sent to the shard."),
    "shard_received_bytes_total": ("received_bytes", "Bytes of arrays received from the shard."),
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

    def observe_oddities(self, counts: Mapping[str, int]) -> None:
        for name, count in counts.items():
            self.values[f"{name}_total"] += count

    def _live_values(self) -> dict[str, float]:
        """The values that are worked out at each scrape, since they must go on changing while the work is stuck."""
        return {
            "uncommitted_seconds": max(0, time.monotonic() - self.changed_at),
            "ready": self.health.ready()[0],
            "healthy": self.health.alive()[0],
            "standby": self.health.phase == STANDING_BY,
        }

    def collect(self) -> Iterator[Metric]:
        live = self._live_values()
        for name, meaning in self._help.items():
            kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            yield kind(f"scoda_{name}", meaning, value=live.get(name, self.values[name]))
        rejects = CounterMetricFamily("scoda_rejected_records", "Records rejected by this process.", labels=["reason"])
        for reason, count in self.rejects.items():
            rejects.add_metric([reason], count)
        yield rejects


class RelayMetrics(InputMetrics):
    def __init__(self, registry: CollectorRegistry) -> None:
        self._parts: list[RelayMetrics] = []
        super().__init__(registry, _RELAY)

    def of_one_topic(self) -> "RelayMetrics":
        """Metrics for the thread that relays one topic. These show their sum."""
        part = RelayMetrics(CollectorRegistry())
        part.health, part.rejects = self.health, self.rejects
        self._parts.append(part)
        return part

    def _live_values(self) -> dict[str, float]:
        self.changed_at = min((part.changed_at for part in self._parts), default=math.inf)
        return {name: sum(part.values[name] for part in self._parts) for name in self.values} | super()._live_values()


class Metrics(InputMetrics):
    def __init__(self, registry: CollectorRegistry) -> None:
        self._pass_began, self._pass_ended, self._passes_seen = math.inf, 0.0, 0
        self._shards: list[Usage] = []
        super().__init__(registry, _PROCESSOR)
        self._last_counts = 0, 0
        self.batch_seconds = Histogram(
            "scoda_batch_duration_seconds",
            "Time to look up a batch's node ids and hand it to the engine. A large batch is then applied on another "
            "thread, which is not timed.",
            buckets=(0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3),
            registry=registry,
        )
        self._snapshot_seconds = Histogram(
            "scoda_snapshot_duration_seconds",
            "Time to compute and commit a snapshot.",
            buckets=(0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300),
            registry=registry,
        )
        self._delay_seconds = Histogram(
            "scoda_commit_delay_seconds",
            "For each snapshot, the time from the Kafka timestamp of its oldest record to its commit.",
            buckets=(0.1, 0.3, 1, 2, 3, 5, 7.5, 10, 15, 30, 100, 300, 3600),
            registry=registry,
        )

    def _live_values(self) -> dict[str, float]:
        return super()._live_values() | {
            "full_pass_age_seconds": max(0, time.time() - self._pass_ended) if self._pass_ended else 0,
            "full_pass_running_seconds": max(0, time.monotonic() - self._pass_began),
        }

    def collect(self) -> Iterator[Metric]:
        yield from super().collect()
        for name, (field, meaning) in _SHARDS.items():
            kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            family = kind(f"scoda_{name}", meaning, labels=["shard"])
            for number, usage in enumerate(self._shards):
                family.add_metric([str(number)], getattr(usage, field))
            yield family

    def step_down(self) -> None:
        """Drop the gauges, which now describe another process's work."""
        self.values.update({name: 0 for name in self.values if not name.endswith("_total")})
        self.changed_at, self.health.reachable, self.health.phase = math.inf, True, "stepping down"
        self._shards = []
        self._pass_began, self._pass_ended, self._passes_seen = math.inf, 0.0, 0

    def observe_state(self, state: GraphState, changed_at: float) -> None:
        self.values.update(
            edges_total=state.edges,
            moves_total=state.engine.moves,
            nodes=len(state.table),
            threshold=state.engine.threshold,
            buffer_edges=state.reservoir.fill,
            buffer_fill_ratio=state.reservoir.fill / max(1, state.reservoir.capacity),
            state_bytes=state.nbytes,
            clock_seconds=state.clock.now if state.clock and state.clock.now > UNSET else 0,
        )
        self.changed_at, self._shards = changed_at, state.shards.usage if state.shards else []
        if refinement := state.refinement:
            last = refinement.last_pass
            self.values.update(sample_modularity=last.modularity, full_pass_duration_seconds=last.seconds)
            self.values["full_passes_total"] += refinement.passes - self._passes_seen
            self._pass_began, self._pass_ended = refinement.pass_running_since, last.time
            self._passes_seen = refinement.passes

    def observe_assignments(self, state: GraphState) -> None:
        edges, moves = state.edges - self._last_counts[0], state.engine.moves - self._last_counts[1]
        if edges > 0:
            self._last_counts = state.edges, state.engine.moves
            self.values["moved_edges_ratio"] = min(1, moves / edges)
        self.observe_state(state, self.changed_at)
        self.values.update(communities=state.assignments.communities, largest_community_nodes=state.assignments.largest)

    def observe_restored(self, state: GraphState, manifest: Manifest | None) -> None:
        self.observe_assignments(state)
        self.values["max_nodes"] = state.settings.node_limit
        if manifest:
            self.values.update(snapshots_total=manifest.snapshot, last_snapshot_timestamp_seconds=manifest.time)
        self.health.progress("running")

    def observe_commit(self, manifest: Manifest, seconds: float, moved_nodes: int, delay: float) -> None:
        """`delay` is minus infinity for a snapshot with no new record."""
        self._snapshot_seconds.observe(seconds)
        if delay > -math.inf:
            self._delay_seconds.observe(max(0, delay))
        self.values["moved_nodes_total"] += moved_nodes
        self.values.update(
            last_snapshot_moved_nodes=moved_nodes,
            snapshots_total=manifest.snapshot,
            last_snapshot_timestamp_seconds=manifest.time,
        )
