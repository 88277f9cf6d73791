"""Running a job: standing by, taking it over, restoring it; then the processor has it."""

import gc
import itertools
import logging
import threading
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial

from scoda_stream.engines.classic.engine import Classic
from scoda_stream.engines.sharded.remote import ShardLostError, Shards
from scoda_stream.engines.threshold import FALLBACK
from scoda_stream.errors import ScodaError
from scoda_stream.graph.remarks import try_auto
from scoda_stream.graph.state import measure_threshold
from scoda_stream.job.changed_settings import describe_changes, remakes_communities
from scoda_stream.job.changed_times import ClockGuard
from scoda_stream.job.election import Election
from scoda_stream.job.input.all_topics import Inputs
from scoda_stream.job.input.record_reader import Records
from scoda_stream.job.input.source import Source
from scoda_stream.job.input.topic import Recovery
from scoda_stream.job.processor import Processor
from scoda_stream.job.schedule import Timing
from scoda_stream.job.standby import StandbyComparison
from scoda_stream.job.state import JobState
from scoda_stream.job.waiting import Waiter, require_topics
from scoda_stream.job.warmup import warm_up
from scoda_stream.kafka.cluster import Cluster, UnavailableError
from scoda_stream.kafka.reading import OffsetLostError, TopicReader
from scoda_stream.kafka.transactions import ClientHungError, FencedError
from scoda_stream.monitoring.health import STANDING_BY
from scoda_stream.monitoring.metrics import Metrics
from scoda_stream.settings import Settings, disagreement
from scoda_stream.store.job_topics import Job
from scoda_stream.store.manifest import DamagedError, Manifest, Manifests
from scoda_stream.store.snapshot_writer import SnapshotWriter
from scoda_stream.workers.pool import open_shards

log = logging.getLogger(__name__)
DEFAULT_BUFFER = 100_000
_MOST_SHARD_LOSSES = 3  # With no snapshot in between, before a run that is meant to end gives up.


@dataclass
class JobRunner:
    cluster: Cluster
    topics: Sequence[str]
    job: Job
    settings: Settings
    metrics: Metrics
    stop: threading.Event
    records: Records = field(default_factory=Records)
    timing: Timing = field(default_factory=Timing)
    recovery: Recovery = field(default_factory=Recovery)
    reset_clock: bool = False
    gives_advice: bool = True  # On its flags, which a demo has chosen on purpose.

    def __post_init__(self) -> None:
        if self.reset_clock and not self.settings.timed:
            raise ScodaError("--reset-clock needs a job with a clock: one with --half-life or --forget-after.")
        self._first_restored: int | None = None  # The snapshot that this process first took over; 0 for a new job.
        self.topics = sorted(set(self.topics))  # So that the order of the flags does not matter.
        self._waiter = Waiter(self.metrics.health, self.stop)

    def run(self, until_end: bool) -> None:
        """Take turns with the job's other processes until stopped. Each turn starts from Kafka alone."""
        reports = (self.job.profiles, self.job.events) if self.settings.profiles else ()
        if own := {self.job.communities, self.job.state, self.job.rejected, *reports}.intersection(self.topics):
            raise ScodaError(f"The job {self.job.name} would read its own output, {min(own)}. Use another --name.")
        if self.settings.engine == "classic" and self.settings.buffer is None:
            self.settings = replace(self.settings, buffer=DEFAULT_BUFFER)
        self.cluster.connect()
        losses = Counter[float]()  # Of shards, by the snapshot that they followed.
        while not self.stop.is_set():
            try:
                if self._run_once(until_end):
                    return
            except (FencedError, ClientHungError, OffsetLostError) as error:
                log.warning("%s", error)
            except UnavailableError as error:
                if until_end or self.stop.is_set():
                    raise
                log.warning("%s Still trying.", error)
            except ShardLostError as error:
                self.metrics.values["shard_losses_total"] += 1
                losses[snapshot := self.metrics.values["snapshots_total"]] += 1
                if self.stop.is_set() or (until_end and losses[snapshot] >= _MOST_SHARD_LOSSES):
                    raise
                log.warning("%s Starting again from the last snapshot.", error)
            self.metrics.step_down()
            self.stop.wait(1)
            gc.collect()  # The old state must go before the next is restored.

    def _run_once(self, until_end: bool) -> bool:
        """Whether the end of the input was reached."""
        if until_end:
            require_topics(self.cluster, self.topics)
        if not (inputs := self._await_inputs()):
            return False
        open_output = partial(
            SnapshotWriter,
            self.cluster,
            self.job,
            inputs.most_partitions,
            self.timing.transaction_timeout,
            self.settings.profiles,
        )
        writer = open_output()
        self._check(inputs, writer.peek())  # Before joining, so that a standby with a mistyped flag says so now.
        with Election(self.cluster, self.job) as election, ExitStack() as workers:
            shards = self._start_engine(workers)
            if self._stand_by(election, inputs):  # Perhaps for months, so what was learned before is stale.
                if not (inputs := self._await_inputs(STANDING_BY)):
                    return False
                writer = open_output()
                if shards and not self.stop.is_set():
                    workers.close()
                    shards = self._start_engine(workers)
            return not self.stop.is_set() and self._run_as_processor(inputs, writer, election, shards, until_end)

    def _start_engine(self, workers: ExitStack) -> Shards | None:
        if self.settings.sharded:
            self.metrics.health.progress("starting shards", allow=2 * self.settings.shard_timeout)
        shards = workers.enter_context(open_shards(self.settings))
        warm_up(self.settings, shards)
        return shards

    def _await_inputs(self, *phase: str) -> Inputs | None:
        """None if the process is told to stop before they all exist."""
        found = [topic for name in self.topics if (topic := self._waiter.for_topic(self.cluster, name, *phase))]
        return Inputs(self.cluster, found, self.job.group, self.recovery) if len(found) == len(self.topics) else None

    def _stand_by(self, election: Election, inputs: Inputs) -> bool:
        """Wait to be elected, and return whether another process held the job meanwhile."""
        deadline = time.monotonic() + 5
        while not election.lost and time.monotonic() < deadline:
            if election.won or self._waiter.pause("joining", 0.01):
                return False
        log.info("Standing by: this process takes over the job %s when no other runs it.", self.job.name)
        self.metrics.health.progress(STANDING_BY)
        with Manifests(self.cluster, self.job) as manifests:
            differences = partial(self._differences, inputs)
            comparison = StandbyComparison(manifests, differences, self.settings.node_limit, self.metrics)
            while not election.won and not self._waiter.pause(STANDING_BY, 0.05):
                comparison.update()
        self.metrics.values["standby_mismatch"] = 0
        return True

    def _differences(self, inputs: Inputs, last: Manifest) -> list[str]:
        try:
            self._check(inputs, last)
        except UnavailableError:
            raise
        except ScodaError as refusal:
            return [f"It would exit. {refusal}"]
        known = {position.topic for position in last.summary.inputs}
        return [
            *describe_changes(last.summary, self.settings, self.records.fields),
            *(f"The job would also read the topic {name}." for name in self.topics if name not in known),
            *(["--reset-clock would reset the job's clock."] if self._resets_clock(last) else []),
        ]

    def _resets_clock(self, last: Manifest) -> bool:
        """Once: at the first takeover, or again if that ended with no snapshot, so that the reset was lost."""
        return self.reset_clock and self._first_restored in (None, last.snapshot)

    def _run_as_processor(
        self, inputs: Inputs, writer: SnapshotWriter, election: Election, shards: Shards | None, until_end: bool
    ) -> bool:
        self._waiter.pause("taking over")
        self._check(inputs, last := writer.take_over())
        self.metrics.values["takeovers_total"] += 1
        if self._first_restored is None:
            self._first_restored = last.snapshot if last else 0
        inputs.warn_if_compacted(self.records.fields)
        if last and self.gives_advice:
            for change in describe_changes(last.summary, self.settings, self.records.fields):
                log.warning("%s", change)
        with inputs.open(last.summary.inputs if last else ()) as reading:
            self.metrics.values["input_gaps_total"] += inputs.gaps
            state = self._restore(writer, last, shards) if last else self._new_state(inputs, shards)
            if self.stop.is_set():
                return False
            if not self.settings.refine and self.gives_advice and self.metrics.values["takeovers_total"] == 1:
                log.info("%s", try_auto(self.settings))
            processor = Processor(state, inputs, self._source(reading), writer, self.timing, self.metrics)
            return processor.run(lambda: self.stop.is_set() or election.lost, until_end)

    def _source(self, reading: TopicReader) -> Source:
        return Source(reading, self.records, self.settings, self._wait_for_registry)

    def _wait_for_registry(self, seconds: float) -> bool:
        return self._waiter.pause("waiting for the schema registry", seconds)

    def _check(self, inputs: Inputs, last: Manifest | None) -> None:
        if last is None:
            return
        inputs.check(last.summary.inputs)
        wanted = self.settings.fixed()
        # The classic engine's D stays as measured. So the default is no contradiction, and nor is that number.
        kept_as_is = (Settings.threshold, last.summary.scalars["threshold"])
        if self.settings.engine == "classic" and self.settings.threshold not in kept_as_is:
            wanted["threshold"] = self.settings.threshold
        if differ := disagreement(wanted, last.summary.settings):
            raise ScodaError(
                f"{differ[0]} contradicts the checkpoint of the job {self.job.name}, which has {differ[1]}. "
                "Use the checkpoint's settings, another --name, or `scoda reset`."
            )
        if last.summary.nodes > self.settings.node_limit:
            raise ScodaError(
                f"The checkpoint has {last.summary.nodes:,} nodes, past the limit of {self.settings.node_limit:,}. "
                "Raise --max-nodes if the memory allows it."
            )
        if not self._resets_clock(last):
            ClockGuard(self.cluster, self.job, self.settings, self.records, self._wait_for_registry).check(last.summary)

    def _restore(self, writer: SnapshotWriter, last: Manifest, shards: Shards | None) -> JobState:
        began = time.monotonic()
        kept = {"threshold": last.summary.settings["threshold"]} if self.settings.engine == "classic" else {}
        state = JobState(replace(self.settings, **kept), shards)
        for _ in writer.restore(state):
            if self._waiter.pause("restoring"):
                return state
        state.resume(last.summary.scalars)
        if writer.was_copied and state.assignments.checksum() != state.checksum:
            raise DamagedError(self.job, f"does not add up to snapshot {last.snapshot}")
        writer.find_strays(state.are_nodes)
        if writer.must_republish:
            state.republish()
        if self._resets_clock(last):
            state.reset_clock()
            log.info("The job takes its clock anew from the next records. Leave out --reset-clock from now on.")
        if state.reporter and writer.report_topics:
            state.reporter.measure_large_communities(last.snapshot, state.unsaved)
            if remakes_communities(last.summary, self.settings) and writer.report_topics.were_written():
                state.reporter.events.start_over(remembers_nodes=bool(last.reports))
        log.info(
            "Restored snapshot %d in %.2f s: %s edges, %s nodes, D = %d.",
            *(last.snapshot, time.monotonic() - began, f"{state.edges:,}", f"{len(state.table):,}"),
            last.summary.scalars["threshold"],
        )
        return state

    def _new_state(self, inputs: Inputs, shards: Shards | None) -> JobState:
        state = JobState(self.settings, shards)
        if isinstance(state.engine, Classic) and not state.engine.threshold:
            with inputs.open(()) as reading:
                batches = self._source(reading).edges_until(inputs.offsets("stable"))
                measured = measure_threshold(
                    itertools.takewhile(lambda _: not self._waiter.pause("measuring degrees"), batches),
                    self.settings,
                )
            if self.stop.is_set():
                return state
            state.engine.threshold = measured or FALLBACK
            if measured:
                log.info("D = %d, the %s of the degrees in %s.", measured, self.settings.threshold, inputs)
            else:
                log.warning("%s has no edges to measure, so D = %d. Set it with --threshold N.", inputs, FALLBACK)
        return state
